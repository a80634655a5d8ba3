"""Writes a simulated capture to standard output: cu8 at 250 kS/s, centred on 433.92 MHz.

A Nexus thermometer at 433.90 MHz sends 21.5 °C. A narrow FM carrier at 433.98 MHz is 21 dB
stronger, which hides the thermometer's pulses from rtl_433.
"""

import sys

import numpy as np

RATE = 250_000


def pulse_then(gap_microseconds: int) -> list[int]:
    return [1] * (500 * RATE // 10**6) + [0] * (gap_microseconds * RATE // 10**6)


# Identity, battery and channel, tenths of a degree, a constant, humidity.
bits = f"{0xA7:08b}{0b1000:04b}{215:012b}{0xF:04b}{48:08b}"
row = [level for bit in bits for level in pulse_then(2000 if bit == "1" else 1000)]
silence = [0] * (RATE // 4)
keying = np.array(silence + (row + pulse_then(4000)) * 10 + silence)

t = np.arange(len(keying)) / RATE
sensor = 0.07 * keying * np.exp(2j * np.pi * -20e3 * t)
interferer = 0.79 * np.exp(2j * np.pi * 60e3 * t + 3j * np.sin(2 * np.pi * 400 * t))
noise = np.random.default_rng(0).normal(scale=0.004, size=2 * len(t))
iq = (sensor + interferer).view(float) + noise
sys.stdout.buffer.write(np.rint(128 + 128 * iq).astype(np.uint8).tobytes())

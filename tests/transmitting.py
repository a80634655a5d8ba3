"""Bursts with a known place, a cheap radio to hear them through, and the rows that they give."""

import numpy as np

from streamcs import transmissions
from tests.radio_noise import carrier, symbols, through
from tests.signals import Samples, noise

RATE, CENTER = 1e6, 434e6
NOON_NS = 1_769_860_800 * 10**9  # 2026-01-31T12:00:00Z
NOISE_DB = -40


def ook(seconds, offset, level_db=-25, *, seed=0, rate=RATE, bit=500e-6):
    """Pulses of one or two bits, with pauses of as many between them."""
    lengths = 1 + np.random.default_rng(seed).integers(0, 2, round(seconds / bit))
    keyed = (1 - np.arange(len(lengths)) % 2).repeat(lengths * round(bit * rate))
    keyed = keyed[: round(seconds * rate)]
    keyed[-round(bit * rate) :] = 1
    return keyed * tone(seconds, offset, level_db, rate=rate)


def fsk(seconds, offset, level_db=-25, *, apart=80e3, bit=100e-6, seed=0, rate=RATE):
    bits = symbols(round(seconds / bit), round(bit * rate), seed)
    return 10 ** (level_db / 20) * carrier((offset + apart * (bits - 0.5)) / rate)


def tone(seconds, offset, level_db=-25, *, rate=RATE):
    return 10 ** (level_db / 20) * carrier(offset / rate, round(seconds * rate))


def on_air(seconds, *bursts, rate=RATE, seed=0):
    """Each burst is its start in seconds and its samples."""
    x = noise(np.random.default_rng(seed), round(seconds * rate), 10 ** (NOISE_DB / 10))
    for start, burst in bursts:
        x[round(start * rate) :][: len(burst)] += burst
    return x.astype(np.complex64)


def cheap_radio(x):
    """A sloping passband, an image 30 dB down and a DC spike."""
    x = through("stick", x)
    return (x + 0.03j * x.conj() + 0.008 + 0.005j).astype(np.complex64)


def source(x, rate=RATE, **more):
    return Samples(x, rate, **{"center_frequency": CENTER, "start_time_ns": NOON_NS, **more})


def listed(x, rate=RATE, **options):
    """In order of time, and then of frequency."""
    found = transmissions(source(x, rate), **{"samples": False, **options})
    return sorted(found, key=lambda each: (round(each.start, 1), each.center))


def signals_of(found):
    return [each for each in found if each.kind == "signal"]

"""Simulated interferers, each of amplitude 1 while it is on, and the option meant for each."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tests.signals import noise


class Air(NamedTuple):
    """What an interferer is made for."""

    times: np.ndarray
    rate: float
    wanted: float
    """The wanted signal's strongest frequency."""
    rng: np.random.Generator

    def beside(self, hertz):
        """So far from the wanted signal, towards the middle of the span."""
        return self.wanted - np.copysign(hertz, self.wanted)

    def carrier(self, hertz):
        turns = np.cumsum(hertz + 0 * self.times) / self.rate
        return np.exp(2j * np.pi * (turns + self.rng.random()))

    def cycle(self, seconds):
        """From 0 to 1, again and again."""
        return (self.times / seconds + self.rng.random()) % 1

    def band(self, hertz, width):
        inside = np.abs(np.fft.fftfreq(len(self.times), 1 / self.rate) - hertz) < width / 2
        x = np.fft.ifft(noise(self.rng, len(self.times)) * inside)
        return x / x.std()


class Interferer(NamedTuple):
    samples: np.ndarray
    ranges: list[tuple[float, float]]
    """Where it is, which the fixed notches are told."""


class Scene(NamedTuple):
    make: Callable[[Air], Interferer]
    option: str
    """``auto``, ``tone``, ``above`` or ``repair``."""


def steady(away):
    def make(air):
        hertz = air.beside(away)
        return Interferer(air.carrier(hertz), [(hertz, hertz)])

    return make


def wandering(air):
    """A free-running oscillator: its frequency is a random walk of 30 Hz in a second."""
    steps = air.rng.normal(0, 30 / air.rate**0.5, len(air.times))
    hertz = air.beside(3e3) + np.cumsum(steps)
    return Interferer(air.carrier(hertz), [(hertz.min(), hertz.max())])


def drifting(air):
    hertz = air.beside(-4e3 + 8e3 * air.times)
    return Interferer(air.carrier(hertz), [(hertz.min(), hertz.max())])


def sweeping(seconds, shape):
    def make(air):
        hertz = 0.8 * air.rate * (shape(air.cycle(seconds)) - 0.5)
        return Interferer(air.carrier(hertz), [(hertz.min(), hertz.max())])

    return make


def comb(air):
    """Eleven harmonics of a switching supply, whose rate drifts by 2 Hz a second."""
    lines = [(air.wanted + 5e3) % 21e3 + 21e3 * k + 2 * (k + 6) * air.times for k in range(-6, 5)]
    samples = sum(map(air.carrier, lines)) / len(lines) ** 0.5
    return Interferer(samples, [(hertz.min(), hertz.max()) for hertz in lines])


def pulsed(edge_seconds):
    """On for 1.5 ms in every 8."""

    def make(air):
        hertz, within = air.beside(15e3), 8e-3 * air.cycle(8e-3)
        inside = np.minimum(within, 1.5e-3 - within) / edge_seconds
        envelope = np.sin(np.pi / 2 * inside.clip(0, 1)) ** 2
        return Interferer(air.carrier(hertz) * envelope, [(hertz, hertz)])

    return make


def noise_band(air):
    hertz = air.beside(40e3)
    return Interferer(air.band(hertz, 8e3), [(hertz - 4e3, hertz + 4e3)])


def noise_bursts(air):
    """As wide as the span, for 0.15 ms in every 10."""
    return Interferer(noise(air.rng, len(air.times)) * (air.cycle(10e-3) < 0.015), [])


def impulses(air):
    """800 a second at 250 kS/s, each ringing for four samples."""
    count = len(air.times)
    strikes = np.exp(2j * np.pi * air.rng.random(count)) * (air.rng.random(count) < 0.0032)
    return Interferer(np.convolve(strikes, [1, 0.7j, -0.5, -0.35j])[:count], [])


SCENES = {
    "Carrier 2 kHz away": Scene(steady(2e3), "auto"),
    "Carrier 100 Hz away": Scene(steady(100), "tone"),
    "Wandering carrier 3 kHz away": Scene(wandering, "auto"),
    "Drifting across, 8 kHz/s": Scene(drifting, "auto"),
    "Comb of 11 lines": Scene(comb, "auto"),
    "Triangle sweep, 0.6 s": Scene(sweeping(0.6, lambda t: np.abs(2 * t - 1)), "auto"),
    "Sine sweep, 0.1 s": Scene(sweeping(0.1, lambda t: np.sin(np.pi * t) ** 2), "auto"),
    "Sawtooth sweep, 0.1 s": Scene(sweeping(0.1, lambda t: t), "auto"),
    "Sawtooth sweep, 2 ms": Scene(sweeping(2e-3, lambda t: t), "above"),
    "Pulses with soft edges": Scene(pulsed(3e-4), "above"),
    "Pulses with hard edges": Scene(pulsed(1e-9), "above"),
    "Bursts of wide noise": Scene(noise_bursts, "above"),
    "Band of noise 40 kHz away": Scene(noise_band, "auto"),
    "Impulses": Scene(impulses, "repair"),
}


def settings(scene, interferer, limit_db):
    """Ours for that scene. A tone is named to the nearest 20 Hz."""
    if scene.option == "tone":
        return {"cancel_tone": (20.0 * round(interferer.ranges[0][0] / 20),)}
    if scene.option == "above":
        return {"cancel_above": limit_db}
    return {"repair": True} if scene.option == "repair" else {"cancel": ("auto",)}

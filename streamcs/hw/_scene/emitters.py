"""Simulated transmitters. Each waveform is a function of the absolute sample index alone.

A waveform is made a block at a time on a fixed grid, so that rounding never depends on who asks
for which samples. Frequencies here are in cycles a sample.
"""

import math
from collections.abc import Callable
from typing import Literal, get_args

import msgspec
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamcs._errors import InputError
from streamcs.cs._arrays import Array
from streamcs.cs._sensing.seeded import normal, uniform

Kind = Literal["tone", "band", "ook", "fsk", "fm", "psk"]
Waveform = Callable[[int], Array]
"""From the index of a block's first sample to its `BLOCK` samples."""

_SIDE = 128
BLOCK = _SIDE * _SIDE
TONES_IN_A_BAND = 50
NARROWEST_KEYED = 1e-5
"""As a share of the span. It bounds the table that holds one symbol's pulse."""


class _Placed(msgspec.Struct, frozen=True):
    """The fields that may be given by position, which msgspec settles class by class."""

    kind: Kind
    frequency: float


class Emitter(_Placed, frozen=True, kw_only=True):
    """One signal of a `Scene`, at `frequency` hertz from the scene's centre.

    ``tone`` is a carrier. ``band`` is 50 random tones, exactly within `bandwidth`. ``ook``,
    ``fsk`` and ``psk`` send random symbols and ``fm`` a warble, each with 99% of its power
    within `bandwidth`.
    """

    bandwidth: float = 0.0
    power_db: float = 0.0
    """Mean power while it is on."""
    start: float = 0.0
    """Seconds from sample 0 until it first comes on."""
    duration: float | None = None
    """Seconds that it stays on; None is for ever."""
    period: float | None = None
    """Seconds from one start to the next; None is once."""
    ramp: float = 0.0
    """Seconds of `duration` that each fade, in and out, takes."""

    def __post_init__(self) -> None:
        if self.kind not in get_args(Kind):
            raise InputError(f"emitter {self.kind!r} is unknown; choose from {get_args(Kind)}")
        numbers = msgspec.structs.astuple(self)[1:]
        if not all(value is None or math.isfinite(value) for value in numbers):
            raise InputError(f"{self} holds a number that is not finite")
        if self.kind != "tone" and self.bandwidth <= 0:
            raise InputError(f"a {self.kind} emitter needs a bandwidth above 0")
        if self.ramp < 0 or (self.duration is not None and self.duration <= 2 * self.ramp):
            raise InputError("an emitter's ramp must be 0 or more, and under half its duration")
        if self.period is not None and not (self.duration and self.duration <= self.period):
            raise InputError("an emitter with a period needs a duration, no longer than the period")


class Voice:
    """An emitter as one receiver hears it: at a rate, and `shift` hertz from where it was put."""

    def __init__(self, emitter: Emitter, *, rate: float, shift: float, seed: int) -> None:
        self._emitter, self._rate = emitter, rate
        self._gain = 10 ** (emitter.power_db / 20)
        self._waveform = _waveform(
            emitter.kind, (emitter.frequency + shift) / rate, emitter.bandwidth / rate, seed
        )

    def block(self, first: int) -> Array | None:
        """`BLOCK` samples from `first`, or None if the emitter is off throughout."""
        envelope = self._envelope(first)
        return None if envelope is None else self._gain * envelope * self._waveform(first)

    def _envelope(self, first: int) -> Array | float | None:
        emitter, rate = self._emitter, self._rate
        age = first - round(emitter.start * rate)
        period = max(1, round(emitter.period * rate)) if emitter.period else 2**62
        duration = round(emitter.duration * rate) if emitter.duration else 2**62
        ramp = emitter.ramp * rate
        if age + BLOCK <= 0 or (age >= 0 and duration <= age % period <= period - BLOCK):
            return None
        if age >= 0 and ramp <= age % period <= duration - ramp - BLOCK:
            return 1.0
        ages = age + np.arange(BLOCK)
        inside = np.minimum(ages % period + 0.5, duration - ages % period - 0.5) * (ages >= 0)
        return _smooth_step(inside / ramp) if ramp else inside > 0


def _smooth_step(x: Array) -> Array:
    """0 up to x = 0 and 1 from x = 1, with two continuous derivatives."""
    x = np.clip(x, 0, 1)
    step: Array = x - np.sin(2 * np.pi * x) / (2 * np.pi)
    return step


def _tones(frequencies: Array | list[float], amplitudes: Array | list[float]) -> Waveform:
    """Σ a exp(2πj f n) as one small matrix product. Phases are 64-bit integers that wrap, so
    that the trillionth sample is as accurate as the first."""
    steps = np.array([round(f * 2**64) % 2**64 for f in frequencies], np.uint64)

    def phasors(times: Array) -> Array:
        cycles = np.outer(times.astype(np.uint64), steps).view(np.int64) / 2**64
        return np.asarray(np.exp(2j * np.pi * cycles))

    rows, columns = phasors(np.arange(_SIDE) * _SIDE) * amplitudes, phasors(np.arange(_SIDE)).T
    return lambda first: ((rows * phasors(np.array([first]))) @ columns).ravel()


def _symbols(seed: int, first: int, count: int) -> Array:
    """Two random bits for each symbol number, by the SplitMix64 hash."""
    z = np.arange(first, first + count).astype(np.uint64) + np.uint64(seed * 2**40 % 2**64)
    z *= np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        z = (z ^ (z >> np.uint64(shift))) * np.uint64(factor)
    return (z >> np.uint64(62)).astype(np.intp)


def _keyed(
    alphabet: list[complex], pulse: Callable[[Array], Array], span: int, baud: float, seed: int
) -> Waveform:
    """Σ a_m pulse(t - m) for random a_m, with t in symbols and the pulse taken over `span`."""
    length = math.ceil(1 / baud)
    table = pulse(np.arange(span * length) / length).reshape(span, length)[::-1]
    levels = np.array(alphabet)

    def block(first: int) -> Array:
        symbol, skip = divmod(first, length)
        sent = levels[_symbols(seed, symbol - span + 1, (skip + BLOCK) // length + span)]
        samples: Array = (sliding_window_view(sent, span) @ table).ravel()[skip : skip + BLOCK]
        return samples

    return block


def _ook(width: float, seed: int) -> Waveform:
    def pulse(t: Array) -> Array:
        return _smooth_step(t) - _smooth_step(t - 1)

    energy = np.mean(pulse(np.linspace(0, 2, 1000, endpoint=False)) ** 2) * 2
    on = 2 / math.sqrt(1 + energy)  # for a mean power of 1, half the symbols being on
    return _keyed([0, on, 0, on], pulse, 2, width / 3, seed)


def _psk(width: float, seed: int) -> Waveform:
    def pulse(t: Array) -> Array:
        shape = np.sinc(t - 8) * np.exp(-(((t - 8) / 2.4) ** 2))
        return np.asarray(shape / np.sqrt(16 * np.mean(shape**2)))

    return _keyed([1, 1j, -1, -1j], pulse, 16, width / 1.6, seed)


def _fsk(width: float, seed: int) -> Waveform:
    # Each symbol adds two whole turns, so the phase needs no sum over all that went before.
    def cycles(t: Array) -> Array:
        frequency = _smooth_step(2 * t) - _smooth_step(2 * t - 2)
        return np.asarray(2 * np.cumsum(frequency) / frequency.sum())

    phase = _keyed([1, -1, 1, -1], cycles, 2, width / 7, seed)
    return lambda first: np.exp(2j * np.pi * phase(first))


def _fm(width: float, seed: int) -> Waveform:
    audio = np.array([width / 30_000, width / 11_000, width / 40])
    deviations = np.array([0.25, 0.1, 0.07]) * width
    phase = _tones(audio, deviations / audio * np.exp(2j * np.pi * uniform("scene/fm", seed, 3)))
    return lambda first: np.exp(1j * phase(first).real)


def _waveform(kind: Kind, center: float, width: float, seed: int) -> Waveform:
    """The signal, at a mean power of 1."""
    if kind == "band":
        offsets = (uniform("scene/tones", seed, TONES_IN_A_BAND) - 0.5) * width
        amplitudes = normal("scene/amplitudes", seed, 2 * TONES_IN_A_BAND).view(complex)
        return _tones(center + offsets, amplitudes / np.linalg.norm(amplitudes))
    carrier = _tones([center], [1.0])
    if kind == "tone":
        return carrier
    if width < NARROWEST_KEYED:
        raise InputError(
            f"a {kind} emitter's bandwidth must be {NARROWEST_KEYED} of the rate or more"
        )
    baseband = {"ook": _ook, "fsk": _fsk, "fm": _fm, "psk": _psk}[kind](width, seed)
    return lambda first: baseband(first) * carrier(first)

"""Takes a pulse of a carrier off the samples, leaving the signal beside it and under it.

Once the carrier's phase is taken off, the pulse is real: an envelope of any shape. The imaginary
part is then all other signals. It shows how large they are at each scale and moment, and what
stands out from that in the real part is the envelope. Where they lie to one side of the carrier it
also gives their real part, which is taken away first.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from streamcs.cs._arrays import SINGLE, Array
from streamcs.cs._kernels import envelopes
from streamcs.cs._kernels.carriers import render

_EXPLAINED = 10.0
"""A carrier's real part has at least this many times the power of the imaginary."""
_WHITE = 4.0
"""Deviations, within which noise is correlated with itself a sample or two later."""
_UNEVEN = 3.0
"""If its fit leaves this many times more in the imaginary part than in the real, its phase was not
a parabola."""
_TRIED = 1024
"""Samples. A top many times as long is fitted only if so many in its middle are one carrier."""


class Pulse(NamedTuple):
    samples: Array
    low: float
    high: float
    """The carrier's frequencies, in cycles a sample."""
    peak: float
    energy: float
    error: float
    """The expected energy of what is left of it."""


def fit(x: Array, loud: slice) -> Pulse | None:
    """`x` has the whole pulse, and `loud` is its top. None if that is no carrier."""
    if loud.stop - loud.start > 8 * _TRIED:
        start = (loud.start + loud.stop) // 2
        if _on_carrier(x[start : start + _TRIED], slice(0, _TRIED)) is None:
            return None
    if (found := _on_carrier(x, loud)) is None:
        return None
    carrier, frequency, bend, real, imaginary = found
    others, length = imaginary[loud] @ imaginary[loud], loud.stop - loud.start
    envelope, error = envelopes.envelope(real, imaginary)
    rough = real - envelope
    if others > _UNEVEN * (rough[loud] @ rough[loud]):
        return None
    if not _is_white(imaginary):
        predicted, rest = _real_part(imaginary, rough)
        envelope, error = envelopes.envelope(real - predicted, rest)
    # The pulse ends where its envelope first comes down to nothing.
    for skirt in envelope[: loud.start][::-1], envelope[loud.stop :]:
        skirt *= np.logical_and.accumulate(skirt > 0)
    middle, half = (frequency + 0.5) % 1 - 0.5, abs(bend) * length + 1 / length
    sizes = float(envelope.max()), float(envelope @ envelope), error
    return Pulse(envelope * carrier, middle - half, middle + half, *sizes)


def _on_carrier(x: Array, loud: slice) -> tuple[Array, float, float, Array, Array] | None:
    """The carrier that fits the `loud` samples, its frequency and half its drift, and the parts of
    x in phase and in quadrature with it. None if it does not explain them."""
    phase, frequency, bend = (c / (2 * np.pi) for c in envelopes.phase_parabola(x[loud]))
    if not math.isfinite(phase + frequency + bend):
        return None
    # The same parabola as a spline of one cell.
    size = len(x)
    times = np.array([[-0.5, 0.5, 1.5]]) * size - (loud.start + loud.stop) / 2
    phases = phase + times * (frequency + times * bend) - bend * size**2 / 4
    carrier = render(np.ones((1, 3), complex), phases, size).view(SINGLE)
    z = x * carrier.conj()
    real, imaginary = z.real.copy(), z.imag.copy()
    if real[loud] @ real[loud] < _EXPLAINED * (imaginary[loud] @ imaginary[loud]):
        return None
    return carrier, frequency, bend, real, imaginary


def _is_white(values: Array) -> bool:
    """True for noise, which lies on both sides of the carrier and so predicts nothing."""
    most = _WHITE * (values @ values) / len(values) ** 0.5
    return all(abs(values[lag:] @ values[:-lag]) < most for lag in (1, 2))


def _real_part(imaginary: Array, rough: Array) -> Array:
    """A signal's real part, as far as its imaginary part predicts it, and a likeness of the rest.

    For a signal on one side of zero, each part is the other's Hilbert transform. `rough`, a first
    estimate of the real part, shows the side at each frequency.
    """
    size = fft.next_fast_len(len(rough), real=True)
    rows = np.zeros((2, size), SINGLE)
    rows.real[0, : len(rough)], rows.imag[:, : len(rough)] = rough, imaginary
    both, alone = fft.fft(rows, overwrite_x=True)
    side = envelopes.sides(both)
    gains = np.array([side, -1j * np.sqrt(np.abs(1 - side * side))])
    parts: Array = fft.irfft(alone[: len(side)] * gains, size)[:, : len(rough)]
    return parts

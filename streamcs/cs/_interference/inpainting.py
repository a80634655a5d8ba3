"""Rebuilds unknown values from the known ones, for signals that leave much of the spectrum empty.

At Nyquist rate the unknown values are those that put the least energy into the empty bins: they
minimise Σ W(f)·|X(f)|², where X is the spectrum of the whole row, and W falls from 1 to 0 where its
smoothed power passes a limit. The damage itself spreads over the spectrum, so the limit starts
above all that it could cause, and comes down to the noise as the damage is undone.
"""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import fft
from scipy.ndimage import uniform_filter1d

from streamcs.cs._arrays import SINGLE, Array
from streamcs.cs._interference.middle import median
from streamcs.cs._interference.span import Span
from streamcs.cs._kernels import fftw

RAMP_SHARE = 8
"""A frame is tapered over one part in so many at each end, and only its middle is kept."""
_ROUNDS, _STEPS = 6, 4
"""The most limits that are tried, and steps of conjugate gradients for each."""
_FIRST_LIMIT, _FALL = 4.0, 10.0
"""An unknown share s of a row spreads up to s² of its peak power. The first limit is so many times
that, and each round lowers it by so much, which is about what a round gains."""
_WORTHWHILE = 0.05
"""A row is done when a round lowers that sum by under this share, and a round when a step adds
under this share to its gain."""
_SMOOTHING = 9
"""Bins. Over fewer, the noise would pass for signals."""
_OCCUPIED = 3.0
"""The last limit, over the median of the smoothed power: five deviations of noise."""
_DEEPEST = 1e-9
"""Of the mean power. The noise counts as no less, which keeps W within single precision."""
_PURSUITS = 8
"""Steps behind a front end."""


def rebuild(rows: Array, unknown: Array) -> tuple[Array, Array]:
    """The rows with their unknown values rebuilt, and the power of each row's noise.

    `unknown` marks the I and the Q of each sample apart, so it has twice the columns. The values
    given there are the first guess. Near a row's ends, where it is tapered, the result is poor.
    """
    taper = _taper(rows.shape[1])
    spectra = fftw.fft(rows * (taper * np.float32(len(taper) ** -0.5)))
    changes, noises = np.zeros_like(spectra), np.zeros(len(rows))
    active = np.arange(len(rows))
    ramp = unknown.shape[1] // RAMP_SHARE
    shares = np.array([np.count_nonzero(row[ramp:-ramp]) for row in unknown]) / unknown.shape[1]
    doubts = (_FIRST_LIMIT * shares**2).astype(np.float32)
    for _ in range(_ROUNDS):
        powers = _smoothed(spectra)
        noises[active] = medians = median(powers[:, ::_SMOOTHING])
        limits = np.maximum(doubts[active] * powers.max(axis=1), _OCCUPIED * medians)
        weights = 1 / (1 + (powers / limits[:, None]) ** 2)
        change, gains = _descend(spectra, weights, unknown[active])
        changes[active] += change
        doubts /= _FALL
        going = gains > _WORTHWHILE
        spectra, active = spectra[going], active[going]
        if not len(active):
            break
    return rows + changes / taper, noises


def _descend(spectra: Array, weights: Array, unknown: Array) -> tuple[Array, Array]:
    """Conjugate gradients, which update `spectra`. Gives the change in the samples, and the share
    by which each row's sum fell."""
    work, scale = fftw.transform(spectra.shape, SINGLE), np.float32(spectra.shape[1] ** -0.5)
    parts, given = spectra.view(np.float32), work.input.view(np.float32)
    # The inverse transform is the conjugate of the conjugate's transform.
    signs = np.tile(np.array([1, -1], np.float32), spectra.shape[1])
    weights = (weights * np.complex64(1 + 1j)).view(np.float32)
    conjugating, free = weights * signs, unknown * (signs * scale)
    change, direction = np.zeros((2, *parts.shape), np.float32)
    last = np.full((len(parts), 1), np.inf, np.float32)
    total, gained = _dots(parts * weights, parts), np.zeros((len(parts), 1))
    for _ in range(_STEPS):
        np.multiply(parts, conjugating, out=given)
        gradient = work().view(np.float32) * free
        norms = _dots(gradient, gradient)
        direction *= norms / last
        direction -= gradient
        np.multiply(direction, scale, out=given)
        moved = work().view(np.float32)
        step = norms / _dots(moved * weights, moved)
        change += step * direction
        moved *= step
        parts += moved
        gained, last = gained + step * norms, norms
        if (step * norms < _WORTHWHILE * gained).all():
            break
    return change.view(SINGLE), (gained / total)[:, 0]


def _dots(first: Array, second: Array) -> Array:
    products: Array = np.einsum("rn,rn->r", first, second)[:, None] + np.float32(1e-36)
    return products


def _smoothed(spectra: Array) -> Array:
    powers = uniform_filter1d(np.abs(spectra) ** 2, _SMOOTHING, mode="wrap")
    least = _DEEPEST * powers.mean(axis=-1, keepdims=True) + np.float32(1e-30)
    smoothed: Array = np.abs(powers) + least
    return smoothed


@lru_cache(maxsize=4)
def _taper(size: int) -> Array:
    from_end = np.minimum(np.arange(size), np.arange(size)[::-1]) + 0.5
    taper: Array = np.sin(np.pi / 2 * np.minimum(from_end * RAMP_SHARE / size, 1)) ** 2
    return taper.astype(np.float32)


def frames(x: Array, block: slice, size: int, outside: complex) -> Array:
    """Rows of `size` whose middles abut and cover the block."""
    ramp = size // RAMP_SHARE
    hop = size - 2 * ramp
    start = block.start - ramp
    stop = block.start + -(-(block.stop - block.start) // hop) * hop + ramp
    if start < 0 or stop > len(x):
        x = np.pad(x, (max(-start, 0), max(stop - len(x), 0)), constant_values=outside)
        start, stop = max(start, 0), stop + max(-start, 0)
    return as_strided(
        x[start:], ((stop - start - size) // hop + 1, size), (hop * x.strides[0], x.strides[0])
    )


def middles(rows: Array, block: slice) -> Array:
    """The block again, from its `frames`."""
    ramp = rows.shape[1] // RAMP_SHARE
    return rows[:, ramp:-ramp].reshape(-1)[: block.stop - block.start]


def rebuild_measurements(span: Span, unknown: Array) -> Array:
    """The span's values with the unknown ones rebuilt: those of a signal that fits the others, and
    that is found by steepest descent within the bins that stand out, the highest first."""
    assert span.front_end is not None
    left = np.where(unknown, 0, span.values)
    fitted, spectrum = np.zeros_like(left), np.zeros(span.length, SINGLE)
    for done in range(_PURSUITS):
        gradient = fft.fft(span.spread(left), norm="ortho")
        powers = _smoothed(spectrum + gradient)
        gradient *= powers > max(
            _OCCUPIED * median(powers), powers.max() / _FALL ** (1 + done // 2)
        )
        moved = span.measure(fft.ifft(gradient, norm="ortho"))
        known = np.where(unknown, 0, moved)
        if not (energy := np.vdot(known, known).real):
            break
        step = np.vdot(known, left).real / energy
        spectrum += step * gradient
        fitted += step * moved
        left -= step * known
    return np.where(unknown, fitted, span.values)

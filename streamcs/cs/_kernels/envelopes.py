"""The loops that fit one pulse of a carrier: its phase, and its envelope."""

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels.jit import kernel, part

_SCALES = 7
"""The coarsest is about 128 samples, which is as narrowly as an envelope is smoothed."""
_STANDS_OUT = 12.0
"""A detail's square over the other signals' mean: 3.5 deviations."""
_HILBERT_REACH = 47
"""Samples on each side, which serve for signals from a hundredth of the span away."""
_SIDE_REACH = 96
"""Samples on each side, over which the other signals' side of the carrier is judged."""
_STEP = 4
"""Samples that are summed for one reading of the phase."""


@kernel
def phase_parabola(x: Array) -> tuple[float, float, float]:
    """The phase of x in radians, by powers of the time from its middle: a weighted fit."""
    half, count = (len(x) - 1) / 2, len(x) // _STEP
    moments, sums, angle, last = np.zeros(5), np.zeros(3), 0.0, 1 + 0j
    turn = 1 + 0j
    for k in range(count):
        # Each reading is taken at its own frequency, so that a chirp does not cancel itself.
        step = 1e-300 + 0j
        for n in range(max(k - 1, 0) * _STEP + 1, min((k + 2) * _STEP, len(x))):
            step += x[n] * x[n - 1].conjugate()
        step /= abs(step)
        total = 0j
        for n in range((k + 1) * _STEP - 1, k * _STEP - 1, -1):
            total = total * step.conjugate() + x[n]
        if not k:
            frequency = np.angle(step)
        else:
            frequency += np.angle(step * turn.conjugate())
        expected = (_STEP * frequency) if k else 0.0
        change = np.angle(total * last.conjugate()) - expected
        angle += expected + change - 2 * np.pi * np.rint(change / (2 * np.pi))
        last, turn = total if total else last, step
        time, term = (k * _STEP + (_STEP - 1) / 2 - half) / half, abs(total) ** 2 + 1e-300
        for power in range(5):
            moments[power] += term
            if power < 3:
                sums[power] += term * (angle + frequency * (_STEP - 1) / 2)
            term *= time
    m, b = moments / moments[0], sums / moments[0]
    p, q, r = m[2] - m[1] * m[1], m[3] - m[1] * m[2], m[4] - m[2] * m[2]
    u, v = b[1] - m[1] * b[0], b[2] - m[2] * b[0]
    slope, bend = (u * r - v * q) / (p * r - q * q), (v * p - u * q) / (p * r - q * q)
    return b[0] - m[1] * slope - m[2] * bend, slope / half, bend / half**2


@part
def _local_means(values: Array, reach: int, sums: Array) -> None:
    """In place, over `reach` on each side. `sums` is room for one more than the values."""
    size, total = len(values), 0.0
    sums[0] = 0
    for n in range(size):
        total += values[n]
        sums[n + 1] = total
    for n in range(min(reach, size)):
        stop = min(n + reach + 1, size)
        values[n] = sums[stop] / stop
    for n in range(max(size - reach, reach), size):
        values[n] = (total - sums[n - reach]) / (size - n + reach)
    inner, later = values[reach : max(size - reach, reach)], sums[2 * reach + 1 :]
    for n in range(len(inner)):
        inner[n] = (later[n] - sums[n]) / (2 * reach + 1)


@part
def _split(smooth: Array, step: int, details: Array) -> None:
    """One scale of the undecimated Haar transform: moves its details out of `smooth`."""
    size, later = len(smooth) - step, smooth[step:]
    for n in range(size):
        details[n] = (smooth[n] - later[n]) / 4
    details[size:] = 0
    shifted = details[step:]
    for n in range(size):
        shifted[n] += (later[n] - smooth[n]) / 4
    for n in range(len(smooth)):
        smooth[n] -= details[n]


@kernel
def envelope(given: Array, others: Array) -> tuple[Array, float]:
    """`given` without those of its Haar details that `others` could match, and the energy of
    `others` in the details that stay."""
    own, rest, result = given.copy(), others.copy(), given.copy()
    details, levels = np.empty_like(own), np.empty_like(own)
    sums, error = np.empty(len(own) + 1), 0.0
    for scale in range(_SCALES):
        step = 1 << scale
        if step >= len(own):
            break
        _split(own, step, details)
        _split(rest, step, levels)
        for n in range(len(own)):
            levels[n] *= levels[n]
        _local_means(levels, 4 * step + 16, sums)
        for n in range(len(own)):
            stays = details[n] * details[n] > np.float32(_STANDS_OUT) * levels[n]
            result[n] -= np.float32(0) if stays else details[n]
            error += levels[n] if stays else np.float32(0)
    return result, error + 2 * levels.sum()  # what is under the last scale is about twice it


@kernel
def real_part(imaginary: Array, rough: Array) -> tuple[Array, Array]:
    """A signal's real part, as far as its imaginary part predicts it, and a likeness of the rest.

    For a signal on one side of zero, each is the other's Hilbert transform. Its correlation with
    `rough`, a first estimate, tells on which side the signal is, and how much so.
    """
    size, reach = len(imaginary), _HILBERT_REACH
    padded, turned = np.zeros(size + 2 * reach, np.float32), np.zeros(size, np.float32)
    padded[reach : reach + size] = imaginary
    for lag in range(1, reach + 1, 2):
        tap = np.float32(2 / np.pi / lag * np.cos(np.pi / 2 * lag / (reach + 2)))
        later, earlier = padded[reach + lag :], padded[reach - lag :]
        for n in range(size):
            turned[n] += tap * (later[n] - earlier[n])
    products, first, second = np.empty(size), np.empty(size), np.empty(size)
    for n in range(size):
        products[n], first[n], second[n] = turned[n] * rough[n], turned[n] ** 2, rough[n] ** 2
    sums, rest = np.empty(size + 1), np.empty(size, np.float32)
    for values in (products, first, second):
        _local_means(values, _SIDE_REACH, sums)
    for n in range(size):
        side = min(max(products[n] / np.sqrt(abs(first[n] * second[n]) + 1e-300), -1.0), 1.0)
        turned[n] *= side
        rest[n] = imaginary[n] * np.sqrt(1 - side * side)
    return turned, rest

"""The loops that fit one pulse of a carrier: its phase, and its envelope."""

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels.jit import kernel, part

_SCALES = 7
"""The coarsest is about 128 samples, which is as narrowly as an envelope is smoothed."""
_CONTRAST = np.float32(4)
"""A detail begins to count as the envelope's at this many times the other signals' power. Fitted
to real sensors under simulated pulses; twice as much does about as well."""
_SIDE_SHARE = 128
"""Spectra are smoothed over one part in so many of the span on each side."""
_TINY = np.float32(1e-36)
_STEP = 4
"""Samples that are summed for one reading of the phase."""


@kernel
def phase_parabola(x: Array) -> tuple[float, float, float]:
    """The phase of x in radians, by powers of the time from its middle: a weighted fit."""
    half, count = (len(x) - 1) / 2, len(x) // _STEP
    moments, sums, angle, last = np.zeros(5), np.zeros(3), 0.0, 1 + 0j
    turn, frequency = 1 + 0j, 0.0
    for k in range(count):
        # Each reading is taken at its own frequency, so that a chirp does not cancel itself.
        step = 1e-300 + 0j
        for n in range(max(k - 1, 0) * _STEP + 1, min((k + 2) * _STEP, len(x))):
            step += x[n] * x[n - 1].conjugate()
        step /= abs(step)
        total = 0j
        for n in range((k + 1) * _STEP - 1, k * _STEP - 1, -1):
            total = total * step.conjugate() + x[n]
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
def _split(smooth: Array, step: int, details: Array, padded: Array) -> None:
    """One scale of an undecimated wavelet transform: moves its details out of `smooth`.

    The filter is (−1, 0, 9, 16, 9, 0, −1)/32, under which a cubic has no details.
    """
    size, far = len(smooth), 3 * step
    for n in range(far):
        padded[n], padded[far + size + n] = smooth[0], smooth[size - 1]
    middle = padded[far:]
    for n in range(size):
        middle[n] = smooth[n]
    before, after, last = padded[2 * step :], padded[4 * step :], padded[2 * far :]
    for n in range(size):
        near, outer = before[n] + after[n], padded[n] + last[n]
        details[n] = (np.float32(16) * middle[n] - np.float32(9) * near + outer) / np.float32(32)
    for n in range(size):
        smooth[n] -= details[n]


@kernel
def envelope(given: Array, others: Array) -> tuple[Array, float]:
    """`given` without those of its wavelet details that `others` could match, and the energy of
    `others` in the details that stay."""
    own, rest, result, size = given.copy(), others.copy(), given.copy(), len(given)
    details, squares, levels = np.empty_like(own), np.empty_like(own), np.empty_like(own)
    padded, sums, error = np.empty(size + (3 << _SCALES), np.float32), np.empty(size + 1), 0.0
    for scale in range(_SCALES):
        step = 1 << scale
        _split(own, step, details, padded)
        _split(rest, step, levels, padded)
        for n in range(size):
            squares[n], levels[n] = details[n] * details[n], levels[n] * levels[n]
        _local_means(squares, 2 * step, sums)
        _local_means(levels, 4 * step + 16, sums)
        for n in range(size):
            share = min(_CONTRAST * levels[n] / (abs(squares[n]) + _TINY), np.float32(1))
            result[n] -= share * share * details[n]
            error += (1 - share * share) * levels[n]
    return result, error + 2 * levels.sum()  # what is under the last scale is about twice it


@kernel
def sides(spectrum: Array) -> Array:
    """For each frequency from 0 to 1/2: from 1 where all the power near it is above zero, to −1
    where it is all below."""
    size = len(spectrum)
    reach = size // _SIDE_SHARE
    powers, sums = np.empty(size + 2 * reach, np.float32), np.empty(size + 2 * reach + 1)
    for k in range(len(powers)):
        value = spectrum[(k - reach) % size]
        powers[k] = value.real**2 + value.imag**2
    _local_means(powers, reach, sums)
    result = np.zeros(size // 2 + 1, np.float32)
    for k in range(1, len(result)):
        above, below = abs(powers[reach + k]), abs(powers[reach + size - k])
        result[k] = (above - below) / (above + below + _TINY)
    return result

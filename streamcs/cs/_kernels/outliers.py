"""What stands out from its surroundings: impulses in time, and hills in a spectrum."""

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels.jit import kernel, part

_TOP, _GAP = 0.01, 4
"""A hill's top is the bins within 20 dB of its peak, across gaps of fewer than so many. In a band
of noise, one bin in twenty is further down than that."""
_MOST_HILLS = 16
"""In a spectrum, which bounds the work."""


@kernel
def impulses(powers: Array, least: float, ratio: float, longest: int) -> Array:
    """Marks the powers over `least` that are `ratio` times the median of the 2·longest + 1 around
    them, and of those around a place to each side, as the edge of a burst is not. A median of zero,
    which is digital silence, does not count."""
    marks = np.zeros(len(powers), np.bool_)
    for n in range(len(powers)):
        if powers[n] > least:
            limit, stands_out = np.float32(powers[n] / ratio), True
            for middle in (n, n - longest // 2, n + longest // 2):
                near, high, silent = powers[max(middle - longest, 0) : middle + longest + 1], 0, 0
                for m in range(len(near)):
                    high += near[m] >= limit
                    silent += near[m] == 0
                if 2 * max(high, silent) > len(near):
                    stands_out = False
                    break
            marks[n] = stands_out
    return marks


@part
def _foot(row: Array, peak: int, step: int) -> int:
    """How many bins a hill reaches on one side: its top, then its slope down to the lowest bin."""
    last, top = len(row) - 1, 0
    for distance in range(1, len(row)):
        if distance - top > _GAP:
            break
        if row[(peak + step * distance) & last] > _TOP * row[peak]:
            top = distance
    foot, lowest = top, row[(peak + step * top) & last]
    for distance in range(top + 1, len(row)):
        power = row[(peak + step * distance) & last]
        if distance - foot > _GAP // 2 or lowest == 0:
            break
        if power < lowest:
            foot, lowest = distance, power
    return foot


@kernel
def hills(spectra: Array, least: float, suspect: Array) -> Array:
    """Marks in each row the hills that add up to more than `least`, and those whose peak is
    `suspect`. A row's length is a power of two, and its ends are neighbours."""
    marks, size = np.zeros(spectra.shape, np.bool_), spectra.shape[1]
    for t in range(len(spectra)):
        row, doubted = spectra[t].copy(), suspect[t].any()
        for _ in range(_MOST_HILLS):
            if row.sum() <= least and not doubted:
                break
            peak, power = int(np.argmax(row)), 0.0
            first = peak - _foot(row, peak, -1)
            stop = min(peak + _foot(row, peak, 1) + 1, first + size)
            for k in range(first, stop):
                power += row[k & (size - 1)]
                row[k & (size - 1)] = 0
            if power > least or suspect[t, peak]:
                doubted = False
                for k in range(first, stop):
                    marks[t, k & (size - 1)] = True
            elif power < least * _TOP:
                break
    return marks

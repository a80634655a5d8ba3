"""Which bands of a tapered spectrum to keep, and how much of each.

A signal must be beyond chance somewhere, in one band or in the mean of several. From there it is
followed outwards for as long as the bands are merely unlikely to be noise, since decoders need
skirts that prove nothing by themselves. The span's ends are neighbours.

A band's gain is its SNR, up to 1. Wiener's gains would be a little more accurate, but they shape a
signal's spectrum, which smears its symbols.
"""

from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels.jit import kernel, part

WIDTHS = (3, 9, 27, 81)
"""Bands in a mean."""
_OWN_LEVEL = 2.0
"""Over this, a band's gain follows its own level, and under it the mean around it."""
_TAIL, _NEAR = 0.1, 4
"""A signal's main part leaves that share of its energy on each side. Its skirts are kept in full
for as far again as it is wide, and so many bands more."""
_SKIRT_RANGE = 100.0
"""Beyond twice as far, they are lowered by its peak over this. These numbers are fitted to the
recorded sensors, for the smallest recordings that lose no message."""


class Limits(NamedTuple):
    """By n: the sum of n bands' levels over the floor from which they are a signal."""

    certain: Array
    likely: Array


@part
def _reach(bands: int) -> int:
    return min(WIDTHS[-1] // 2, bands // 2)


@part
def _add_up(levels: Array, strong: float, sums: Array) -> None:
    """Running sums of the bands that are not strong, which would lend their level to empty
    neighbours: their number, and their levels. They start `_reach` bands early."""
    bands, early = len(levels), _reach(len(levels))
    count = total = sums[0, 0] = sums[1, 0] = 0.0
    for i in range(1, sums.shape[1]):
        band = i - 1 - early
        band -= bands if band >= bands else 0
        if levels[band] <= strong:
            count, total = count + 1, total + levels[band]
        sums[0, i], sums[1, i] = count, total


@part
def _try_means(
    sums: Array, first: int, stop: int, limits: Limits, expected: Array, seeds: Array
) -> bool:
    """Raise what is `expected` to the mean around each band, where that is likely to be a signal,
    and mark it where that is certain. True if it is anywhere."""
    counts, totals = sums[0, first:], sums[1, first:]
    later_counts, later_totals = sums[0, stop:], sums[1, stop:]
    least, found = limits.likely[stop - first] / (stop - first), False
    for band in range(len(seeds)):
        count, total = later_counts[band] - counts[band], later_totals[band] - totals[band]
        if total > least * count and total > limits.likely[np.uint32(count)]:
            expected[band] = max(expected[band], total / count)
            if total > limits.certain[np.uint32(count)]:
                seeds[band] = found = True
    return found


@part
def _spread(seeds: Array, expected: Array) -> None:
    """Mark the whole of each run of expected bands that has a mark."""
    bands = len(seeds)
    for direction in range(2):
        on = False
        for i in range(2 * bands):
            band = i - bands if direction else bands - 1 - i
            on = (on & (expected[band] > 1)) | seeds[band]
            seeds[band] = on
            if i >= bands and not on:
                break


@part
def _trim_run(levels: Array, strong: float, first: int, stop: int, expected: Array) -> None:
    total = peak = passed = 0.0
    for band in range(first, stop):
        total, peak = total + levels[band] - 1, max(peak, levels[band])
    low = high = first
    for band in range(first, stop):
        passed += levels[band] - 1
        low, high = low + (passed < _TAIL * total), high + (passed < (1 - _TAIL) * total)
    reach = _NEAR + high - low
    for band in range(first, stop):
        beyond = max(low - band, band - high) / reach - 1
        if beyond > 0 and levels[band] < strong:
            expected[band] = max(expected[band] - min(beyond, 1.0) * peak / _SKIRT_RANGE, 1.0)


@part
def _trim_skirts(kept: Array, levels: Array, strong: float, expected: Array) -> None:
    """In each run of kept bands, expect less of those that are weak and far from its main part."""
    first = 0
    while first > -len(kept) and kept[first - 1]:
        first -= 1
    if first == -len(kept):  # the run has no ends, so it is cut opposite its peak
        peak = 0
        for band in range(len(kept)):
            peak = band if levels[band] > levels[peak] else peak
        first = (peak + len(kept) // 2) % len(kept) - len(kept)
    stop = first + len(kept)
    for band in range(first, stop + 1):
        if band == stop or not kept[band]:
            if band > first + _NEAR:
                _trim_run(levels, strong, first, band, expected)
            first = band + 1


@kernel
def find(
    levels: Array, doubts: Array, whole: Array, which: Array, limits: Limits
) -> tuple[Array, Array]:
    """The gains, (B, J), for levels over the floor; and for each window, whether it has a signal
    that no one band shows. `which` gives each its row of `doubts`, and of the bands to be kept
    `whole`."""
    bands, early = levels.shape[1], _reach(levels.shape[1])
    gains, broad = np.zeros(levels.shape), np.zeros(len(levels), np.bool_)
    sums, seeds = np.empty((2, bands + 2 * early + 1)), np.empty(bands, np.bool_)
    level, strong, own = np.empty(bands), limits.certain[1], max(_OWN_LEVEL, limits.likely[1])
    for b in range(len(levels)):
        given, doubt, expected, any_seed = levels[b], doubts[which[b]], gains[b], False
        for band in range(bands):
            level[band] = given[band] / doubt[band]
            seeds[band] = level[band] > strong
            expected[band] = level[band] if level[band] > own else 1.0
        _add_up(level, strong, sums)
        for width in WIDTHS:
            if 2 * width <= bands:
                first = early - width // 2
                broad[b] |= _try_means(sums, first, first + width, limits, expected, seeds)
        for band in range(bands):
            any_seed |= seeds[band]
        if any_seed:
            _spread(seeds, expected)
            _trim_skirts(seeds, level, strong, expected)
        for band in range(bands):
            snr = expected[band] - 1 if seeds[band] else 0.0
            gains[b, band] = 1.0 if whole[which[b], band] else min(snr, 1.0)
    return gains, broad

"""Passes over bands' levels, for the noise floor and its changes. See `_spectral.floor`."""

import numpy as np

from streamcs.cs._arrays import TINY, Array
from streamcs.cs._kernels.jit import brief, part

_AGREEING = 0.35
"""The share of the span that must agree on a gain. Signals may fill the rest."""
_SKIRTS = 0.15
"""Of the mean level. Whatever fills the span but is under this is only a signal's far skirts, or
its transmitter's noise."""
_SUPPRESSED = 8.0
"""A burst that clips lowers the noise while it is on, by up to this much on average. So beside a
loud signal, a smaller fall is no change of gain."""
_STRAY_GROUPS = 12
"""One group in this many may be under the floor, in a notch."""


@brief
def quiet_means(ordered: Array, start: int, cut: float) -> tuple[Array, Array]:
    """Each ascending row's mean up to `cut` times that mean, and how many numbers that is. The
    search for it goes up from item `start`."""
    means, counts = np.empty(len(ordered)), np.empty(len(ordered))
    for band in range(len(ordered)):
        row, count, total = ordered[band], 0, 0.0
        while count < len(row) and (
            count <= start or row[count] <= cut * max(total / count, row[start])
        ):
            total += row[count]
            count += 1
        means[band], counts[band] = total / count, count
    return means, counts


@brief
def running_median(values: Array, reach: int) -> Array:
    """Over `reach` on each side, or as many as there are on both."""
    out, ordered = np.empty(len(values)), np.empty(2 * reach + 3)
    first = stop = 0
    for i in range(len(values)):
        side = min(reach, i, len(values) - 1 - i)
        while stop <= i + side:
            at = stop - first
            while at and ordered[at - 1] > values[stop]:
                ordered[at], at = ordered[at - 1], at - 1
            ordered[at], stop = values[stop], stop + 1
        while first < i - side:
            at = stop - first - 1
            moved = ordered[at]
            while at and moved != values[first]:
                ordered[at - 1], moved, at = moved, ordered[at - 1], at - 1
            first += 1
        out[i] = ordered[side]
    return out


@part
def _group_levels(levels: Array, shape: Array, lesser: float, out: Array) -> None:
    """Of each two bands half a group apart the lower counts, so a narrow signal does not."""
    size = len(levels) // len(out)
    pairs, apart = (size + 1) // 2, size // 2
    for group in range(len(out)):
        total = 0.0
        for band in range(group * size, group * size + pairs):
            total += min(levels[band] / shape[band], levels[band + apart] / shape[band + apart])
        out[group] = total / (pairs * (lesser if apart else 1.0))


@part
def _cluster(groups: Array, centre: float, spread: float) -> tuple[float, int]:
    """The mean of the groups within a factor of `spread` of `centre`, and their number."""
    total, count = 0.0, 0
    for level in groups:
        inside = (level * spread >= centre) & (level <= centre * spread)
        total, count = total + (level if inside else 0.0), count + inside
    return (total / count if count else centre), count


@part
def _ranked(values: Array, rank: int) -> float:
    """The value that has `rank` different ones under it, or the highest."""
    found = -1.0
    for _ in range(rank + 1):
        least = np.inf
        for value in values:
            least = min(least, value if value > found else np.inf)
        found = least if least < np.inf else found
    return found


@brief
def noises(
    levels: Array, shapes: Array, learned: Array, which: Array, dof: float, lesser: float
) -> Array:
    """Each window's noise, for the floor's shape and its `learned` noise that `which` gives it.

    A change of gain moves the whole floor and a signal only a part, so this is the lowest level on
    which enough groups of bands agree, or else no more than was learned. `lesser` is the mean of
    the lesser of two levels of noise.
    """
    bands = levels.shape[1]
    size = min(8, max(1, bands // 8))
    groups, out = np.empty(bands // size), np.empty(len(levels))
    deviation = 1.1 / np.sqrt(dof * size)
    spread, enough = np.exp(2.7 * deviation), _AGREEING * len(groups)
    for b in range(len(levels)):
        before = learned[which[b]]
        _group_levels(levels[b], shapes[which[b]], lesser, groups)
        noise = _ranked(groups, len(groups) // _STRAY_GROUPS) * np.exp(1.3 * deviation)
        noise, count = _cluster(groups, _cluster(groups, noise, spread)[0], spread)
        if count < enough and before:
            level, agreeing = _cluster(groups, before, spread)
            noise = (
                level if agreeing >= enough else min(noise, max(before, _SKIRTS * levels[b].mean()))
            )
        if before < _SUPPRESSED * noise and _SKIRTS * levels[b].mean() > noise:
            noise = max(noise, before)
        out[b] = max(noise, TINY)
    return out


@brief
def over_floor(
    levels: Array,
    shapes: Array,
    learned: Array,
    which: Array,
    noises: Array,
    ceiling: float,
    lowest: float,
) -> tuple[Array, Array]:
    """The `noises`, and the (B, J) levels over the floors that they and the `shapes` make. Neither
    is taken to be under `lowest`, or the rounding of the window's highest level. The noise that a
    loud signal adds is white, since much of it arises after the radio's filter."""
    raised, out = np.empty(len(levels)), np.empty(levels.shape)
    for b in range(len(levels)):
        level, shape, before, top = levels[b], shapes[which[b]], learned[which[b]], 0.0
        for value in level:
            top = max(top, value)
        least = max(top / ceiling, lowest)
        raised[b] = max(noises[b], least)
        if before and noises[b] <= _SKIRTS * level.mean():
            least = max(least, noises[b] - before)
        for band in range(len(level)):
            out[b, band] = level[band] / max(noises[b] * shape[band], least)
    return raised, out

"""Divides each moment's active bands into hills: stretches of the spectrum with one summit."""

from collections.abc import Sequence
from operator import attrgetter

import msgspec
import numpy as np

from streamcs.blocks._signals.slices import Grid, Moment, levels
from streamcs.cs._arrays import Array

VALLEY = 10.0
"""Two summits are two hills if the spectrum between them is this many times under both. The level
of a noise-like signal wanders by about a quarter of that from band to band."""
_CORE = 10.0
"""A hill's core is the bands within this factor of its summit."""
_WIDEST_HOLE, _WIDEST_NOTCH_HERTZ = 2, 4e3
"""A dip of so many bands, if they are this narrow, is no valley: it may lie between the lines of a
pulse train. Channels are further apart."""
_CLEARLY_OVER = 2.0
"""Times the noise. Under this a band may be only noise, on a floor that slopes."""
_MOST_HILLS = 48
"""The strongest so many of a moment are followed, which bounds the work."""


class Hill(msgspec.Struct, gc=False):
    strength: float
    """Its power clearly over the noise, and at least one band's noise."""
    summit: int
    low: int
    high: int
    """The first and last band of its core."""
    peak: float
    noise: float
    """The power in its strongest band and slice, and of the noise in one band."""
    bands: Array
    powers: Array
    own: Array
    """Of each of its bands, with and without the noise."""
    joined: int
    """The same for hills with no inactive stretch between them."""


def find(moments: Sequence[Moment], grid: Grid) -> list[list[Hill]]:
    """Each moment's hills, strongest first."""
    found: list[list[Hill]] = [[] for _ in moments]
    if (active := levels(moments, grid)) is None:
        return found
    owners, bands, powers, own, peaks, noise = active
    steps = np.diff(owners * (grid.size + 2 * _WIDEST_HOLE) + bands)
    apart = steps > _WIDEST_HOLE + 1
    heights = np.maximum(own, noise / 2)
    narrow = grid.width <= _WIDEST_NOTCH_HERTZ
    starts = _divide(_closed(heights, apart), apart) if narrow else _divide(heights, steps > 1)
    sizes = np.diff(starts, append=len(bands))

    def per_band(values: Array) -> Array:
        return np.repeat(values, sizes)

    tallest = per_band(np.maximum.reduceat(heights, starts))
    in_core = heights * _CORE >= tallest
    over = np.add.reduceat(np.maximum(own - (_CLEARLY_OVER - 1) * (powers - own), 0), starts)
    highest = per_band(np.maximum.reduceat(powers, starts))
    columns = (
        owners[starts],
        starts,
        starts + sizes,
        np.maximum(over, noise[starts]),
        np.maximum.reduceat(np.where(powers == highest, bands, -1), starts),
        np.minimum.reduceat(np.where(in_core, bands, grid.size), starts),
        np.maximum.reduceat(np.where(in_core, bands, -1), starts),
        np.maximum.reduceat(peaks, starts),
        noise[starts],
        np.append(0, np.cumsum(apart))[starts],
    )
    places, firsts, stops, *shapes, joined = (column.tolist() for column in columns)
    parts = list(map(slice, firsts, stops))
    rows = (map(values.__getitem__, parts) for values in (bands, powers, own))
    for place, hill in zip(places, map(Hill, *shapes, *rows, joined), strict=True):
        found[place].append(hill)
    for hills in found:
        if len(hills) > 1:
            hills.sort(key=attrgetter("strength"), reverse=True)
            del hills[_MOST_HILLS:]
    return found


def _closed(heights: Array, apart: Array) -> Array:
    """Each raised to its neighbours, which fills a notch of one or two bands."""
    closed = heights.copy()
    np.maximum(closed[1:], np.where(apart, 0, heights[:-1]), out=closed[1:])
    np.maximum(closed[:-1], np.where(apart, 0, heights[1:]), out=closed[:-1])
    return closed


def _divide(heights: Array, apart: Array) -> Array:
    """Where each hill starts. `apart` is true between bands that cannot be in one."""
    firsts = np.flatnonzero(np.append(True, apart))
    rises = np.diff(heights)
    dips = np.flatnonzero((rises[:-1] <= 0) & (rises[1:] > 0) & ~apart[:-1] & ~apart[1:]) + 1
    bounds = np.union1d(firsts, dips)
    summits = np.maximum.reduceat(heights, bounds).tolist()
    floors = np.where(np.isin(bounds, firsts), 0, heights[bounds]).tolist()

    starts, top, valley, lowest = [], 0.0, 0, np.inf
    for bound, floor, summit in zip(bounds.tolist(), floors, summits, strict=True):
        if floor < lowest:
            valley, lowest = bound, floor
        if lowest * VALLEY <= min(top, summit):
            starts.append(valley)
            top, lowest = summit, np.inf
        elif summit > top:
            top, lowest = summit, np.inf
    return np.array(starts)

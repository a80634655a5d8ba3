"""Divides each window's active bands into hills: stretches of the spectrum with one summit."""

from collections.abc import Sequence
from itertools import chain
from operator import attrgetter
from typing import NamedTuple, Protocol

import numpy as np

from streamcs._stream import StreamInfo
from streamcs.cs._arrays import Array
from streamcs.cs._dictionary import Coefficients

VALLEY = 10.0
"""Two summits are two hills if the spectrum between them is this many times under both. The level
of a noise-like signal wanders by about a quarter of that from band to band."""
_CORE = 10.0
"""A hill's core is the bands within this factor of its summit."""
_WIDEST_HOLE = 2
"""Inactive bands that a hill may have in a row, as between the lines of a pulse train."""
_CLEARLY_OVER = 2.0
"""Times the noise. Under this a band may be only noise, on a floor that slopes."""
_MOST_HILLS = 48
"""The strongest so many of a window are followed, which bounds the work."""
_MOST_BANDS = 1 << 16
_LOWEST_DB, _HIGHEST_DB = -600.0, 600.0


class Level(Protocol):
    """An active band."""

    @property
    def low(self) -> float: ...
    @property
    def high(self) -> float: ...
    @property
    def power_db(self) -> float: ...


class Slice(NamedTuple):
    """What was active from sample `start` to `stop`: as a rule, in one window."""

    start: int
    stop: int
    gap: bool
    """True if samples were lost just before."""
    bands: Sequence[Level]
    noise: float
    """The power of the noise that a band sees, times the number of bands; 0 if unknown."""
    coefficients: Coefficients | None = None


class Grid(NamedTuple):
    """Where the bands lie."""

    lowest: float
    width: float
    size: int
    middle: float
    """The centre frequency, counted in bands from the lowest edge."""

    @classmethod
    def of(cls, info: StreamInfo, band: Level) -> "Grid":
        """The one that this whole band is on. After ``--extract`` it may overhang the span."""
        width = max(band.high - band.low, info.sample_rate / _MOST_BANDS)
        edge = (info.center_frequency or 0.0) - info.sample_rate / 2
        overhang, span = (edge - band.low) % width, info.sample_rate / width
        if min(overhang, width - overhang) < 1e-3 * width:
            return cls(edge, width, max(1, round(span)), span / 2)
        return cls(edge - overhang, width, int(span) + 2, span / 2 + overhang / width)

    def hertz(self, band: float) -> float:
        """Of a band's lower edge."""
        return self.lowest + band * self.width


class Hill(NamedTuple):
    strength: float
    """Its power clearly over the noise, and at least one band's noise."""
    summit: int
    low: int
    high: int
    """The first and last band of its core."""
    peak: float
    """The power in its summit."""
    bands: Array
    powers: Array
    """Of each of its bands, noise included."""
    joined: int
    """The same for hills with no inactive stretch between them."""


def find(slices: Sequence[Slice], grid: Grid) -> list[list[Hill]]:
    """Each slice's hills, strongest first."""
    found: list[list[Hill]] = [[] for _ in slices]
    owners, bands, powers = _levels(slices, grid)
    if not len(bands):
        return found
    noise = np.array([each.noise for each in slices])[owners] / grid.size
    steps = np.diff(owners * (grid.size + 2 * _WIDEST_HOLE) + bands)
    apart = steps > _WIDEST_HOLE + 1
    heights = np.maximum(powers - noise, noise / 2)
    starts = _divide(heights, apart)
    sizes = np.diff(starts, append=len(bands))

    def per_band(values: Array) -> Array:
        return np.repeat(values, sizes)

    tallest = per_band(np.maximum.reduceat(heights, starts))
    in_core = heights * _CORE >= tallest
    over = np.add.reduceat(np.maximum(powers - _CLEARLY_OVER * noise, 0), starts)
    peaks = np.maximum.reduceat(powers, starts)
    columns = (
        owners[starts],
        starts,
        starts + sizes,
        np.maximum(over, noise[starts]),
        np.maximum.reduceat(np.where(powers == per_band(peaks), bands, -1), starts),
        np.minimum.reduceat(np.where(in_core, bands, grid.size), starts),
        np.maximum.reduceat(np.where(in_core, bands, -1), starts),
        peaks,
        np.append(0, np.cumsum(apart))[starts],
    )
    for owner, a, b, *shape, joined in zip(*(column.tolist() for column in columns), strict=True):
        found[owner].append(Hill._make((*shape, bands[a:b], powers[a:b], joined)))
    for hills in found:
        if len(hills) > 1:
            hills.sort(key=attrgetter("strength"), reverse=True)
            del hills[_MOST_HILLS:]
    return found


def _levels(slices: Sequence[Slice], grid: Grid) -> tuple[Array, Array, Array]:
    """For each active band, in order of time and then frequency: its slice, number and power."""
    listed = list(chain.from_iterable(each.bands for each in slices))
    lows, levels = (
        np.fromiter(map(attrgetter(field), listed), float, len(listed))
        for field in ("low", "power_db")
    )
    owners = np.repeat(np.arange(len(slices)), [len(each.bands) for each in slices])
    places = np.floor((lows - grid.lowest) / grid.width + 1e-3)
    sound = (places >= 0) & (places < grid.size) & (levels > _LOWEST_DB) & (levels < _HIGHEST_DB)
    owners, bands, levels = owners[sound], places[sound].astype(np.int64), levels[sound]
    order = np.argsort(owners * grid.size + bands, kind="stable")
    return owners[order], bands[order], np.exp(levels[order] * (np.log(10) / 10))


def _divide(heights: Array, apart: Array) -> Array:
    """Where each hill starts. `apart` is true between bands that cannot be in one."""
    smooth = heights.copy()  # a notch of one or two bands is no valley
    np.maximum(smooth[1:], np.where(apart, 0, heights[:-1]), out=smooth[1:])
    np.maximum(smooth[:-1], np.where(apart, 0, heights[1:]), out=smooth[:-1])
    firsts = np.flatnonzero(np.append(True, apart))
    rises = np.diff(smooth)
    dips = np.flatnonzero((rises[:-1] <= 0) & (rises[1:] > 0) & ~apart[:-1] & ~apart[1:]) + 1
    bounds = np.union1d(firsts, dips)
    summits = np.maximum.reduceat(smooth, bounds).tolist()
    floors = np.where(np.isin(bounds, firsts), 0, smooth[bounds]).tolist()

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

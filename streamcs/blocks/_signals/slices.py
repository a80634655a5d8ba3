"""What the detector is given: each window's active bands, summed over moments of a few of them."""

from collections.abc import Sequence
from itertools import chain
from operator import attrgetter
from typing import NamedTuple, Protocol

import numpy as np

from streamcs._stream import GAP, StreamInfo, Window
from streamcs.cs._arrays import Array
from streamcs.cs._dictionary import Coefficients

_MOST_BANDS = 1 << 16
_LOUDEST_DB = 600.0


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


def noise_of(noise_db: float | None, ratio: float) -> float:
    """For a `Slice`."""
    known = noise_db is not None and abs(noise_db) < 1000
    return ratio * 10 ** (noise_db / 10) if noise_db is not None and known else 0.0


def slice_of(window: Window) -> Slice:
    start, bands, gap = window.sample_index, window.bands, GAP in window.flags
    if not bands:
        return Slice(start, start + window.length, gap, bands, 0.0)
    noise = noise_of(window.noise_db, window.ratio)
    return Slice(start, start + window.length, gap, bands, noise, window.coefficients)


class Moment(NamedTuple):
    """Consecutive slices. From `start` to `stop` is as much of them as has active bands."""

    start: int
    stop: int
    active: list[Slice]
    end: int

    @classmethod
    def of(cls, slices: list[Slice]) -> "Moment":
        active, end = [each for each in slices if each.bands], slices[-1].stop
        return cls(active[0].start, active[-1].stop, active, end) if active else cls(0, 0, [], end)


class Levels(NamedTuple):
    """For each band that is active in a moment, in order of time and then of frequency."""

    moments: Array
    bands: Array
    powers: Array
    own: Array
    """Means over the moment, with and without the noise."""
    peaks: Array
    """In its strongest slice."""
    noise: Array
    """In one band."""


def levels(moments: Sequence[Moment], grid: Grid) -> Levels | None:
    """None if no band is active."""
    slices = [
        (number, len(at.bands), (at.stop - at.start) / (moment.stop - moment.start), at.noise)
        for number, moment in enumerate(moments)
        for at in moment.active
    ]
    listed = list(chain.from_iterable(at.bands for moment in moments for at in moment.active))
    lows, decibels = (
        np.fromiter(map(attrgetter(field), listed), float, len(listed))
        for field in ("low", "power_db")
    )
    places = np.floor((lows - grid.lowest) / grid.width + 1e-3)
    sound = np.flatnonzero((places >= 0) & (places < grid.size) & (abs(decibels) < _LOUDEST_DB))
    if not len(sound):
        return None
    numbers, sizes, shares, noises = map(np.array, zip(*slices, strict=True))
    owners = np.repeat(np.arange(len(slices)), sizes)[sound]
    keys = numbers[owners] * grid.size + places[sound].astype(np.int64)
    order = np.argsort(keys, kind="stable")
    keys, owners = keys[order], owners[order]
    powers = np.exp(decibels[sound[order]] * (np.log(10) / 10))
    shares, noise = shares[owners], noises[owners] / grid.size
    firsts = np.flatnonzero(np.diff(keys, prepend=-1))
    return Levels(
        keys[firsts] // grid.size,
        keys[firsts] % grid.size,
        np.add.reduceat(powers * shares, firsts),
        np.add.reduceat((powers - noise) * shares, firsts),
        np.maximum.reduceat(powers, firsts),
        noise[firsts],
    )

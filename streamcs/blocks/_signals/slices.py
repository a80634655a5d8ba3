"""What the detector is given: each window's active bands, summed over moments of a few of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamcs._stream import GAP, Outline, StreamInfo, Window
from streamcs.cs._arrays import Array

_MOST_BANDS = 1 << 16
_LOUDEST_DB = 600.0


class Slice(NamedTuple):
    """What was active from sample `start` to `stop`: as a rule, in one window."""

    start: int
    stop: int
    gap: bool
    """True if samples were lost just before."""
    bands: Outline
    noise: float
    """The power of the noise that a band sees, times the number of bands; 0 if unknown."""


class Grid(NamedTuple):
    """Where the bands lie."""

    lowest: float
    width: float
    size: int
    middle: float
    """The centre frequency, counted in bands from the lowest edge."""

    @classmethod
    def of(cls, info: StreamInfo, bands: Outline) -> "Grid":
        """The one that the widest of these is on. After ``--extract`` it may overhang the span."""
        widest = np.argmax(bands.highs - bands.lows)
        low, high = float(bands.lows[widest]), float(bands.highs[widest])
        width = max(high - low, info.sample_rate / _MOST_BANDS)
        edge = (info.center_frequency or 0.0) - info.sample_rate / 2
        overhang, span = (edge - low) % width, info.sample_rate / width
        if min(overhang, width - overhang) < 1e-3 * width:
            return cls(edge, width, max(1, round(span)), span / 2)
        return cls(edge - overhang, width, int(span) + 2, span / 2 + overhang / width)

    def hertz(self, band: float) -> float:
        """Of a band's lower edge."""
        return self.lowest + band * self.width


def noise_of(noise_db: float | None, ratio: float) -> float:
    """For a `Slice`."""
    return ratio * 10 ** (noise_db / 10) if noise_db is not None and abs(noise_db) < 1000 else 0.0


def slice_of(window: Window) -> Slice:
    start, bands = window.sample_index, window._outline()
    noise = noise_of(window.noise_db, window.ratio) if len(bands.lows) else 0.0
    return Slice(start, start + window.length, GAP in window.flags, bands, noise)


class Moment(NamedTuple):
    """Consecutive slices. From `start` to `stop` is as much of them as has active bands."""

    start: int
    stop: int
    active: list[Slice]
    end: int

    @classmethod
    def of(cls, slices: list[Slice]) -> "Moment":
        active, end = [each for each in slices if len(each.bands.lows)], slices[-1].stop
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
        (number, len(at.bands.lows), (at.stop - at.start) / (moment.stop - moment.start), at.noise)
        for number, moment in enumerate(moments)
        for at in moment.active
    ]
    if not slices:
        return None
    listed = [at.bands for moment in moments for at in moment.active]
    lows = np.concatenate([bands.lows for bands in listed])
    decibels = np.concatenate([bands.powers_db for bands in listed])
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

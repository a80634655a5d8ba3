"""A track: the hills of consecutive windows that are at one place and of about one strength.

Strength keeps a burst apart from a weak carrier that it lands on, so each has its own edges.
"""

import copy
import math
from collections.abc import Sequence

import numpy as np

from streamcs.blocks._signals.hills import Hill, Slice
from streamcs.cs._arrays import Array

_RISE, _FALL = 10.0, 20.0
"""A hill this many times stronger, or weaker, than a track is something else. The fall is larger
since a window may hold only a small part of a pulse."""
_RISING_SLICES = 2
"""A burst may take so many to reach its level: its first window may hold only its very start."""
_FADING = 0.9
"""In each slice, the level that is expected may fall to this share."""
_FULL = 4.0
"""Only hills within this factor of the level widen a track: a weaker one may be a click."""
_OCCUPIED = 0.99
_NOISE_DOUBT = 0.5
"""The share of the noise by which a band's own floor may lie over the span's mean."""
_MOST_WAITING = 256


class Track:
    def __init__(self, start: int, bands: int) -> None:
        self.start = self.stop = start
        #: Until here it was either seen, or hidden under something stronger.
        self.alive_until = start
        #: Of its latest hills, and of its strongest.
        self.level = self.strength = 0.0
        self.summit, self.low, self.high = 0, bands, -1
        self.peak = 0.0
        #: The slices that it was seen in, their samples, and the energy of one band's noise there.
        self.slices, self.seen, self.noise = 0, 0, 0.0
        #: For each stronger track, the slices in which active bands joined this one to it.
        self.joined: dict[int, int] = {}
        self.number = 0
        #: Whether it was on before `start`, and is after `stop`, as far as is known.
        self.open_start = self.open_end = False
        #: True if it was there from the start of the stream, or nearly.
        self.early = False
        self.continuing = False
        self._sums = np.zeros((2, bands))
        self._waiting: list[tuple[Hill, int, float]] = []

    def mismatch(self, hill: Hill, at: Slice) -> float:
        """How unlike its own this hill is; infinite if it cannot be its own."""
        if hill.low > self.high + 1 or hill.high < self.low - 1:
            return math.inf
        ratio = hill.strength / self.level
        rising = self.slices <= _RISING_SLICES and self.stop >= at.start
        if ratio * _FALL < 1 or (ratio > _RISE and not rising):
            return math.inf
        away = abs(hill.summit - self.summit) / (self.high - self.low + 1)
        return abs(math.log(ratio)) + away + (self.slices <= _RISING_SLICES)

    def add(self, hill: Hill, at: Slice) -> None:
        length, noise = at.stop - at.start, at.noise / self._sums.shape[1]
        if self.stop != at.stop:
            self.stop = self.alive_until = at.stop
            self.slices += 1
            self.seen += length
            self.noise += noise * length
            self.level *= _FADING
        if hill.strength > _FULL * self.strength:
            self.low, self.high = hill.low, hill.high
        elif hill.strength * _FULL > self.level:
            self.low, self.high = min(self.low, hill.low), max(self.high, hill.high)
        if hill.strength > self.level:
            self.level, self.summit = hill.strength, hill.summit
        self.strength, self.peak = max(self.strength, hill.strength), max(self.peak, hill.peak)
        self._waiting.append((hill, length, noise))
        if len(self._waiting) >= _MOST_WAITING:
            self._sum_up()

    def is_hidden(self, hills: Sequence[Hill]) -> bool:
        """True if it was steady, and a stronger hill now lies where it would be."""
        if self.slices <= _RISING_SLICES:
            return False
        for hill in hills:
            if hill.strength > self.level and hill.bands[0] <= self.summit <= hill.bands[-1]:
                there = hill.powers[hill.bands.searchsorted(self.summit)]
                return bool(there * _FULL > min(self.peak, self.level))
        return False

    @property
    def energies(self) -> Array:
        """In each band, noise included."""
        self._sum_up()
        energies: Array = self._sums[0]
        return energies

    @property
    def own_energies(self) -> Array:
        """The same without the noise."""
        self._sum_up()
        energies: Array = self._sums[1]
        return energies

    @property
    def strongest_band(self) -> int:
        return int(np.argmax(self.energies))

    def occupied(self) -> tuple[int, int]:
        """The first and last of the bands that hold 99% of its energy."""
        energies, own = self.energies, self.own_energies
        clear = np.maximum(own - _NOISE_DOUBT * self.noise, 0)
        below = np.cumsum(clear if clear.any() else energies)
        tail = below[-1] * (1 - _OCCUPIED) / 2
        first, last = below.searchsorted((tail, below[-1] - tail))
        return int(first), int(last)

    def absorb(self, other: "Track", *, with_edges: bool) -> None:
        other._sum_up()
        self._sums = self._sums + other._sums
        self.peak = max(self.peak, other.peak)
        if with_edges:
            self.start, self.stop = min(self.start, other.start), max(self.stop, other.stop)
            self.low, self.high = min(self.low, other.low), max(self.high, other.high)

    def copy(self) -> "Track":
        twin = copy.copy(self)
        twin._waiting = list(self._waiting)
        return twin

    def sequel(self, start: int) -> "Track":
        """The track that carries on from this one."""
        later = Track(start, self._sums.shape[1])
        later.level = self.level
        later.summit, later.slices = self.summit, _RISING_SLICES
        later.open_start = later.early = True
        return later

    def _sum_up(self) -> None:
        if not self._waiting:
            return
        hills, lengths, noises = zip(*self._waiting, strict=True)
        self._waiting = []
        sizes = [len(hill.bands) for hill in hills]
        bands = np.concatenate([hill.bands for hill in hills])
        powers = np.concatenate([hill.powers for hill in hills])
        own = powers - np.repeat(noises, sizes)
        weights, count = np.repeat(lengths, sizes), self._sums.shape[1]
        self._sums = self._sums + [np.bincount(bands, p * weights, count) for p in (powers, own)]

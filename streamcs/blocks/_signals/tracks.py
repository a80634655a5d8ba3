"""A track: the hills of consecutive moments that are at one place and of about one strength.

Strength keeps a burst apart from a weak carrier that it lands on, so each has its own edges.
"""

import copy
import math
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from streamcs.blocks._signals.hills import Hill
from streamcs.blocks._signals.slices import Moment
from streamcs.cs._arrays import Array

_RISE, _FALL = 10.0, 20.0
"""A hill this many times stronger, or weaker, than a track is something else. The fall is larger
since a moment may hold only a small part of a pulse."""
_RISING_MOMENTS = 2
"""A burst may take so many to reach its level: its first moment may hold only its very start."""
_FADING = 0.9
"""In each moment, the level that is expected may fall to this share."""
_FULL = 4.0
"""Only hills within this factor of the level, and as far over the noise, widen a track. A weaker
one may be a click, or a ripple of the floor."""
_OCCUPIED = 0.99
_NOISE_DOUBT = 0.5
"""The share of the noise by which a band's own floor may lie over the span's mean."""
_LEAST_STEP = 4
"""Bands. In a moment it widens by its own width and so many at the most, as a slow sweep does."""
_CORE, _CORE_MOMENTS = 10.0, 16
"""Its core is the bands within this factor of its strongest. Every so often it narrows to that."""
_MOST_WAITING = 256


class Track:
    def __init__(self, start: int, bands: int) -> None:
        self.start = self.stop = start
        #: Until here it was either seen, or hidden under something stronger.
        self.alive_until = start
        #: Once it has ended, when it is to be listed.
        self.due = 0
        #: For one at 0 Hz, whether it was ever seen to stand still; None if that is not known.
        self.still: bool | None = None
        #: Of its latest hills, and of its strongest.
        self.level = self.strength = 0.0
        self.summit, self.low, self.high = 0, bands, -1
        self.peak = 0.0
        #: The moments that it was seen in, their samples, and the energy of one band's noise there.
        self.moments, self.seen, self.noise = 0, 0, 0.0
        self.longest_moment = 0
        #: For each stronger track, the moments in which active bands joined this one to it.
        self.joined: dict[int, int] = {}
        self.number = 0
        #: Whether it was on before `start`, and is after `stop`, as far as is known.
        self.open_start = self.open_end = False
        #: True if it was there from the start of the stream, or nearly.
        self.early = False
        self.continuing = False
        self._sums, self._strongest = np.zeros((2, bands)), 0
        self._first_clear: int | None = None
        self._stop_before_hidden: int | None = None
        self._core: tuple[int, int] | None = None
        self._waiting: list[tuple[Hill, int]] = []

    def mismatch(self, hill: Hill, at: Moment) -> float:
        """How unlike its own a hill that touches it is; infinite if it cannot be its own."""
        ratio = hill.strength / self.level
        rising = self.moments <= _RISING_MOMENTS and self.stop >= at.start
        if ratio * _FALL < 1 or (ratio > _RISE and not rising):
            return math.inf
        away = abs(hill.summit - self.summit) / (self.high - self.low + 1)
        return abs(math.log(ratio)) + away + (self.moments <= _RISING_MOMENTS)

    def add(self, hill: Hill, at: Moment) -> None:
        length, noise = at.stop - at.start, hill.noise
        if self.stop != at.stop:
            self._stop_before_hidden = self.stop if self.alive_until > self.stop else None
            self.stop = self.alive_until = at.stop
            self.moments += 1
            self.seen += length
            if length > self.longest_moment:
                self.longest_moment = length
            self.noise += noise * length
            self.level *= _FADING
        strength = hill.strength
        if self._first_clear is None and strength > _FULL * hill.noise:
            self._first_clear = at.start
        if strength > _FULL * self.strength:
            self.low, self.high = hill.low, hill.high
        elif strength * _FULL > self.level and strength > _FULL * hill.noise:
            # Step by step, so that one click does not make it as wide as the span.
            step = _LEAST_STEP + self.high - self.low
            self.low = max(min(self.low, hill.low), self.low - step)
            self.high = min(max(self.high, hill.high), self.high + step)
        if strength > self.level:
            self.level, self.summit = strength, hill.summit
        if strength > self.strength:
            self.strength = strength
        if hill.peak > self.peak:
            self.peak = hill.peak
        self._waiting.append((hill, length))
        if self.moments % _CORE_MOMENTS == _RISING_MOMENTS + 1 and self.high - self.low > 2:
            low, high = self.core()  # by which the click of its start no longer counts
            self.low, self.high = min(low, self.summit), max(high, self.summit)
        elif len(self._waiting) >= _MOST_WAITING:
            self._sum_up()

    def trim(self) -> None:
        """Once it has ended, drop the ends that were not its own: noise that a strong one grew out
        of, and the one last moment of what had hidden it."""
        strong = self.strength * self.seen > _RISE * _FULL * self.noise
        if strong and self._first_clear is not None and not self.early:
            self.start = max(self.start, self._first_clear)
        if self._stop_before_hidden is not None and self._stop_before_hidden > self.start:
            self.stop, self._stop_before_hidden = self._stop_before_hidden, None

    def is_hidden(self, hills: Sequence[Hill]) -> bool:
        """True if it was steady, and a stronger hill now lies where it would be."""
        if self.moments <= _RISING_MOMENTS:
            return False
        for hill in hills:
            if hill.strength > self.level and hill.bands[0] <= self.summit <= hill.bands[-1]:
                there = hill.powers[bisect_left(hill.bands.tolist(), self.summit)]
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
    def clear_energies(self) -> Array:
        """The same without what a floor that slopes, or a passing skirt, could leave."""
        energies: Array = np.maximum(self.own_energies - _NOISE_DOUBT * self.noise, 0)
        return energies

    @property
    def strongest_band(self) -> int:
        self._sum_up()
        return self._strongest

    def core(self) -> tuple[int, int]:
        """Its first and last band."""
        self._sum_up()
        if self._core is None:
            own, summit = self._sums[1], self._strongest
            strong = np.flatnonzero((own * _CORE > own[summit]) & (own > _NOISE_DOUBT * self.noise))
            self._core = int(strong.min(initial=summit)), int(strong.max(initial=summit))
        return self._core

    def occupied(self) -> tuple[int, int]:
        """The first and last of the bands that hold 99% of its energy."""
        clear = self.clear_energies
        below = np.cumsum(clear if clear.any() else self.energies)
        tail = below[-1] * (1 - _OCCUPIED) / 2
        first, last = below.searchsorted((tail, below[-1] - tail))
        return int(first), int(last)

    def absorb(self, other: "Track", *, with_edges: bool) -> None:
        other._sum_up()
        self._add_sums(other._sums)
        self.peak = max(self.peak, other.peak)
        if with_edges:
            self._first_clear = min(self._first_clear or self.start, other.start)
            self._stop_before_hidden = None
            self.start, self.stop = min(self.start, other.start), max(self.stop, other.stop)
            self.low, self.high = min(self.low, other.low), max(self.high, other.high)

    def copy(self) -> "Track":
        twin = copy.copy(self)
        twin._waiting, twin.joined = list(self._waiting), dict(self.joined)
        return twin

    def sequel(self, start: int) -> "Track":
        """The track that carries on from this one."""
        later = Track(start, self._sums.shape[1])
        later.level = self.level
        later.summit, later.moments = self.summit, _RISING_MOMENTS
        later.open_start = later.early = True
        later.still = self.still or None
        return later

    def _sum_up(self) -> None:
        if not self._waiting:
            return
        hills, lengths = zip(*self._waiting, strict=True)
        self._waiting = []
        sizes = [len(hill.bands) for hill in hills]
        bands = np.concatenate([hill.bands for hill in hills])
        powers = np.concatenate([hill.powers for hill in hills])
        own = np.concatenate([hill.own for hill in hills])
        weights, count = np.repeat(lengths, sizes), self._sums.shape[1]
        self._add_sums(np.array([np.bincount(bands, p * weights, count) for p in (powers, own)]))

    def _add_sums(self, more: Array) -> None:
        self._sums = self._sums + more  # not in place, since a copy shares them
        self._strongest, self._core = int(np.argmax(self._sums[0])), None

"""A look at Nyquist-rate windows: their noise floor, and which bands are signals of their own."""

from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._found import Found
from streamcs.cs._frame import Analysis, taper
from streamcs.cs._jit import brief
from streamcs.cs._model import FALSE_ALARMS, threshold
from streamcs.cs._ridge import TINY
from streamcs.cs._views import View

WEAK = 30.0
"""A level over the noise floor under which a band's spread is under the floor."""


class Seen(NamedTuple):
    """One window of a survey."""

    levels: Array
    floor: float
    limit: float
    peaks: Array
    """The active bands that are not just another's spread."""
    weak: float
    """How many of those are weak."""
    top: float
    """The highest SNR."""


class Survey(Analysis):
    """Windows' levels, with each one's noise floor and peaks."""

    def __init__(self, view: View, x: Array, kept: tuple[int, int], lowest: float = 0.0) -> None:
        super().__init__(view.dictionary, x, taper(view.dictionary, view.precision, *kept))
        bands, shape = view.dictionary.bands, self.shape
        # The median of few bands is itself uncertain.
        self._limit = threshold(shape.dof, bands, FALSE_ALARMS) * (1 + 3 / bands)
        self._floors = _floors(np.sort(self.levels), shape.dof, view.ceiling, max(lowest, TINY))
        #: (B, 3): for each window the number of peaks, `Seen.weak` and `Seen.top`.
        self._peaks, self.counts = _peaks(self.levels, self._floors, self._limit, shape.leak)

    def of(self, b: int) -> Seen:
        (_, weak, top), peaks = self.counts[b].tolist(), np.flatnonzero(self._peaks[b])
        return Seen(self.levels[b], float(self._floors[b]), self._limit, peaks, weak, top)

    def spill(self, spared: frozenset[int]) -> tuple[Array, list[bool]]:
        """Which bands hold only the spread of these, (B, J), and in which windows that spread
        keeps clear of the other signals."""
        spill, clear = _spill(
            self.levels, self._floors, self.shape.leak, self._peaks, np.array(list(spared))
        )
        return spill, clear.tolist()

    def take_above_noise(self, windows: int, spill: Array | None = None) -> Found:
        floors = self._floors[:windows]
        found = self.take(self._limit * floors, floors)
        if spill is None:
            return found
        owners = np.arange(windows).repeat(found.starts[1:] - found.starts[:-1])
        return found._replace(spill=spill[owners, found.support])


@brief
def _floors(ordered: Array, dof: float, ceiling: float, lowest: float) -> Array:
    """The median band, unless a tenth of the bands are so much lower that signals must fill most
    of the span. Never under the rounding noise of the strongest band."""
    floors, bands = np.empty(len(ordered)), ordered.shape[1]
    for b in range(len(ordered)):
        median = (ordered[b, (bands - 1) // 2] + ordered[b, bands // 2]) / (2 - 2 / (3 * dof))
        floors[b] = max(min(median, 12 * ordered[b, bands // 10]), ordered[b, -1] / ceiling, lowest)
    return floors


@brief
def _spread(levels: Array, floors: Array, leak: Array) -> Array:
    """The most that each band can hold of the others, as far as that matters beside the floor."""
    spread, bands = np.zeros_like(levels), levels.shape[1]
    for b in range(len(levels)):
        for band in range(bands):
            for distance in range(1, len(leak)):
                amount = levels[b, band] * leak[distance]
                if amount < floors[b] / 4:
                    break
                spread[b, band + distance - bands] += amount
                spread[b, band - distance] += amount
    return spread


@brief
def _peaks(levels: Array, floors: Array, limit: float, leak: Array) -> tuple[Array, Array]:
    spread = _spread(levels, floors, leak)
    peaks, counts = np.zeros(levels.shape, np.bool_), np.zeros((len(levels), 3))
    for b in range(len(levels)):
        for band in range(levels.shape[1]):
            if levels[b, band] > limit * floors[b] + spread[b, band]:
                peaks[b, band] = True
                counts[b, 0] += 1
                counts[b, 1] += levels[b, band] < WEAK * floors[b]
                counts[b, 2] = max(counts[b, 2], levels[b, band] / floors[b])
    return peaks, counts


@brief
def _spill(
    levels: Array, floors: Array, leak: Array, peaks: Array, spared: Array
) -> tuple[Array, Array]:
    sources, others = np.zeros_like(levels), np.zeros_like(levels)
    for b in range(len(levels)):
        for band in range(levels.shape[1]):
            others[b, band] = levels[b, band] if peaks[b, band] else 0.0
        for band in spared:
            sources[b, band], others[b, band] = levels[b, band], 0.0
    ours, theirs = _spread(sources, floors, leak), _spread(others, floors, leak)
    spill, clear = np.zeros_like(peaks), np.ones(len(levels), np.bool_)
    for b in range(len(levels)):
        for band in range(levels.shape[1]):
            if ours[b, band] > floors[b] and not sources[b, band]:
                spill[b, band] = not peaks[b, band]
                # A band that stays keeps the spread; one that goes takes the others' spread along.
                clear[b] &= not peaks[b, band] and theirs[b, band] <= floors[b]
    return spill, clear

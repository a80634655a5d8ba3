"""A look at Nyquist-rate windows: their noise floor, and which bands are signals of their own."""

from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import TINY, Array
from streamcs.cs._bbcosamp.search import FALSE_ALARMS, threshold
from streamcs.cs._estimates import Estimates
from streamcs.cs._kernels.jit import brief, inline
from streamcs.cs._measured.measured_dictionary import MeasuredDictionary
from streamcs.cs._spectral.analysis import Analysis, taper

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

    def __init__(
        self, measured: MeasuredDictionary, x: Array, kept: tuple[int, int], lowest: float = 0.0
    ) -> None:
        super().__init__(
            measured.dictionary, x, taper(measured.dictionary, measured.precision, *kept)
        )
        bands, shape = measured.dictionary.bands, self.shape
        # The median of few bands is itself uncertain.
        self._limit = threshold(shape.dof, bands, FALSE_ALARMS) * (1 + 3 / bands)
        self._floors = _floors(np.sort(self.levels), shape.dof, measured.ceiling, max(lowest, TINY))
        #: (B, 3): for each window the number of peaks, `Seen.weak` and `Seen.top`.
        self._peaks, self.counts = _peaks(self.levels, self._floors, self._limit, shape.leak)

    def of(self, b: int) -> Seen:
        (_, weak, top), peaks = self.counts[b].tolist(), np.flatnonzero(self._peaks[b])
        return Seen(self.levels[b], float(self._floors[b]), self._limit, peaks, weak, top)

    def spill(self, interferer_bands: frozenset[int]) -> tuple[Array, list[bool]]:
        """Which bands hold only the spread of these, (B, J), and in which windows that spread
        keeps clear of the other signals."""
        spill, clear = _spill(
            self.levels,
            self._floors,
            self.shape.leak,
            self._peaks,
            np.array(list(interferer_bands)),
        )
        return spill, clear.tolist()

    def take_above_noise(self, windows: int, spill: Array | None = None) -> Estimates:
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


@inline
def _spread(level: float, band: int, floor: float, leak: Array, spread: Array) -> None:
    """Add the most that the others can hold of a band, as far as that matters beside the floor."""
    for distance in range(1, len(leak)):
        amount = level * leak[distance]
        if amount < floor / 4:
            break
        spread[band + distance - len(spread)] += amount
        spread[band - distance] += amount


@brief
def _peaks(levels: Array, floors: Array, limit: float, leak: Array) -> tuple[Array, Array]:
    peaks, counts = np.zeros(levels.shape, np.bool_), np.zeros((len(levels), 3))
    spread = np.empty(levels.shape[1])
    for b in range(len(levels)):
        row, floor, spread[:] = levels[b], floors[b], 0.0
        for band in range(len(row)):
            _spread(row[band], band, floor, leak, spread)
        for band in range(len(row)):
            if row[band] > limit * floor + spread[band]:
                peaks[b, band] = True
                counts[b, 0] += 1
                counts[b, 1] += row[band] < WEAK * floor
                counts[b, 2] = max(counts[b, 2], row[band] / floor)
    return peaks, counts


@brief
def _spill(
    levels: Array, floors: Array, leak: Array, peaks: Array, interferer_bands: Array
) -> tuple[Array, Array]:
    spill, clear = np.zeros_like(peaks), np.ones(len(levels), np.bool_)
    source, spreads = np.zeros(levels.shape[1], np.bool_), np.empty((2, levels.shape[1]))
    ours, theirs = spreads[0], spreads[1]
    for band in interferer_bands:
        source[band] = True
    for b in range(len(levels)):
        floor, spreads[:] = floors[b], 0.0
        for band in range(len(source)):
            if source[band] or peaks[b, band]:
                _spread(levels[b, band], band, floor, leak, ours if source[band] else theirs)
        for band in range(len(source)):
            if ours[band] > floor and not source[band]:
                spill[b, band] = not peaks[b, band]
                # A band that stays keeps the spread; one that goes takes the others' spread along.
                clear[b] &= not peaks[b, band] and theirs[band] <= floor
    return spill, clear

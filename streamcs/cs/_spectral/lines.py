"""Finds narrow, steady signals that are under the noise of any one window.

A long spectrum gathers such a signal into a bin or two. Each cell of a few bins is scored against
the bands around it, which needs no floor, and the scores of the last spectra are added up.
"""

from functools import lru_cache

import numpy as np

from streamcs.cs._arrays import Array, Precision, real
from streamcs.cs._detection import LEAKING
from streamcs.cs._kernels import floors
from streamcs.cs._kernels import lines as kernels
from streamcs.cs._kernels.fftw import transform
from streamcs.cs._kernels.products import multiply
from streamcs.cs._kernels.proxy import band_scores, centring
from streamcs.cs._taper import tapering

REMEMBERED = kernels.SPANS[-1]
_AROUND = 4
"""Bands on each side that give a cell its reference. A wider signal is its own reference."""
_LOBE = 2
"""Bins of a window, over which a tone spreads: that near a band's edge, it is in the next too."""
_RANGE = 1e12
"""Lines this far under the strongest band are the rounding of single precision."""


class Lines:
    """For spectra of `length` samples, a multiple of J and of 16, in a stream whose windows have
    `window`."""

    def __init__(self, length: int, window: int, bands: int, precision: Precision) -> None:
        self._bands, shape = bands, tapering(length, length // 8, length - length // 8)
        self._weights = (shape * centring(length, precision)).astype(precision)[None]
        self._loss = float(np.mean(shape**2) ** 2 / np.mean(shape**4))
        starts = np.concatenate([np.arange(0, length, bins // 2) for bins in kernels.WIDTHS])
        widths = np.repeat(kernels.WIDTHS, [2 * length // bins for bins in kernels.WIDTHS])
        margin = _LOBE * length // window
        #: The first and the last band that each cell's signal would be in.
        self._reach = np.array([starts - margin, starts + widths + margin - 1]) * bands // length
        self._past = np.zeros((REMEMBERED, len(starts)), np.int8)
        self._sums = np.zeros((len(kernels.SPANS), len(starts)), np.int16)
        self._turn = 0

    def skip(self, count: int) -> None:
        """That many spectra were not taken."""
        for _ in range(min(count, REMEMBERED)):
            self.push(None)

    def push(self, x: Array | None) -> tuple[Array, bool]:
        """The bands that hold a line, and whether any is faint. x is None if it is missing."""
        scores, cells = np.zeros(self._sums.shape[1], np.int8), np.empty(self._sums.shape[1], bool)
        bands, loud = self._bands, self._score(x, scores) if x is not None else False
        kernels.add(scores, self._past, self._turn, self._sums, cells)
        self._turn += 1
        lines = np.zeros(bands, bool)
        if not cells.any():
            return lines, False
        first, last = self._reach[:, cells.nonzero()[0]]
        lines[first % bands] = lines[last % bands] = lines[(first + last) // 2 % bands] = True
        return lines, bool(np.any(lines > loud))

    def _score(self, x: Array, scores: Array) -> Array | bool:
        """Returns the bands that are loud, or beside one that is."""
        bands, work = self._bands, transform((1, len(x)), x.dtype)
        multiply(x[None], 0, self._weights, 1.0, work.input)
        spectrum, levels = work(), np.empty((1, bands))
        pairs = spectrum.view(real(x.dtype)).reshape(1, bands, -1)
        band_scores(pairs, np.full(bands, bands / len(x)), levels)
        if not 0 < (top := levels.max()) < np.inf:
            return False
        around = floors.running_median(levels[0], _AROUND)
        around = around if bands > 4 * _AROUND else np.full(bands, np.median(levels))
        kernels.score(
            spectrum[0], np.maximum(_widened(around, _AROUND - 1), top / _RANGE), self._loss, scores
        )
        loud: Array = _widened(levels[0], 1) > LEAKING * around
        return loud


def _widened(levels: Array, reach: int) -> Array:
    """The highest of each band and those within reach, so that a slope or an edge is no line."""
    highest: Array = levels[_neighbours(len(levels), reach)].max(axis=0)
    return highest


@lru_cache(maxsize=4)
def _neighbours(bands: int, reach: int) -> Array:
    return (np.arange(-reach, reach + 1)[:, None] + np.arange(bands)) % bands

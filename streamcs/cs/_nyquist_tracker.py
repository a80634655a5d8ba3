"""Tracking at Nyquist rate, where the spectrum can simply be looked at.

A few bands with sharp edges get the exact fit, which is then reused while it holds. So do bands
that are very loud or are to be cancelled, as only the exact fit tells them from their neighbours.
Whatever is left, such as a burst's wide skirts, is taken from the frame.
"""

import math
from collections.abc import Iterator

import numpy as np

from streamcs.cs._arrays import DOUBLE, Array
from streamcs.cs._found import Found
from streamcs.cs._frame import Analysis, taper
from streamcs.cs._jit import kernel
from streamcs.cs._model import FALSE_ALARMS, Guess, Search, most_bands, threshold
from streamcs.cs._ridge import TINY, Fit
from streamcs.cs._tracker import Tracker, Trial, describe
from streamcs.cs._views import View

_WEAK, _STRONG, _LOUD = 30.0, 300.0, 3e6
"""Levels over the noise floor. A weak band's spread is under the floor."""
_FEW = 4
_EARNED, _SAVED = 90.0**3, 460.0**3
"""A fit of n columns costs n³. These are what each 4096 samples may spend, and what may be saved
up, so that a crowded and changing spectrum cannot slow the stream."""


class NyquistTracker(Tracker):
    """For an automatic number of bands."""

    def __init__(self) -> None:
        super().__init__(None)
        self._keying = None
        self._fit: Fit | None = None
        self._whole = False  # whether `_fit` was meant to explain all of its window
        self._credit = _SAVED
        self._made_for: Array = np.zeros(0)  # the bands' levels when `_fit` was made

    def run(
        self, view: View, y: Array, kept: tuple[int, int], spared: frozenset[int]
    ) -> Iterator[Found]:
        done, earned = 0, _EARNED * view.measurements / 4096
        while done < len(y):
            trial = None
            if self._fit is not None and self._whole:
                trial = self._advance(view, self._fit, y[done:], spared)
            if trial is not None and trial.held:
                yield describe(view, self._fit, trial)
                done += trial.held
                self._credit = min(self._credit + trial.held * earned, _SAVED)
            if trial is None or trial.held < len(trial.z):
                self._credit = min(self._credit + earned, _SAVED)
                yield self._renew(view, y[done], kept, spared)
                done += 1

    def _renew(self, view: View, x: Array, kept: tuple[int, int], spared: frozenset[int]) -> Found:
        """Solve a window that no earlier fit explains whole."""
        window = view.dictionary.window
        guarded = kept[0] >= window // 8 and kept[1] <= window - window // 8
        survey = _Survey(view, x, kept if guarded else (window // 8, window - window // 8))
        peaks, weak, top = survey.peaks()
        # Without overlap the frame is poor, and double precision asks for accuracy over speed.
        if view.precision == DOUBLE or kept == (0, window):
            self._credit = math.inf

        exact = trial = None
        self._whole = False
        sharp = top > _STRONG and weak <= _FEW and len(peaks) <= most_bands(view)
        if sharp and self._spend(view, len(peaks), top):
            nothing = np.zeros(view.dictionary.bands)
            guess = Guess(tuple(peaks.tolist()), survey.levels[peaks], nothing, survey.floor)
            self._fit, trial = self._search(view, x, guess, spared, len(peaks) + _FEW)
            self._made_for = survey.levels
            exact = describe(view, self._fit, trial)
            self._whole = self._fit is not None
            if self._whole and self._unexplained(view, self._fit, trial):
                return exact
        elif (spared or top > _LOUD) and (trial := self._fit_core(view, x, survey, peaks, spared)):
            exact = describe(view, self._fit, trial)
            exact = exact.only(survey.levels[exact.support] > survey.limit * survey.floor)

        if trial is not None:
            rest = trial.residual[0].astype(x.dtype, copy=False)
            survey = _Survey(view, rest, kept, top * survey.floor / view.ceiling)
        elif not guarded:
            survey = _Survey(view, x, kept)
        found = survey.take(survey.limit * survey.floor, survey.floor, survey.floor)
        return found if exact is None else exact.plus(found)

    def _spend(self, view: View, bands: int, snr: float) -> bool:
        cost = (bands * view.k_for(snr)) ** 3
        if cost > self._credit:
            return False
        self._credit -= cost
        return True

    def _fit_core(
        self, view: View, x: Array, survey: "_Survey", peaks: Array, spared: frozenset[int]
    ) -> Trial | None:
        """The exact fit of only those bands that need it, with the rest as its noise."""
        levels, snr = survey.levels, survey.levels / survey.floor
        loud = snr[peaks] > max(_LOUD, snr.max() / 1e3)
        expected = np.array([band in spared for band in peaks.tolist()], bool)
        core = peaks[loud | (expected & (snr[peaks] > _WEAK))]
        if not len(core):
            return None
        core = np.sort(core[np.argsort(-snr[core])[: most_bands(view)]])
        strongest = int(core[np.argmax(snr[core])])
        if self._fit is not None and strongest in self._fit.support:
            growth = levels[core] / (self._made_for[core] + TINY)
            suits = growth.max() < 30 and levels[strongest] > self._made_for[strongest] / 100
            if suits or not self._spend(view, len(core), snr[strongest]):
                return self._apply(view, self._fit, x[None])
        elif not self._spend(view, len(core), snr[strongest]):
            if self._credit < 0 or not expected.any():
                return None
            self._credit -= (len(core) * view.k_for(snr[strongest])) ** 3  # asked for: on loan
        search = Search(view, x, None, spared)
        fit = search.prune(search.settle(tuple(core.tolist()), snr[core], ceiling=1e12, rounds=2))
        self._fit, trial = self._adopt(view, fit if isinstance(fit, Fit) else None, x)
        self._made_for = np.where(np.isin(np.arange(len(snr)), core), levels, 0)
        return trial


class _Survey(Analysis):
    """A window's levels, with their noise `floor` and the multiple of it that is the `limit`.

    The floor is the median band, unless a tenth of the bands are so much lower that signals must
    fill most of the span. It is never under the rounding noise of the strongest band.
    """

    def __init__(self, view: View, x: Array, kept: tuple[int, int], lowest: float = 0.0) -> None:
        super().__init__(view.dictionary, x, taper(view.dictionary, view.precision, *kept))
        bands, dof, ordered = len(self.levels), self.shape.dof, np.sort(self.levels)
        median = (ordered.item((bands - 1) // 2) + ordered.item(bands // 2)) / (2 - 2 / (3 * dof))
        floor = min(median, 12 * ordered.item(bands // 10))
        self.floor = max(floor, ordered.item(-1) / view.ceiling, lowest, TINY)
        # The median of few bands is itself uncertain.
        self.limit = threshold(dof, bands, FALSE_ALARMS) * (1 + 3 / bands)

    def peaks(self) -> tuple[Array, int, float]:
        """The active bands that are not just another's spread; how many are weak; the top SNR."""
        peaks = np.empty(len(self.levels), np.int64)
        count, weak, top = _peaks(self.levels, self.floor, self.limit, self.shape.leak, peaks)
        return peaks[:count], weak, top


@kernel
def _peaks(
    levels: Array, floor: float, limit: float, leak: Array, out: Array
) -> tuple[int, int, float]:
    bands = len(levels)
    spread = np.zeros(bands)
    for band in range(bands):
        for distance in range(1, len(leak)):
            amount = levels[band] * leak[distance]
            if amount < floor / 4:
                break
            spread[(band + distance) % bands] += amount
            spread[band - distance] += amount
    count, weak, top = 0, 0, 0.0
    for band in range(bands):
        if levels[band] > limit * floor + spread[band]:
            out[count] = band
            count += 1
            weak += levels[band] < _WEAK * floor
            top = max(top, levels[band] / floor)
    return count, weak, top

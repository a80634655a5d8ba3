"""Tracking at Nyquist rate, where the spectrum can simply be looked at.

A few bands with sharp edges get the exact fit, which is then reused while it holds. So do bands
that are very loud or are to be cancelled, as only the exact fit tells them from their neighbours.
Whatever is left, such as a burst's wide skirts, is taken from the frame.
"""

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
_EARNED, _SAVED = 150.0**3, 520.0**3
"""A fit of n columns costs n³. These are what each 4096 samples may spend, and what may be saved
up, so that a crowded and changing spectrum cannot slow the stream."""


class NyquistTracker(Tracker):
    """For an automatic number of bands."""

    def __init__(self) -> None:
        super().__init__(None)
        self._keying = None
        self._fit: Fit | None = None
        self._whole = False  # whether `_fit` explained all of its window
        self._credit = _SAVED
        self._core: tuple[Fit | None, Array] = None, np.zeros(0)  # a fit, and the SNRs it was for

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
        dictionary, window = view.dictionary, view.dictionary.window
        guarded = kept[0] >= window // 8 and kept[1] <= window - window // 8
        surveyed = kept if guarded else (window // 8, window - window // 8)
        shape = taper(dictionary, view.precision, *surveyed)
        analysis = Analysis(dictionary, x, shape)
        floor, limit = _floor(view, analysis.levels, shape.dof)
        peaks = np.empty(dictionary.bands, np.int64)
        count, weak, top = _peaks(analysis.levels, floor, limit, shape.leak, peaks)

        exact, self._whole = None, False
        sharp = top > _STRONG and weak <= _FEW and count <= most_bands(view)
        if sharp and self._affords(view, count * view.k_for(top), kept):
            core = peaks[:count]
            guess = Guess(tuple(core.tolist()), analysis.levels[core], np.zeros(len(peaks)), floor)
            self._fit, trial = self._search(view, x, guess, spared, count + _FEW)
            exact = describe(view, self._fit, trial)
            self._whole = self._fit is not None and self._unexplained(view, self._fit, trial) == 1
            if self._whole:
                return exact
        elif (spared or top > _LOUD) and count:
            trial = self._fit_core(view, x, analysis.levels / floor, peaks[:count], spared)
            exact = None if trial is None else describe(view, self._fit, trial)

        if exact is not None or not guarded:
            assert exact is None or trial is not None
            rest = x if exact is None else trial.residual[0].astype(x.dtype, copy=False)
            shape = taper(dictionary, view.precision, *kept)
            analysis = Analysis(dictionary, rest, shape)
            lowest = top * floor / view.ceiling
            floor, limit = _floor(view, analysis.levels, shape.dof)
            floor = max(floor, lowest)
        found = analysis.take(limit * floor, floor, floor)
        return found if exact is None else exact.plus(found)

    def _affords(self, view: View, columns: int, kept: tuple[int, int]) -> bool:
        """Without overlap the frame is poor, and double precision asks for accuracy over speed."""
        if view.precision == DOUBLE or kept == (0, view.dictionary.window):
            return True
        if columns**3 > self._credit:
            return False
        self._credit -= columns**3
        return True

    def _fit_core(
        self, view: View, x: Array, snr: Array, peaks: Array, spared: frozenset[int]
    ) -> Trial | None:
        """The exact fit of only those bands that need it, with the rest as its noise."""
        loud = snr[peaks] > max(_LOUD, snr.max() / 1e3)
        expected = np.array([band in spared for band in peaks.tolist()]) & (snr[peaks] > _WEAK)
        core = peaks[loud | expected]
        if not len(core):
            return None
        core = np.sort(core[np.argsort(-snr[core])[: most_bands(view)]])
        if self._fit is not None and self._covers(core, snr):
            return self._apply(view, self._fit, x[None])
        search = Search(view, x, None, spared)
        fit = search.prune(search.settle(tuple(core.tolist()), snr[core], ceiling=1e12, rounds=3))
        self._fit, trial = self._adopt(view, fit if isinstance(fit, Fit) else None, x)
        self._core = self._fit, np.where(np.isin(np.arange(len(snr)), core), snr, 0)
        return trial

    def _covers(self, core: Array, snr: Array) -> bool:
        """True if the last core fit was made for these bands, at levels not far from these."""
        fit, then = self._core
        if fit is not self._fit:
            return False
        return bool((snr[core] < 30 * then[core]).all() and snr[core].max() > then.max() / 100)


def _floor(view: View, levels: Array, dof: float) -> tuple[float, float]:
    """The noise floor, and the multiple of it above which a band is active.

    The floor is the median band, unless a tenth of the bands are so much lower that signals must
    fill most of the span. It is never under the rounding noise of the strongest band.
    """
    bands = len(levels)
    ordered = np.sort(levels)
    median = float(ordered[(bands - 1) // 2] + ordered[bands // 2]) / 2 / (1 - 1 / (3 * dof))
    floor = max(min(median, 12 * float(ordered[bands // 10])), float(ordered[-1]) / view.ceiling)
    # The median of few bands is itself uncertain.
    return floor + TINY, threshold(dof, bands, FALSE_ALARMS) * (1 + 3 / bands)


@kernel
def _peaks(
    levels: Array, floor: float, limit: float, leak: Array, out: Array
) -> tuple[int, int, float]:
    """The active bands that are not just another's spread; how many are weak; the highest SNR."""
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

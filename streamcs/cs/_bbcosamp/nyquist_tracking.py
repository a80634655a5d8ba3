"""Tracking at Nyquist rate, where the spectrum can simply be looked at.

A few bands with sharp edges get the exact fit, which is then reused while it holds. So do bands
that are very loud or are to be cancelled, as only the exact fit tells them from their neighbours.
Whatever is left, such as a burst's wide skirts, is taken from the frame.
"""

import math
import sys
from collections.abc import Iterator

import numpy as np

from streamcs.cs._arrays import DOUBLE, TINY, Array
from streamcs.cs._bbcosamp.exact_fit import Fit
from streamcs.cs._bbcosamp.search import Guess, Search, most_bands
from streamcs.cs._bbcosamp.tracking import Tracker, Trial
from streamcs.cs._estimates import Estimates
from streamcs.cs._measured.measured_dictionary import MeasuredDictionary
from streamcs.cs._spectral.survey import WEAK, Seen, Survey

_STRONG, _LOUD = 300.0, 3e6
"""Levels over the noise floor."""
_FEW = 4
_EARNED, _SAVED = 90.0**3, 460.0**3
"""A fit of n columns costs n³. These are what each 4096 samples may spend, and what may be saved
up, so that a crowded and changing spectrum cannot slow the stream."""


class NyquistTracker(Tracker):
    """For an automatic number of bands. If `hurried`, the exact fit is kept for cancelling
    right beside another signal; otherwise an interferer's spread is cancelled with it."""

    def __init__(self, *, hurried: bool) -> None:
        super().__init__(None)
        self._keying, self._hurried = None, hurried
        self._fit: Fit | None = None
        self._whole = False  # whether `_fit` was meant to explain all of its window
        # Windows just taken from the frame alone; one more is tried next. In a hurry most are.
        self._plain = sys.maxsize if hurried else 0
        self._credit = _SAVED
        self._made_for: Array = np.zeros(0)  # the bands' levels when `_fit` was made

    def run(
        self,
        measured: MeasuredDictionary,
        y: Array,
        kept: tuple[int, int],
        interferer_bands: frozenset[int],
    ) -> Iterator[Estimates]:
        window, done = measured.dictionary.window, 0
        guarded = kept[0] >= window // 8 and kept[1] <= window - window // 8
        # Without overlap the frame is poor, and double precision asks for accuracy over speed.
        if measured.precision == DOUBLE or kept == (0, window):
            self._credit, self._hurried = math.inf, False
        while done < len(y):
            if self._whole:
                trial = self._advance(measured, self._fit, y[done:], interferer_bands)
                if trial.held:
                    yield self._describe(measured, self._fit, trial, kept)
                    done += trial.held
                    self._earn(measured, trial.held)
                if trial.held == len(trial.z):
                    continue
            self._whole = False
            ahead = y[done : done + (self._plain + 1 if guarded else 1)]
            survey = Survey(
                measured, ahead, kept if guarded else (window // 8, window - window // 8)
            )
            spill, clear = (
                survey.spill(interferer_bands) if self._hurried and interferer_bands else (None, [])
            )
            count = self._count_plain(measured, survey, interferer_bands, clear) if guarded else 0
            self._plain = max(self._plain, count)
            if count:
                yield survey.take_above_noise(count, spill)
            if count < len(ahead):
                self._plain = 0
                self._earn(measured, 1)
                yield self._renew(measured, ahead[count], survey.of(count), kept, interferer_bands)
                self._whole &= guarded or not self._hurried
            done += min(count + 1, len(ahead))

    def _earn(self, measured: MeasuredDictionary, windows: int) -> None:
        for _ in range(windows):  # one by one, so that the rounding is alike for any batches
            if self._credit < _SAVED:
                self._credit += _EARNED * measured.measurements / 4096

    def _count_plain(
        self,
        measured: MeasuredDictionary,
        survey: Survey,
        interferer_bands: frozenset[int],
        clear: list[bool],
    ) -> int:
        """How many of the surveyed windows come before one that may get an exact fit."""
        for b, (count, weak, top) in enumerate(survey.counts.tolist()):
            if self._hurried:
                exact = bool(interferer_bands) and not clear[b]
            else:
                sharp = self._sharp(measured, count, weak, top)
                exact = sharp and _cost(measured, count, top) <= self._credit
                exact |= top > (WEAK if interferer_bands else _LOUD)
            if exact:
                return b
            self._earn(measured, 1)
        return len(survey.counts)

    def _renew(
        self,
        measured: MeasuredDictionary,
        x: Array,
        seen: Seen,
        kept: tuple[int, int],
        interferer_bands: frozenset[int],
    ) -> Estimates:
        """Solve one window, exactly as far as that is needed and can be afforded."""
        exact = trial = None
        peaks, top = seen.peaks, seen.top
        if self._sharp(measured, len(peaks), seen.weak, top) and self._spend(
            measured, len(peaks), top
        ):
            nothing = np.zeros(measured.dictionary.bands)
            guess = Guess(tuple(peaks.tolist()), seen.levels[peaks], nothing, seen.floor)
            self._fit, trial = self._search(measured, x, guess, interferer_bands, len(peaks) + _FEW)
            self._made_for, self._whole = seen.levels, self._fit is not None
            exact = self._describe(measured, self._fit, trial, kept)
            if self._whole and self._unexplained(measured, self._fit, trial):
                return exact
        elif trial := self._fit_core(measured, x, seen, interferer_bands):
            exact = self._describe(measured, self._fit, trial, kept)
            exact = exact.only(seen.levels[exact.support] > seen.limit * seen.floor)

        rest = x[None] if trial is None else trial.residual.astype(x.dtype, copy=False)
        found = Survey(measured, rest, kept, top * seen.floor / measured.ceiling).take_above_noise(
            1
        )
        return found if exact is None else exact.plus(found)

    def _sharp(self, measured: MeasuredDictionary, peaks: float, weak: float, top: float) -> bool:
        return top > _STRONG and weak <= _FEW and peaks <= most_bands(measured)

    def _spend(self, measured: MeasuredDictionary, bands: int, snr: float) -> bool:
        cost = _cost(measured, bands, snr)
        if cost > self._credit:
            return False
        self._credit -= cost
        return True

    def _fit_core(
        self, measured: MeasuredDictionary, x: Array, seen: Seen, interferer_bands: frozenset[int]
    ) -> Trial | None:
        """The exact fit of only those bands that need it, with the rest as its noise."""
        levels, snr, peaks = seen.levels, seen.levels / seen.floor, seen.peaks
        loud = snr[peaks] > max(_LOUD, snr.max() / 1e3)
        expected = np.array([band in interferer_bands for band in peaks.tolist()], bool)
        core = peaks[loud | (expected & (snr[peaks] > WEAK))]
        if not len(core):
            return None
        core = np.sort(core[np.argsort(-snr[core])[: most_bands(measured)]])
        strongest = int(core[np.argmax(snr[core])])
        if self._fit is not None and strongest in self._fit.support:
            growth = levels[core] / (self._made_for[core] + TINY)
            suits = growth.max() < 30 and levels[strongest] > self._made_for[strongest] / 100
            if suits or not self._spend(measured, len(core), snr[strongest]):
                return self._apply(measured, self._fit, x[None])
        elif not self._spend(measured, len(core), snr[strongest]):
            if self._credit < 0 or not expected.any():
                return None
            self._credit -= _cost(measured, len(core), snr[strongest])  # asked for: on loan
        search = Search(measured, x, None, interferer_bands)
        fit = search.prune(search.settle(tuple(core.tolist()), snr[core], ceiling=1e12, rounds=2))
        self._fit, trial = self._adopt(measured, fit if isinstance(fit, Fit) else None, x)
        self._made_for = np.where(np.isin(np.arange(len(snr)), core), levels, 0)
        return trial


def _cost(measured: MeasuredDictionary, bands: float, snr: float) -> float:
    return (bands * measured.k_for(snr)) ** 3

"""Exact fits through a stream. One is reused while it explains each window, which costs a few
matrix products, and is given up in the very window that it does not explain."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._bbcosamp.exact_fit import Applied, Fit
from streamcs.cs._bbcosamp.rationing import MOST_OPERATORS, Credit, Lookahead
from streamcs.cs._bbcosamp.search import Guess, Search, is_bunched, most_bands
from streamcs.cs._bbcosamp.sharpness import FEW, STRONG, falls_short
from streamcs.cs._detection import CONVINCING, FALSE_ALARMS, FULL, LEAKING, threshold
from streamcs.cs._estimates import WINDOWS, Estimates, nothing, windows_with
from streamcs.cs._estimator import Task
from streamcs.cs._kernels import residuals
from streamcs.cs._keyed.refinement import WELL_FITTED

NAME = "bbcosamp"
_COMPLETE_SNR = 1e3
"""A fit with bands missing could not leave so little noise that a band has this SNR, 30 dB."""
_STAYING = 0.7
"""A band stays down to this share of the threshold that it had to pass, lest it flicker. That is
over one standard deviation of a band's level, 1/√16."""
_CLEARLY_BETTER = 2.0
"""A ratio of two fits' noise: 3 dB, far more than either's chance variation."""
_OVERFITTED = 16.0
"""Beside a strong band, the iterative fit of a short window may understate the noise this far: on
the demo's scene it does by up to 13 times."""
_CERTAIN = FALSE_ALARMS / 100
"""A band that the search has just weighed and left out must stand out this rarely to matter. At
`FALSE_ALARMS` itself, the two tests would disagree on every band near the threshold."""
_ALLOWED_SHARE = 0.5
"""Of the credit that can be saved: one search that fails then leaves enough for another."""
_CHANGING = 3
"""Windows. A change falls in at most two, since they overlap, so the third is steady again."""
_GLANCE = 10**6
"""The work that stopping a batch to look at one window is charged, as much as a fit's Python."""


class Trial(NamedTuple):
    """A fit applied to some windows."""

    fit: Fit
    applied: Applied
    scores: Array
    """Of the residuals."""
    used: Array
    """(B, K): ‖u_i‖²."""
    windows: Array


class Rival(NamedTuple):
    """What a tapered fit made of a window."""

    peaks: Array
    """(J,): the bands from which a search starts, if any is marked."""
    levels: Array
    noise: float
    sharp: bool
    """If so, an exact fit that explains the window takes its place, whatever their noise."""
    loud: tuple[int, ...] = ()
    """Bands that had an exact fit already."""

    def with_bands_of(self, fit: Fit) -> "Rival":
        """If this was made of what that fit leaves, the same for the whole window."""
        peaks, levels, bands = self.peaks.copy(), self.levels.copy(), list(fit.support)
        peaks[bands] = peaks.any()
        levels[bands] += fit.snr * fit.noise_variance
        return self._replace(peaks=peaks, levels=levels, loud=fit.support)


def trial(task: Task, fit: Fit, y: Array | None = None) -> Trial:
    """On the rows of y, or on the window that it was made for."""
    measured, scores = task.measured, fit.scores if y is None else None
    applied = Applied(fit.z[None], fit.residual[None]) if y is None else fit.apply(y)
    scores = measured.scores(applied.residual) if scores is None else scores
    windows, rows = np.zeros(len(scores), WINDOWS), measured.measurements
    used = residuals.assess(
        applied.z, scores, fit.snr, rows, float(fit.residual_dof), measured.bins, windows
    )
    if fit.residual_dof < (1 - FULL) * rows and fit.top < _COMPLETE_SNR:
        windows["full"] = True
    return Trial(fit, applied, scores, used, windows)


def describe(task: Task, tried: Trial, count: int, *, fade: bool) -> Estimates:
    """Its first so many windows."""
    measured, fit, samples = task.measured, tried.fit, tried.applied.samples
    bands = len(fit.support)
    # For a random operator, each degree of freedom fitted takes in M/free times the noise.
    errors = (fit.dof * (measured.measurements / fit.residual_dof)).tolist()
    found = Estimates(
        starts=np.arange(0, bands * count + 1, bands),
        support=np.array(fit.support * count),
        values=measured.coefficients(tried.applied.z[:count], fit.space.k),
        errors=np.array(errors * count),
        scales=np.ones(bands * count),
        windows=tried.windows[:count],
        estimator=NAME,
    )
    if (fade and found.fade()) or samples is None:
        return found
    return found._replace(samples=list(samples[:count, slice(*task.kept)]))


class ExactTracker:
    """Holds a fit for each operator. `active` fixes the number of bands."""

    def __init__(self, active: int | None = None) -> None:
        self._active = active
        self._fits: dict[Hashable, Fit] = {}
        self._ahead = Lookahead()
        self._unproven = 0  # the work of the last search, until its fit has earned that
        self._since = 0  # windows since the start, or since a fit was last reused
        self._reused = False  # once true, the scene counts as steady for the rest of the stretch
        self._seen = b""  # the peaks of the last sharp window
        self._needed: Fit | None = None  # the last window's, if the next may be searched at once
        self._noise: float | None = None
        self.credit = Credit()

    def follow(self, y: Array, task: Task) -> Iterator[Estimates]:
        """The first rows of y, as far as the fit that it holds explains them."""
        fit, done = self._fits.get(task.measured.key), 0
        while fit is not None and done < len(y):
            tried = trial(task, fit, y[done : done + self._ahead.windows(task)])
            held = min(_count_explained(task, tried), self._count_steady(task, tried))
            self._ahead.note(held == len(tried.windows))
            if held:
                self.credit.earn(task, held)
                self._reward()
                self._needed, self._since, self._reused = None, 0, True
                yield describe(task, tried, held, fade=self._active is None)
            if held < len(tried.windows):
                del self._fits[task.measured.key]
                if self._unproven:
                    self.credit.fail(task, self._unproven)
                self._unproven = 0
                if self._reused and _is_as_quiet(tried.windows["noise"].item(held), fit):
                    self._needed = fit  # it has only drifted, or noise has raised a false alarm
                return
            done += held

    @property
    def expected(self) -> int:
        """How many more windows are taken to be steady if they are sharp."""
        return max(0, _CHANGING - self._since)

    def admits(self, task: Task, peaks: Array) -> bool:
        """True if the window just `passed` seems steady enough for a search, which pays by the
        windows that reuse it. A sensor's pulse is sharp too, but is not seen twice alike."""
        seen, self._seen = self._seen, peaks.tobytes()
        if self._reused or self._since <= _CHANGING or self._seen == seen or falls_short(task):
            return True
        self.credit.fail(task, _GLANCE)
        return False

    def challenge(self, y: Array, task: Task, rival: Rival) -> Estimates | None:
        """Search one window. None if its `rival` is the better."""
        measured, (peaks, levels, noise, sharp, loud) = task.measured, rival
        support, guess = peaks.nonzero()[0], None
        most = most_bands(measured, task.effort.columns)
        if len(support):
            most = min(most, len(support) + FEW)
            # A weak peak may be a strong one's alias. If it is not, the search finds it again.
            support = support[levels[support] > LEAKING * noise]
            guess = Guess(tuple(support.tolist()), levels[support], np.zeros(len(levels)), noise)
        wanted = bool(loud) or falls_short(task)  # even if no other window can reuse it
        search = self._bounded(y, task, most, steady=not wanted)
        fit = search.run(guess).estimate
        self.credit.spend(search.work)
        if isinstance(fit, Fit):
            tried = trial(task, fit)
            better = _CLEARLY_BETTER * fit.noise < noise
            strong = (fit.snr[~np.isin(fit.support, loud)] > STRONG).any()
            close = strong and fit.noise < _OVERFITTED * noise
            whole = (sharp or close) and _count_explained(task, tried, _CERTAIN)
            if better or (whole and not is_bunched(fit.residual)):
                self._hold(task, fit)
                self._unproven = search.work
                if better or wanted:
                    self._reward()
                    self._needed = fit
                return self._described(task, tried, search)
        if search.work:
            self.credit.fail(task, search.work)
        return None

    def repeat(self, y: Array, task: Task) -> Estimates | None:
        """Search one window with no rival, if the one before needed an exact fit and had as much
        noise. A scene whose sharp bands drift, or move in every window, saves the rival's cost."""
        last, self._needed = self._needed, None
        if last is None or self.credit.wait(task) or _may_lose_to_keying(task, last):
            return None
        most = min(most_bands(task.measured, task.effort.columns), len(last.support) + FEW)
        search, scores = self._bounded(y, task, most), task.measured.scores(y[None])[0]
        fit = search.run(Guess((), np.zeros(0), scores, last.noise_variance)).estimate
        self.credit.spend(search.work)
        if not (isinstance(fit, Fit) and _is_as_quiet(fit.noise, last)):
            return None
        tried = trial(task, fit)
        if not (falls_short(task) or _count_explained(task, tried, _CERTAIN)):
            return None
        self.credit.earn(task, 1)
        if 2 * len({*fit.support} & {*last.support}) >= len(fit.support):  # most have stayed
            self._hold(task, fit)
        self._needed = fit
        return self._described(task, tried, search)

    def search(self, y: Array, task: Task) -> Estimates:
        """One window from nothing, with or without credit."""
        measured = task.measured
        search = Search(measured, y, self._active, task.interferer_bands)
        if self._active is None:
            search = self._bounded(y, task, most_bands(measured, task.effort.columns))
        guess = Guess((), np.zeros(0), measured.scores(y[None])[0], self._noise)
        fit = search.run(guess).estimate
        if not isinstance(fit, Fit):
            return nothing(windows_with(np.array([fit.noise])), measured.precision, NAME)
        self._hold(task, fit)
        self._noise = fit.noise_variance
        return self._described(task, trial(task, fit), search)

    def passed(self, task: Task, windows: int) -> None:
        """That many windows had another fit first."""
        self.credit.earn(task, windows)
        self._since += windows

    def forget(self) -> None:
        self._fits.clear()

    def _bounded(self, y: Array, task: Task, most: int, steady: bool = False) -> Search:
        measured, allowance = task.measured, _ALLOWED_SHARE * self.credit.saved(task)
        least = CONVINCING if measured.measurements < measured.dictionary.window else 0.0
        return Search(measured, y, None, task.interferer_bands, most, allowance, steady, least)

    def _described(self, task: Task, tried: Trial, search: Search) -> Estimates:
        """The window that was searched. It is limited if more effort would have let it go on."""
        found = describe(task, tried, 1, fade=self._active is None)
        if self._active is None:
            most = most_bands(task.measured, task.effort.columns)
            capped = most < most_bands(task.measured) and len(tried.fit.support) >= most
            found.windows["limited"] = search.cut_short or capped
        return found

    def _hold(self, task: Task, fit: Fit) -> None:
        if len(self._fits) > MOST_OPERATORS:
            self._fits.clear()
        self._fits[task.measured.key] = fit

    def _reward(self) -> None:
        self._unproven = 0
        self.credit.reward()

    def _count_steady(self, task: Task, tried: Trial) -> int:
        """A band must stay significant, unless the user fixed their number or expects it."""
        fit, limit = tried.fit, 0.0 if self._active else _STAYING * _threshold(task)
        least = np.array([0.0 if band in task.interferer_bands else limit for band in fit.support])
        return residuals.count_steady(
            tried.used, tried.windows, fit.table, least, fit.noise, fit.noise_variance
        )


def _is_as_quiet(noise: float, fit: Fit) -> bool:
    return noise < _CLEARLY_BETTER * fit.noise_variance


def _may_lose_to_keying(task: Task, fit: Fit) -> bool:
    """If so, the keyed-carrier model must get its turn, which only a rival gives it."""
    rough = np.vdot(fit.y, fit.y).real < WELL_FITTED * fit.residual_energy
    return bool(rough) and not falls_short(task)


def _threshold(task: Task, alarms: float = FALSE_ALARMS) -> float:
    return threshold(task.measured.bins, task.measured.dictionary.bands, alarms)


def _count_explained(task: Task, tried: Trial, alarms: float = FALSE_ALARMS) -> int:
    """How many windows come before one with a newcomer in its residual."""
    support, floor = np.array(tried.fit.support), tried.fit.least_score()
    return residuals.count_explained(tried.scores, support, floor, _threshold(task, alarms))

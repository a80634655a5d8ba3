"""The exact fit of a few bands that are far louder than the rest, such as a nearby carrier.

The iterative fit's taper spreads such a band over many measurements' worth of bins, and its errors
there swamp the weaker signals. So it is given what this fit leaves.
"""

from collections.abc import Hashable

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._bbcosamp.exact_fit import Fit
from streamcs.cs._bbcosamp.rationing import MOST_OPERATORS, Credit, Lookahead
from streamcs.cs._bbcosamp.search import SEEN_ROUNDS, Search, most_bands
from streamcs.cs._bbcosamp.sharpness import LOUD
from streamcs.cs._bbcosamp.tracking import Trial, trial
from streamcs.cs._estimator import Task

_STILL_LOUD = LOUD / 3
"""A fit is kept while it leaves no more than one part in this: 5 dB of slack, lest it flicker."""
_LASTING = 8
"""Windows in which a fit must be used to have been worth its work. A sensor's pulse is loud too,
but lasts only a window or two."""


class LoudFit:
    """Holds a fit for each operator, and gives a new operator the latest fit's bands."""

    def __init__(self) -> None:
        self._fits: dict[Hashable, Fit] = {}
        self._latest: Fit | None = None
        self._ahead = Lookahead()
        self._unproven = self._used = 0  # the last fit's work, and the windows since it was made
        self.credit = Credit()

    def apply(self, y: Array, task: Task) -> tuple[Trial | None, Array]:
        """Its fit, and what that leaves of the first rows of y; or None and y."""
        latest, key = self._latest, task.measured.key
        if latest and key not in self._fits and not self.credit.wait(task):
            self._fit(y[0], task, latest.support, latest.snr)
        fit = self._fits.get(key)
        if fit is None:
            # The batch ends where the credit allows the fit above, as single windows would.
            return None, y[: self.credit.wait(task)] if self._latest else y
        y = y[: self._ahead.windows(task)]
        tried = trial(task, fit, y)
        rest = tried.applied.residual.astype(y.dtype, copy=False)
        held = int(np.append(_STILL_LOUD * _energies(rest) < _energies(y), False).argmin())
        if held:
            return tried, rest[:held]
        self._fits.clear()
        self._latest = None
        if self._used < _LASTING:
            self.credit.fail(task, self._unproven)
        self._ahead.note(all_used=False)
        return None, y[:1]

    def passed(self, task: Task, windows: int, tried: Trial | None) -> None:
        """That many windows were solved, beside this fit if it was `tried`."""
        self.credit.earn(task, windows)
        if tried:
            self._ahead.note(windows == len(tried.windows))
            self._used += windows
            if self._used - windows < _LASTING <= self._used:
                self.credit.reward()

    def make(self, y: Array, task: Task, loud: Array, levels: Array) -> bool:
        """Fit the bands that `loud` marks in one window. True if they prove to be loud."""
        support = (loud | np.roll(loud, 1) | np.roll(loud, -1)).nonzero()[0]
        most = most_bands(task.measured, task.effort.columns)
        support = np.sort(support[np.argsort(-levels[support])[:most]])
        snr = levels[support] / np.delete(levels, support).mean()
        return self._fit(y, task, tuple(support.tolist()), snr)

    def _fit(self, y: Array, task: Task, support: tuple[int, ...], snr: Array) -> bool:
        search, self._latest = Search(task.measured, y, None, frozenset()), None
        fit = search.prune(search.settle(support, snr, rounds=SEEN_ROUNDS))
        self.credit.spend(search.work)
        if not isinstance(fit, Fit) or LOUD * fit.residual_energy > _energies(y):
            self.credit.fail(task, search.work)
            return False
        if len(self._fits) > MOST_OPERATORS:
            self._fits.clear()
        self._fits[task.measured.key] = self._latest = fit
        self._unproven, self._used = search.work, 0
        return True


def _energies(rows: Array) -> Array:
    energies: Array = (np.abs(rows).astype(float) ** 2).sum(axis=-1)
    return energies

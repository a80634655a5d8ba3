"""The exact fit of only those bands that are to be cancelled, with all the rest as its noise.

A tapered spectrum mixes a strong band with its neighbours, and the exact fit does not.
"""

import numpy as np

from streamcs.cs._arrays import TINY, Array
from streamcs.cs._bbcosamp.exact_fit import Fit
from streamcs.cs._bbcosamp.rationing import Credit
from streamcs.cs._bbcosamp.search import SEEN_ROUNDS, Search, most_bands
from streamcs.cs._bbcosamp.tracking import Trial, trial
from streamcs.cs._estimator import Task

_GROWTH, _FALL = 30.0, 100.0
"""How far a band may grow, or the strongest fall, before the weights are worth fitting again.
With every sample known, a strong band's fit hardly depends on its weights, so these are wide."""
_PRICE = 4
"""Times its work that a fit is charged, so that these add only a quarter to the ceiling."""


class InterfererFit:
    def __init__(self) -> None:
        self._fit: Fit | None = None
        self._made_for: Array = np.zeros(0)  # the bands' levels when it was made
        self.credit = Credit()

    def apply(
        self, x: Array, task: Task, bands: Array, levels: Array, floor: float
    ) -> Trial | None:
        """Those bands of one window, or None if no fit can be afforded."""
        bands = bands[np.argsort(-levels[bands])[: most_bands(task.measured, task.effort.columns)]]
        strongest, affordable = int(bands[0]), not self.credit.wait(task)
        if self._fit is not None and strongest in self._fit.support:
            grown = (levels[bands] / (self._made_for[bands] + TINY)).max() > _GROWTH
            fallen = _FALL * levels[strongest] < self._made_for[strongest]
            if not (affordable and (grown or fallen)):
                return trial(task, self._fit, x[None])
        if not affordable:
            return None
        bands, search = np.sort(bands), Search(task.measured, x, None, task.interferer_bands)
        fit = search.prune(
            search.settle(tuple(bands.tolist()), levels[bands] / floor, rounds=SEEN_ROUNDS)
        )
        self.credit.spend(_PRICE * search.work)
        self._fit = fit if isinstance(fit, Fit) else None
        self._made_for = np.zeros(len(levels))
        self._made_for[bands] = levels[bands]
        return trial(task, self._fit) if self._fit else None

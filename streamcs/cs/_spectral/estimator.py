"""Bands taken from Nyquist-rate samples with no equations to solve.

Every band of the tapered spectrum that is over the noise is taken, leakage included, so what is
lost stays under the noise. The cost does not depend on what is on the air.
"""

from collections.abc import Iterator

import numpy as np

from streamcs.cs._arrays import TINY, Array
from streamcs.cs._bbcosamp.rationing import Lookahead
from streamcs.cs._bbcosamp.sharpness import is_sharp
from streamcs.cs._bbcosamp.tracking import ExactTracker, Rival, describe
from streamcs.cs._detection import LEAKING
from streamcs.cs._estimates import Estimates
from streamcs.cs._estimator import Task
from streamcs.cs._kernels import leakage
from streamcs.cs._spectral.interferers import InterfererFit
from streamcs.cs._spectral.survey import Survey

_LEAST_RAMP = 8
"""The noise floor is read through ramps of at least this part of the window: one in 8, which is
what the default overlap gives."""
_FLOODING, _FLOODING_RANGE = 3e6, 1e3
"""Where there is no taper, a band this far over the noise leaks over it in the whole span. It is
fitted exactly, with those down to this far under the strongest."""


class Spectral:
    """With `or_exact`, a window of a few sharp bands goes to BBCoSaMP's exact fit, and so does
    every interferer. Without, that fit is kept for leakage that would reach another signal."""

    def __init__(self, *, or_exact: bool) -> None:
        self._or_exact = or_exact
        self._whole, self._interferers, self._ahead = ExactTracker(), InterfererFit(), Lookahead()

    def run(self, y: Array, task: Task) -> Iterator[Estimates]:
        done = 0
        while done < len(y):
            for found in self._whole.follow(y[done:], task):
                self._interferers.credit.earn(task, len(found.windows))
                yield found
                done += len(found.windows)
            if done == len(y):
                return
            for found in self._until_exact(y[done:], task):
                yield found
                done += len(found.windows)

    def _until_exact(self, y: Array, task: Task) -> list[Estimates]:
        """Some first rows of y, of which only the last may have had an exact fit."""
        window, wait = task.measured.dictionary.window, self._whole.credit.wait(task)
        ramp = window // _LEAST_RAMP
        flat = max(task.kept[0], ramp), min(task.kept[1], window - ramp)
        flat = flat if flat[0] < flat[1] else (ramp, window - ramp)
        tapered = flat == task.kept
        plain = tapered and not task.interferer_bands
        wait = len(y) if plain and not self._or_exact else wait
        y = y[: self._ahead.windows(task, wait if plain else 0)]
        look, b, admitted = Survey(task, y, flat), len(y), False
        if wait < len(y) or not plain:
            peaks, counts = look.peaks()
            leaking = self._leaking(task, look, peaks, tapered)
            sharp = is_sharp(
                look.criteria, *(counts[k] for k in ("count", "weak", "skirts", "top"))
            )
            needed: Array = np.any(leaking, axis=1)
            b, admitted = self._first_exact(task, peaks, sharp & (self._or_exact | needed), needed)
        else:
            self._whole.passed(task, len(y))
        self._ahead.note(b == len(y))
        parts = []
        if b:
            parts.append(
                (look if tapered else Survey(task, y[:b], task.kept)).take(look.floors[:b])
            )
        self._interferers.credit.earn(task, min(b + 1, len(y)))
        if b < len(y):
            rival = Rival(peaks[b], look.levels[b], look.floors.item(b), sharp=True)
            found = self._whole.challenge(y[b], task, rival) if admitted else None
            parts.append(found or self._beside(y[b], task, leaking[b].nonzero()[0], rival))
            if not (tapered or self._or_exact):
                self._whole.forget()
        return parts

    def _first_exact(
        self, task: Task, peaks: Array, sharp: Array, needed: Array
    ) -> tuple[int, bool]:
        """The first window that needs an exact fit or is admitted to one, and whether it is
        admitted; or their number. The tracker is told of the windows up to there."""
        whole, passed = self._whole, 0
        for b in np.flatnonzero(sharp | needed).tolist():
            affordable = whole.credit.wait(task) <= b - passed
            whole.passed(task, b + 1 - passed)
            passed = b + 1
            admitted = bool(sharp[b] and affordable and whole.admits(task, peaks[b]))
            if admitted or needed[b]:
                return b, admitted
        whole.passed(task, len(sharp) - passed)
        return len(sharp), False

    def _leaking(self, task: Task, look: Survey, peaks: Array, tapered: bool) -> Array:
        """(B, J): the bands that need the exact fit to be told from their neighbours."""
        leaking = np.zeros_like(peaks)
        if task.interferer_bands:
            marked = np.zeros(peaks.shape[1], bool)
            marked[list(task.interferer_bands)] = True
            leaking = peaks & marked & (look.levels > LEAKING * look.floors[:, None])
            if tapered and not self._or_exact:
                _, clear = leakage.spill(
                    look.levels, look.floors, look.criteria.leak, peaks, marked
                )
                leaking[clear] = False
        if not tapered:
            least = np.maximum(_FLOODING * look.floors, look.levels.max(axis=1) / _FLOODING_RANGE)
            leaking |= peaks & (look.levels > least[:, None])
        return leaking

    def _beside(self, x: Array, task: Task, bands: Array, seen: Rival) -> Estimates:
        """One window: those bands by the exact fit, and the rest from what that leaves."""
        levels, floor = seen.levels, seen.noise
        tried = self._interferers.apply(x, task, bands, levels, floor) if len(bands) else None
        if tried is None:
            found = Survey(task, x[None], task.kept).take(np.array([floor]))
            found.windows["limited"] = len(bands) > 0
            return found
        exact, lowest = describe(task, tried, 1, fade=True), levels.max() / task.measured.ceiling
        rest = Survey(task, tried.applied.residual.astype(x.dtype), task.kept, lowest + TINY)
        return exact.plus(rest.take(np.minimum(rest.floors, floor)), task.measured.dictionary)

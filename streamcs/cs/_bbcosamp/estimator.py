"""BBCoSaMP on a stream: the iterative fit on any window, and the exact fit where it is better."""

from collections.abc import Iterator

import numpy as np

from streamcs.cs._arrays import DOUBLE, Array
from streamcs.cs._bbcosamp import batch
from streamcs.cs._bbcosamp.iterative_fit import work_for
from streamcs.cs._bbcosamp.rationing import Lookahead, most_windows
from streamcs.cs._bbcosamp.sharpness import criteria
from streamcs.cs._bbcosamp.tracking import NAME, ExactTracker, Rival
from streamcs.cs._estimates import WINDOWS, Estimates
from streamcs.cs._estimator import Task
from streamcs.cs._kernels import dft, measuring
from streamcs.cs._kernels.rows import rescaled
from streamcs.cs._keyed import trial
from streamcs.cs._keyed.refinement import FIRST_WINDOWS
from streamcs.cs._taper import taper


class Bbcosamp:
    """Finds as many bands as the evidence supports, within the effort's ceiling."""

    def __init__(self) -> None:
        self._exact = ExactTracker()
        self._iterative: _Iterative | None = None

    def run(self, y: Array, task: Task) -> Iterator[Estimates]:
        exact, done = self._exact, 0
        iterative = self._iterative = self._iterative or _Iterative(task)
        while done < len(y):
            for found in exact.follow(y[done:], task):
                yield found
                done += len(found.windows)
            if done == len(y):
                return
            if task.measured.partial:
                yield exact.search(y[done], task)
                done += 1
                continue
            if again := exact.repeat(y[done], task):
                yield again
                done += 1
                continue
            found, rival = iterative.run(y[done:], task, exact.credit.wait(task), exact.expected)
            count = len(found.windows)
            exact.passed(task, count)
            done += count
            better = None
            if rival and exact.admits(task, rival.peaks):
                better = exact.challenge(y[done - 1], task, rival)
            if not better:
                yield found
                continue
            if count > 1:
                yield found.between(0, count - 1)
            yield better


class FixedCount:
    """Finds `active` bands, as the paper does. Only the exact fit can, so their number sets the
    work, and the effort does not."""

    def __init__(self, active: int) -> None:
        self._exact = ExactTracker(active)

    def run(self, y: Array, task: Task) -> Iterator[Estimates]:
        done = 0
        while done < len(y):
            for found in self._exact.follow(y[done:], task):
                yield found
                done += len(found.windows)
            if done < len(y):
                yield self._exact.search(y[done], task)
                done += 1


class _Iterative:
    """The memory that `batch.solve` works in, and the way in and out of it."""

    def __init__(self, task: Task) -> None:
        window, bands = task.measured.dictionary.window, task.measured.dictionary.bands
        rows = most_windows(window) * bands
        self._work, self._ahead = work_for(window), Lookahead()
        self._keyed = trial.memory(self._work.estimate.shape[1])
        self._keyed.state["credit"] = FIRST_WINDOWS * task.effort.keyed_moves
        self._found = batch.Found(
            starts=np.zeros(most_windows(window) + 1, np.int64),
            support=np.empty(rows, np.int64),
            values=np.empty((rows, window // bands), np.complex64),
            errors=np.empty(rows),
            scales=np.empty(rows),
            levels=np.empty((2, bands)),
            peaks=np.empty(bands, np.bool_),
        )

    def run(
        self, y: Array, task: Task, first_exact: int, expected: int
    ) -> tuple[Estimates, Rival | None]:
        """Some first rows of y, and the last of them as a rival if it is worth an exact fit."""
        measured, found = task.measured, self._found
        y = y[: self._ahead.windows(task, first_exact)]
        shape = taper(measured.dictionary, measured.precision, *task.kept)
        rows, aliasing = measured.tapered(task.kept)
        effort = (
            task.effort if measuring.suits_keying(rows) else task.effort._replace(keyed_moves=0)
        )
        planes = np.zeros((len(y), 2, dft.room(y.shape[1])), np.float32)
        scales, windows = np.empty(len(y)), np.zeros(len(y), WINDOWS)
        measuring.prepare(y, rows.row_taper, planes, scales)
        count, promising, keyed = batch.solve(
            rows, aliasing, planes, scales, effort, criteria(task, shape), first_exact, expected,
            self._work, self._keyed, found, windows,
        )  # fmt: skip
        self._ahead.note(not promising)
        used = found.starts.item(count)
        values = np.empty((used, measured.bins), measured.precision)
        rescaled(found.starts, found.values, scales[:count], values)
        estimates = Estimates(
            starts=found.starts[: count + 1].copy(),
            support=found.support[:used].copy(),
            values=values,
            errors=found.errors[:used].copy(),
            scales=found.scales[:used].copy(),
            windows=windows[:count],
            estimator=NAME,
            in_bins=True,
        )
        if not promising:
            return estimates, None
        levels, noise = found.levels[0] * scales[count - 1] ** 2, windows["noise"].item(count - 1)
        sharp = bool(found.peaks.any() or measured.precision == DOUBLE)
        return estimates, Rival(found.peaks, levels, noise, sharp, keyed)

"""BBCoSaMP on a stream: the iterative fit on any window, and the exact fit where it is better."""

from collections.abc import Iterator

import numpy as np

from streamcs.cs._arrays import DOUBLE, Array
from streamcs.cs._bbcosamp import batch
from streamcs.cs._bbcosamp.iterative_fit import work_for
from streamcs.cs._bbcosamp.loud import LoudFit
from streamcs.cs._bbcosamp.rationing import Lookahead, most_windows
from streamcs.cs._bbcosamp.sharpness import criteria
from streamcs.cs._bbcosamp.tracking import NAME, ExactTracker, Rival, describe
from streamcs.cs._estimates import WINDOWS, Estimates
from streamcs.cs._estimator import Task
from streamcs.cs._kernels import dft, measuring, missed
from streamcs.cs._kernels.rows import rescaled
from streamcs.cs._keyed import trial
from streamcs.cs._keyed.refinement import FIRST_WINDOWS
from streamcs.cs._sensing.operator import Sensing
from streamcs.cs._sensing.tapered import rows_of
from streamcs.cs._taper import taper


class Bbcosamp:
    """Finds as many bands as the evidence supports, within the effort's ceiling."""

    def __init__(self) -> None:
        self._exact, self._loud = ExactTracker(), LoudFit()
        self._iterative: _Iterative | None = None
        self._floor = np.zeros(1, missed.FLOOR)

    def run(self, y: Array, task: Task) -> Iterator[Estimates]:
        return _with_rises(self._fits(y, task), y, task, self._floor)

    def _fits(self, y: Array, task: Task) -> Iterator[Estimates]:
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
            for found in self._until_exact(iterative, y[done:], task):
                yield found
                done += len(found.windows)

    def _until_exact(self, iterative: "_Iterative", y: Array, task: Task) -> Iterator[Estimates]:
        """Some first rows of y by the iterative fit, but for a last one that is fitted exactly."""
        exact, loud = self._exact, self._loud
        beside, rest = loud.apply(y, task)
        first_loud = len(y) if beside else loud.credit.wait(task)
        found, rival, louder = iterative.run(
            rest, task, exact.credit.wait(task), first_loud, exact.expected, bool(beside)
        )
        count, better = len(found.windows), None
        exact.passed(task, count)
        loud.passed(task, count, beside)
        if beside:
            found = describe(task, beside, count, fade=False).plus(found, task.measured.dictionary)
            rival = rival and rival.with_bands_of(beside.fit)
        if rival and exact.admits(task, rival.peaks):
            better = exact.challenge(y[count - 1], task, rival)
        if louder and not better and loud.make(y[count - 1], task, *louder):
            better = next(self._until_exact(iterative, y[count - 1 : count], task))
        if not better:
            yield found
            return
        if count > 1:
            yield found.between(0, count - 1)
        yield better


class FixedCount:
    """Finds `active` bands, as the paper does. Only the exact fit can, so their number sets the
    work, and the effort does not."""

    def __init__(self, active: int) -> None:
        self._exact = ExactTracker(active)
        self._floor = np.zeros(1, missed.FLOOR)

    def run(self, y: Array, task: Task) -> Iterator[Estimates]:
        return _with_rises(self._fits(y, task), y, task, self._floor)

    def _fits(self, y: Array, task: Task) -> Iterator[Estimates]:
        done = 0
        while done < len(y):
            for found in self._exact.follow(y[done:], task):
                yield found
                done += len(found.windows)
            if done < len(y):
                yield self._exact.search(y[done], task)
                done += 1


def _with_rises(
    fits: Iterator[Estimates], y: Array, task: Task, floor: Array
) -> Iterator[Estimates]:
    """Behind a front end, a wide burst may show only as a rise of the noise."""
    measured, done = task.measured, 0
    watched = measured.measurements < measured.dictionary.window and not measured.partial
    for found in fits:
        if watched:
            missed.count_rises(y[done:], found.windows, floor)
            done += len(found.windows)
        yield found


def load_keying(sensing: Sensing) -> None:
    """The largest stage of the iterative fit alone, for a second process to compile."""
    work = work_for(sensing.window)
    rows = rows_of(sensing, np.ones(sensing.window))
    batch.keying_for(rows, work, trial.memory(work.estimate.shape[1]), wanted=True).load()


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
            loud=np.empty(bands, np.bool_),
            shape=np.zeros(1, missed.SHAPE),
            evidence=np.zeros(1),
        )

    def run(
        self, y: Array, task: Task, first_exact: int, first_loud: int, expected: int, is_rest: bool
    ) -> tuple[Estimates, Rival | None, tuple[Array, Array] | None]:
        """Some first rows of y; the last of them as a rival if it is worth an exact fit; and if it
        has loud bands, those and all the levels. `is_rest` if y is what a loud fit leaves."""
        measured, found = task.measured, self._found
        y = y[: self._ahead.windows(task, first_exact)]
        shape = taper(measured.dictionary, measured.precision, *task.kept)
        rows, aliasing = measured.tapered(task.kept)
        fit = batch.fit_for(rows, aliasing, self._work)
        keying = batch.keying_for(rows, self._work, self._keyed, wanted=task.effort.keyed_moves > 0)
        planes = np.zeros((len(y), 2, dft.room(y.shape[1])), np.float32)
        sizes, windows = np.empty(len(y)), np.zeros(len(y), WINDOWS)
        measuring.prepare(y, rows.row_taper, planes, sizes)
        wanted = criteria(task, shape, beside_loud=is_rest)
        count, promising, loud, keyed = batch.solve(
            fit, keying, rows, aliasing, planes, sizes, task.effort, wanted,
            first_exact, first_loud, expected, self._work, self._keyed, found, windows,
        )  # fmt: skip
        self._ahead.note(not (promising or loud))
        used = found.starts.item(count)
        values = np.empty((used, measured.bins), measured.precision)
        rescaled(found.starts, found.values, sizes[:count], values)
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
        if not (promising or loud):
            return estimates, None, None
        levels, noise = found.levels[0] * sizes[count - 1] ** 2, windows["noise"].item(count - 1)
        sharp = not keyed and bool(found.peaks.any() or measured.precision == DOUBLE)
        rival = Rival(found.peaks, levels, noise, sharp) if promising else None
        return estimates, rival, (found.loud, levels) if loud else None

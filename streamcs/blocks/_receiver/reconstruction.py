"""The reconstruction stage: jobs in, windows out.

`solve` runs on the solver threads. `deliver` runs on the caller's, in stream order, for what
needs the whole past: watching for interferers, fading them, and advice that is given once.
"""

import logging
import threading
from collections.abc import Iterable, Iterator

from streamcs._options.settings import Settings
from streamcs._stream import OVERFULL, RETUNED, StreamInfo, Window
from streamcs.blocks._receiver import correcting, learning, threshold
from streamcs.blocks._receiver.cancelling import stage as cancelling
from streamcs.blocks._receiver.cancelling.announcing import Announcer
from streamcs.blocks._receiver.cancelling.fading import Fading
from streamcs.blocks._receiver.cleaning import stage as cleaning
from streamcs.blocks._receiver.framing import Frames
from streamcs.blocks._receiver.intake import Job
from streamcs.blocks._receiver.plan import Plan
from streamcs.blocks._receiver.reporting import Reporter
from streamcs.blocks._receiver.solving import Solved, Solver, batched

log = logging.getLogger(__name__)

_Pending = tuple[Reporter, Solved]
Result = list[Window] | list[_Pending]

_OVERFULL_WINDOWS = 8
"""Advice waits until overfull windows outnumber the others by this many, which the two or three
at a burst's edges do not."""


def context(plan: Plan, info: StreamInfo, settings: Settings) -> tuple[int, int]:
    """How far back the input can be from an output sample and still affect it: through solving,
    and beyond that through what is learned on the way in."""
    assert cleaning.has_finite_memory(settings)
    learned = learning.remembered_samples(plan) + correcting.remembered_samples(info, settings)
    return plan.epoch + 2 * plan.window + cleaning.reach(plan, info, settings), learned


class Reconstruction:
    def __init__(self, lanes: int) -> None:
        self._solvers: list[Solver | None] = [None] * lanes
        self._watch: cancelling.Watch[_Pending] | None = None
        self._fading, self._announcer = Fading(), Announcer()
        self._overfull: int | None = 0
        #: Once set, `solve` returns at once with what it has.
        self.abandoned = threading.Event()

    def solve(self, lane: int, job: Job, synthesize: bool) -> Result:
        """Jobs of one lane must come in order, and all of an epoch to one lane."""
        if not isinstance(job.work, Frames):
            return [threshold.of_stored(job, job.work)]
        solver = self._solvers[lane]
        if solver is None or not solver.continues_with(job):
            solver = self._solvers[lane] = Solver(job)
        known = cancelling.known_bands(job)
        reporter = Reporter(job, job.work, synthesize)
        parts: list[Solved] = []
        if not self.abandoned.is_set():
            for solved in solver.solve(job, job.work, known):
                parts.append(solved)
                if self.abandoned.is_set():
                    break
        if cancelling.watching(job.settings):
            return [(reporter, solved) for solved in batched(parts)]
        return [
            window
            for part in batched(parts)
            for window in reporter.windows(
                part, cancelling.remove(job, part.found, job.work.kept, known)
            )
        ]

    def deliver(self, job: Job, result: Result) -> Iterator[Window]:
        same_tuning = isinstance(job.work, Frames) and RETUNED not in job.flags
        if self._watch and not (same_tuning and self._watch.suits(job)):
            yield from self.finish()
        for item in result:
            if isinstance(item, Window):
                solved = isinstance(job.work, Frames)
                yield self._noted(self._fading.push(item, job.settings) if solved else item)
            else:
                yield from self._watched(job, *item)

    def finish(self) -> Iterator[Window]:
        """The windows that cancelling still holds."""
        watch, self._watch = self._watch, None
        return self._reported(watch.finish() if watch else ())

    def _watched(self, job: Job, reporter: Reporter, solved: Solved) -> Iterator[Window]:
        assert isinstance(job.work, Frames)
        watch = self._watch = self._watch or cancelling.Watch(job)
        return self._reported(watch.push((reporter, solved), job, solved.found, job.work.kept))

    def _reported(
        self, runs: Iterable[tuple[_Pending, int, cancelling.Parted]]
    ) -> Iterator[Window]:
        for (reporter, solved), first, parted in runs:
            run = solved.between(first, first + len(parted.cancelled))
            for window in reporter.windows(run, parted):
                self._announcer.push(window)
                yield self._noted(self._fading.push(window, reporter.job.settings))

    def _noted(self, window: Window) -> Window:
        if self._overfull is not None:
            step = 1 if OVERFULL in window.flags else -1
            self._overfull = max(self._overfull + step, 0)
            if self._overfull >= _OVERFULL_WINDOWS:
                self._overfull = None
                log.warning(
                    "the spectrum is too full for ratio %.3g, so windows are flagged overfull; "
                    "take more measurements, as with --ratio %.3g, or narrow the span",
                    *(window.ratio, max(1, window.ratio / 2)),
                )
        return window

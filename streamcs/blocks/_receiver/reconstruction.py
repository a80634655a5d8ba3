"""The reconstruction stage: jobs in, windows out.

`solve` runs on the solver threads. `deliver` runs on the caller's, in stream order, for what
needs the whole past: automatic cancellation, and advice that is given once.
"""

import logging
import threading
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from streamcs._options.settings import Settings
from streamcs._stream import OVERFULL, RETUNED, StreamInfo, Window
from streamcs.blocks._receiver.cancelling import bands_in, memory
from streamcs.blocks._receiver.framing import Frames
from streamcs.blocks._receiver.intake import Job
from streamcs.blocks._receiver.plan import Plan
from streamcs.blocks._receiver.reporting import Describer
from streamcs.blocks._receiver.solving import Solved, Solver, batched
from streamcs.cs._arrays import Array
from streamcs.cs._dictionary import shared_dictionary
from streamcs.cs._interference.persistence import Detector

log = logging.getLogger(__name__)

_Pending = tuple[Describer, Solved, Array | None]
Result = list[Window] | list[_Pending]

_OVERFULL_WINDOWS = 8
"""Advice waits until overfull windows outnumber the others by this many."""


def context(plan: Plan, info: StreamInfo, settings: Settings) -> int:
    """How far the input can be from an output sample and still affect it."""
    watched = plan.hop * memory(plan, info.sample_rate) if "auto" in settings.cancel else 0
    # What is watched was itself tracked from the start of its epoch.
    return plan.epoch + 2 * plan.window + (watched + plan.epoch if watched else 0)


class Reconstruction:
    def __init__(self, lanes: int) -> None:
        self._solvers: list[Solver | None] = [None] * lanes
        self._detector: Detector[_Pending] | None = None
        self._overfull: int | None = 0
        #: Once set, `solve` returns at once with what it has.
        self.abandoned = threading.Event()

    def solve(self, lane: int, job: Job, synthesize: bool) -> Result:
        """Jobs of one lane must come in order, and all of an epoch to one lane."""
        if not isinstance(job.work, Frames):
            return [job.work]
        solver = self._solvers[lane]
        if solver is None or not solver.continues_with(job):
            solver = self._solvers[lane] = Solver(job)
        ranges = tuple(item for item in job.settings.cancel if item != "auto")
        interferer_bands, cancel = _marked(bands_in(ranges, job.info, job.plan), job.plan.bands)
        describer = Describer(job, job.work, synthesize)
        parts: list[Solved] = []
        if not self.abandoned.is_set():
            for solved in solver.solve(job, job.work, interferer_bands):
                parts.append(solved)
                if self.abandoned.is_set():
                    break
        if "auto" in job.settings.cancel:
            return [(describer, solved, cancel) for solved in parts]
        return [window for part in batched(parts) for window in describer.windows(part, cancel)]

    def deliver(self, job: Job, result: Result) -> Iterator[Window]:
        watched = isinstance(job.work, Frames) and "auto" in job.settings.cancel
        if not watched or RETUNED in job.flags:
            yield from self.finish()
        for item in result:
            if isinstance(item, Window):
                yield self._noted(item)
            else:
                yield from self._watch(job, *item)

    def finish(self) -> Iterator[Window]:
        """The windows that automatic cancellation still holds."""
        detector, self._detector = self._detector, None
        return self._judged(detector.finish() if detector else ())

    def _watch(
        self, job: Job, describer: Describer, solved: Solved, cancel: Array | None
    ) -> Iterator[Window]:
        assert isinstance(job.work, Frames)
        if self._detector is None:
            dictionary = shared_dictionary(job.plan.window, job.plan.bands)
            self._detector = Detector(dictionary, memory(job.plan, job.info.sample_rate))
        for b in range(len(solved.found.windows)):
            one = solved.window(b)
            yield from self._judged(
                self._detector.push((describer, one, cancel), one.found, job.work.kept)
            )

    def _judged(self, items: Iterable[tuple[_Pending, Array]]) -> Iterator[Window]:
        for (describer, solved, ranges), found in items:
            cancel = found if ranges is None else found | ranges
            yield from map(self._noted, describer.windows(solved, cancel if cancel.any() else None))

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


@lru_cache(maxsize=4)
def _marked(bands: tuple[int, ...], count: int) -> tuple[frozenset[int], Array | None]:
    mask = np.zeros(count, bool)
    mask[list(bands)] = True
    return frozenset(bands), mask if bands else None

"""A receiver's threads, and the jobs that pass between them.

A reader thread cuts the source into jobs, the lanes solve them, and the caller's thread collects
the windows in order. A recording waits for the lanes; a live source is degraded, then shed.
Nothing here refers to the `Receiver`, so one that its caller has dropped is noticed and closed.
"""

import math
import queue
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from typing import TYPE_CHECKING, TypeVar

from streamcs._errors import StreamcsError
from streamcs._heap import return_freed_memory
from streamcs._options.settings import Settings
from streamcs._stream import Source, Window
from streamcs.blocks._receiver.intake import Intake, Job
from streamcs.blocks._receiver.lanes import Lanes, RecordingLanes
from streamcs.blocks._receiver.live_lanes import LiveLanes
from streamcs.blocks._receiver.tally import Tally
from streamcs.blocks._receiver.tuning import Tuning
from streamcs.cs._kernels.threads import cores, one_blas_thread

if TYPE_CHECKING:
    from streamcs.blocks._receiver.reconstruction import Reconstruction, Result

T = TypeVar("T")

_MOST_THREADS = 4
"""By default. Each holds an epoch's memory, and all share one reader and one caller."""
_POLL_SECONDS = 0.1
"""How soon a stop is noticed, since a signal handler cannot wake a thread safely."""
DRAIN_SECONDS = 0.8
"""What a stop allows for the samples in hand, so that a program exits within about a second."""


class Pipeline:
    """No thread starts until the first window is asked for."""

    def __init__(self, source: Source, tuning: Tuning, settings: Settings) -> None:
        from streamcs.blocks._receiver.reconstruction import Reconstruction  # slow to load

        self._source, self._tuning, self.tally = source, tuning, Tally(source)
        self.settings, self.plan, self.wants_samples = settings, tuning.plan, True
        #: So many first samples are learned from, and then dropped.
        self.unwanted = 0
        #: The thread that asked for the first window, once one has.
        self.caller: threading.Thread | None = None
        threads = settings.threads or min(_MOST_THREADS, cores())
        self._reconstruction = Reconstruction(threads)
        self._abandoned = self._reconstruction.abandoned
        self._lanes: Lanes[Result] = (
            LiveLanes(threads, self._solve, self.tally, source.longest_wait_seconds)
            if source.live and source.longest_wait_seconds < math.inf
            else RecordingLanes(threads, self._solve, paced=source.live)
        )
        self._deadline, self.closed = math.inf, False
        self._reader = threading.Thread(target=self._read, name="streamcs-reader", daemon=True)
        self._windows = self._collect(self._reconstruction)

    @property
    def delay_seconds(self) -> float:
        return self._lanes.delay_seconds

    def next_window(self) -> Window:
        """Raises `StopIteration` after the last."""
        if self.caller is None:
            if self.closed:
                raise StreamcsError("this receiver is closed; make a new one")
            self.caller = threading.current_thread()
        try:
            return next(self._windows)
        except BaseException:
            self.close()
            self.tally.settle()
            raise

    def stop(self) -> None:
        self.tally.stop()
        self._deadline = min(self._deadline, time.monotonic() + DRAIN_SECONDS)

    def close(self) -> None:
        if self.closed:
            return
        self.tally.stop()
        self._deadline, self.closed = 0.0, True
        self._abandoned.set()
        self._source.stop()
        self._lanes.close()
        if self._reader.is_alive():
            self._reader.join(1.0)  # a source stuck in a read must not hold up the exit
        # A closed receiver is often kept for its counters, and must not keep the solvers too.
        self._windows = iter(())
        with suppress(AttributeError):  # by a close on another thread
            del self._reconstruction
        self._source.close()
        return_freed_memory()

    def close_dropped(self) -> None:
        """For the garbage collector, which may run on a thread that `close` would wait for."""
        if self.caller is threading.current_thread():
            self.close()
        elif self.caller is not None and not self.closed:
            threading.Thread(target=self.close, name="streamcs-closer").start()

    def _read(self) -> None:
        intake = Intake(self.tally, self._tuning, lambda: self.settings)
        outcome: BaseException | None = None
        try:
            try:
                for chunk in self._source:
                    self._submit(intake.push(chunk))
                    if self._has_read_enough():
                        break
            except Exception as error:  # what was read before the failure still comes out
                outcome = error
            self.tally.stop()
            self._submit(intake.finish())
        except BaseException as error:
            outcome = outcome or error
        self._lanes.end(outcome)

    def _has_read_enough(self) -> bool:
        """After a stop, what a live source had taken in by then is still read."""
        if self._deadline == math.inf:
            return False
        return not self.tally.unread or time.monotonic() > self._deadline

    def _submit(self, jobs: Iterator[Job]) -> None:
        for job in jobs:
            if self.closed:
                return
            self.unwanted -= job.samples
            if self.unwanted >= 0:
                self.tally.shed(job.sample_index, job.samples)
            else:
                self._lanes.put(job)

    def _solve(self, lane: int, job: Job) -> "Result":
        return self._reconstruction.solve(lane, job, self.wants_samples)

    def _collect(self, stage: "Reconstruction") -> Iterator[Window]:
        self._reader.start()
        for window in self._finished(stage):
            self.tally.sent(window)
            yield window
        if self._deadline == math.inf and self.tally.unfinished:
            raise StreamcsError(
                f"{self.tally.unfinished} samples went in and did not come out; "
                "this is a fault in streamcs, so please report it"
            )

    def _finished(self, stage: "Reconstruction") -> Iterator[Window]:
        while isinstance(item := self._wait(self._lanes.results.get, queue.Empty), Future):
            if (solved := self._wait(item.result, TimeoutError)) is None:
                break
            with self._lanes.delivering(sum(job.samples for job, _ in solved)):
                for job, result in solved:
                    self.plan = job.plan
                    yield from stage.deliver(job, result)
                    if self._abandoned.is_set():
                        break
            if self._abandoned.is_set():  # a job may be cut short, so no later one follows on
                break
        yield from stage.finish()
        if isinstance(item, BaseException):
            raise item

    def _wait(self, get: Callable[..., T], not_yet: type[Exception]) -> T | None:
        """Wait for a result; None once a stop, or a close, has run out of patience."""
        while not self.closed:
            if self._has_read_enough():
                self._source.stop()
            if time.monotonic() > self._deadline:
                self._abandoned.set()
            try:
                with one_blas_thread():  # only here, or the caller's own code would get it too
                    return get(timeout=_POLL_SECONDS)
            except CancelledError:  # by a close on another thread
                break
            except not_yet:
                if self._abandoned.is_set():
                    break
        return None

"""The receiver: a source in, reconstructed windows out.

A reader thread cuts the source into jobs, the lanes solve them, and the caller's thread collects
the windows in order. A recording waits for the lanes; a live source is degraded, then shed.
"""

import math
import queue
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError, Future
from typing import TYPE_CHECKING, TypeVar

import msgspec

from streamcs._errors import StreamcsError
from streamcs._heap import keep_freed_memory
from streamcs._options.settings import Cancel, Settings
from streamcs._stream import Closing, Counters, Source, Window
from streamcs.blocks._receiver.cleaning import stage as cleaning
from streamcs.blocks._receiver.intake import Intake, Job
from streamcs.blocks._receiver.lanes import Lanes, RecordingLanes
from streamcs.blocks._receiver.live_lanes import LiveLanes
from streamcs.blocks._receiver.plan import check_options
from streamcs.blocks._receiver.ranges import check_ranges, check_settings, check_tones
from streamcs.blocks._receiver.tally import Tally
from streamcs.blocks._receiver.tuning import Tuning
from streamcs.cs._kernels.threads import cores, one_blas_thread

if TYPE_CHECKING:
    from streamcs.blocks._receiver.reconstruction import Result

T = TypeVar("T")

_MOST_THREADS = 4
"""By default. Each holds an epoch's memory, and all share one reader and one caller."""
_POLL_SECONDS = 0.1
"""How soon a stop is noticed, since a signal handler cannot wake a thread safely."""
DRAIN_SECONDS = 0.8
"""What a stop allows for the samples in hand, so that a program exits within about a second."""


def only_learn(receiver: "Receiver", samples: int) -> None:
    """Before it is iterated: up to so many first samples are learned from, and then dropped."""
    receiver._unwanted = samples


class Receiver(Closing):
    """An iterator of `Window` objects over a source. Closing it closes the source.

    with Receiver(open_recording("x_433.92M_250k.cu8"), Settings(ratio=4)) as receiver:
        for window in receiver:
            print(window.sample_index, window.bands)
    """

    def __init__(self, source: Source, settings: Settings | None = None) -> None:
        began = time.perf_counter()
        self._source, self._settings = source, settings or Settings()
        self._tuning = Tuning(source, self._settings)
        #: The plan of the windows that are coming out. Only a retune changes it.
        self.plan = self._tuning.plan
        check_settings(self._settings, source.info)

        # These take most of a second to load, so bad settings are refused first.
        from streamcs.blocks._receiver.reconstruction import Reconstruction
        from streamcs.blocks._receiver.warm_up import warm_up

        keep_freed_memory()
        with one_blas_thread():
            warm_up(self.plan, self._settings)
        #: While False, samples are synthesised only when a window's `samples` are read.
        self.wants_samples = True
        threads = self._settings.threads or min(_MOST_THREADS, cores())
        self._reconstruction = Reconstruction(threads)
        self._tally = Tally(source)
        self._lanes: Lanes[Result] = (
            LiveLanes(threads, self._solve, self._tally, source.longest_wait_seconds)
            if source.live and source.longest_wait_seconds < math.inf
            else RecordingLanes(threads, self._solve, paced=source.live)
        )
        self._deadline, self._unwanted = math.inf, 0
        self._closed, self._changing = False, threading.Lock()
        self._reader = threading.Thread(target=self._read, name="streamcs-reader", daemon=True)
        self._windows = self._collect()
        self.setup_seconds = time.perf_counter() - began

    @property
    def settings(self) -> Settings:
        """Those given, with what is cancelled now."""
        return self._settings

    @property
    def counters(self) -> Counters:
        """Where every sample went, those in a live source's own buffer included."""
        return self._tally.counters

    @property
    def delay_seconds(self) -> float:
        """How far the output is behind a live source; 0 for a recording."""
        return self._lanes.delay_seconds

    def set_cancel(self, cancel: tuple[Cancel, ...]) -> None:
        """Cancel these from now on, in place of ``Settings.cancel``. Any thread may call it."""
        self._change(cancel=tuple(cancel))

    def set_cancel_tone(self, tones: tuple[float, ...]) -> None:
        """The same for ``Settings.cancel_tone``."""
        self._change(cancel_tone=tones)

    def set_cancel_above(self, level: float | None) -> None:
        """The same for ``Settings.cancel_above``."""
        self._change(cancel_above=level)

    def _change(self, **changes: object) -> None:
        with self._changing:
            old, info = self._settings, self._tuning.latest
            new = Settings(**{**msgspec.structs.asdict(old), **changes})
            # A retune may have stranded the old ones.
            check_ranges(tuple(item for item in new.cancel if item not in old.cancel), info)
            check_tones(tuple(set(new.cancel_tone) - set(old.cancel_tone)), info)
            check_options(self._tuning.plan, new)
            cleaning.warm_up(new)
            self._settings = new

    def stop(self) -> None:
        """End the iteration once what was taken in has come out. Safe in a signal handler.

        What cannot be solved within 0.8 s is counted as dropped.
        """
        self._tally.stop()
        self._deadline = min(self._deadline, time.monotonic() + DRAIN_SECONDS)

    def close(self) -> None:
        """Stop at once and release the source and the threads."""
        if self._closed:
            return
        self._tally.stop()
        self._deadline, self._closed = 0.0, True
        self._reconstruction.abandoned.set()
        self._source.stop()
        self._lanes.close()
        if self._reader.is_alive():
            self._reader.join(1.0)  # a source stuck in a read must not hold up the exit
        self._source.close()

    def __iter__(self) -> Iterator[Window]:
        return self._windows

    def _read(self) -> None:
        intake = Intake(self._tally, self._tuning, lambda: self._settings)
        outcome: BaseException | None = None
        try:
            try:
                for chunk in self._source:
                    self._submit(intake.push(chunk))
                    if self._has_read_enough():
                        break
            except Exception as error:  # what was read before the failure still comes out
                outcome = error
            self._tally.stop()
            self._submit(intake.finish())
        except BaseException as error:
            outcome = outcome or error
        self._lanes.end(outcome)

    def _has_read_enough(self) -> bool:
        """After a stop, what a live source had taken in by then is still read."""
        if self._deadline == math.inf:
            return False
        return not self._tally.unread or time.monotonic() > self._deadline

    def _submit(self, jobs: Iterator[Job]) -> None:
        for job in jobs:
            if self._closed:
                return
            self._unwanted -= job.samples
            if self._unwanted >= 0:
                self._tally.shed(job.sample_index, job.samples)
            else:
                self._lanes.put(job)

    def _solve(self, lane: int, job: Job) -> "Result":
        return self._reconstruction.solve(lane, job, self.wants_samples)

    def _collect(self) -> Generator[Window, None, None]:
        if self._closed:
            raise StreamcsError("this receiver is closed; make a new one")
        with one_blas_thread():
            self._reader.start()
            try:
                for window in self._finished():
                    self._tally.sent(window)
                    yield window
                if self._deadline == math.inf and self._tally.unfinished:
                    raise StreamcsError(
                        f"{self._tally.unfinished} samples went in and did not come out; "
                        "this is a fault in streamcs, so please report it"
                    )
            finally:
                self.close()
                self._tally.settle()

    def _finished(self) -> Iterator[Window]:
        stage = self._reconstruction
        while isinstance(item := self._wait(self._lanes.results.get, queue.Empty), Future):
            if (solved := self._wait(item.result, TimeoutError)) is None:
                break
            with self._lanes.delivering(sum(job.samples for job, _ in solved)):
                for job, result in solved:
                    self.plan = job.plan
                    yield from stage.deliver(job, result)
                    if stage.abandoned.is_set():
                        break
            if stage.abandoned.is_set():  # a job may be cut short, so no later one follows on
                break
        yield from stage.finish()
        if isinstance(item, BaseException):
            raise item

    def _wait(self, get: Callable[..., T], not_yet: type[Exception]) -> T | None:
        """Wait for a result; None once a stop, or a close, has run out of patience."""
        while not self._closed:
            if self._has_read_enough():
                self._source.stop()
            if time.monotonic() > self._deadline:
                self._reconstruction.abandoned.set()
            try:
                return get(timeout=_POLL_SECONDS)
            except CancelledError:  # by a close on another thread
                break
            except not_yet:
                if self._reconstruction.abandoned.is_set():
                    break
        return None

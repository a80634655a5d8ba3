"""The receiver: a source in, reconstructed windows out.

A reader thread cuts the source into frames. Solver threads take whole epochs in turn, since
tracking starts afresh in each. The caller's thread collects the windows in order.
"""

import math
import queue
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, TypeVar

import msgspec

from streamcs._errors import StreamcsError
from streamcs._heap import keep_freed_memory
from streamcs._options.settings import Cancel, Settings
from streamcs._stream import Closing, Counters, Source, Window
from streamcs.blocks._receiver.cancelling import check_ranges
from streamcs.blocks._receiver.intake import Intake, Job, Tally
from streamcs.blocks._receiver.plan import choose
from streamcs.cs._kernels.threads import cores, one_blas_thread

if TYPE_CHECKING:
    from streamcs.blocks._receiver.reconstruction import Result

T = TypeVar("T")

_BACKLOG_EPOCHS = 1.5
"""Work in flight, for each solver thread: enough to keep all busy, and a bound on memory."""
_LIVE_BACKLOG_SECONDS = 0.25
"""A live source sheds samples rather than let the delay grow past this."""
_POLL_SECONDS = 0.1
_DRAIN_SECONDS = 0.8


class Receiver(Closing):
    """An iterator of `Window` objects over a source. Closing it closes the source.

    with Receiver(open_recording("x_433.92M_250k.cu8"), Settings(ratio=4)) as receiver:
        for window in receiver:
            print(window.sample_index, window.bands)
    """

    def __init__(self, source: Source, settings: Settings | None = None) -> None:
        began = time.perf_counter()
        self._source, self._first_info = source, source.info
        self._settings = settings or Settings()
        self.plan = choose(source.info, self._settings)
        check_ranges(self._settings.cancel, source.info)

        # These take most of a second to load, so bad settings are refused first.
        from streamcs.blocks._receiver.reconstruction import Reconstruction
        from streamcs.blocks._receiver.warm_up import warm_up

        keep_freed_memory()
        with one_blas_thread():
            warm_up(self.plan, self._settings)
        self.counters = Counters()
        #: While False, samples are synthesised only when a window's `samples` are read.
        self.wants_samples = True
        self._threads = self._settings.threads or min(4, cores())
        self._reconstruction = Reconstruction(self._threads)
        self._tally = Tally(self.counters)
        self._results: queue.SimpleQueue[tuple[Job, Future[Result]] | BaseException | None]
        self._results = queue.SimpleQueue()
        self._room = threading.Condition()
        self._backlog = 0
        self._deadline = math.inf
        self._closed = False
        self._reader = threading.Thread(target=self._read, name="streamcs-reader", daemon=True)
        self._lanes = [ThreadPoolExecutor(1, "streamcs-solver") for _ in range(self._threads)]
        self._windows = self._collect()
        self.setup_seconds = time.perf_counter() - began

    def set_cancel(self, cancel: tuple[Cancel, ...]) -> None:
        """Cancel these from now on, in place of ``Settings.cancel``. Any thread may call it."""
        settings = Settings(**{**msgspec.structs.asdict(self._settings), "cancel": tuple(cancel)})
        new = tuple(item for item in settings.cancel if item not in self._settings.cancel)
        info = self._source.info  # a source that was told to retune knows before its samples do
        if info is self._first_info:
            info = self._tally.info or info
        check_ranges(new, info)  # a retune may strand old ones
        self._settings = settings

    def stop(self) -> None:
        """End the iteration once what was taken in has come out. Safe in a signal handler.

        What cannot be solved within 0.8 s is counted as dropped.
        """
        self._deadline = min(self._deadline, time.monotonic() + _DRAIN_SECONDS)

    def close(self) -> None:
        """Stop at once and release the source and the threads."""
        if self._closed:
            return
        self._deadline, self._closed = 0.0, True
        self._reconstruction.abandoned.set()
        self._source.stop()
        with self._room:
            self._room.notify()
        if self._reader.is_alive():
            self._reader.join(1.0)  # a source stuck in a read must not hold up the exit
        for lane in self._lanes:
            lane.shutdown(cancel_futures=True)
        self._source.close()

    def __iter__(self) -> Iterator[Window]:
        return self._windows

    def _read(self) -> None:
        intake = Intake(self._tally, lambda: self._settings)
        outcome: BaseException | None = None
        try:
            try:
                for chunk in self._source:
                    self._submit(intake.push(chunk))
                    if self._deadline < math.inf:
                        break
            except Exception as error:  # what was read before the failure still comes out
                outcome = error
            self._submit(intake.finish())
        except BaseException as error:
            outcome = outcome or error
        self._results.put(outcome)

    def _submit(self, jobs: Iterator[Job]) -> None:
        for job in jobs:
            limit = _BACKLOG_EPOCHS * self._threads * job.plan.epoch
            if self._source.live:
                limit = min(
                    limit, max(_LIVE_BACKLOG_SECONDS * job.info.sample_rate, job.plan.window)
                )
            with self._room:
                while self._backlog > limit and not self._closed:
                    self._room.wait()
                self._backlog += job.samples
            if self._closed:
                return
            lane = job.epoch % self._threads
            solve = self._reconstruction.solve
            self._results.put((job, self._lanes[lane].submit(solve, lane, job, self.wants_samples)))

    def _collect(self) -> Generator[Window, None, None]:
        if self._closed:
            raise StreamcsError("this receiver is closed; make a new one")
        with one_blas_thread():
            self._reader.start()
            try:
                for window in self._finished():
                    self._tally.sent(window)
                    yield window
                if self._deadline == math.inf and self.counters.samples_pending:
                    raise StreamcsError(
                        f"{self.counters.samples_pending} samples went in and did not come out; "
                        "this is a fault in streamcs, so please report it"
                    )
            finally:
                self.close()
                self.counters.samples_dropped += self.counters.samples_pending

    def _finished(self) -> Iterator[Window]:
        stage = self._reconstruction
        while isinstance(item := self._wait(self._results.get, queue.Empty), tuple):
            job, future = item
            result = self._wait(future.result, TimeoutError)
            yield from stage.deliver(job, result or [])
            if stage.abandoned.is_set():  # this job may be cut short, so no later one follows on
                break
            with self._room:
                self._backlog -= job.samples
                self._room.notify()
        yield from stage.finish()
        if isinstance(item, BaseException):
            raise item

    def _wait(self, get: Callable[..., T], not_yet: type[Exception]) -> T | None:
        """Wait for a result; None once a stop, or a close, has run out of patience."""
        while not self._closed:
            if self._deadline < math.inf:
                self._source.stop()
                if time.monotonic() > self._deadline:
                    self._reconstruction.abandoned.set()
            try:
                return get(timeout=_POLL_SECONDS)
            except not_yet:
                if self._reconstruction.abandoned.is_set():
                    break
        return None

"""The receiver: a source in, reconstructed windows out.

A reader thread cuts the source into frames. Solver threads take whole epochs in turn, since
tracking starts afresh in each. The caller's thread collects the windows in order.
"""

import contextlib
import os
import queue
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from types import TracebackType
from typing import Self

import msgspec

from streamcs._errors import StreamcsError
from streamcs._options.settings import Cancel, Settings
from streamcs._stream import Counters, Source, Window
from streamcs.blocks._cancelling import check_ranges
from streamcs.blocks._intake import Intake, Job, Tally
from streamcs.blocks._plan import choose

_BACKLOG_EPOCHS = 1.5
"""Work in flight, for each solver thread: enough to keep all busy, and a bound on memory."""
_POLL_SECONDS = 0.1


class Receiver:
    """An iterator of `Window` objects over a source. Closing it closes the source.

    with Receiver(open_recording("x_433.92M_250k.cu8"), Settings(ratio=4)) as receiver:
        for window in receiver:
            print(window.sample_index, window.bands)
    """

    def __init__(self, source: Source, settings: Settings | None = None) -> None:
        began = time.perf_counter()
        self._source = source
        self._settings = settings or Settings()
        self.plan = choose(source.info, self._settings)
        check_ranges(self._settings.cancel, source.info)

        from streamcs.blocks._reconstruction import Reconstruction  # slow, so after the checks

        self.counters = Counters()
        #: While False, samples are synthesised only when a window's `samples` are read.
        self.wants_samples = True
        self._threads = self._settings.threads or min(4, _cores())
        self._reconstruction = Reconstruction(self._threads)
        self._reconstruction.prepare(self.plan, self._settings)
        self._tally = Tally(self.counters)
        self._results: queue.SimpleQueue[tuple[Job, Future[object]] | BaseException | None]
        self._results = queue.SimpleQueue()
        self._room = threading.Condition()
        self._backlog = 0
        self._stopping = self._closed = False
        self._reader = threading.Thread(target=self._read, name="streamcs-reader", daemon=True)
        self._lanes = [ThreadPoolExecutor(1, "streamcs-solver") for _ in range(self._threads)]
        self._windows = self._collect()
        self.setup_seconds = time.perf_counter() - began

    @property
    def context(self) -> int:
        """The output at any index depends only on the input within this many samples of it."""
        return self._reconstruction.context(self.plan, self._source.info, self._settings)

    def set_cancel(self, cancel: tuple[Cancel, ...]) -> None:
        """Cancel these from now on, in place of ``Settings.cancel``. Any thread may call it."""
        settings = Settings(**{**msgspec.structs.asdict(self._settings), "cancel": tuple(cancel)})
        check_ranges(settings.cancel, self._tally.info or self._source.info)
        self._settings = settings

    def stop(self) -> None:
        """End the iteration once what was taken in has come out. Safe in a signal handler."""
        self._stopping = True

    def close(self) -> None:
        """Stop at once and release the source and the threads."""
        if self._closed:
            return
        self._stopping = self._closed = True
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

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._windows.close()  # type: ignore[attr-defined]
        self.close()

    def _read(self) -> None:
        intake = Intake(self._tally, lambda: self._settings)
        outcome: BaseException | None = None
        try:
            try:
                for chunk in self._source:
                    self._submit(intake.push(chunk))
                    if self._stopping:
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
            with self._room:
                while self._backlog > limit and not self._closed:
                    self._room.wait()
                self._backlog += job.samples
            if self._closed:
                return
            lane = job.epoch % self._threads
            solve = self._reconstruction.solve
            self._results.put((job, self._lanes[lane].submit(solve, lane, job, self.wants_samples)))

    def _collect(self) -> Iterator[Window]:
        if self._closed:
            raise StreamcsError("this receiver is closed; make a new one")
        with contextlib.closing(self), self._reconstruction.running():
            self._reader.start()
            while (item := self._next()) is not None:
                job, future = item
                for window in self._reconstruction.deliver(job, future.result()):
                    self._tally.sent(window)
                    yield window
                with self._room:
                    self._backlog -= job.samples
                    self._room.notify()
            for window in self._reconstruction.flush():
                self._tally.sent(window)
                yield window

    def _next(self) -> "tuple[Job, Future[object]] | None":
        while True:
            if self._stopping:
                self._source.stop()
            try:
                item = self._results.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            if isinstance(item, BaseException):
                raise item
            return item


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1

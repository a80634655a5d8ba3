"""The solver threads, and how a recording's jobs are shared among them."""

import queue
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Generic, TypeVar

from streamcs.blocks._receiver.intake import Job

R = TypeVar("R")

_BACKLOG_EPOCHS = 1.5
"""Work in flight for each lane. One epoch keeps it busy, and half of one covers the change."""
_PACED_BACKLOG_SECONDS = 0.25
"""Signal in flight when a recording is paced, so that a command takes effect about as soon as a
person can notice. Above a few MS/s, where a second lane may be needed, it is over an epoch."""


class Lanes(Generic[R]):
    """Solver threads. The reader's thread calls `put` and `end`, and the caller's the rest."""

    def __init__(self, count: int, solve: Callable[[int, Job], R]) -> None:
        #: Batches of jobs with their results, in order; then the reader's error, or None.
        self.results: queue.SimpleQueue[Future[list[tuple[Job, R]]] | BaseException | None]
        self.results = queue.SimpleQueue()
        self._solve = solve
        self._threads = [ThreadPoolExecutor(1, "streamcs-solver") for _ in range(count)]
        self._changed = threading.Condition()
        self._closed = False

    @property
    def delay_seconds(self) -> float:
        """How long ago the oldest job that is not yet out arrived; 0 if the source can wait."""
        return 0.0

    def put(self, job: Job) -> None:
        raise NotImplementedError

    def delivering(self, samples: int) -> AbstractContextManager[None]:
        """Around the handing out of the oldest batch's windows, after which there is room."""
        raise NotImplementedError

    def end(self, error: BaseException | None) -> None:
        self.results.put(error)

    def close(self) -> None:
        """Take no more jobs, wait only for those that are being solved, and let go of the rest."""
        with self._changed:
            self._closed = True
            self._changed.notify()
        for thread in self._threads:
            thread.shutdown(cancel_futures=True)
        with suppress(queue.Empty):
            while True:
                self.results.get_nowait()


class RecordingLanes(Lanes[R]):
    """Lanes take whole epochs in turn, and the reader waits for room.

    Tracking starts afresh in each epoch, so the output is the same for any number of lanes.
    """

    def __init__(self, count: int, solve: Callable[[int, Job], R], *, paced: bool) -> None:
        super().__init__(count, solve)
        self._paced = paced
        self._in_flight = 0

    def put(self, job: Job) -> None:
        limit = _BACKLOG_EPOCHS * len(self._threads) * job.plan.epoch
        if self._paced:
            limit = min(limit, max(_PACED_BACKLOG_SECONDS * job.info.sample_rate, job.plan.window))
        with self._changed:
            while self._in_flight > limit and not self._closed:
                self._changed.wait()
            if not self._closed:
                self._in_flight += job.samples
                lane = job.epoch % len(self._threads)
                self.results.put(self._threads[lane].submit(self._run, lane, job))

    def _run(self, lane: int, job: Job) -> list[tuple[Job, R]]:
        return [(job, self._solve(lane, job))]

    @contextmanager
    def delivering(self, samples: int) -> Iterator[None]:
        yield
        with self._changed:
            self._in_flight -= samples
            self._changed.notify()

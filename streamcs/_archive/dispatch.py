"""Feeds tasks to a Dask cluster, a few at a time, and records what comes of them."""

import logging
import pickle
import queue
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from streamcs._archive import pieces
from streamcs._archive.job import Job, Piece
from streamcs._archive.ledger import Ledger
from streamcs._archive.tasks import Outcome, Task, perform
from streamcs._errors import StreamcsError

log = logging.getLogger("streamcs.archive")

_POLL_SECONDS = 1.0


@dataclass(eq=False)
class Work:
    """An input that is not finished."""

    job: Job
    size: int
    """Bytes, by which progress is measured."""
    length: int
    """Samples; a guess for a compressed file."""
    epoch: int | None
    """None if it cannot be split."""
    pieces: list[Piece] = field(default_factory=list)
    unsolved: int = 0
    failed: bool = False


class Dispatcher:
    """Inputs start in order and are joined as soon as they can be, so few lie spooled at once."""

    def __init__(
        self,
        client: Any,
        ledger: Ledger,
        *,
        advance: Callable[[float], None],
        ended: Callable[[Job, StreamcsError | None], None],
    ) -> None:
        self._client, self._ledger = client, ledger
        self._advance, self._ended = advance, ended
        self._waiting: deque[tuple[Work, Task]] = deque()
        self._running: dict[Any, tuple[Work, Task]] = {}
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._begun: set[Work] = set()
        self._warned: set[str] = set()
        self._slots = 1

    def run(self, works: list[Work]) -> None:
        self._count_slots()
        all_samples = sum(work.length for work in works)
        for work in works:
            self._plan(work, all_samples)
        while self._waiting or self._running:
            self._submit()
            try:
                future = self._finished.get(timeout=_POLL_SECONDS if self._running else 0)
            except queue.Empty:
                self._count_slots()
                continue
            self._record(*self._running.pop(future), self._outcome(future))

    def _count_slots(self) -> None:
        try:
            slots = int(sum(self._client.nthreads().values()))
        except (OSError, AttributeError):
            raise _lost() from None
        if self._slots and not slots:  # Dask keeps the tasks waiting for ever
            log.warning("the scheduler has no workers; waiting for one, as 'dask worker' starts")
        self._slots = slots

    def _plan(self, work: Work, all_samples: int) -> None:
        job, solved = work.job, work.job.spooled()
        if work.epoch is not None:
            longest = pieces.piece_length(all_samples, max(self._slots, 1), work.epoch)
            work.pieces = pieces.cut(work.length, longest, solved)
        if len(work.pieces) < 2:
            self._waiting.append((work, Task("whole", job)))
            return
        unsolved = sorted(set(work.pieces) - set(solved))
        work.unsolved = len(unsolved)
        if kept := len(work.pieces) - len(unsolved):
            log.info("%s: resuming with %d of %d pieces solved", job.input, kept, len(work.pieces))
            self._advance(work.size - sum(_share(work, piece) for piece in unsolved))
        tasks = [Task("solve", job, (piece,)) for piece in unsolved] or [_join(work)]
        self._waiting += ((work, task) for task in tasks)

    def _submit(self) -> None:
        # A task in reserve hides the round trip, but near the end it would sit behind a busy
        # worker while another is idle.
        slots = max(self._slots, 1)
        limit = 2 * slots if len(self._waiting) > 8 * slots else slots
        while self._waiting and len(self._running) < limit:
            work, task = self._waiting.popleft()
            if work.failed or not self._begin(work):
                continue
            if self._client.status != "running":
                raise _lost()
            future = self._client.submit(_opener(), pickle.dumps((perform, task)), pure=False)
            self._running[future] = work, task
            future.add_done_callback(self._finished.put)

    def _begin(self, work: Work) -> bool:
        if work not in self._begun:
            self._begun.add(work)
            try:
                self._ledger.begin(work.job)
            except OSError as error:
                work.failed = True
                self._ended(work.job, StreamcsError(f"{error.filename}: {error.strerror}"))
        return not work.failed

    def _outcome(self, future: Any) -> Outcome:
        from distributed import KilledWorker

        if future.cancelled():
            raise _lost()
        try:
            outcome: Outcome = future.result()
        except KilledWorker:
            return Outcome(error=StreamcsError("its workers kept dying; check their memory"))
        except Exception as error:  # `perform` raises nothing, so it never started
            if self._client.status != "running":
                raise _lost() from None
            raise StreamcsError(
                f"the cluster could not run a task ({error}); install the same streamcs and Dask "
                "on every worker"
            ) from None
        return outcome

    def _record(self, work: Work, task: Task, outcome: Outcome) -> None:
        if work.failed:
            return
        for warning in outcome.warnings:
            if warning not in self._warned:  # each piece of an input may give the same
                self._warned.add(warning)
                log.warning("%s", warning)
        if outcome.error is not None:
            work.failed = True
            self._ledger.abandon(work.job)
            self._ended(work.job, outcome.error)
        elif task.kind == "solve":
            self._advance(_share(work, task.pieces[0]))
            work.unsolved -= 1
            if not work.unsolved:
                self._waiting.appendleft((work, _join(work)))
        else:
            self._advance(work.size if task.kind == "whole" else 0)
            self._ledger.finish(work.job, outcome.signals)
            self._ended(work.job, None)


def _opener() -> Callable[[bytes], Any]:
    """A worker that cannot unpickle a task dies, and Dask then tries the task on the next one.

    So tasks travel as bytes, to a nested function, which is sent as code and not by its name.
    """

    def streamcs_archive(sealed: bytes) -> Any:
        function, task = pickle.loads(sealed)
        return function(task)

    return streamcs_archive


def _join(work: Work) -> Task:
    return Task("join", work.job, tuple(work.pieces))


def _share(work: Work, piece: Piece) -> float:
    return work.size * (piece[1] - piece[0]) / work.length


def _lost() -> StreamcsError:
    return StreamcsError("lost the Dask scheduler; run the same command again to resume")

"""A live source's jobs while they wait for a solver, cut and joined into batches of any size."""

from collections import deque
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from streamcs._stream import GAP, RETUNED, Window
from streamcs.blocks._receiver.intake import Job
from streamcs.blocks._receiver.tally import Tally


class Waiting:
    """Jobs in the stream's order, each with the time at which its samples arrived."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._jobs: deque[tuple[float, Job]] = deque()
        #: In bytes.
        self.size = 0
        #: The flags of the jobs shed since the last `take`; None if none was.
        self._shed_flags: set[str] | None = None

    @property
    def oldest(self) -> tuple[float, Job]:
        return self._jobs[0]

    def add(self, job: Job, arrived: float) -> None:
        self._jobs.append((arrived, job))
        self.size += _size(job)

    def shed(self) -> None:
        """Drop all, and not just the oldest, so that what does come out is in long runs."""
        self._shed_flags = self._shed_flags or set()
        while self._jobs:
            _, job = self._jobs.popleft()
            self._shed_flags.update(job.flags)
            self._tally.shed(job.sample_index, job.samples)
        self.size = 0
        self._tally.shed_unread()

    def take(self, samples: float) -> list[Job]:
        """The oldest jobs: a window, and more up to `samples`."""
        batch = [self._pop(samples)]
        samples -= batch[0].samples
        while self._jobs and samples >= self._jobs[0][1].work.length:
            batch.append(self._pop(samples))
            samples -= batch[-1].samples
        if self._shed_flags is not None:
            batch[0] = self._after_shedding(batch[0], {*self._shed_flags, *batch[0].flags})
            self._shed_flags = None
        return batch

    def _pop(self, samples: float) -> Job:
        arrived, job = self._jobs.popleft()
        frames, count = job.work, max(1, int(samples // job.work.length))
        if not isinstance(frames, Window) and count < len(frames.data):
            rest = frames.between(count, len(frames.data), job.plan.hop)
            self._jobs.appendleft((arrived, job._replace(work=rest, flags=())))
            job = job._replace(work=frames.between(0, count, job.plan.hop))
        self.size -= _size(job)
        return job

    def _after_shedding(self, job: Job, seen: set[str]) -> Job:
        if GAP not in seen:  # a gap in the source is counted already
            self._tally.gap()
        flags, work = (GAP, RETUNED) if RETUNED in seen else (GAP,), job.work
        if isinstance(work, Window):
            work = work.replace(flags=tuple(dict.fromkeys(flags + work.flags)))
        return job._replace(work=work, flags=flags)


def _size(job: Job) -> int:
    return job.work.samples.nbytes if isinstance(job.work, Window) else job.work.data.nbytes


def _follows(before: Job, after: Job) -> bool:
    first, second = before.work, after.work
    if isinstance(first, Window) or isinstance(second, Window):
        return False
    return (
        after.info is before.info
        and after.settings is before.settings
        and second.start == first.start + len(first.data) * before.plan.hop
        and (second.epoch, second.placement, second.kept)
        == (first.epoch, first.placement, first.kept)
    )


def joined(batch: list[Job]) -> Iterator[Job]:
    """The same work in as few jobs as can hold it, since each costs a call of the solver."""
    starts = [n for n, job in enumerate(batch) if not (n and _follows(batch[n - 1], job))]
    for start, stop in pairwise([*starts, len(batch)]):
        job = batch[start]
        if stop - start > 1 and not isinstance(job.work, Window):
            parts = [part.work for part in batch[start:stop] if not isinstance(part.work, Window)]
            data = np.concatenate([part.data for part in parts])
            backgrounds = [one for part in parts for one in part.backgrounds]
            notes = {index: note for part in parts for index, note in part.notes.items()}
            frames = job.work._replace(data=data, backgrounds=backgrounds, notes=notes)
            job = job._replace(work=frames)
        yield job

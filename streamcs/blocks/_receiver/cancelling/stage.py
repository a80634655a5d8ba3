"""Takes the interferers' bands out of a stream's estimates.

To add a kind of interferer, declare its option in `Settings`, write a `Kind` in this folder, and
name it in `KINDS`.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import groupby
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from streamcs._options.settings import Settings
from streamcs._stream import Cancelled
from streamcs.blocks._receiver.cancelling import depth, named, persistent
from streamcs.blocks._receiver.cancelling.kind import Kind
from streamcs.blocks._receiver.intake import Job
from streamcs.cs._arrays import Array
from streamcs.cs._dictionary import shared_dictionary
from streamcs.cs._estimates import Estimates
from streamcs.cs._interference.removal import split

KINDS: list[Kind] = [
    named.Named(),
    persistent.Persistent(),
]

T = TypeVar("T")


class Parted(NamedTuple):
    """Some consecutive windows, after cancelling."""

    wanted: Estimates
    removed: Estimates | None
    cancelled: list[tuple[Cancelled, ...]]
    """For each window."""


def known_bands(job: Job) -> frozenset[int]:
    """Those that will be cancelled whatever the job's frames hold."""
    given = job.plan, job.info, job.settings
    return frozenset(band for kind in KINDS for band in kind.known_bands(*given))


def watching(settings: Settings) -> list[Kind]:
    """If there are any, windows go through a `Watch`, and otherwise straight to `remove`."""
    return [kind for kind in KINDS if kind.watches(settings)]


def remove(job: Job, found: Estimates, kept: tuple[int, int], bands: frozenset[int]) -> Parted:
    if not bands:
        return Parted(found, None, [()] * len(found.windows))
    plan, cancel = job.plan, _mask(bands, job.plan.bands)
    wanted, removed = split(shared_dictionary(plan.window, plan.bands), found, kept, cancel)
    return Parted(wanted, removed, depth.report(removed, cancel, job))


class Watch(Generic[T]):
    """Shows the stream of one tuning to each watcher. Batches of windows go in, in order, and come
    out cancelled, perhaps later: in runs that lose the same bands, each with the item that its
    batch went in with, and the place of its first window in that batch."""

    def __init__(self, job: Job) -> None:
        self._kinds = watching(job.settings)
        self._watchers = [kind.watcher(job.plan, job.info, job.settings) for kind in self._kinds]
        self._verdicts: list[deque[frozenset[int]]] = [deque() for _ in self._kinds]
        self._batches: deque[tuple[T, Job, Estimates, tuple[int, int]]] = deque()

    def suits(self, job: Job) -> bool:
        return watching(job.settings) == self._kinds

    def push(
        self, item: T, job: Job, found: Estimates, kept: tuple[int, int]
    ) -> Iterator[tuple[T, int, Parted]]:
        self._batches.append((item, job, found, kept))
        return self._judged(watcher.push(found, kept) for watcher in self._watchers)

    def finish(self) -> Iterator[tuple[T, int, Parted]]:
        return self._judged(watcher.finish() for watcher in self._watchers)

    def _judged(self, new: Iterable[Iterator[frozenset[int]]]) -> Iterator[tuple[T, int, Parted]]:
        for verdicts, more in zip(self._verdicts, new, strict=True):
            verdicts.extend(more)
        while self._batches and len(self._batches[0][2].windows) <= min(map(len, self._verdicts)):
            item, job, found, kept = self._batches.popleft()
            known, first = known_bands(job), 0
            each = [
                known.union(*map(deque.popleft, self._verdicts)) for _ in range(len(found.windows))
            ]
            for bands, run in groupby(each):
                stop = first + len(list(run))
                yield item, first, remove(job, found.between(first, stop), kept, bands)
                first = stop


@lru_cache(maxsize=4)
def _mask(bands: frozenset[int], count: int) -> Array:
    mask = np.zeros(count, bool)
    mask[list(bands)] = True
    return mask

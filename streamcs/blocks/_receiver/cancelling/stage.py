"""Takes the interferers' bands out of a stream's estimates.

To add a kind of interferer, declare its option in `Settings`, write a `Kind` in this folder, and
name it in `KINDS`.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from streamcs._options.settings import Settings
from streamcs._stream import Cancelled
from streamcs.blocks._receiver.cancelling import depth, named, persistent
from streamcs.blocks._receiver.cancelling.kind import Kind, Watcher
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


class _Watched(NamedTuple):
    item: Any
    job: Job
    found: Estimates
    kept: tuple[int, int]
    bands: frozenset[int]


class Watch(Generic[T]):
    """Passes the stream of one tuning through each watcher in turn. Windows go in one at a time, in
    order, and come out cancelled, perhaps later, with the item that they went in with."""

    def __init__(self, job: Job) -> None:
        self._kinds = watching(job.settings)
        self._watchers = [kind.watcher(job.plan, job.info, job.settings) for kind in self._kinds]

    def suits(self, job: Job) -> bool:
        return watching(job.settings) == self._kinds

    def push(
        self, item: T, job: Job, found: Estimates, kept: tuple[int, int]
    ) -> Iterator[tuple[T, Parted]]:
        return self._through([_Watched(item, job, found, kept, known_bands(job))], finish=False)

    def finish(self) -> Iterator[tuple[T, Parted]]:
        return self._through([], finish=True)

    def _through(self, windows: Iterable[_Watched], *, finish: bool) -> Iterator[tuple[T, Parted]]:
        for watcher in self._watchers:
            windows = _judged(watcher, windows, finish)
        return ((one.item, remove(one.job, one.found, one.kept, one.bands)) for one in windows)


def _judged(watcher: Watcher, windows: Iterable[_Watched], finish: bool) -> list[_Watched]:
    judged = [pair for one in windows for pair in watcher.push(one, one.found, one.kept)]
    judged += watcher.finish() if finish else []
    return [
        one._replace(bands=one.bands.union(marks.nonzero()[0].tolist())) for one, marks in judged
    ]


@lru_cache(maxsize=4)
def _mask(bands: frozenset[int], count: int) -> Array:
    mask = np.zeros(count, bool)
    mask[list(bands)] = True
    return mask

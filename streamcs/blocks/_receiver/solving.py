"""One solver thread's work: frames in, the bands found in them out."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from streamcs._stream import CLIPPED, INVALID
from streamcs.blocks._receiver import operators
from streamcs.blocks._receiver.framing import Frames
from streamcs.blocks._receiver.intake import Job
from streamcs.blocks._receiver.ranges import bands_in
from streamcs.cs import _select
from streamcs.cs._arrays import Array, Precision, real
from streamcs.cs._estimates import Estimates, join, nothing, windows_with
from streamcs.cs._estimator import Task
from streamcs.cs._interference.filling import Filler
from streamcs.cs._interference.span import LARGEST, unusable
from streamcs.cs._kernels.extremes import largest_parts
from streamcs.cs._measured.measured_dictionary import MeasuredDictionary

_TaskFor = Callable[[MeasuredDictionary], Task]


class Solved(NamedTuple):
    """Consecutive frames of a job, from its frame number `first` on."""

    first: int
    found: Estimates
    flags: list[tuple[str, ...]]
    """Of each."""

    def between(self, first: int, stop: int) -> "Solved":
        return Solved(self.first + first, self.found.between(first, stop), self.flags[first:stop])


def batched(parts: list[Solved]) -> Iterator[Solved]:
    """Consecutive parts joined wherever they can be."""
    groups: list[list[Solved]] = []
    busiest = None
    for part in parts:
        if busiest is None or not busiest.joins(part.found):
            groups.append([])
            busiest = part.found
        groups[-1].append(part)
        busiest = part.found if len(part.found.support) else busiest
    for group in groups:
        yield Solved(
            group[0].first,
            join([part.found for part in group]),
            [flags for part in group for flags in part.flags],
        )


class Solver:
    """Holds the tracking of one epoch."""

    def __init__(self, job: Job) -> None:
        self._epoch, self._info = job.epoch, job.info
        active = None if job.settings.active == "auto" else job.settings.active
        self._estimator = _select.estimator(job.plan.estimator, active)
        self._filler: Filler | None = None

    def continues_with(self, job: Job) -> bool:
        return job.epoch == self._epoch and job.info is self._info

    def solve(self, job: Job, frames: Frames, interferer_bands: frozenset[int]) -> Iterator[Solved]:
        """At Nyquist rate the frames are completed in place, and those rejected become zeros."""
        effort = _select.effort("low" if job.degraded else job.plan.effort, frames.data.dtype)
        wanted = bands_in(job.settings.keep_range, job.info, job.plan.window, job.plan.bands)
        task = partial(
            Task,
            kept=frames.kept,
            interferer_bands=interferer_bands,
            effort=effort,
            kept_bands=wanted,
        )
        route = self._samples if job.plan.front_end is None else self._measurements
        return route(job, frames, task)

    def _measurements(self, job: Job, frames: Frames, task_for: _TaskFor) -> Iterator[Solved]:
        precision, kept = frames.data.dtype, frames.kept
        measured, rows, spans = operators.compressive(job.plan, frames.placement, precision)
        y = _columns(frames.data, rows)
        plain_frames = largest_parts(y, 0, 0)[0] < LARGEST[real(precision).itemsize]
        for first, stop, plain in _runs(plain_frames):
            part, seen = y[first:stop], measured
            if not plain:
                bad = unusable(part[0])
                if ((spans[1, bad] >= kept[0]) & (spans[0, bad] < kept[1])).any():
                    yield _rejected(first, precision)
                    continue
                usable = ~unusable(frames.data[first])
                seen = operators.build(job.plan, frames.placement, precision, usable).measured
                part = part.compress(~bad, 1)
            if seen is None:
                yield Solved(first, _silence(len(part), precision), [()] * len(part))
                continue
            for found in self._estimator.run(part, task_for(seen)):
                yield Solved(first, found, [()] * len(found.windows))
                first += len(found.windows)

    def _samples(self, job: Job, frames: Frames, task_for: _TaskFor) -> Iterator[Solved]:
        x, kept, precision = frames.data, frames.kept, frames.data.dtype
        measured = operators.nyquist(job.plan.window, job.plan.bands, precision)
        self._filler = self._filler or Filler(measured)
        highest, highest_kept = largest_parts(x, *kept)
        plain_frames = highest < LARGEST[real(precision).itemsize]
        plain_frames &= frames.placement.last >= job.plan.window
        task = task_for(measured)
        clipped = (highest_kept >= (job.info.full_scale or np.inf)).tolist()

        for first, stop, plain in _runs(plain_frames):
            if not plain:
                bad = unusable(x[first])
                if bad[kept[0] : kept[1]].any():
                    x[first] = 0
                    yield _rejected(first, precision)
                    continue
                bad[frames.placement.last :] = True
                x[first] = self._filler.fill(x[first], bad)
            known = frames.backgrounds[first:stop]
            for found in self._estimator.run(x[first:stop], task._replace(backgrounds=known)):
                count = len(found.windows)
                each: list[tuple[str, ...]] = [
                    (CLIPPED,) if on else () for on in clipped[first : first + count]
                ]
                yield Solved(first, found, each)
                first += count


def _columns(data: Array, which: Array) -> Array:
    """They are mostly neighbours, which are quicker to copy as one block."""
    if len(which) and (np.diff(which) == 1).all():
        return np.ascontiguousarray(data[:, which[0] : which[-1] + 1])
    return data.take(which, 1)


def _runs(plain: Array) -> Iterator[tuple[int, int, bool]]:
    """Plain frames in runs as long as possible, and the others one at a time."""
    start = 0
    for odd in np.flatnonzero(~plain).tolist():
        if odd > start:
            yield start, odd, True
        yield odd, odd + 1, False
        start = odd + 1
    if start < len(plain):
        yield start, len(plain), True


def _rejected(first: int, precision: Precision) -> Solved:
    return Solved(first, _silence(1, precision), [(INVALID,)])


def _silence(count: int, precision: Precision) -> Estimates:
    return nothing(windows_with(np.zeros(count)), precision, None)

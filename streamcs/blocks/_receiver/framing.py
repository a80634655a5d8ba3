"""Cuts an unbroken stretch of samples or measurements into overlapping frames.

Frame t covers samples t·hop to t·hop + N, counted from index 0, and its middle is kept, where
the fit is best. So the kept parts abut, and none depends on how the input was chunked. The first
and last frames of a stretch move inside it where they can, and keep their outer edge too.
"""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from streamcs._stream import Cancelled
from streamcs.blocks._receiver.plan import Plan
from streamcs.cs._arrays import Array
from streamcs.cs._background import Background

_BATCH_SAMPLES = 2**18
"""In one job: a few megabytes, and long enough that its Python does not count."""


class Placement(NamedTuple):
    """How a frame lies on the stream; frames that lie alike share an operator."""

    phase: int
    """Its start within the front end's period; 0 at Nyquist rate."""
    first: int
    last: int
    """The stretch covers its samples from `first` up to `last`. Outside the frame these matter
    only as far as its periods reach, and are clipped to that."""


class Note(NamedTuple):
    """What was done to a window's samples before they were framed."""

    flags: tuple[str, ...]
    cancelled: tuple[Cancelled, ...]


class Frames(NamedTuple):
    """Frames one hop apart, in one epoch, that lie alike and keep the same part."""

    start: int
    offset: int
    length: int
    """The first frame keeps `length` samples from ``start + offset``."""
    placement: Placement
    data: Array
    """A row a frame: its N samples, or the measurements of every period that it touches. It is
    a copy, which the solver may change."""
    epoch: int
    backgrounds: Sequence[Background] = ()
    """One for each frame, if the estimator uses them."""
    notes: Mapping[int, Note] = MappingProxyType({})
    """By the index of a window's first sample."""

    @property
    def kept(self) -> tuple[int, int]:
        return self.offset, self.offset + self.length

    def between(self, first: int, stop: int, hop: int) -> "Frames":
        return self._replace(
            start=self.start + first * hop,
            data=self.data[first:stop],
            backgrounds=self.backgrounds[first:stop],
        )


class Framer:
    """Push a stretch in, take `Frames` out."""

    def __init__(self, plan: Plan, start: int) -> None:
        self._plan = plan
        front_end = plan.front_end
        self._period = 1 if front_end is None else front_end.period
        self._each = 1 if front_end is None else front_end.measurements
        self._movable = front_end is None or not front_end.dense
        self._first = self._end = self._kept = start
        self._most = max(1, _BATCH_SAMPLES // plan.hop)
        self._next = start // plan.hop
        # The index at which `_pieces` begin. A frame that cannot move may start before the stretch.
        self._base = min(start, self._start()) // self._period * self._period
        self._lead = (start - self._base) // self._period * self._each
        self._pieces: deque[Array] = deque()

    def push(self, data: Array, span: int) -> Iterator[Frames]:
        """Add the data of `span` more samples."""
        plan = self._plan
        if self._lead:
            self._pieces.append(np.zeros(self._lead, data.dtype))
            self._lead = 0
        self._pieces.append(data.reshape(-1))
        self._end += span
        while (start := self._start()) + plan.window <= self._end:
            count = 1
            usual = self._kept == start + plan.guard and self._kept != self._first
            if usual and self._lie_alike(start):
                reach = plan.window + -plan.window % self._period
                ready = max(0, self._end - reach - start) // plan.hop + 1
                count = min(ready, (plan.epoch - start % plan.epoch) // plan.hop, self._most)
            yield self._cut(start, (self._next + 1) * plan.hop + plan.guard, count)

    def finish(self) -> Iterator[Frames]:
        """The frames that the end of the stretch leaves incomplete."""
        plan = self._plan
        while self._kept < self._end:
            if self._movable:
                yield self._cut(max(self._first, self._end - plan.window), self._end, 1)
            else:
                yield self._cut(self._start(), min(self._end, self._start() + plan.window), 1)

    def _start(self) -> int:
        start = self._next * self._plan.hop
        return max(start, self._first) if self._movable else start

    def _lie_alike(self, start: int) -> bool:
        hop = self._plan.hop
        return hop % self._period == 0 and start >= self._first and start % hop == 0

    def _cut(self, start: int, keep_until: int, count: int) -> Frames:
        plan, period = self._plan, self._period
        phase = start % period
        periods = -(-(phase + plan.window) // period)
        reach = periods * period - phase
        placement = Placement(
            phase, max(self._first - start, -phase), min(self._end - start, reach)
        )
        step = max(1, plan.hop // period) * self._each  # a shorter hop comes a frame at a time
        size = periods * self._each
        rows = self._take(start - phase, count, size, step)
        epoch = self._next * plan.hop // plan.epoch
        frames = Frames(start, self._kept - start, keep_until - self._kept, placement, rows, epoch)
        self._kept = keep_until + (count - 1) * plan.hop
        self._next += count
        self._forget_before(start + (count - 1) * plan.hop)
        return frames

    def _take(self, index: int, count: int, size: int, step: int) -> Array:
        """Copies each sample once, except in the few frames that start before the last piece."""
        *earlier, last = self._pieces
        begin = (index - self._base) // self._period * self._each
        held = sum(map(len, earlier))
        early = min(count, max(0, -((begin - held) // step)))
        rows = np.empty((count, size), last.dtype)
        if early:
            needed = max(0, begin + (early - 1) * step + size - held)
            _fill(rows[:early], np.concatenate([*earlier, last[:needed]])[begin:], step)
        if early < count:
            _fill(rows[early:], last[begin + early * step - held :], step)
        return rows

    def _forget_before(self, index: int) -> None:
        periods = (index - self._base) // self._period
        self._base += periods * self._period
        count = periods * self._each
        while len(self._pieces) > 1 and len(self._pieces[0]) <= count:
            count -= len(self._pieces.popleft())
        self._pieces[0] = self._pieces[0][count:]


def _fill(rows: Array, data: Array, step: int) -> None:
    """Each row from `step` further on in the data, and zeros past its end."""
    missing = (len(rows) - 1) * step + rows.shape[1] - len(data)
    data = np.pad(data, (0, missing)) if missing > 0 else data
    rows[...] = as_strided(data, rows.shape, (step * data.strides[0], data.strides[0]))

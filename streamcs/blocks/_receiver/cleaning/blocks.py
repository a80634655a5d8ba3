"""Puts an unbroken stretch through one step, a block at a time.

Blocks lie on a grid counted from sample 0, so the result does not depend on the chunks. Places
here count rows: samples, or behind a front end its periods.
"""

from collections.abc import Callable, Iterator

import numpy as np

from streamcs._options.settings import Settings
from streamcs.blocks._receiver.cleaning.notes import Notes
from streamcs.blocks._receiver.cleaning.step import Shape, Step
from streamcs.cs._arrays import Array, real
from streamcs.cs._interference.span import Span


class Blocks:
    """While the step is not asked for, values pass straight through."""

    def __init__(
        self, step: Step, settings: Callable[[], Settings], notes: Notes, index: int, *, fresh: bool
    ) -> None:
        """`fresh` is true for the first stretch of a tuning."""
        self._step, self._settings, self._notes, self._fresh = step, settings, notes, fresh
        front_end = step.plan.front_end
        self._period = 1 if front_end is None else front_end.period
        self._each = 1 if front_end is None else front_end.measurements
        self._first_sample = index
        #: The rows held run from `_base` to `_end`, and those before `_done` have gone out.
        self._base = self._done = self._end = index // self._period
        self._pieces: list[Array] = []
        self._shape: Shape | None = None
        self._stop = 0
        #: What the last block made of the start of the next, if it changed anything.
        self._tail: Array | None = None

    def push(self, values: Array) -> Iterator[Array]:
        self._end += len(values) // self._each
        if self._shape is None and not self._start():
            self._base = self._done = self._end
            yield values
            return
        self._pieces.append(values)
        while self._shape is not None and self._stop + self._shape.margin <= self._end:
            yield self._next(self._end * self._period)

    def finish(self, end: int) -> Iterator[Array]:
        """The rest, of a stretch whose samples end at that index."""
        while self._done < self._end:
            yield self._next(end)

    def _start(self) -> bool:
        if not self._step.is_asked(settings := self._settings()):
            return False
        shape = self._shape = Shape(*(-(-n // self._period) for n in self._step.shape(settings)))
        running = self._done * self._period > self._first_sample
        least = max(shape.first if running or self._fresh else 0, shape.fade, 1)
        self._stop = -(-(self._done + least) // shape.block) * shape.block
        return True

    def _next(self, end: int) -> Array:
        shape, each, period, settings = self._shape, self._each, self._period, self._settings()
        assert shape is not None
        held = self._pieces[0] if len(self._pieces) == 1 else np.concatenate(self._pieces)
        start, stop = self._done - self._base, min(self._stop, self._end) - self._base
        given, origin = held[: (stop + shape.margin) * each], self._base * period
        seen = slice(
            max(self._first_sample - origin, 0), min(end - origin, len(given) // each * period)
        )
        block = slice(max(start * period, seen.start), min(stop * period, seen.stop))
        span = Span(np.ascontiguousarray(given), self._step.plan.front_end, seen)
        change = self._step.clean(span, origin, block, settings)

        out = (given if change is None else change.values)[start * each : stop * each]
        opens = origin + block.start == self._first_sample
        if shape.fade and not opens and (change is not None or self._tail is not None):
            before = given[start * each :] if self._tail is None else self._tail
            out = _faded(before, out, shape.fade * each)
        self._tail = None if change is None else change.values[stop * each :]
        if change is not None:
            self._notes.add(change, origin, block, span.scale)

        self._done, self._stop = self._base + stop, self._stop + shape.block
        if not self._step.is_asked(settings):  # that block faded it out
            self._shape, self._pieces, self._base, self._done = None, [], self._end, self._end
            return np.concatenate([out, held[stop * each :]])
        forgotten = max(0, stop - shape.margin)
        self._base, self._pieces = self._base + forgotten, [held[forgotten * each :]]
        return out


def _faded(before: Array, after: Array, length: int) -> Array:
    """`after`, with a raised cosine from `before` over its first `length` values."""
    count, out = min(length, len(after)), after.copy()
    falling = np.cos(np.arange(0.5, count, dtype=real(after.dtype)) * (np.pi / 2 / length)) ** 2
    with np.errstate(invalid="ignore", over="ignore"):  # what is not finite stays so
        out[:count] += falling * (before[:count] - after[:count])
    return out

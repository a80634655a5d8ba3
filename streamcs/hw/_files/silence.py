"""Joins the quiet windows of a sparse recording, for a reader that need not see each one."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from msgspec.structs import replace

from streamcs._formats.sparse import Layout
from streamcs._stream import StreamInfo, Window
from streamcs.cs._arrays import Array

_LONGEST = 2**22
"""Samples in a joined window: so many that an hour takes a few hundred."""


def is_silent(window: Window) -> bool:
    """True if its samples are zeros, which this tells without making them."""
    stored = window.coefficients
    return window.sparse and stored is not None and not len(stored.support)


@cache
def _zeros() -> Array:
    return np.zeros(_LONGEST, np.complex64)


class Silence:
    """A run of silent windows becomes one, with the levels of the first. It ends at a flag, and
    where the cancelled ranges change."""

    def __init__(self) -> None:
        self._first: Window | None = None
        self._length = 0
        self._cancelled: list[tuple[float, float]] = []

    def takes(self, index: int, length: int, info: StreamInfo, layout: Layout) -> bool:
        """Add a whole block to the run without decoding it, if it belongs there."""
        if not self._continues(index, length, info):
            return False
        for entry in layout.entries:
            if entry.rows or entry.flags or [x[:2] for x in entry.cancelled] != self._cancelled:
                return False
        self._length += length
        return True

    def push(self, windows: Iterator[Window]) -> Iterator[Window]:
        """The windows that are complete once these have come."""
        for window in windows:
            if not is_silent(window):
                yield from self.flush()
                yield window
                continue
            cancelled = [(x.low, x.high) for x in window.cancelled]
            continues = self._continues(window.sample_index, window.length, window.info)
            if window.flags or cancelled != self._cancelled or not continues:
                yield from self.flush()
                self._first, self._cancelled = window, cancelled
            self._length += window.length

    def flush(self) -> Iterator[Window]:
        first, length, self._first, self._length = self._first, self._length, None, 0
        if first is not None and first.coefficients is not None:
            stored = replace(first.coefficients, length=length)
            yield first.replace(samples=_zeros()[:length], coefficients=stored)

    def _continues(self, index: int, length: int, info: StreamInfo) -> bool:
        first = self._first
        return (
            first is not None
            and index == first.sample_index + self._length
            and self._length + length <= _LONGEST
            and info == first.info
        )

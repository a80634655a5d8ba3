"""A few bands of the latest windows as a short series in time, straight from their coefficients."""

import copy
from bisect import bisect_left, bisect_right
from collections import deque
from functools import lru_cache
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from streamcs.blocks._signals.slices import Slice
from streamcs.cs._arrays import Array
from streamcs.cs._dictionary import Coefficients, carriers, shared_dictionary

STEPS = 4
"""Instants for each change that one band can make, so that three bands do not alias."""
_MOST_WINDOWS, _MOST_ROWS = 1024, 1 << 15
_WINDOWS_FOR_A_LOOK, _MOST_LOOKS = 4, 512
"""A look at a waveform costs as much as following so many windows, and so many can be saved up.
A hopper's tracks are too many for that, and keep the edges of their windows."""


class Waveform(NamedTuple):
    times: Array
    """Sample indices, ascending. Windows with no active band are left out."""
    values: Array
    step: int


class Recent:
    """The coefficients of the latest active windows, in bounded memory."""

    def __init__(self) -> None:
        self._windows: deque[Slice] = deque()
        self._rows = 0
        #: What came before this sample is not known.
        self._since = 0
        self._looks = float(_MOST_LOOKS)

    def add(self, at: Slice) -> None:
        if at.bands.coefficients is None:
            self._windows.clear()
            self._rows, self._since = 0, at.stop
            return
        self._windows.append(at)
        self._looks = min(self._looks + 1 / _WINDOWS_FOR_A_LOOK, _MOST_LOOKS)
        self._rows += len(at.bands.lows)
        while len(self._windows) > _MOST_WINDOWS or self._rows > _MOST_ROWS:
            old = self._windows.popleft()
            self._rows, self._since = self._rows - len(old.bands.lows), old.stop

    def between(self, start: int, stop: int, most: int) -> list[tuple[int, Coefficients]]:
        """The last `most` windows that overlap these samples, each with its first sample. There
        are none once too many have been asked for."""
        if self._looks < 1:
            return []
        self._looks -= 1
        last = bisect_left(self._windows, stop, key=attrgetter("start"))
        first = max(bisect_right(self._windows, start, key=attrgetter("stop")), last - most)
        slices = (self._windows[i] for i in range(first, last))
        return [(at.start, at.bands.coefficients()) for at in slices if at.bands.coefficients]

    def copy(self) -> "Recent":
        twin = copy.copy(self)
        twin._windows = self._windows.copy()
        return twin

    def knows(self, index: int) -> bool:
        return bool(self._windows) and index >= self._since


def waveform(windows: list[tuple[int, Coefficients]], low: int, high: int) -> Waveform:
    """What bands `low` to `high` add up to in these windows, of which there is at least one."""
    times, values, step = [], [], 1
    for shape, group in groupby(windows, lambda item: _shape(item[1])):
        starts, parts = zip(*group, strict=True)
        vectors, turns, within = _tables(*shape)
        step, a, b = max(1, parts[0].bands // STEPS), max(low, 0), min(high + 1, parts[0].bands)
        table = np.zeros((len(parts), b - a, len(vectors)), np.complex64)
        places, rows = [], []
        for number, part in enumerate(parts):
            support = part.support.tolist()
            first, stop = bisect_left(support, a), bisect_left(support, b)
            places += [number * (b - a) + band - a for band in support[first:stop]]
            rows.append(part.values[first:stop].astype(np.complex64, copy=False).tobytes())
        taken = np.frombuffer(b"".join(rows), np.complex64).reshape(-1, len(vectors))
        table.reshape(-1, len(vectors))[places] = taken
        each = (table.reshape(-1, len(vectors)) @ vectors).reshape(len(parts), b - a, -1)
        values.append((each * turns[a:b]).sum(axis=1).ravel())
        times.append(np.add.outer(starts, within).ravel())
    return Waveform(np.concatenate(times), np.concatenate(values), step)


@lru_cache(maxsize=8)
def _tables(window: int, bands: int, offset: int, length: int, k: int) -> tuple[Array, ...]:
    """The first k vectors and each band's carrier at the instants, and those instants."""
    dictionary = shared_dictionary(window, bands)
    within = np.arange(0, length, max(1, bands // STEPS))
    vectors = dictionary.vectors[:k, offset + within]
    turns = carriers(dictionary, range(bands), offset + within)
    return vectors.astype(np.complex64), turns.astype(np.complex64), within


def _shape(c: Coefficients) -> tuple[int, ...]:
    return c.window, c.bands, c.offset, c.length, c.values.shape[1]

"""Learns a stream's `Background` from some of its windows, which it must be given in order.

Which windows it reads depends only on their numbers, and it remembers a fixed count of them. So
whatever it says of a window can be had again by starting `memory` windows earlier.
"""

import math
from collections import deque

import numpy as np

from streamcs.cs import _background
from streamcs.cs._arrays import Array, Precision
from streamcs.cs._background import Background
from streamcs.cs._dictionary import Dictionary
from streamcs.cs._spectral import floor, lines
from streamcs.cs._spectral.survey import band_levels, surveying_taper

_FLOOR_EVERY, _FLOOR_READ, _RELEARN_EVERY = 8, 64, 128
"""One window in so many is read for the floor, which is made from the last so many of those, and
made anew after so many windows. That costs under a tenth of solving them."""
_FIRST_WINDOWS = 16
"""All of these are read. Until the first regular time, the floor is made anew whenever the number
of windows has doubled."""
_LOOK_SAMPLES = (4096, 32768)
"""Lines are sought in a look of N²/512 samples, within these bounds. With the default windows its
bins are 2 to 30 Hz wide under 100 kS/s, and 10 Hz at 250 kS/s."""
_LOOKED_AT_ALL, _MOST_SPACING = 1024, 8
"""Windows of over so many samples are for fast streams, so looks are spaced out, by the square of
the excess."""


def _looks(window: int) -> tuple[int, int]:
    """The windows in a look, and from one look to the next."""
    count = max(1, min(max(window**2 // 512, _LOOK_SAMPLES[0]), _LOOK_SAMPLES[1]) // window)
    return count, count * min(max(1, window // _LOOKED_AT_ALL) ** 2, _MOST_SPACING)


def memory(window: int) -> int:
    """How many windows back it can remember."""
    of_floor = _FLOOR_EVERY * (_FLOOR_READ + 1) + _RELEARN_EVERY
    return max(of_floor, (lines.REMEMBERED + 2) * _looks(window)[1])


class Learner:
    """For one tuning, whose windows start `hop` samples apart."""

    def __init__(self, dictionary: Dictionary, hop: int, precision: Precision) -> None:
        window, bands = dictionary.window, dictionary.bands
        self._hop, self._guard = hop, (window - hop) // 2
        self._taper = surveying_taper(dictionary, precision, (self._guard, self._guard + hop))
        self._levels: deque[Array | None] = deque(maxlen=_FLOOR_READ)
        self._known = _background.unknown(bands)
        self._since_break = 0

        self._in_look, self._look_every = _looks(window)
        self._look: list[Array] = []
        self._last_look = -1
        step = math.lcm(bands, 16)
        self._length = self._in_look * hop // step * step
        self._lines = lines.Lines(self._length, window, bands, precision) if self._length else None

    def interrupt(self) -> None:
        """The next window does not follow on from the last."""
        self._since_break, self._look = 0, []

    @np.errstate(invalid="ignore", over="ignore")  # a window that holds Inf is left out
    def push(self, x: Array, start: int) -> list[Background]:
        """For each of the consecutive windows that are the rows of x, the first of which starts at
        that sample: what is known once it has been read."""
        first, on_grid, earlier = start // self._hop, not start % self._hop, self._since_break
        self._since_break += len(x)
        read = [
            b
            for b in range(len(x))
            if earlier + b < _FIRST_WINDOWS or not (first + b) % _FLOOR_EVERY
        ]
        levels = dict(zip(read, band_levels(x[read], self._taper)[1], strict=True)) if read else {}
        known, looks = [], self._lines if on_grid else None
        for b, number in enumerate(range(first, first + len(x))):
            if b in levels:
                self._levels.append(levels[b] if 0 < levels[b].sum() < math.inf else None)
            count = earlier + b + 1
            if not number % _RELEARN_EVERY or (count < _RELEARN_EVERY and count.bit_count() == 1):
                self._relearn()
            if looks and (number % self._look_every < self._in_look or count <= 2):
                self._look_for_lines(looks, x[b], number)
            known.append(self._known)
        # The solver may change x.
        self._look = [part if part.base is None else part.copy() for part in self._look]
        return known

    def _relearn(self) -> None:
        """From the windows that were neither silent nor spoilt."""
        history, known = [row for row in self._levels if row is not None], self._known
        if history:
            learned = floor.learn(np.array(history), self._taper.dof)
            self._known = Background(*learned, known.lines, known.faint)
        else:
            self._known = _background.unknown(len(known.lines))

    def _look_for_lines(self, finder: lines.Lines, x: Array, number: int) -> None:
        """A look that a gap cuts short, or skips, counts as one that showed nothing."""
        place, look = number % self._look_every, None
        if place < self._in_look:
            self._look = [*(self._look if place else ()), x[self._guard : self._guard + self._hop]]
            if len(self._look) == place + 1 == self._in_look:
                look, self._look = np.concatenate(self._look)[: self._length], []
        due = (number + 1 - self._in_look) // self._look_every
        if due != self._last_look:
            finder.skip(due - self._last_look - 1)
            found, faint = finder.push(look)
            self._known, self._last_look = self._known._replace(lines=found, faint=faint), due

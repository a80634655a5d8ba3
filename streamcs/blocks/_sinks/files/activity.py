"""Turns each window's active bands into SigMF annotations, one for each burst."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from streamcs._stream import Band

_MAX_WAITING = 1000


@dataclass(slots=True)
class _Mark:
    label: str
    start: int
    stop: int | None = None
    low: float = 0.0
    high: float = 0.0
    comment: str | None = None

    def fields(self, now: int) -> dict[str, Any]:
        edges = {"core:freq_lower_edge": self.low, "core:freq_upper_edge": self.high}
        return {
            "core:sample_start": self.start,
            "core:sample_count": (now if self.stop is None else self.stop) - self.start,
            **(edges if self.low < self.high else {}),
            "core:label": self.label,
            "core:comment": self.comment,
        }


def _ranges(bands: tuple[Band, ...]) -> list[tuple[float, float]]:
    """The bands, with neighbours joined."""
    ranges: list[tuple[float, float]] = []
    for low, high in sorted([(band.low, band.high) for band in bands]):
        if ranges and low - ranges[-1][1] < 0.01 * (high - low):
            ranges[-1] = ranges[-1][0], high
        else:
            ranges.append((low, high))
    return ranges


class Activity:
    """SigMF wants annotations in order of their start, so those that have ended wait for earlier
    ones. When too many wait, the bursts that hold them up are split. Positions count samples."""

    def __init__(self) -> None:
        self._waiting: deque[_Mark] = deque()
        self._open: list[tuple[float, float, _Mark]] = []
        self._ranges: list[tuple[float, float]] = []
        self._events: dict[str, _Mark] = {}

    def event(self, label: str, start: int, stop: int, comment: str | None = None) -> None:
        """Mark a stretch of the whole span; one that continues the last of its label extends it."""
        last = self._events.get(label)
        if last and last.stop == start < stop:
            last.stop = stop
        else:
            self._events[label] = _Mark(label, start, stop, comment=comment)
            self._waiting.append(self._events[label])

    def update(self, position: int, bands: tuple[Band, ...]) -> None:
        """From `position` on, these bands are active."""
        ranges = _ranges(bands)
        if ranges and len(self._waiting) > _MAX_WAITING + len(ranges):
            self.update(position, ())
        if ranges == self._ranges:
            return
        before, self._open, self._ranges = deque(self._open), [], ranges
        for low, high in ranges:
            while before and before[0][1] <= low:
                before.popleft()[2].stop = position
            if before and before[0][0] < high:
                mark = before.popleft()[2]
                mark.low, mark.high = min(mark.low, low), max(mark.high, high)
            else:
                mark = _Mark("activity", position, None, low, high)
                self._waiting.append(mark)
            self._open.append((low, high, mark))
        for *_, mark in before:
            mark.stop = position

    def finished(self, now: int) -> Iterator[dict[str, Any]]:
        """Take out the annotations that can no longer change or be preceded."""
        waiting = self._waiting
        while waiting and (stop := waiting[0].stop) is not None and stop < now:
            yield waiting.popleft().fields(now)
        if len(waiting) > 2 * _MAX_WAITING:
            self._events.clear()

    def unfinished(self, now: int) -> list[dict[str, Any]]:
        """The rest, as they would be if the recording ended `now`."""
        return [mark.fields(now) for mark in self._waiting if mark.start < now]

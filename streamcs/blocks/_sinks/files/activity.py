"""SigMF annotations: one for each transmission, and for gaps and invalid stretches."""

import heapq
from collections.abc import Iterable, Iterator
from itertools import count
from typing import Any

from streamcs._formats.transmissions import Transmission
from streamcs._stream import Window
from streamcs.blocks._signals.detector import Detector

Fields = dict[str, Any]
_START, _COUNT = "core:sample_start", "core:sample_count"
_COMMENTS = {"dc": "the radio's DC spike", "image": "an I/Q image", "spur": "a spur"}


def annotation(found: Transmission, start: int, length: int, zero: float = 0.0) -> Fields:
    """At these positions in the file, with frequencies counted from `zero`."""
    return {
        _START: start,
        _COUNT: length,
        "core:freq_lower_edge": found.low - zero,
        "core:freq_upper_edge": found.high - zero,
        "core:label": "activity",
        "core:comment": _COMMENTS.get(found.kind),
    }


class Activity:
    """SigMF wants annotations in order of their start, so those that have ended wait for earlier
    ones: a minute at the most. Positions count the file's samples."""

    def __init__(self) -> None:
        self._detector = Detector()
        self._waiting: list[tuple[int, int, Fields]] = []
        self._numbers = count()
        self._events: dict[str, Fields] = {}
        self._to_position = 0

    def restart(self, window: Window, position: int) -> None:
        """A capture starts with this window."""
        self._wait(self._annotations(self._detector.flush()))
        self._to_position = position - window.sample_index

    def add(self, window: Window) -> None:
        if ended := self._detector.add_window(window):
            self._wait(self._annotations(ended))

    def event(self, label: str, start: int, stop: int, comment: str) -> None:
        """Mark a stretch of the whole span; one that continues the last of its label extends it."""
        last = self._events.get(label)
        if last and last[_START] + last[_COUNT] == start < stop:
            last[_COUNT] = stop - last[_START]
            return
        fields = {_START: start, _COUNT: stop - start, "core:label": label, "core:comment": comment}
        self._events[label] = fields
        self._wait([fields])

    def finished(self, now: int) -> Iterator[Fields]:
        """Take out the annotations that can no longer change or be preceded."""
        waiting = self._waiting
        horizon = self._detector.horizon + self._to_position if waiting else 0
        while waiting and waiting[0][0] <= horizon and waiting[0][0] + waiting[0][2][_COUNT] < now:
            yield heapq.heappop(waiting)[2]

    def unfinished(self, now: int) -> list[Fields]:
        """The rest, as they would be if the recording ended `now`."""
        rest = [fields for *_, fields in sorted(self._waiting)]
        rest += self._annotations(self._detector.ongoing())
        return sorted((fields for fields in rest if fields[_START] < now), key=lambda f: f[_START])

    def _annotations(self, ended: Iterable[Transmission]) -> list[Fields]:
        return [annotation(t, t.sample_index + self._to_position, t.length) for t in ended]

    def _wait(self, annotations: Iterable[Fields]) -> None:
        for fields in annotations:
            heapq.heappush(self._waiting, (fields[_START], next(self._numbers), fields))

"""A plot's time axis: where on it a sample lies, and its labels in UTC."""

import math
from typing import TYPE_CHECKING

from streamcs._formats.sigmf import time_text
from streamcs._stream import StreamInfo

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SECOND, _DAY = 10**9, 86_400 * 10**9
_SET_BACK_SECONDS = 1.0
"""A clock that is corrected by less than this only drifted, and still labels the axis."""
_MOST_TICKS = 9
_STEPS = (
    *(digit * 10**power for power in range(3, 9) for digit in (1, 2, 5)),
    *(count * unit * _SECOND for unit in (1, 60) for count in (1, 2, 5, 10, 15, 30)),
    *(hours * 3600 * _SECOND for hours in (1, 2, 3, 6, 12)),
    *(digit * 10**power * _DAY for power in range(6) for digit in (1, 2, 5)),
)
"""Nanoseconds between ticks, from a microsecond up."""


class TimeAxis:
    """Counts samples from index 0 of the stream as it began, and seconds likewise.

    The clock decides where a sample lies, since a gap may be longer than the indices show.
    """

    def __init__(self, info: StreamInfo) -> None:
        self._info = info
        self._shift, self._end = 0, -math.inf
        #: False if the stream has no clock, or its clock was set back.
        self.is_utc = info.start_time_ns is not None

    def seconds(self, info: StreamInfo, index: int) -> float:
        """Where to draw a sample. Exact unless the clock was set back before it."""
        return (index + self._by_clock(info)) / self._info.sample_rate

    def place(self, info: StreamInfo, index: int, length: int) -> int:
        """Where the stream's next samples lie, which is never before the last."""
        if self.is_utc:
            self._shift = self._by_clock(info)
        if (overlap := self._end - index - self._shift) > 0:
            self._shift += int(overlap)
            self.is_utc &= overlap < _SET_BACK_SECONDS * info.sample_rate
        self._end = index + self._shift + length
        return index + self._shift

    def label(self, axes: "Axes") -> None:
        """The vertical axis, whose limits must be set."""
        origin, (low, high) = self._info.start_time_ns, sorted(axes.get_ylim())
        if origin is None or not self.is_utc:
            axes.set_ylabel("Time (s)")
            return
        first, last = origin + round(low * _SECOND), origin + round(high * _SECOND)
        step = next((s for s in _STEPS if last - first < s * _MOST_TICKS), _STEPS[-1])
        ticks = range(first + -first % step, last + 1, step)
        dated = first // _DAY != last // _DAY
        axes.set_yticks(
            [(tick - origin) / _SECOND for tick in ticks],
            [_tick_text(tick, step, dated) for tick in ticks],
        )
        axes.set_ylabel("UTC" if dated else f"UTC on {(time_text(first) or '')[:10]}")

    def _by_clock(self, info: StreamInfo) -> int:
        origin, start = self._info.start_time_ns, info.start_time_ns
        if origin is None or start is None:
            return self._shift
        return round((start - origin) * self._info.sample_rate / _SECOND)


def _tick_text(time_ns: int, step: int, dated: bool) -> str:
    day, _, clock = (time_text(time_ns) or "").partition("T")
    if step >= _DAY:
        return day
    decimals = max(0, 10 - len(str(step)))
    clock = clock[: len("12:00:00.") + decimals].rstrip(".")
    return f"{day}\n{clock}" if dated else clock

"""Sums frames over intervals of the stream's time: the mean spectrum, and each band's occupancy."""

import time
from collections import Counter
from typing import NamedTuple

import numpy as np

from streamcs._formats.frames import Frame
from streamcs._monitor.rows import LAST_TIME, moment
from streamcs._stream import StreamInfo
from streamcs.cs._arrays import Array


class Interval(NamedTuple):
    info: StreamInfo
    sample_index: int
    clock: float
    """Seconds since 1970 at its start. A stream with no clock starts when it is first heard."""
    seconds: float
    """Of signal, which is less than the interval where some is missing."""
    windows: int
    mean_db: Array
    occupancy: Array
    """(bands, 3): the low and high edge of each band that was active, and its share of the time."""


class Integrator:
    """Cuts intervals at whole multiples of `seconds`, and at a restart or a retune."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._origin = ("", 0.0)
        self._key: tuple[object, ...] = ()
        self._first: tuple[Frame, float] | None = None
        self._length = self._windows = 0
        self._energy = np.zeros(0)
        self._active: Counter[tuple[float, float]] = Counter()

    def add(self, frame: Frame) -> Interval | None:
        """Take a frame; return the interval before it if that is now complete."""
        header = frame.header
        clock = self._clock(frame)
        tuning = header.stream, header.center_frequency, header.sample_rate, header.bins
        key = (*tuning, clock // self._seconds)
        finished = self.flush() if key != self._key else None
        if self._first is None:
            self._key, self._first = key, (frame, clock)
            self._length = self._windows = 0
            self._energy, self._active = np.zeros(header.bins), Counter()
        self._length += header.length
        self._windows += header.windows
        self._energy += header.length * 10 ** (frame.spectra["mean"].astype(float) / 10)
        for run in header.activity:
            self._active[run.low, run.high] += run.length
        return finished

    def flush(self) -> Interval | None:
        if self._first is None:
            return None
        (frame, clock), self._first = self._first, None
        shares = [(*edges, round(n / self._length, 4)) for edges, n in sorted(self._active.items())]
        return Interval(
            info=frame.info,
            sample_index=frame.header.sample_index,
            clock=clock,
            seconds=self._length / frame.info.sample_rate,
            windows=self._windows,
            mean_db=10 * np.log10(self._energy / self._length),
            occupancy=np.array(shares),
        )

    def _clock(self, frame: Frame) -> float:
        when = moment(frame.info, frame.header.sample_index)
        if when.time is not None:
            return when.time
        if self._origin[0] != frame.header.stream:
            self._origin = frame.header.stream, int(time.time()) - int(when.elapsed)
        return min(self._origin[1] + when.elapsed, LAST_TIME)

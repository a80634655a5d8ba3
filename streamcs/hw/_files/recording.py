"""The source that reads a described recording or pipe, in constant memory."""

import copy
import logging
import threading
from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from streamcs._errors import InputError, StreamcsError
from streamcs._formats.samples import SampleFormat
from streamcs._options.values import as_text
from streamcs._stream import Chunk, Source, StreamInfo, unaligned
from streamcs.hw._files import plausible
from streamcs.hw._files.containers import piped_doubt
from streamcs.hw._files.description import Description, doubt_of, leftover
from streamcs.hw._files.extent import Extent, Mark, clock_slack_ns, index_at
from streamcs.hw._files.layout import TIMES, Stretch
from streamcs.hw._limit import trim

log = logging.getLogger("streamcs.files")

CHUNK_SAMPLES = 1 << 18
_ENDLESS = 1 << 62
_NO_CLOCK = (
    "its times are unused, since at this rate sample 0 would lie centuries back; "
    "check the rate and core:global_index"
)


class _Run(NamedTuple):
    stretch: Stretch
    info: StreamInfo
    gap: bool
    position: int
    """Stored samples before this run."""
    length: int

    def index_at(self, position: int) -> int:
        return self.stretch.index + position - self.position


class Recording(Source):
    """Chunks keep the indices that they have in the whole recording, whichever part is read."""

    def __init__(self, path: Path, description: Description) -> None:
        self._layout, self._stream = description.layout, description.layout.stream
        self._format: SampleFormat = description["format"]
        self._closed = threading.Event()  # shared with its parts
        #: Every file that is read.
        self.files = self._layout.files or (path,)
        #: What is odd or damaged, for whoever opened it to tell.
        self.warnings = self._layout.warnings
        #: True if `part` reaches its start without reading what comes before.
        self.seekable = self._stream.size is not None
        self._runs = list(self._plan(description, as_text(path.name)))
        #: Every rate that the recording has.
        self.sample_rates = {run.info.sample_rate for run in self._runs}
        #: False if an index goes back, as when a compressive front end's counter restarts.
        self.ascending = all(
            run.stretch.index + run.length <= later.stretch.index
            for run, later in pairwise(self._runs)
        )
        #: True if samples were lost within it, and nothing says how many.
        self.has_unknown_gap = any(run.gap for run in self._runs)
        self._total = sum(run.length for run in self._runs)
        if not self._total:
            raise InputError(f"{self._stream.name} holds no whole sample; record it again")
        self._select(0, _ENDLESS)

    def _plan(self, description: Description, name: str) -> Iterator[_Run]:
        layout = self._layout
        first = layout.stretches[0]
        rate, center = description["sample_rate"], description["center_frequency"]
        info = StreamInfo(
            sample_rate=float(rate),
            center_frequency=None if center is None else float(center),
            front_end=layout.front_end,
            full_scale=self._format.full_scale,
            name=self._stream.name if name == "-" else name,
        )
        info = self._anchored(info, first.index, description["time_ns"])
        position, end, gap, anchor = 0, first.index, False, first.index
        for stretch in layout.stretches:
            if stretch is not first:
                tuned = _retuned(info, stretch, first, rate, center)
                unbroken = stretch.index == end and not stretch.gap
                jumped = unbroken and _jumped(info, anchor, stretch)
                gap = gap or stretch.gap or jumped
                if jumped or not unbroken or tuned != info:
                    if (time_ns := stretch.time_ns) is None:
                        time_ns = info.time_ns(stretch.index)
                    info, anchor = self._anchored(tuned, stretch.index, time_ns), stretch.index
            count = layout.count(stretch, self._format, self._stream.size)
            count = _ENDLESS if count is None else count
            yield _Run(stretch, info, gap, position, count)
            position, end, gap = position + count, stretch.index + count, gap and not count

    def _anchored(self, info: StreamInfo, index: int, time_ns: int | None) -> StreamInfo:
        """`info`, with its clock set so that sample `index` was taken at `time_ns`."""
        if time_ns is None:
            return info
        start = time_ns - (replace(info, start_time_ns=0).time_ns(index) or 0)
        if abs(start) in TIMES:
            return replace(info, start_time_ns=start)
        if _NO_CLOCK not in self._layout.warnings:
            self._layout.warnings.append(_NO_CLOCK)
        return replace(info, start_time_ns=None)

    def _select(self, first: int, stop: int) -> None:
        front_end = self._layout.front_end
        if front_end and any(run.gap and run.position <= first for run in self._runs):
            self._runs = [run._replace(info=unaligned(run.info)) for run in self._runs]
        stop, run = min(stop, self._total), self._run_at(first)
        if front_end and front_end.dense and first < stop:  # such a period cannot be divided
            last, period = self._run_at(stop - 1), front_end.period
            first -= min(run.index_at(first) % period, first - run.position)
            stop = min(stop + -last.index_at(stop) % period, last.position + last.length)
        self._first, self._stop, self.info = first, stop, run.info
        self.length = max(stop - first, 0) if self._total < _ENDLESS else None

    def _run_at(self, position: int) -> _Run:
        return self._runs[bisect_right(self._runs, position, key=lambda run: run.position) - 1]

    def part(self, first: int, stop: int | None = None) -> Self:
        """Stored samples number `first` up to `stop` of this source, from 0 and without gaps.

        The two share one open file, which closing either closes. With a front end whose
        measurements span their period, the part widens to whole periods.
        """
        part = copy.copy(self)
        stop = self._stop if stop is None else min(self._first + stop, self._stop)
        part._select(self._first + first, stop)
        return part

    def extent(self) -> Extent:
        """Of the whole recording."""
        runs = [run for run in self._runs if run.length]
        first, last = Mark(runs[0].info, runs[0].stretch.index), runs[-1]
        kind = self._layout.container
        extent = Extent(first, None, None, indexed="SigMF" in kind, bare=kind == "raw")
        if self._total >= _ENDLESS:
            return extent
        end = Mark(last.info, last.stretch.index + last.length)
        return extent._replace(end=end, length=self._total)

    def position_at(self, time_ns: int) -> int:
        """How many of the whole recording's stored samples come before the first that was taken
        at or after a time."""
        for run in self._runs:
            if run.info.start_time_ns is not None:
                within = max(index_at(run.info, time_ns) - run.stretch.index, 0)
                if within < run.length:
                    return run.position + within
        return self._total

    def position_of(self, index: int) -> int:
        """How many of the whole recording's stored samples come before an index."""
        for run in self._runs:
            if (within := max(index - run.stretch.index, 0)) < run.length:
                return run.position + within
        return self._total

    def __iter__(self) -> Iterator[Chunk]:
        if self._closed.is_set():
            raise StreamcsError(f"{self._stream.name} is closed; open it again")
        given = 0
        for run in self._runs:
            first = max(self._first - run.position, 0)
            stop = min(self._stop - run.position, run.length)
            if first < stop:
                wanted = given + stop - first
                for chunk in self._chunks(run, first, stop):
                    given += chunk.length
                    yield chunk
                if given < wanted:
                    self._ended_early(run, given)
                    return

    def _ended_early(self, run: _Run, given: int) -> None:
        name = self._stream.name
        if self._stream.stopped:
            return
        if not given:
            where = "before --start; give an earlier one" if self._first else "with no whole sample"
            raise InputError(f"{name} ended {where}")
        if run.length < _ENDLESS:
            log.warning("%s is cut off: it ended after %d samples", name, given)

    def _chunks(self, run: _Run, first: int, stop: int) -> Iterator[Chunk]:
        """Samples `first` up to `stop` of a run. At Nyquist rate a row is one sample."""
        width, period = self._layout.frame(self._format)
        first, stop = run.stretch.index + first, run.stretch.index + stop
        row = first // period
        self._stream.seek(run.stretch.offset + (row - run.stretch.index // period) * width)
        gap = run.gap and first == run.stretch.index
        most = max(CHUNK_SAMPLES // period, 1) * width
        for data in self._rows(width, most, (-(-stop // period) - row) * width):
            rows, samples = len(data) // width, self._format.decode(data)
            if self._layout.front_end is None:
                yield Chunk(data=samples, index=row, info=run.info, gap=gap)
            else:
                whole = Chunk(
                    data=samples.reshape(rows, -1),
                    index=row * period,
                    info=run.info,
                    span=rows * period,
                    gap=gap,
                )
                yield trim(whole, first, stop)
            row, gap = row + rows, False

    def _rows(self, width: int, most: int, left: int) -> Iterator[NDArray[Any]]:
        """Up to `left` bytes in whole rows: `most` at a time, or from a pipe as they come."""
        stream, held = self._stream, np.empty(0, np.uint8)
        unchecked = bytearray() if stream.piped else None
        while left:
            buffer = np.empty(min(most, left), np.uint8)
            buffer[: len(held)] = held
            free = buffer.data[len(held) :]
            if not (count := stream.read_some(free) if stream.piped else stream.fill(free)):
                break
            count += len(held)
            whole = count // width * width
            held, left = buffer[whole:count].copy(), left - whole
            if unchecked is not None:
                unchecked += buffer.data[: min(whole, plausible.ENOUGH_BYTES)]
                if len(unchecked) >= plausible.LEAST_BYTES:
                    self._check(bytes(unchecked))
                    unchecked = None
            if whole:  # the receiver keeps what it is given, so a short read must not pin a buffer
                yield buffer[:whole] if 2 * whole > len(buffer) else buffer[:whole].copy()
        if len(held) and not stream.stopped:
            log.warning("%s: %s", stream.name, leftover(len(held)))

    def _check(self, start: bytes) -> None:
        doubt = piped_doubt(start) if self._layout.container == "raw" else None
        if doubt := doubt or doubt_of(start, self._format, self._layout):
            log.warning("%s: %s", self._stream.name, doubt)

    def stop(self) -> None:
        self._stream.stop()

    def close(self) -> None:
        self._closed.set()
        self._stream.close()


def _retuned(
    info: StreamInfo, stretch: Stretch, first: Stretch, rate: float, center: float | None
) -> StreamInfo:
    """`rate` and `center` correct the first stretch, and later ones move with it."""
    if stretch.sample_rate:
        info = replace(info, sample_rate=rate * (stretch.sample_rate / (first.sample_rate or rate)))
    if (stated := stretch.center_frequency) is not None:
        if center is not None and first.center_frequency is not None:
            stated = center + (stated - first.center_frequency)
        info = replace(info, center_frequency=stated)
    return info


def _jumped(info: StreamInfo, anchor: int, stretch: Stretch) -> bool:
    """Whether a stretch's time is further from its index's than rounding explains, with the
    clock's drift since sample `anchor`."""
    if info.start_time_ns is None or stretch.time_ns is None:
        return False
    expected = info.time_ns(stretch.index) or 0
    elapsed = expected - (info.time_ns(anchor) or 0)
    return abs(stretch.time_ns - expected) > clock_slack_ns(elapsed, stretch.time_ns)

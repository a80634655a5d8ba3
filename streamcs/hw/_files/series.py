"""A rotated series or a folder as one source. One of its recordings is open at a time."""

import copy
import logging
import math
import os
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from streamcs._errors import InputError, StreamcsError
from streamcs._formats import sigmf
from streamcs._options.input import InputOptions
from streamcs._options.values import as_text
from streamcs._stream import Chunk, Source, unaligned
from streamcs.hw._files import folder, search
from streamcs.hw._files import span as spans
from streamcs.hw._files.extent import Extent, Mark, index_at
from streamcs.hw._files.recording import Recording
from streamcs.hw._files.single import (
    Reader,
    extent_of,
    first_mark,
    open_single,
    open_whole,
    warn_of,
)
from streamcs.hw._files.timeline import Timeline

log = logging.getLogger("streamcs.files")

_MOST_MEASURED = 200
"""Recordings whose headers are read to learn the length beforehand: about 0.1 s of work."""
_MAX_WARNINGS = 10

_OnFailure = Callable[[Path, Exception], None]


def recordings_of(path: Path) -> list[Path]:
    """The recordings that an input names, in order: those in a folder, the pieces of a series if
    no file has that very name, or else the path itself."""
    if is_folder(path):
        return folder.recordings_in(path)
    return _pieces(path) or [path]


def is_series(path: Path) -> bool:
    """True if an input names a folder, or the pieces of a series."""
    return is_folder(path) or bool(_pieces(path))


def is_folder(path: Path) -> bool:
    return str(path) != "-" and os.path.isdir(path)  # noqa: PTH112 (it never raises)


def _pieces(path: Path) -> list[Path]:
    if str(path) == "-" or os.path.lexists(path) or not (pieces := folder.pieces_of(path)):
        return []
    return [] if any(map(os.path.exists, sigmf.input_files(path))) else pieces


def open_series(files: Sequence[Path], options: InputOptions) -> Source:
    """One source for these recordings, in this order."""
    if len(files) == 1 and not folder.as_piece(files[0].name):
        return open_single(files[0], options)
    return SeriesSource(files, options)


def series_path(files: Sequence[Path]) -> Path:
    """What to call these recordings: by the name of their series, or else by their folder."""
    name = folder.series_name(files[0].name)
    if name and all(folder.series_name(file.name) == name for file in files):
        return files[0].with_name(name)
    return files[0].parent


class Entered(NamedTuple):
    """An open recording, which a timeline has entered."""

    number: int
    reader: Reader
    extent: Extent
    first: Mark
    """On the timeline."""

    def position_at(self, time_ns: int) -> int:
        """How many of its stored samples were taken before a time on the timeline."""
        if self.extent.first.time_ns is not None:
            return self.reader.position_at(time_ns)
        if self.first.time_ns is None:
            return 0
        return max(index_at(self.first.info, time_ns) - self.first.sample, 0)


def walk(
    paths: Sequence[Path],
    options: InputOptions,
    timeline: Timeline,
    failed: _OnFailure,
    *,
    start: int = 0,
    counted: bool = False,
) -> Generator[Entered, None, None]:
    """Each recording that opens, from number `start` on. It is closed before the next."""
    for number in range(start, len(paths)):
        path, reader = paths[number], None
        try:
            try:
                reader = open_whole(path, options)
                extent = extent_of(reader, path, counted=counted)
            except (StreamcsError, OSError) as error:
                failed(path, error)
            else:
                yield Entered(number, reader, extent, timeline.enter(path, extent))
        finally:
            if reader is not None:
                reader.close()


def passed_over(path: Path, error: Exception) -> str:
    """The warning for a recording that cannot be read. Its remedy is not the reader's to take."""
    if not os.path.lexists(path):
        return f"{path} has been deleted; going on without it"
    cause = str(error).partition("; ")[0]
    return f"{cause if path.stem in cause else f'{path}: {cause}'}; going on without it"


class _Allowance:
    """What ``--count`` and ``--duration`` leave to be read."""

    def __init__(self, options: InputOptions) -> None:
        self._span = span = spans.span_of(options)
        self._samples = options.count or math.inf
        self._seconds = None if span or not options.duration else Fraction(options.duration)
        self._begun = False

    def stop_in(self, recording: Entered, first: int) -> int | None:
        """Where to stop in a recording that is read from stored sample `first`."""
        stops = [first + self._samples]
        if self._span and self._span.stop is not None:
            set_back = self._begun and (recording.first.time_ns or 0) < self._span.start
            stops.append(0 if set_back else recording.position_at(self._span.stop))
        if self._seconds is not None:
            rate = Fraction(recording.first.info.sample_rate)
            stops.append(first + max(round(self._seconds * rate), not self._begun))
        return None if min(stops) == math.inf else int(min(stops))

    def spend(self, recording: Entered, samples: int) -> None:
        self._samples, self._begun = self._samples - samples, True
        if self._seconds is not None:
            self._seconds -= samples / Fraction(recording.first.info.sample_rate)


class SeriesSource(Source):
    """Reads the recordings that were there when it was made. One that cannot be read is a gap."""

    def __init__(self, paths: Sequence[Path], options: InputOptions) -> None:
        self._paths, self._options = paths, options
        #: The name of the series, or the folder.
        self.path = series_path(paths)
        self._reading: Reader | None = None
        self._stopped = self._closed = self._joins_silence = False
        self._failures = 0
        #: Of the recording to start in: its number, and the stored samples to skip.
        self._number = self._skipped = 0
        self._timeline = Timeline(as_text(self.path.name or self.path.resolve().name))
        self._seek()
        self.length = self._measure()

    @property
    def files(self) -> tuple[Path, ...]:
        """Every file that may be read."""
        return tuple(file for path in self._paths for file in sigmf.input_files(path))

    def join_silence(self) -> None:
        """As `SparseSource.join_silence`, in each sparse recording."""
        self._joins_silence = True

    def __iter__(self) -> Iterator[Chunk]:
        if self._closed:
            raise StreamcsError(f"{self.path} is closed; open it again")
        timeline, allowance = copy.copy(self._timeline), _Allowance(self._options)
        told: set[str] = set()
        begun = False
        with closing(self._parts(timeline, allowance, self._warn)) as parts:
            for recording, part in parts:
                path, self._reading, given = self._paths[recording.number], part, 0
                if self._stopped:
                    return
                warn_of(recording.reader, path, self._options, told)
                if self._joins_silence and not isinstance(part, Recording):
                    part.join_silence()
                try:
                    for chunk in part:
                        given, begun = given + chunk.length, True
                        yield self._joined_late(timeline.place(chunk))
                        if self._stopped:
                            return
                except (StreamcsError, OSError) as error:
                    if self._stopped:
                        return
                    self._warn(path, error)
                    timeline.lose()
                if given < (part.length or 0):
                    timeline.lose()
                allowance.spend(recording, given)
        if self._failures > _MAX_WARNINGS:
            log.warning("%s: %d recordings in all could not be read", self.path, self._failures)
        if not (begun or self._stopped):
            raise InputError(f"no recording of {self.path} can be read any more; check its files")

    def _joined_late(self, chunk: Chunk) -> Chunk:
        """A gap may lie among the recordings that ``--start`` passed over."""
        if self._number and chunk.info.front_end:
            return replace(chunk, info=unaligned(chunk.info))
        return chunk

    def stop(self) -> None:
        self._stopped = True
        if reading := self._reading:
            reading.stop()

    def close(self) -> None:
        self._stopped = self._closed = True
        if reading := self._reading:
            reading.close()

    def _warn(self, path: Path, error: Exception) -> None:
        self._failures += 1
        if self._failures <= _MAX_WARNINGS:
            log.warning("%s", passed_over(path, error))

    def _parts(
        self, timeline: Timeline, allowance: _Allowance, failed: _OnFailure
    ) -> Generator[tuple[Entered, Reader], None, None]:
        """What is chosen of each recording. The caller spends the allowance."""
        recordings = walk(self._paths, self._options, timeline, failed, start=self._number)
        with closing(recordings):
            for recording in recordings:
                first = self._skipped if recording.number == self._number else 0
                stop = allowance.stop_in(recording, first)
                if stop is not None and stop <= first:
                    return
                yield recording, recording.reader.part(first, stop)
                if stop is not None and stop < (recording.extent.length or 0):
                    return

    def _measure(self) -> int | None:
        options = self._options
        if len(self._paths) - self._number > _MOST_MEASURED and not options.samples_at(1):
            return None
        timeline, allowance, total = copy.copy(self._timeline), _Allowance(options), 0
        with closing(self._parts(timeline, allowance, lambda *_: None)) as parts:
            for recording, part in parts:
                if part.length is None or recording.number - self._number >= _MOST_MEASURED:
                    return None
                timeline.pass_over(recording.extent)
                allowance.spend(recording, part.length)
                total += part.length
        return total

    def _seek(self) -> None:
        """Find ``--start``, and bring the timeline up to the recording that holds it."""
        options, span = self._options, spans.span_of(self._options)
        start, first_time = self._search(span) if span else (0, None)
        timeline, skip = copy.copy(self._timeline), spans.seconds_skipped(options)
        seconds, failures = Fraction(0), dict[Path, Exception]()
        recordings = walk(
            self._paths,
            options,
            timeline,
            lambda path, error: failures.update({path: error.with_traceback(None)}),
            start=start,
            counted=bool(options.start),
        )
        with closing(recordings):
            for recording in recordings:
                rate, length = Fraction(recording.first.info.sample_rate), recording.extent.length
                if span is None:
                    position = max(round((Fraction(skip) - seconds) * rate), 0)
                elif recording.first.time_ns is None:
                    position = length or 0
                else:
                    position = recording.position_at(span.start)
                    first_time = first_time or recording.first.time_ns
                if length is None or position < length:
                    self._start_in(recording, position, timeline, span)
                    for failure in failures.items():
                        self._warn(*failure)
                    return
                timeline.pass_over(recording.extent)
                self._timeline, seconds = copy.copy(timeline), seconds + length / rate
                failures.clear()
        if not seconds:  # none could be read
            raise InputError(str(next(iter(failures.values()))))
        if span is None:
            raise spans.past_the_length(self.path, skip, float(seconds))
        if first_time is None:
            raise spans.no_clock(self.path, float(seconds))
        raise spans.past_the_end(self.path, span, first_time, timeline.end and timeline.end.time_ns)

    def _search(self, span: spans.Span) -> tuple[int, int | None]:
        """The number of the recording to look from, and the first time of all if it is known."""
        paths, options, timeline = self._paths, self._options, copy.copy(self._timeline)
        with closing(walk(paths, options, timeline, lambda *_: None)) as recordings:
            head = next(recordings, None)
        if head is None or head.first.time_ns is None:
            return 0, None
        if head.extent.first.time_ns is None:
            left, self._timeline = search.count_out(
                paths, head.number, head.extent, self._timeline, span.start
            )
            return left, head.first.time_ns
        number = search.find(paths, options, span.start)
        if number is None:
            times = (search.times_of(path, options, counted=True) for path in reversed(paths))
            end = next((each.end for each in times if each), None)
            raise spans.past_the_end(self.path, span, head.first.time_ns, end)
        if number > head.number:  # the first recording's clock gives the later ones their indices
            timeline.pass_over(head.extent)
            self._timeline = timeline
        return number, head.first.time_ns

    def _start_in(
        self, recording: Entered, position: int, timeline: Timeline, span: spans.Span | None
    ) -> None:
        self._number, self._skipped = recording.number, position
        part = recording.reader.part(position, position + 1)
        info = timeline.placed(Mark(part.info, 0)).info
        self.info = unaligned(info) if self._number else info
        if span and span.stop is not None and recording.position_at(span.stop) <= position:
            following = first_mark(part)
            raise spans.nothing_within(
                self.path, span, following and timeline.placed(following).time_ns
            )

"""What ``streamcs info`` says of a recording. It works on those that cannot be replayed yet."""

from contextlib import closing, suppress
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import Any

import msgspec

from streamcs._errors import StreamcsError
from streamcs._formats import sigmf
from streamcs._options.input import InputOptions
from streamcs.cs._sensing.front_end import FrontEnd
from streamcs.hw._files.description import describe, size_warnings
from streamcs.hw._files.search import times_of
from streamcs.hw._files.series import passed_over, recordings_of, walk
from streamcs.hw._files.single import warn_of
from streamcs.hw._files.sparse import is_sparse, open_sparse
from streamcs.hw._files.timeline import Timeline, is_retune

_MOST_LISTED = 10


class Report(msgspec.Struct, kw_only=True):
    """What is not known is None."""

    format: str | None
    container: str
    sample_rate: float | None
    center_frequency: float | None
    samples: int | None
    """At the Nyquist rate, not counting gaps."""
    seconds: float | None = None
    start_time: str | None
    end_time: str | None = None
    captures: int | None = None
    recordings: int | None = None
    """Those that can be read, in a series or a folder. `gaps` and `retunes` lie between two."""
    gaps: int | None = None
    retunes: int | None = None
    front_end: FrontEnd | None
    origins: dict[str, str]
    """Where each known value came from."""
    missing: dict[str, str] = {}
    """For each value that is not known, how to give it."""
    warnings: list[str] = []

    def __post_init__(self) -> None:
        if self.samples is not None and self.sample_rate:
            self.seconds = self.samples / self.sample_rate


def report(path: Path, options: InputOptions) -> Report:
    """Counts the samples of a compressed file or a pipe by reading it to its end."""
    paths = recordings_of(path)
    return _single(path, options) if paths == [path] else _series(paths, options)


def _series(paths: list[Path], options: InputOptions) -> Report:
    """The first recording's values, and the totals of all."""
    failures: dict[Path, Exception] = {}
    timeline, first, end = Timeline(""), None, None
    opened, samples, seconds, gaps, retunes = 0, 0, Fraction(0), 0, 0
    for recording in walk(paths, options, timeline, failures.__setitem__, counted=True):
        info, length = recording.first.info, recording.extent.length or 0
        first = first or recording
        opened, samples, gaps = opened + 1, samples + length, gaps + timeline.gap
        seconds += length / Fraction(info.sample_rate)
        retunes += end is not None and is_retune(end.info, info)
        timeline.pass_over(recording.extent)
        end = timeline.end
    if first is None or end is None:
        return _unplayable(paths, options)
    found = _single(paths[first.number], options)
    found.samples, found.seconds = samples, float(seconds)
    found.recordings, found.gaps, found.retunes, found.captures = opened, gaps, retunes, None
    if found.start_time is None and first.first.time_ns is not None:
        found.origins["start_time"] = "file name"
    found.start_time, found.end_time = _text(first.first.time_ns), _text(end.time_ns)
    found.warnings += [passed_over(*each) for each in islice(failures.items(), _MOST_LISTED)]
    if len(failures) > _MOST_LISTED:
        found.warnings.append(f"{len(failures)} recordings in all cannot be read")
    return found


def _unplayable(paths: list[Path], options: InputOptions) -> Report:
    """What is known of recordings that all lack something, such as their rate."""
    total: Report | None = None
    for path in paths:
        with suppress(StreamcsError, OSError):
            found = _single(path, options)
            if total is None:
                total, found.recordings, found.captures = found, 1, None
            else:
                total.recordings = (total.recordings or 0) + 1
                known = total.samples is not None and found.samples is not None
                total.samples = (total.samples or 0) + (found.samples or 0) if known else None
    return total or _single(paths[0], options)


def _text(time_ns: int | None) -> str | None:
    return None if time_ns is None else sigmf.time_text(time_ns)


def _single(path: Path, options: InputOptions) -> Report:
    if is_sparse(path):
        return _sparse(path, options)
    description = describe(path, options)
    layout, format = description.layout, description["format"]
    origins = {
        key.replace("time_ns", "start_time"): claim.origin
        for key, claim in description.values.items()
    }
    samples = None
    with closing(layout.stream) as stream:
        if layout.absent:
            description.missing["samples"] = layout.absent
        elif format:
            total = stream.measure()
            if stream.size is None:
                layout.warnings += size_warnings(layout, format, total)
            samples = sum(layout.count(each, format, total) or 0 for each in layout.stretches)
            origins["samples"] = "length of the data"
    time_ns = description["time_ns"]
    times = times_of(path, options) if time_ns is not None and stream.size is not None else None
    return Report(
        format=format and format.name,
        container=layout.container,
        sample_rate=description["sample_rate"],
        center_frequency=description["center_frequency"],
        samples=samples,
        start_time=_text(time_ns),
        end_time=_text(times.end if times else None),
        captures=len(layout.stretches),
        front_end=layout.front_end,
        origins=origins,
        missing=description.missing,
        warnings=layout.warnings,
    )


def _sparse(path: Path, options: InputOptions) -> Report:
    with open_sparse(path, options) as source:
        warn_of(source, path, options, set())
        info, extent = source.info, source.extent()
        values = {
            "format": "scs",
            "sample_rate": info.sample_rate,
            "center_frequency": info.center_frequency,
            "samples": source.length,
            "start_time": _text(extent.first.time_ns) if extent else None,
        }
    fields: dict[str, Any] = {**values, "container": "sparse recording"}
    origins = {key: "recording" for key, value in values.items() if value is not None}
    end_time = _text(extent.end.time_ns) if extent and extent.end else None
    return Report(**fields, end_time=end_time, front_end=info.front_end, origins=origins)

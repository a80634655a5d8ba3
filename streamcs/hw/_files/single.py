"""Opens one recording or pipe, whole or in part."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from streamcs._errors import InputError
from streamcs._formats.compression import plain
from streamcs._formats.series import piece_name
from streamcs._options.declare import given_flags
from streamcs._options.input import InputOptions
from streamcs._options.unused import warn_unused
from streamcs.hw._files import span as spans
from streamcs.hw._files.description import describe
from streamcs.hw._files.extent import Extent, Mark
from streamcs.hw._files.recording import Recording
from streamcs.hw._files.sparse import is_sparse, open_sparse

if TYPE_CHECKING:
    from streamcs.hw._files.sparse_source import SparseSource

log = logging.getLogger("streamcs.files")

_LISTED_SECONDS = 1e-6
"""What a list rounds its times to."""
Reader: TypeAlias = "Recording | SparseSource"


def open_single(path: Path, options: InputOptions) -> Reader:
    """The part that the options choose."""
    reader = open_whole(path, options)
    try:
        warn_of(reader, path, options, set())
        if span := spans.span_of(options):
            return _by_the_clock(reader, path, span, options.count)
        rate, start = reader.info.sample_rate, spans.seconds_skipped(options)
        first, limit = _position(reader, path, start) if start else 0, options.samples_at(rate)
        if reader.length is not None and first >= reader.length:
            extent_of(reader, path)
            raise spans.past_the_length(path, start, reader.length / rate)
        return reader.part(first, limit and first + limit)
    except BaseException:
        reader.close()
        raise


def open_whole(path: Path, options: InputOptions) -> Reader:
    """All of it, with no warning given."""
    if is_sparse(path):
        for flag in given_flags(options, "board", "chip_phase"):
            raise InputError(f"{path} is a sparse recording, which is rebuilt already; drop {flag}")
        return open_sparse(path, options)
    description = describe(path, options)
    layout = description.layout
    try:
        lacks = [description.missing.get(key) for key in ("format", "sample_rate")]
        if problem := layout.absent or "; and ".join(filter(None, lacks)):
            raise InputError(f"{_shown(path)}: {problem}")
        return Recording(path, description)
    except BaseException:
        layout.stream.close()
        raise


def warn_of(reader: Reader, path: Path, options: InputOptions, told: set[str]) -> None:
    """Give the warnings that are not among those `told`, and add them."""
    if isinstance(reader, Recording):
        for warning in reader.warnings:
            if warning not in told:
                log.warning("%s: %s", _shown(path), warning)
        told.update(reader.warnings)
    elif options.format is not None and "--format" not in told:
        warn_unused("--format", f"on {path}, which is a sparse recording")
        told.add("--format")


def extent_of(reader: Reader, path: Path, *, counted: bool = False) -> Extent:
    """If it must be `counted`, a compressed file is read to its end."""
    if (extent := reader.extent()) is None:
        raise InputError(f"{path} holds no samples; record it again")
    if counted and extent.length is None:
        end, length = extent.first, 0
        for chunk in reader:
            end, length = Mark(chunk.info, chunk.index + chunk.length), length + chunk.length
        return extent._replace(end=end, length=length)
    return extent


def first_mark(part: Reader) -> Mark | None:
    """Reads the first chunk."""
    return next((Mark(chunk.info, chunk.index) for chunk in part), None)


def _position(reader: Reader, path: Path, start: float) -> int:
    """Where ``--start`` in seconds lies. A list of transmissions counts its seconds from the
    stream's sample 0, which for a rotated piece is long before the piece."""
    rate = reader.info.sample_rate
    index, origin = round(start * rate), extent_of(reader, path).first.sample
    if not origin or start + _LISTED_SECONDS < origin / rate:
        return index
    listed = reader.position_of(index)
    if reader.length is None or listed >= reader.length:
        return index
    if index >= reader.length:
        log.info("--start %g is past the length of %s, so it is taken as a start_s", start, path)
        return listed
    if piece_name(plain(path).name):
        log.warning(
            "--start %g counts from the beginning of %s; for a start_s of %g, give --start %.6f",
            *(start, path, start, listed / rate),
        )
    return index


def _by_the_clock(reader: Reader, path: Path, span: spans.Span, count: int | None) -> Reader:
    extent, name = extent_of(reader, path), _shown(path)
    if extent.first.time_ns is None:
        raise spans.no_clock(name, extent.length and extent.length / reader.info.sample_rate)
    first = reader.position_at(span.start)
    if extent.end is not None and first >= (extent.length or 0):
        raise spans.past_the_end(name, span, extent.first.time_ns, extent.end.time_ns)
    stops = [first + int(count)] if count else []
    if span.stop is not None:
        stops.append(reader.position_at(span.stop))
        if stops[-1] <= first:
            following = first_mark(reader.part(first, first + 1))
            raise spans.nothing_within(name, span, following and following.time_ns)
    return reader.part(first, min(stops, default=None))


def _shown(path: Path) -> str:
    return "standard input" if str(path) == "-" else str(path)

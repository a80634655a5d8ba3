"""Finds a time among many recordings, opening few of them."""

import copy
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from streamcs._errors import StreamcsError
from streamcs._formats.series import piece_name
from streamcs._options.input import InputOptions
from streamcs.hw._files.extent import Extent, Mark
from streamcs.hw._files.single import extent_of, open_whole
from streamcs.hw._files.timeline import Timeline


class Times(NamedTuple):
    """Of a recording's first sample and of its end, in nanoseconds since 1970."""

    first: int
    end: int | None


def times_of(path: Path, options: InputOptions, *, counted: bool = False) -> Times | None:
    """None if the recording has no clock, or cannot be read."""
    try:
        with open_whole(path, options) as reader:
            extent = extent_of(reader, path, counted=counted)
    except (StreamcsError, OSError):
        return None
    timeline = Timeline("")
    first = timeline.enter(path, extent).time_ns
    end = timeline.placed(extent.end).time_ns if extent.end else None
    return None if first is None else Times(first, end)


def find(paths: Sequence[Path], options: InputOptions, time_ns: int) -> int | None:
    """The number of the recording that holds a time, or else of the first after it, if any is."""

    @cache
    def times(number: int) -> Times | None:
        return times_of(paths[number], options)

    def in_order(numbers: range) -> tuple[int, int] | None:
        def first_time(number: int) -> int:
            later = filter(None, map(times, range(number, numbers.stop)))
            return next((each.first for each in later), time_ns + 1)

        before = max(bisect_right(numbers, time_ns, key=first_time) - 1, 0)
        for number in numbers[before:]:
            if (found := times(number)) and found.end is None:
                found = times_of(paths[number], options, counted=True)
            if found and (found.end or 0) > time_ns:
                return max(found.first, time_ns), number
        return None

    best = min(filter(None, map(in_order, _ascending(paths))), default=None)
    return best[1] if best else None


def count_out(
    paths: Sequence[Path], first: int, extent: Extent, timeline: Timeline, time_ns: int
) -> tuple[int, Timeline]:
    """Pass over the raw pieces that end by a time, from number `first`, whose extent is given.

    Only counting their samples gives exact times, and their sizes give that without opening them.
    Returns the number of the first piece that is left, and the timeline before it.
    """
    series, number = piece_name(paths[first].name), first
    with suppress(OSError):  # opening the piece says what is wrong
        width = paths[first].stat().st_size // extent.length if extent.length else 0
        for number in range(first, len(paths)):
            name = piece_name(paths[number].name)
            if not (name and series and (name.stem, name.suffix) == (series.stem, series.suffix)):
                break
            if not (length := width and paths[number].stat().st_size // width):
                break
            later = copy.copy(timeline)
            later.enter(paths[number], extent)
            later.pass_over(extent._replace(end=Mark(extent.first.info, length)))
            if not later.end or (later.end.time_ns or 0) > time_ns or number == len(paths) - 1:
                break
            timeline = later
    return number, timeline


def _ascending(paths: Sequence[Path]) -> Iterator[range]:
    """Cut wherever the names of pieces show that the clock was set back."""
    names = ((number, piece_name(path.name)) for number, path in enumerate(paths))
    stamps = [(number, name.stamp) for number, name in names if name]
    cuts = [number for (_, before), (number, stamp) in pairwise(stamps) if stamp < before]
    return (range(first, stop) for first, stop in pairwise([0, *cuts, len(paths)]))

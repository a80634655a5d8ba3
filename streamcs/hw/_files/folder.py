"""Which files a series or a folder stands for, and in what order."""

import heapq
import os
import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from streamcs._errors import InputError
from streamcs._formats import sigmf
from streamcs._formats.compression import COMPRESSIONS
from streamcs._formats.series import PieceName, piece_name
from streamcs._options.input import InputOptions
from streamcs.hw._files.companions import is_companion
from streamcs.hw._files.extent import SECOND_NS, clock_slack_ns
from streamcs.hw._files.search import Times, times_of

_SIGMF = sigmf.META, sigmf.DATA
_Pieces = dict[PieceName, str]
"""Each piece's file name."""


class _Entry(NamedTuple):
    time_ns: int | None
    path: Path
    owner: str
    """The name of its series, or its own."""
    times: Times | None = None
    """Known from the start, unless it is a piece."""


def as_piece(name: str) -> PieceName | None:
    """Also of a piece that was compressed since. Both files of a SigMF pair are the same piece."""
    stem, dot, last = name.rpartition(".")
    piece = piece_name(stem if dot + last.lower() in COMPRESSIONS else name)
    if piece and piece.suffix.lower() in _SIGMF:
        return piece._replace(suffix=sigmf.META)
    return piece


def series_name(name: str) -> str | None:
    """The name of the series that a file is a piece of."""
    piece = as_piece(name)
    return piece.stem + piece.suffix if piece else None


def usual_name(series: Path) -> str:
    """A SigMF series may be named by either of its files."""
    return series.stem + sigmf.META if series.suffix.lower() in _SIGMF else series.name


def pieces_of(series: Path) -> list[Path]:
    """By number; none if there is no such series."""
    try:
        found, _ = _listed(series.parent)
    except (OSError, ValueError):  # opening the name says what is wrong
        return []
    pieces = found.get(usual_name(series), {})
    return [series.parent / pieces[piece] for piece in sorted(pieces)]


def recordings_in(folder: Path) -> list[Path]:
    """In order of time, and then by name those with no clock. Folders within it are left out."""
    series, loose = _contents(folder)
    if len(series) + len(loose) == 1:
        return loose or [path for pieces in series.values() for _, path in pieces]
    entries = [_entry(path) for path in loose]
    clocked = sorted(entry for entry in entries if entry.time_ns is not None)
    rotated = [
        [_Entry(piece.time_ns, path, name) for piece, path in pieces]
        for name, pieces in series.items()
    ]
    merged = list(heapq.merge(clocked, *rotated, key=lambda entry: entry.time_ns or 0))
    for before, after in pairwise(merged):
        if before.owner != after.owner and _overlap(before, after):
            raise InputError(
                f"{folder} holds {before.owner} and {after.owner}, which cover the same time; "
                f"name one of them, like {folder / before.owner}"
            )
    return [entry.path for entry in merged + [each for each in entries if each.time_ns is None]]


def each_in(folder: Path) -> list[list[Path]]:
    """The pieces of each series, and then each other recording alone, by name."""
    series, loose = _contents(folder)
    return [[path for _, path in pieces] for pieces in series.values()] + [[path] for path in loose]


def _contents(folder: Path) -> tuple[dict[str, list[tuple[PieceName, Path]]], list[Path]]:
    try:
        found, others = _listed(folder)
    except OSError as error:
        raise InputError(f"cannot list {folder}: {error.strerror}; check its rights") from None
    series = {
        name: [(piece, folder / pieces[piece]) for piece in sorted(pieces)]
        for name, pieces in sorted(found.items())
        if not is_companion(folder / next(iter(pieces.values())))
    }
    loose = _loose(folder / name for name in sorted(others, key=_by_numbers))
    if not series and not loose:
        raise InputError(
            f"{folder} is a folder with no recording in it; name a recording, or the folder "
            "that holds it"
        )
    return series, loose


def _listed(folder: Path) -> tuple[dict[str, _Pieces], list[str]]:
    """The pieces of each series, and the names of the other files that are not hidden."""
    series: dict[str, _Pieces] = defaultdict(dict)
    others = []
    with os.scandir(folder) as files:
        names = [file.name for file in files if file.is_symlink() or file.is_file()]
    for name in names:
        if piece := as_piece(name):
            pieces = series[piece.stem + piece.suffix]
            pieces[piece] = min(name, pieces.get(piece, name), key=_preference)
        elif not name.startswith("."):
            others.append(name)
    return series, others


def _preference(name: str) -> tuple[int, bool]:
    """Of two files of one piece: that which is not compressed, and then the metadata."""
    return len(name), sigmf.DATA in name


def _by_numbers(name: str) -> list[str | int]:
    """So that 9 comes before 10."""
    parts = re.split(r"([0-9]+)", name)
    return [int(part) if number % 2 else part for number, part in enumerate(parts)]


def _loose(paths: Iterable[Path]) -> list[Path]:
    """Each recording once: SigMF metadata stands for its data."""
    files = (path for path in paths if os.path.isfile(path) and not is_companion(path))  # noqa: PTH113
    recordings = {read[0]: read[1:] for read in map(sigmf.input_files, files)}
    datasets = {file for first, rest in recordings.items() for file in rest if file != first}
    return [path for path in recordings if path not in datasets]


def _entry(path: Path) -> _Entry:
    times = times_of(path, InputOptions())
    return _Entry(times.first if times else None, path, path.name, times)


def _overlap(before: _Entry, after: _Entry) -> bool:
    if before.times is after.times is None and before.time_ns == after.time_ns:
        return True  # two series began a piece in one second, which tells even with no clock
    one, other = (entry.times or times_of(entry.path, InputOptions()) for entry in (before, after))
    if one is None or other is None:
        return False
    if one.first == other.first and one.first % SECOND_NS:  # no rounding made them alike
        return True
    shared = min(one.end or one.first, other.end or other.first) - max(one.first, other.first)
    return shared > max(clock_slack_ns(max(shared, 0), each.first) for each in (one, other))

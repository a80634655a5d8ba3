"""Recordings cut into numbered pieces, the oldest of which make room for the newest."""

import fcntl
import heapq
import logging
import os
import struct
import zlib
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from streamcs._errors import InputError
from streamcs._formats.series import piece_name, piece_path
from streamcs._formats.sigmf import files_of
from streamcs._stream import Sink, StreamInfo, Window

log = logging.getLogger(__name__)

_WIDEST_SAMPLE = 16  # bytes: cf64
_LOCK = struct.Struct("hhqqi4x")  # Linux's struct flock: type, whence, start, length, process


def _size(piece: Path) -> int:
    total = 0
    for file in files_of(piece):
        with suppress(FileNotFoundError):
            total += file.stat().st_size
    return total


class _Piece(NamedTuple):
    number: int
    time: str
    path: Path


def _pieces_of(path: Path) -> list[_Piece]:
    """Oldest first, by number, since the clock of a small computer may start anywhere."""
    stem, suffixes = path.stem, {file.suffix for file in files_of(path)}
    if not os.path.isdir(path.parent):  # noqa: PTH112 (it never raises)
        return []  # checking the output says what is wrong
    try:
        with os.scandir(path.parent) as files:
            found = {
                _Piece(name.number, name.stamp, path.with_name(file.name).with_suffix(path.suffix))
                for file in files
                if (name := piece_name(file.name))
                and name.stem == stem
                and name.suffix in suffixes
                and file.is_file(follow_symlinks=False)
            }
    except OSError as error:
        raise InputError(
            f"cannot list {path.parent}: {error.strerror}; rotation needs a folder that it may read"
        ) from None
    return sorted(found)


def _marked_by_another(folder: int, name: str) -> bool:
    """Mark a name as in use until the folder's descriptor is closed; true if it already was.

    The mark is a lock on one byte of the folder itself. Unlike a lock file it needs no room on the
    disk, and leaves nothing behind. A folder takes only shared locks, hence the second step.
    """
    if not hasattr(fcntl, "F_OFD_SETLK"):
        return False
    place = os.SEEK_SET, zlib.crc32(os.fsencode(name)), 1, 0
    try:
        fcntl.fcntl(folder, fcntl.F_OFD_SETLK, _LOCK.pack(fcntl.F_RDLCK, *place))
        other = fcntl.fcntl(folder, fcntl.F_OFD_GETLK, _LOCK.pack(fcntl.F_WRLCK, *place))
    except OSError:  # a file system without locks
        return False
    return bool(_LOCK.unpack(other)[0] != fcntl.F_UNLCK)


class Series:
    """The pieces of ``name.ext``, which are called ``name_000001_20260131T120000Z.ext``.

    Only regular files named exactly so belong to the series, those of earlier runs included.
    The folder is read only before the stream starts: a radio cannot wait for a year's files.
    """

    def __init__(self, path: Path) -> None:
        if not path.suffix:
            raise InputError(f"rotation needs a file's name, like {path}/capture.sigmf-meta")
        self.path = path
        self._folder: int | None = None
        self._look()

    def _look(self) -> None:
        self.earlier = _pieces_of(self.path)
        self._last = self.earlier[-1].number if self.earlier else 0

    def claim(self) -> None:
        """Become its only writer until `release`, and see what the last one left."""
        self._folder = os.open(self.path.parent, os.O_RDONLY)
        if _marked_by_another(self._folder, files_of(self.path)[0].name):
            raise InputError(
                f"another program is recording the series {self.path}; stop it or use another name"
            )
        self._look()

    def release(self) -> None:
        folder, self._folder = self._folder, None
        if folder is not None:
            os.close(folder)

    def next(self, time_ns: int | None) -> Path:
        self._last += 1
        return self.name(self._last, time_ns)

    def name(self, number: int, time_ns: int | None) -> Path:
        return piece_path(self.path, number, time_ns)


class Budget:
    """The bytes that some series may take up together. It never deletes a `spared` file."""

    def __init__(
        self, limit: int, piece_size: int, series: Sequence[Series], spared: Sequence[Path] = ()
    ) -> None:
        self._room = limit - piece_size * len(series)
        self._spared = set(spared)
        self._finished: deque[tuple[Path, int]] = deque()
        for piece in heapq.merge(*(each.earlier for each in series), key=lambda piece: piece.time):
            self.count(piece.path)

    def count(self, piece: Path) -> None:
        """Take in a piece that is finished, as the newest."""
        size = _size(piece)
        self._finished.append((piece, size))
        self._room -= size

    def make_room(self, more: int = 0) -> None:
        """Delete the oldest finished pieces, until each series has room for one being written,
        and there are `more` bytes besides."""
        while self._room < more and self._finished:
            piece, size = self._finished[0]
            if not any(file.resolve() in self._spared for file in files_of(piece)):
                for file in files_of(piece):
                    if not file.is_symlink():  # left in the place of a piece that was moved
                        file.unlink(missing_ok=True)
                log.debug("deleted %s to stay within the disk budget", piece)
                self._room += size
            self._finished.popleft()


class RotatingSink(Sink):
    """Writes a series. Pieces end between windows, and wherever the rate or frequency changes."""

    def __init__(
        self,
        series: Series,
        open_piece: Callable[[Path, StreamInfo], Sink],
        *,
        size: int | None = None,
        seconds: float | None = None,
        budget: Budget | None = None,
    ) -> None:
        self._series, self._open_piece = series, open_piece
        self._size, self._seconds, self._budget = size, seconds, budget
        self._sink: Sink | None = None
        self._path = series.path
        self._tuning: tuple[float, float | None] | None = None
        self._first = self._end = self._measure_at = 0

    @property
    def wants_samples(self) -> bool:
        return self._sink is not None and self._sink.wants_samples

    def write(self, window: Window) -> None:
        if self._sink is None or self._ends_before(window):
            self._begin(window)
            assert self._sink is not None
        self._sink.write(window)
        self._end = window.sample_index + window.length

    def close(self) -> None:
        """Finish the piece. A later write begins the next."""
        sink, self._sink = self._sink, None
        if sink is not None:
            try:
                sink.close()
            finally:
                if self._budget:
                    self._budget.count(self._path)

    def make_room(self) -> None:
        if self._budget:
            self._budget.make_room()

    def _ends_before(self, window: Window) -> bool:
        if self._tuning != (window.sample_rate, window.center_frequency):
            return True
        if (
            self._seconds
            and window.sample_index - self._first >= self._seconds * window.sample_rate
        ):
            return True
        end = window.sample_index + window.length  # a raw file fills a gap before it with zeros
        if not self._size or end < self._measure_at:
            return False
        if not all(file.exists() for file in files_of(self._path)):
            return True  # moved or deleted, it would grow unseen and without limit
        size = _size(self._path)
        self._measure_at = self._end + (self._size - size) // (2 * _WIDEST_SAMPLE)
        return size * (end - self._first) > self._size * (self._end - self._first)

    def _begin(self, window: Window) -> None:
        self.close()
        self.make_room()
        self._path = self._series.next(window.time_ns)
        self._sink = self._open_piece(self._path, window.info)
        self._tuning = window.sample_rate, window.center_frequency
        self._first = self._end = self._measure_at = window.sample_index

"""Reads a sparse recording, passing over what is damaged."""

import copy
import logging
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Self

from streamcs._errors import InputError, StreamcsError
from streamcs._formats import scs
from streamcs._formats.messages import BAD_DATA, with_gap
from streamcs._formats.sparse import decode_block, solved_chunk
from streamcs._options.values import as_text
from streamcs._stream import Chunk, Source, StreamInfo, Window
from streamcs.hw._limit import trim

log = logging.getLogger("streamcs.files")

_MAX_WARNINGS = 5


class SparseSource(Source):
    """The windows of a `.scs` file, as chunks with `solved` set."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = Path(path)
        self.files = (self._path,)
        #: Stretches of the file that were passed over.
        self.damaged = 0
        if not self._path.is_file():
            raise InputError(f"{path} is not a file; check its name")
        try:
            self._file = self._path.open("rb", buffering=0)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        try:
            self._container = scs.Container(self._file.fileno(), self._path)
            last = self._container.last()
            self._total = last.samples_before + last.length if last else 0
            info = self._select(0, None)
            if info is None:
                raise InputError(f"{path} holds no sound block: it is empty or all damaged")
        except BaseException:
            self.close()
            raise
        self.info = info

    def part(self, first: int, stop: int | None = None) -> Self:
        """Stored samples number `first` up to `stop` of this source, from 0 and without gaps.

        The two share one open file, which closing either closes.
        """
        end = None if stop is None else self._first + stop
        ends = [limit for limit in (self._stop, end) if limit is not None]
        part = copy.copy(self)
        part.info = part._select(self._first + first, min(ends, default=None)) or self.info
        return part

    def __iter__(self) -> Iterator[Chunk]:
        if self._file.closed:  # its descriptor may be another file's by now
            raise StreamcsError(f"{self._path} is closed; open it again")
        offset = self._offset or len(scs.SIGNATURE)
        stored = None if self._first else 0
        for block in self._container.blocks(self._offset):
            if self._stop is not None and block.samples_before >= self._stop:
                return
            decoded = self._decode(block)
            if decoded is None:
                continue
            windows = decoded[1]
            if block.offset > offset:
                self._report(offset, block.offset, "are damaged, and were passed over")
            if windows and stored not in (None, block.samples_before):
                windows[0].flags = with_gap(windows[0].flags)
            yield from self._chunks(block, windows)
            offset, stored = block.end, block.samples_before + block.length
        if offset < self._container.size:
            self._report(offset, self._container.size, "are cut off or damaged; it ends early")

    def close(self) -> None:
        self._file.close()

    def _select(self, first: int, stop: int | None) -> StreamInfo | None:
        self._first, self._stop = first, stop
        self.length = max(0, min(self._total, self._total if stop is None else stop) - first)
        self._offset = self._container.locate(first) if first else 0
        info = None
        for block in self._container.blocks(self._offset):
            if decoded := self._decode(block):
                info, windows = decoded
                if windows:
                    break
        return info

    def _decode(self, block: scs.Block) -> tuple[StreamInfo, list[Window]] | None:
        body = self._container.body(block)
        if body is None:
            return None
        try:
            info, windows = decode_block(body, block.sample_index, name=as_text(self._path.name))
        except BAD_DATA:
            return None
        return (info, windows) if sum(w.length for w in windows) == block.length else None

    def _chunks(self, block: scs.Block, windows: list[Window]) -> Iterator[Chunk]:
        to_index = block.sample_index - block.samples_before
        windows.reverse()
        while windows:
            window = windows.pop()  # so that the list does not keep its samples alive
            end = window.sample_index + window.length
            first = max(window.sample_index, self._first + to_index)
            stop = end if self._stop is None else min(end, self._stop + to_index)
            if first < stop:
                yield trim(solved_chunk(window), first, stop)

    def _report(self, start: int, stop: int, what: str) -> None:
        self.damaged += 1
        if self.damaged <= _MAX_WARNINGS:
            more = "; no more such will be listed" if self.damaged == _MAX_WARNINGS else ""
            log.warning("%s: bytes %d to %d %s%s", self._path, start, stop, what, more)

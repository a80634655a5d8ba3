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
from streamcs._formats.sparse import Layout, decode_block, solved_chunk
from streamcs._options.values import as_text
from streamcs._stream import Chunk, Source, StreamInfo, Window
from streamcs.hw._files.extent import Extent, Mark, index_at
from streamcs.hw._files.silence import Silence
from streamcs.hw._limit import trim

log = logging.getLogger("streamcs.files")

_MAX_WARNINGS = 5
_ENDLESS = 1 << 63
_DAMAGED = "are damaged, and were passed over"


class SparseSource(Source):
    """The windows of a `.scs` file, as chunks with `solved` set."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = Path(path)
        self._name = as_text(self._path.name)
        self.files = (self._path,)
        #: Stretches of the file that were passed over.
        self.damaged = 0
        self._joins_silence = False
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

    def extent(self) -> Extent | None:
        """Of the whole file; None if no sound block holds a sample."""
        if (first := self._sound(0)) is None:
            return None
        stop = self._total
        while (last := self._sound(offset := self._offset_of(stop - 1))) is None:
            stop = min(stop - 1, next(self._container.blocks(offset)).samples_before)
            if stop <= 0:
                last = first
                break
        end = Mark(last[1], last[0].sample_index + last[0].length)
        return Extent(Mark(first[1], first[0].sample_index), end, self._total, indexed=True)

    def position_at(self, time_ns: int) -> int:
        """By bisection, how many of the whole file's stored samples were taken before a time."""

        def is_early(block: scs.Block) -> bool:
            found = self._sound(block.offset)
            return found is not None and (found[1].time_ns(found[0].sample_index) or 0) <= time_ns

        if (found := self._sound(self._container.locate(is_early))) is None:
            return self._total
        block, info = found
        within = block.length
        if info.start_time_ns is not None:
            within = min(max(index_at(info, time_ns) - block.sample_index, 0), within)
        return block.samples_before + within

    def position_of(self, index: int) -> int:
        """How many of the whole file's stored samples come before an index."""
        offset = self._container.locate(lambda block: block.sample_index <= index)
        if (found := self._sound(offset)) is None:
            return self._total
        block = found[0]
        return block.samples_before + min(max(index - block.sample_index, 0), block.length)

    def windows(self, first: int, stop: int) -> Iterator[Window]:
        """The whole file's stored windows that overlap the indices from `first` up to `stop`.

        They are found by bisection, and come whole, with nothing synthesised.
        """
        self._check_open()
        offset = self._container.locate(lambda block: block.sample_index <= first)
        for block in self._container.blocks(offset):
            if block.sample_index >= stop:
                return
            if block.length and block.sample_index + block.length > first:
                if (windows := self._decode(block)) is None:
                    self._report(block.offset, block.end, _DAMAGED)
                for window in windows or ():
                    if max(window.sample_index, first) < min(
                        window.sample_index + window.length, stop
                    ):
                        yield window

    def join_silence(self) -> None:
        """From now on, give each run of silent windows as one, which is far quicker to read."""
        self._joins_silence = True

    def __iter__(self) -> Iterator[Chunk]:
        self._check_open()
        silence = Silence() if self._joins_silence else None
        offset = self._offset or len(scs.SIGNATURE)
        stored = None if self._first else 0
        first, stop = 0, _ENDLESS  # the indices of the part, once their blocks are reached
        for block in self._container.blocks(self._offset):
            if self._stop is not None and block.samples_before >= self._stop:
                break
            follows = stored in (None, block.samples_before)
            joined = silence is not None and follows and self._joins(silence, block)
            if (windows := [] if joined else self._decode(block)) is None:
                continue
            if block.offset > offset:
                self._report(offset, block.offset, _DAMAGED)
            offset = block.end
            if not block.length:
                continue
            if not follows:
                windows[0].flags = with_gap(windows[0].flags)
            stored = block.samples_before + block.length
            to_index = block.sample_index - block.samples_before
            if block.samples_before <= self._first:
                first = self._first + to_index
            if self._stop is not None and stored >= self._stop:
                stop = self._stop + to_index
            taken = _emptying(windows)
            yield from _chunks(silence.push(taken) if silence else taken, first, stop)
        else:
            if offset < self._container.size:
                self._report(offset, self._container.size, "are cut off or damaged; it ends early")
        if silence:
            yield from _chunks(silence.flush(), first, stop)

    def close(self) -> None:
        self._file.close()

    def _check_open(self) -> None:
        if self._file.closed:  # its descriptor may be another file's by now
            raise StreamcsError(f"{self._path} is closed; open it again")

    def _offset_of(self, position: int) -> int:
        """Of the block that holds a stored sample."""
        return self._container.locate(lambda block: block.samples_before <= position)

    def _select(self, first: int, stop: int | None) -> StreamInfo | None:
        self._first, self._stop = first, stop
        self.length = max(0, min(self._total, self._total if stop is None else stop) - first)
        self._offset = self._offset_of(first) if first else 0
        found = self._sound(self._offset) or self._sound(self._offset, empty=True)
        return found[1] if found else None

    def _sound(self, offset: int, *, empty: bool = False) -> tuple[scs.Block, StreamInfo] | None:
        """The first undamaged block from an offset on that holds samples, or may be `empty`."""
        for block in self._container.blocks(offset):
            if (block.length or empty) and (layout := self._container.layout(block)):
                return block, self._info(layout)
        return None

    def _info(self, layout: Layout) -> StreamInfo:
        return StreamInfo(
            sample_rate=layout.sample_rate,
            center_frequency=layout.center_frequency,
            start_time_ns=layout.start_time_ns,
            full_scale=layout.full_scale,
            name=self._name,
        )

    def _decode(self, block: scs.Block) -> list[Window] | None:
        """None if the block is damaged."""
        body = self._container.body(block)
        if body is None:
            return None
        if not block.length:
            return []
        try:
            _, windows = decode_block(body, block.sample_index, name=self._name)
        except BAD_DATA:
            return None
        return windows if sum(w.length for w in windows) == block.length else None

    def _joins(self, silence: Silence, block: scs.Block) -> bool:
        layout = self._container.layout(block) if block.length else None
        return layout is not None and silence.takes(
            block.sample_index, block.length, self._info(layout), layout
        )

    def _report(self, start: int, stop: int, what: str) -> None:
        self.damaged += 1
        if self.damaged <= _MAX_WARNINGS:
            more = "; no more such will be listed" if self.damaged == _MAX_WARNINGS else ""
            log.warning("%s: bytes %d to %d %s%s", self._path, start, stop, what, more)


def _emptying(windows: list[Window]) -> Iterator[Window]:
    """Takes each window out of the list, so that the list does not keep its samples alive."""
    windows.reverse()
    while windows:
        yield windows.pop()


def _chunks(windows: Iterator[Window], first: int, stop: int) -> Iterator[Chunk]:
    """What the windows hold of the indices from `first` up to `stop`."""
    for window in windows:
        if max(window.sample_index, first) < min(window.sample_index + window.length, stop):
            yield trim(solved_chunk(window), first, stop)

"""The sink behind ``--record``: only the active bands' coefficients, in a `.scs` file."""

import os
import stat
import threading
import time
from contextlib import suppress
from pathlib import Path

import msgspec

from streamcs._errors import InputError, StreamcsError
from streamcs._formats import scs, sparse_list
from streamcs._formats.sparse import BlockWriter
from streamcs._formats.transmissions import Transmission
from streamcs._stream import Sink, StreamInfo, Window
from streamcs._zmq.ticker import Ticker
from streamcs.blocks._signals.detector import Detector
from streamcs.blocks._signals.slices import Slice, slice_of
from streamcs.blocks._sinks.files.output import (
    Name,
    check_output,
    create_error,
    remove_empty,
    try_lock,
    write_error,
)

#: The most that a kill can cost, in stream time and by the clock, and so the most in one block.
_BLOCK_SECONDS = 0.6
_TICK_SECONDS = 0.1
_ROWS_IN_A_BLOCK = 256


class SparseSink(Sink):
    """Records windows' coefficients, quantised to suit the noise floor.

    An existing file is replaced only with `force`, or continued with `append`, when the new
    windows follow a gap. With `info` the file is a valid recording even before the first window.
    """

    def __init__(
        self,
        path: Name,
        *,
        force: bool = False,
        append: bool = False,
        info: StreamInfo | None = None,
    ) -> None:
        self.path = Path(path)
        if self.path.suffix.lower() != ".scs":
            raise InputError(f"a sparse recording's name ends in .scs, and {path} does not")
        check_output(path, force=force or append)
        self._block: BlockWriter | None = None
        self._due = 0.0
        self._size = self._stored = self._end = self._shift = 0
        self._resuming = self._write_failed = False
        self._detector, self._info = Detector(), info
        self._slices: list[Slice] = []
        self._ended: list[Transmission] = []
        #: The offset of the list's last block, or 0; None if the file can have no whole list.
        self._listed: int | None = 0
        self._follows: int | None = None
        self._descriptor = self._open(force or append)
        try:
            if append:
                self._resume()
            self._cut()
            if not self._size:
                empty = self._framed(BlockWriter(info, 0)) if info else b""
                self._append(scs.SIGNATURE + empty)
        except BaseException:
            self._remove_if_empty()
            os.close(self._descriptor)
            raise
        #: Once closed: samples that `write` accepted, in a block that then could not be stored.
        self.samples_lost = 0
        self._accepted = self._stored
        self._lock = threading.Lock()
        self._ticker = Ticker(_TICK_SECONDS, self._lock, self._flush_if_due)

    @property
    def wants_samples(self) -> bool:
        return False

    def write(self, window: Window) -> None:
        """Raises `StreamcsError` on a full disk, which leaves the file valid."""
        with self._lock:
            if self._descriptor < 0:
                raise StreamcsError(f"{self.path} is closed")
            self._raise_from_ticker()
            if self._block and not self._block.fits(window):
                self._flush()
            if self._block is None:
                self._block = BlockWriter(window.info, window.sample_index)
                self._due = time.monotonic() + _BLOCK_SECONDS
            self._block.add(window)
            self._slices.append(slice_of(window))
            if self._block.full or self._block.length >= _BLOCK_SECONDS * window.sample_rate:
                self._flush()
            else:
                self._flush_if_due()
            self._accepted += window.length

    def close(self) -> None:
        if self._descriptor < 0:
            return
        self._ticker.close()
        with self._lock:
            try:
                self._raise_from_ticker()
                self._flush()
                with suppress(StreamcsError):  # a search can do without the list
                    self._store_list(self._detector.ongoing())
            finally:
                self.samples_lost = self._accepted - self._stored
                self._remove_if_empty()
                descriptor, self._descriptor = self._descriptor, -1
                try:
                    os.close(descriptor)
                except OSError as error:  # a network file system reports a full disk only now
                    raise write_error(self.path, error) from None

    def _remove_if_empty(self) -> None:
        if self._write_failed and not self._stored:
            remove_empty(self.path)

    def _open(self, may_exist: bool) -> int:
        flags = os.O_RDWR | os.O_CREAT | (0 if may_exist or self.path.exists() else os.O_EXCL)
        try:
            descriptor = os.open(self.path, flags, 0o666)
        except OSError as error:
            raise create_error(self.path, error) from None
        if not try_lock(descriptor):
            os.close(descriptor)
            raise InputError(f"another program is recording to {self.path}; stop it")
        return descriptor

    def _resume(self) -> None:
        """Carry on after the last whole block; what a kill left of another is cut off."""
        container = scs.Container(self._descriptor, self.path, strict=True)
        if last := container.last():
            self._size, self._resuming = last.end, last.samples_before + last.length > 0
            self._stored = last.samples_before + last.length
            self._end = last.sample_index + last.length
            if self._resuming:
                self._listed = last.offset if sparse_list.find(container) else None

    def _raise_from_ticker(self) -> None:
        error, self._ticker.error = self._ticker.error, None
        if error is not None:
            raise error

    def _flush_if_due(self) -> None:
        if time.monotonic() >= self._due:
            self._flush()

    def _flush(self) -> None:
        (block, slices), self._block, self._slices = (self._block, self._slices), None, []
        if block is None or not block.windows:
            return
        # Indices in a file only go up. Moved windows keep their true times.
        if self._resuming or block.sample_index + self._shift < self._end:
            self._shift = max(0, self._end - block.sample_index)
            block.mark_gap()
            slices[0] = slices[0]._replace(gap=True)
        if self._shift:
            start = block.info.time_ns(-self._shift)
            block.info = msgspec.structs.replace(block.info, start_time_ns=start)
            block.sample_index += self._shift
            shift = self._shift
            slices = [at._replace(start=at.start + shift, stop=at.stop + shift) for at in slices]
        self._append(self._framed(block))
        self._resuming = False
        self._stored += block.length
        self._end, self._info = block.sample_index + block.length, block.info
        for at in slices if self._listed is not None else ():
            self._ended += self._detector.add(block.info, at)
        if len(self._ended) >= _ROWS_IN_A_BLOCK:
            with suppress(StreamcsError):  # the next windows will meet the full disk too
                self._store_list(None)

    def _store_list(self, unfinished: list[Transmission] | None) -> None:
        """With `unfinished`, close it."""
        ended, previous, self._ended, self._listed = self._ended, self._listed, [], None
        if previous is None or self._info is None or not self._stored:
            return
        offset = self._size
        body = sparse_list.encode(self._info, previous, ended, unfinished, self._follows)
        self._append(scs.frame(body, sample_index=self._end, samples_before=self._stored, length=0))
        self._listed = offset

    def _framed(self, block: BlockWriter) -> bytes:
        return scs.frame(
            block.encode(),
            sample_index=block.sample_index,
            samples_before=self._stored,
            length=block.length,
        )

    def _append(self, data: bytes) -> None:
        done = 0
        try:
            while done < len(data):
                done += os.pwrite(self._descriptor, data[done:], self._size + done)
        except OSError as error:
            self._write_failed = True
            with suppress(OSError):
                self._cut()
            raise write_error(self.path, error) from None
        self._size += done

    def _cut(self) -> None:
        if stat.S_ISREG(os.fstat(self._descriptor).st_mode):
            os.ftruncate(self._descriptor, self._size)


def carry_on(piece: SparseSink, closed: SparseSink) -> None:
    """Have a new piece of a series list the transmissions that were on when the last one ended."""
    if closed._listed and not closed._shift and not piece._stored:
        piece._detector, piece._follows = closed._detector, closed._end

"""The bounded buffer between the capture process and the program.

Samples lie in shared memory, and each block of them is announced by one record on a pipe. A
record is written whole or not at all, and its counts are running totals that outlive the writer,
so the books balance wherever a capture process is killed and whichever blocks are skipped.

Each channel has a plane of its own, as SoapySDR writes them. Offsets are those of the first plane,
and every count is of one channel's samples.
"""

import ctypes
import fcntl
import mmap
import os
import select
import struct
import tempfile
from contextlib import suppress
from typing import NamedTuple

SAMPLE_BYTES = 8
MAX_BLOCK = 1 << 18
"""Samples in one claim. The memory runs on this far past the ring's end, so none wraps."""

_HEADER_BYTES = 4096
_HEAD, _TAIL, _INDEX, _DROPPED, _STRETCH, _OVERFLOWS, _TAKEN = range(7)
_RECORD = struct.Struct("8q2d")
_PIPE_BYTES = 1 << 20


class Stretch(NamedTuple):
    """A run of samples whose indices tell their times."""

    number: int
    origin: int
    """The index that the stream's very first sample has, or would have."""
    start_time_ns: int
    sample_rate: float
    center_frequency: float


class Block(NamedTuple):
    offset: int
    """In bytes, into the shared memory."""
    length: int
    end: int
    """How many samples have been stored, up to and with this block."""
    first: int
    """The index of its first sample."""
    dropped: int
    """How many samples the writer has shed so far."""
    stretch: Stretch


class _Shared:
    def __init__(self, descriptor: int, channels: int) -> None:
        self.memory = mmap.mmap(descriptor, 0)
        self.channels = channels
        self.plane_bytes = (len(self.memory) - _HEADER_BYTES) // channels
        self.capacity = self.plane_bytes // SAMPLE_BYTES - MAX_BLOCK
        self._totals = (ctypes.c_int64 * 7).from_buffer(self.memory)

    @property
    def index(self) -> int:
        """The index of the next sample."""
        return int(self._totals[_INDEX])


class Writer(_Shared):
    """The capture process's end. It never waits: without room, samples are shed and counted."""

    def __init__(self, memory: int, pipe: int, channels: int) -> None:
        super().__init__(memory, channels)
        self._pipe = pipe
        self._address = ctypes.addressof(self._totals)
        self._scratch = ctypes.create_string_buffer(channels * MAX_BLOCK * SAMPLE_BYTES)
        self._offset: int | None = None

    def claim(self) -> range:
        """For each channel, the address of room for `MAX_BLOCK` samples."""
        head = self._totals[_HEAD]
        if head + MAX_BLOCK - self._totals[_TAIL] > self.capacity:
            self._offset = None
            first, step = ctypes.addressof(self._scratch), MAX_BLOCK * SAMPLE_BYTES
        else:
            self._offset = _HEADER_BYTES + int(head) % self.capacity * SAMPLE_BYTES
            first, step = self._address + self._offset, self.plane_bytes
        return range(first, first + self.channels * step, step)

    def commit(self, length: int, stretch: Stretch) -> None:
        """Hand over the next `length` samples of the claim."""
        totals, offset = self._totals, self._offset
        first = totals[_INDEX]
        totals[_INDEX] += length
        totals[_TAKEN] += length
        if offset is not None:
            totals[_HEAD] += length
            record = _RECORD.pack(offset, length, totals[_HEAD], first, totals[_DROPPED], *stretch)
            try:
                os.write(self._pipe, record)
            except BlockingIOError:
                totals[_HEAD] -= length
                self._offset = None
            else:
                self._offset = offset + length * SAMPLE_BYTES
                return
        totals[_DROPPED] += length

    def skip(self, length: int) -> None:
        """Leave room in the indices for samples that never came."""
        self._totals[_INDEX] += length

    def next_stretch(self) -> int:
        self._totals[_STRETCH] += 1
        return int(self._totals[_STRETCH])

    def count_overflow(self) -> None:
        self._totals[_OVERFLOWS] += 1


class Reader(_Shared):
    """The program's end, which owns the buffer and lends it to each capture process in turn."""

    def __init__(self, samples: int, channels: int) -> None:
        if hasattr(os, "memfd_create"):
            memory = os.memfd_create("streamcs-radio")
        else:
            with tempfile.TemporaryFile() as file:
                memory = os.dup(file.fileno())
        os.ftruncate(memory, _HEADER_BYTES + channels * (samples + 3 * MAX_BLOCK) * SAMPLE_BYTES)
        super().__init__(memory, channels)
        self._pipe, writing = os.pipe()
        for end in (self._pipe, writing):
            os.set_blocking(end, False)
        if hasattr(fcntl, "F_SETPIPE_SZ"):
            with suppress(OSError):
                fcntl.fcntl(writing, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        self._poll = select.poll()
        self._poll.register(self._pipe, select.POLLIN)
        self.descriptors = memory, writing

    def receive(self, seconds: float) -> list[Block]:
        """Every block announced since the last call, waiting this long for the first."""
        blocks: list[Block] = []
        most = 512 * _RECORD.size
        while self._poll.poll(0 if blocks else seconds * 1000):
            records = os.read(self._pipe, most)
            for offset, length, end, first, dropped, *stretch in _RECORD.iter_unpack(records):
                blocks.append(Block(offset, length, end, first, dropped, Stretch(*stretch)))
            if len(records) < most:
                break
        return blocks

    def release(self, block: Block) -> None:
        """Give back the room of this block and of all before it."""
        self._totals[_TAIL] = block.end

    @property
    def backlog(self) -> int:
        return int(self._totals[_HEAD] - self._totals[_TAIL])

    @property
    def taken(self) -> int:
        """Samples that came from the radio, stored or shed."""
        return int(self._totals[_TAKEN])

    @property
    def stretch(self) -> int:
        """The number of the latest."""
        return int(self._totals[_STRETCH])

    @property
    def overflows(self) -> int:
        return int(self._totals[_OVERFLOWS])

    def close(self) -> None:
        for descriptor in (self._pipe, *self.descriptors):
            os.close(descriptor)
        # The totals stay readable; the memory goes with the last view of it.
        self._totals = type(self._totals).from_buffer_copy(self._totals)
        del self.memory

"""The `.scs` container: a signature, then checksummed blocks that can be found from anywhere.

docs/sparse-format.md defines it.
"""

import os
import struct
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import msgspec

from streamcs._errors import InputError
from streamcs._formats.messages import BAD_DATA
from streamcs._formats.sparse import MAX_BYTES, MAX_LAYOUT_BYTES, Layout

VERSION = 1
MAGIC = b"\x89SCS\r\n\x1a\n"
SIGNATURE = MAGIC + VERSION.to_bytes(4, "little")

_SYNC = b"\xc5SB\x01"  # ends in the version, so a block is known without the signature
_FIELDS = struct.Struct("<4sIQQII")
HEADER_SIZE = _FIELDS.size + 4
_MAX_INDEX = 2**62
_STRIDE = 2**14
_LAYOUT = msgspec.msgpack.Decoder(Layout)


class Block(NamedTuple):
    """A block's header, and where it is in the file."""

    offset: int
    size: int
    sample_index: int
    samples_before: int
    """How many samples the blocks before it hold."""
    length: int
    checksum: int

    @property
    def end(self) -> int:
        return self.offset + HEADER_SIZE + self.size


def frame(body: bytes, *, sample_index: int, samples_before: int, length: int) -> bytes:
    """A block as it is stored."""
    fields = _FIELDS.pack(_SYNC, len(body), sample_index, samples_before, length, zlib.crc32(body))
    return fields + zlib.crc32(fields).to_bytes(4, "little") + body


class Container:
    """Finds the blocks of an open file, as far as it reached when this was made.

    Unless `strict`, a sound block makes up for a damaged signature.
    """

    def __init__(self, descriptor: int, path: Path, *, strict: bool = False) -> None:
        self._descriptor = descriptor
        self.size = os.fstat(descriptor).st_size
        start = os.pread(descriptor, len(SIGNATURE), 0)
        if SIGNATURE.startswith(start) or (not strict and self._find(0, 2 * MAX_BYTES)):
            return
        if start.startswith(MAGIC):
            version = int.from_bytes(start[len(MAGIC) :], "little")
            raise InputError(
                f"{path} is a sparse recording of version {version}, and this streamcs reads "
                f"version {VERSION}; upgrade it"
            )
        raise InputError(f"{path} is not a sparse recording; check its name")

    def blocks(self, offset: int = 0) -> Iterator[Block]:
        """Those with a sound header that lie wholly in the file, from a byte offset on."""
        while block := self._find(offset, self.size):
            yield block
            offset = block.end

    def body(self, block: Block) -> bytes | None:
        """None if it is damaged."""
        data = os.pread(self._descriptor, block.size, block.offset + HEADER_SIZE)
        return data if zlib.crc32(data) == block.checksum else None

    def layout(self, block: Block) -> Layout | None:
        """A body's layout alone, which is quick to read however many rows follow it. None if the
        block is damaged."""
        if (body := self.body(block)) is None:
            return None
        try:
            size = int.from_bytes(zlib.decompressobj(wbits=-15).decompress(body, 4), "little")
            start = zlib.decompressobj(wbits=-15).decompress(body, 4 + min(size, MAX_LAYOUT_BYTES))
            layout = _LAYOUT.decode(start[4:])
        except (zlib.error, *BAD_DATA):
            return None
        held = sum(entry.repeat * entry.length for entry in layout.entries)
        return layout if held == block.length else None

    def last(self) -> Block | None:
        stop, reach = self.size, _STRIDE
        while stop > 0:
            offset, found = max(0, stop - reach), None
            while block := self._find(offset, stop):
                found, offset = block, block.end
            if found:
                return found
            stop, reach = stop - reach, 2 * reach
        return None

    def locate(self, is_early: Callable[[Block], bool]) -> int:
        """By bisection, the offset of the last block that `is_early`, or 0 if none is.

        All the early blocks must come before all the others.
        """
        found, low, high = 0, 0, self.size
        while low < high:
            middle = (low + high) // 2
            block = self._find(middle, high)
            if block and is_early(block):
                found, low = block.offset, block.end
            else:
                high = middle
        return found

    def _find(self, offset: int, stop: int) -> Block | None:
        """The first block that starts from `offset` and before `stop`."""
        stride, stop = 1, min(stop, self.size)  # the next block usually starts right here
        while offset < stop:
            stride = min(stride, stop - offset)
            data = os.pread(self._descriptor, stride + HEADER_SIZE - 1, offset)
            at = data.find(_SYNC)
            while 0 <= at <= len(data) - HEADER_SIZE:
                if block := self._parse(data[at : at + HEADER_SIZE], offset + at):
                    return block
                at = data.find(_SYNC, at + 1)
            offset, stride = offset + stride, _STRIDE
        return None

    def _parse(self, header: bytes, offset: int) -> Block | None:
        if zlib.crc32(header[:-4]) != int.from_bytes(header[-4:], "little"):
            return None
        block = Block(offset, *_FIELDS.unpack_from(header)[1:])
        within = max(block.sample_index, block.samples_before) <= _MAX_INDEX
        return block if within and block.size <= MAX_BYTES and block.end <= self.size else None

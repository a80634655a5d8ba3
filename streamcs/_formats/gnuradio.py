"""The messages of GNU Radio's ZeroMQ stream blocks: one frame of complex64, after optional tags.

With "Pass Tags" on, a frame starts with a header and the tags. A tag is a little-endian u64
offset and three big-endian PMTs (GNU Radio's serialised values): key, value and source.
"""

import struct
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamcs._errors import InputError

RATE, FREQUENCY, TIME = "rx_rate", "rx_freq", "rx_time"
INDEX, GAP = "streamcs_index", "streamcs_gap"

_HEADER = struct.Struct("<HBQQ")
_MAGIC, _VERSION = 0x5FF0, 1
_SAMPLE = np.dtype("<c8")
_MAX_VALUES = 2**16
_MAX_DEPTH = 32

(_TRUE, _FALSE, _SYMBOL, _INT32, _DOUBLE, _COMPLEX, _NULL) = range(7)
(_PAIR, _VECTOR, _DICT, _UNIFORM, _UINT64, _TUPLE, _INT64) = range(7, 14)
_CONSTANTS = {_TRUE: True, _FALSE: False, _NULL: None}
_NUMBERS = {_INT32: ">i", _DOUBLE: ">d", _UINT64: ">Q", _INT64: ">q"}
_UNIFORM_ITEM_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)

Value = bool | int | float | str | tuple["Value", ...] | None


class Tag(NamedTuple):
    position: int
    """Of the tagged sample, within its message."""
    key: Value
    value: Value
    """None for a kind of PMT that says nothing about the stream, such as a dictionary."""


class Message(NamedTuple):
    offset: int | None
    """How many samples the sender had passed before these; None without "Pass Tags"."""
    tags: list[Tag]
    samples: NDArray[Any]


def encode(offset: int, tags: Mapping[str, Value], samples: NDArray[Any]) -> bytes:
    """One frame, with every tag on its first sample."""
    parts = [_HEADER.pack(_MAGIC, _VERSION, offset, len(tags))]
    for key, value in tags.items():
        parts += [struct.pack("<Q", offset), _pmt(key), _pmt(value), _pmt(False)]
    return b"".join([*parts, samples.astype(_SAMPLE, copy=False).tobytes()])


def _pmt(value: Value) -> bytes:
    if isinstance(value, bool):
        return bytes([_TRUE if value else _FALSE])
    if isinstance(value, str):
        text = value.encode()
        return struct.pack(">BH", _SYMBOL, len(text)) + text
    if isinstance(value, tuple):
        return struct.pack(">BI", _TUPLE, len(value)) + b"".join(map(_pmt, value))
    kind = _UINT64 if isinstance(value, int) else _DOUBLE
    return bytes([kind]) + struct.pack(_NUMBERS[kind], value)


def has_tags(frame: bytes) -> bool:
    """Whether a frame starts like a header. One bare frame in 2^24 does so by chance."""
    return frame.startswith(struct.pack("<HB", _MAGIC, _VERSION))


def decode(frame: bytes, *, tagged: bool) -> Message:
    """The message in a frame; raises `InputError` if it is malformed."""
    reader = _Reader(frame)
    offset, tags = None, []
    if tagged:
        if not has_tags(frame):
            raise InputError("it has no tag header of version 1")
        _, _, offset, count = reader.unpack(_HEADER.format)
        for _ in range(count):
            (at,) = reader.unpack("<Q")
            key, value, _source = reader.value(), reader.value(), reader.value()
            tags.append(Tag(at - offset, key, value))
    if (len(frame) - reader.position) % _SAMPLE.itemsize:
        raise InputError("it is not a whole number of complex samples")
    # Slicing copies, which aligns the samples: the header's length is odd.
    samples = np.frombuffer(frame[reader.position :], _SAMPLE)
    if len(samples) and any(not 0 <= tag.position < len(samples) for tag in tags):
        raise InputError("it has a tag on a sample that it does not hold")
    return Message(offset, tags, samples)


class _Reader:
    """Walks PMTs. No length is trusted: work is bounded by the frame and by `_MAX_VALUES`."""

    def __init__(self, frame: bytes) -> None:
        self._frame = frame
        self._values = 0
        self.position = 0

    def _take(self, count: int) -> bytes:
        if self.position + count > len(self._frame):
            raise InputError("its tags are cut short")
        self.position += count
        return self._frame[self.position - count : self.position]

    def unpack(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(layout, self._take(struct.calcsize(layout)))

    def value(self, depth: int = 0) -> Value:
        self._values += 1
        if self._values > _MAX_VALUES or depth > _MAX_DEPTH:
            raise InputError(f"its tags hold over {_MAX_VALUES} values or {_MAX_DEPTH} levels")
        (kind,) = self._take(1)
        if kind not in (_PAIR, _DICT):
            return self._body(kind, depth)
        while kind in (_PAIR, _DICT):  # a list is a chain of pairs, and may be long
            self.value(depth + 1)
            (kind,) = self._take(1)
        self._body(kind, depth)
        return None

    def _body(self, kind: int, depth: int) -> Value:
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if kind in _NUMBERS:
            number: float = self.unpack(_NUMBERS[kind])[0]
            return number
        if kind == _SYMBOL:
            return self._take(*self.unpack(">H")).decode(errors="replace")
        if kind in (_VECTOR, _TUPLE):
            return tuple([self.value(depth + 1) for _ in range(*self.unpack(">I"))])
        if kind == _COMPLEX:
            self._take(16)
            return None
        if kind == _UNIFORM:
            item, count, padding = self.unpack(">BIB")
            if item < len(_UNIFORM_ITEM_BYTES):
                self._take(padding + count * _UNIFORM_ITEM_BYTES[item])
                return None
        raise InputError("a tag holds an unknown kind of value")

"""Two-channel WAV, which becomes RF64 when it passes 4 GiB."""

import struct
from datetime import UTC, datetime

import msgspec

from streamcs._formats.samples import SampleFormat
from streamcs._stream import Window
from streamcs.blocks._sinks.files.output import Output
from streamcs.blocks._sinks.files.raw import RawWriter

_U32 = 0xFFFFFFFF
_HEADER_SECONDS = 0.25


def _chunk(name: bytes, body: bytes) -> bytes:
    return struct.pack("<4sI", name, len(body)) + body


def _system_time(time_ns: int | None) -> bytes:
    if time_ns is None or not 0 <= time_ns < 2**63:
        return bytes(16)
    at = datetime.fromtimestamp(time_ns // 10**9, UTC)
    fields = at.year, at.month, at.isoweekday() % 7, at.day, at.hour, at.minute, at.second
    return struct.pack("<8H", *fields, time_ns // 10**6 % 1000)


class WavWriter(RawWriter):
    """Keeps the header's lengths at most a quarter of a second behind the samples."""

    def __init__(self, output: Output, format: SampleFormat, first: Window) -> None:
        super().__init__(output, format, first)
        self._first = first
        self._rate = min(max(round(first.sample_rate), 1), _U32)
        time_ns = first.time_ns
        # The other chunks hold only whole hertz up to 4.29 GHz, and milliseconds.
        exact = msgspec.json.encode(
            {
                "version": 1,
                "sample_rate": float(first.sample_rate),
                "center_frequency": first.center_frequency and float(first.center_frequency),
                "time_ns": None if time_ns is None else str(time_ns),
            }
        )
        self._exact = _chunk(b"scs ", exact + b" " * (-len(exact) % 16))
        self._start = self._stated = len(self._header(0))

    @property
    def empty(self) -> bool:
        return self._output.size <= self._start

    def _header(self, size: int | None) -> bytes:
        """For `size` bytes of samples, or for a stream of unknown length."""
        format, first = self._format, self._first
        count = (size or 0) // format.width
        tag, byte_rate = 3 if format.kind == "f" else 1, min(self._rate * format.width, _U32)
        fmt = struct.pack("<HHIIHH", tag, 2, self._rate, byte_rate, format.width, 8 * format.size)
        center = round(first.center_frequency or 0)
        auxi = (
            _system_time(first.time_ns)
            + _system_time(first.info.time_ns(first.sample_index + count))
            + struct.pack("<II", center if 0 <= center <= _U32 else 0, self._rate)
        )
        # Some players take fmt to be first and the samples to start at byte 44, so the room for
        # ds64 comes later, and the extra chunks add up to whole samples.
        chunks = _chunk(b"fmt ", fmt) + _chunk(b"auxi", auxi.ljust(164, b"\0")) + self._exact
        total = 4 + len(chunks) + 36 + 8 + (size or 0)
        if total < _U32:
            name, chunks = b"RIFF", chunks + _chunk(b"JUNK", bytes(28))
        else:
            name = b"RF64"
            chunks = _chunk(b"ds64", struct.pack("<QQQI", total, size, count, 0)) + chunks
        if size is None or name == b"RF64":
            total = size = _U32
        return (
            struct.pack("<4sI4s", name, total, b"WAVE")
            + chunks
            + struct.pack("<4sI", b"data", size)
        )

    def write(self, window: Window, data: bytes) -> None:
        if not self._output.size:
            self._output.write(self._header(0 if self._output.seekable else None))
        super().write(window, data)
        unstated = self._output.size - self._stated
        if unstated >= _HEADER_SECONDS * self._rate * self._format.width:
            self._state_length()

    def _state_length(self) -> None:
        self._stated = self._output.size
        if self._output.seekable and self._stated:
            self._output.rewrite_start(self._header(self._stated - self._start))

    def close(self) -> None:
        try:
            self._state_length()
        finally:
            super().close()

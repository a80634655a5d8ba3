"""WAV and RF64, as radio programs write them and as they leave them when they die."""

import io
import json
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from streamcs._errors import InputError
from streamcs._formats import sigmf
from streamcs._formats.samples import SampleFormat
from streamcs.hw._files.layout import Claims, Layout, claims
from streamcs.hw._files.stream import Derived, Stream

_U32 = 0xFFFFFFFF
_ENDLESS = 1 << 62
_MAX_OTHER_CHUNKS = 1000
_ID = re.compile(rb"[ -~]{4}")
_TRAILERS = (b"data", b"kiwi", b"LIST", b"id3 ", b"auxi", b"JUNK")
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE


def is_wav(start: bytes) -> bool:
    return start[:4] in (b"RIFF", b"RF64", b"BW64") and start[8:12] == b"WAVE"


class _Walk:
    """Goes forward through the chunks, so that it also works on a pipe."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self.bodies: dict[bytes, bytes] = {}
        self.warnings: list[str] = []
        self._end = 0  # of the file, by its header

    def data(self) -> Iterator[int]:
        """Stop at the start of each run of samples, giving its length. KiwiSDR writes many."""
        stream = self._stream
        stream.seek(0)
        self._end = int.from_bytes(stream.read(12)[4:8], "little") + 8
        others = 0
        while self._at_chunk() and others < _MAX_OTHER_CHUNKS:
            name, size = struct.unpack("<4sI", stream.read(8))
            start = stream.tell()
            if name == b"data":
                size, others = self._data_size(size), 0
                yield size
                stream.seek(start + size)
                if size % 2 and stream.peek(1) == b"\0":
                    stream.read(1)
                if self._samples_follow(size):
                    yield _ENDLESS
                    return
                continue
            if name in (b"fmt ", b"ds64", b"auxi", b"scs ", b"kiwi"):
                self.bodies.setdefault(name, stream.read(min(size, 1 << 16)))
            stream.seek(start + size + size % 2)
            others += 1
        if (left := (stream.size or 0) - stream.tell()) > 1:
            self.warnings.append(f"the last {left} bytes are outside its data chunk, and not read")

    def _at_chunk(self) -> bool:
        head = self._stream.peek(8)
        return len(head) == 8 and bool(_ID.fullmatch(head[:4]))

    def _data_size(self, size: int) -> int:
        start, total = self._stream.tell(), self._stream.size
        if size == _U32:
            if len(ds64 := self.bodies.get(b"ds64", b"")) < 16:
                return _ENDLESS
            riff, size = struct.unpack_from("<QQ", ds64)
            self._end = riff + 8
        elif total and total - start - size > _U32 and b"kiwi" not in self.bodies:
            wraps = (total - start - size) >> 32 << 32
            size, self._end = size + wraps, self._end + wraps
            self.warnings.append("its length overflowed the header's 32 bits; reading past that")
        if total is not None and start + size > total:
            self.warnings.append("it ends before its header says; reading what is there")
        return min(size, _ENDLESS)

    def _samples_follow(self, size: int) -> bool:
        """Whether the recorder wrote on after it last brought its header up to date."""
        head, here = self._stream.peek(8), self._stream.tell()
        if not head or head[:4] in _TRAILERS or head[:3] in (b"ID3", b"TAG"):
            return False
        stated = here + 8 + int.from_bytes(head[4:], "little") if self._at_chunk() else _ENDLESS
        if self._end != _U32 + 8 and (here < self._end if size else stated <= self._end):
            return False
        self.warnings.append("its header was never finished; reading to the end of the file")
        return True


class _Samples(Derived):
    """The bodies of all the data chunks, end to end."""

    def __init__(self, inner: Stream) -> None:
        super().__init__(inner)
        self._rewind()

    def _rewind(self) -> None:
        self.walk = _Walk(self._inner)
        self._sizes = self.walk.data()
        self._position, self._left = 0, next(self._sizes, 0)

    def _reach(self) -> int:
        """Bytes left in this data chunk, after moving on to one that has some."""
        while not self._left and (size := next(self._sizes, None)) is not None:
            self._left = size
        return self._left

    def _read(self, view: memoryview) -> int:
        count = self._inner.read_some(view[: self._reach()])
        self._left -= count
        return count

    def _jump(self, position: int) -> None:
        if position < self._position:
            self._rewind()
        while self._position < position and self._reach():
            start = self._inner.tell()
            self._inner.seek(start + min(self._left, position - self._position))
            if not (moved := self._inner.tell() - start):
                return
            self._position, self._left = self._position + moved, self._left - moved


def read_wav(stream: Stream) -> Layout:
    if not is_wav(stream.peek(12)):
        raise InputError(
            f"{stream.name} does not start like a WAV file; if it is raw samples, give --format"
        )
    samples = _Samples(stream)
    walk = samples.walk
    if stream.size is not None:  # go through once, for the length and the chunks at the end
        samples.size = samples.measure()
    fmt = walk.bodies.get(b"fmt ", b"")
    if len(fmt) < 16:
        raise InputError(f"{stream.name} has no whole fmt chunk, so it is damaged; copy it again")
    rate = int.from_bytes(fmt[4:8], "little")
    format = (
        _format(fmt, stream.name) if any(fmt[2:8]) else None
    )  # airspy_rx fills it in at the end
    found = claims("WAV header", format=format, sample_rate=float(rate) or None)
    found |= _auxi(auxi := walk.bodies.get(b"auxi", b""))
    if auxi[36:] == fmt[4:8] + bytes(124) and b"scs " not in walk.bodies:
        found.pop("time_ns", None)  # SDRangel's chunk, whose time is local
    found |= _exact(walk.bodies.get(b"scs ", b""), rate)
    container = "KiwiSDR WAV" if b"kiwi" in walk.bodies else "WAV"
    return Layout(
        "RF64" if b"ds64" in walk.bodies else container, samples, found, warnings=walk.warnings
    )


def _format(fmt: bytes, name: str) -> SampleFormat:
    tag, channels, _, _, block, bits = struct.unpack_from("<HHIIHH", fmt)
    if tag == _EXTENSIBLE and len(fmt) >= 28:
        tag = int.from_bytes(fmt[24:28], "little")
    if channels not in (1, 2):
        raise InputError(f"{name} has {channels} channels; save just I and Q as left and right")
    size = -(-bits // 8)  # fewer bits than their bytes hold are the high ones
    if (tag, size) not in [(_PCM, n) for n in (1, 2, 3, 4)] + [(_FLOAT, 4), (_FLOAT, 8)]:
        raise InputError(
            f"{name} holds WAV encoding {tag} with {bits} bits; save it as PCM or floating point"
        )
    if block > channels * size:
        raise InputError(
            f"{name} has blocks of {block} bytes for {bits} bits; save it again as PCM"
        )
    return SampleFormat(
        "f" if tag == _FLOAT else "i" if size > 1 else "u", size, real=channels == 1
    )


def _attributes(xml: bytes) -> dict[str, str]:
    """Of all elements, as far as the text is sound: SDR Console pads it with zeros."""
    from xml.etree.ElementTree import ParseError, iterparse

    found: dict[str, str] = {}
    with suppress(ParseError, LookupError, ValueError):
        for _, element in iterparse(io.BytesIO(xml), ["start"]):
            found |= element.attrib
    return found


def _auxi(body: bytes) -> Claims:
    if body[:1] == b"<" or body[:4] in (b"\xff\xfe<\0", b"\xef\xbb\xbf<"):
        said = _attributes(body)
        center, seconds = (
            int(digits[0]) if (digits := re.match(r"[0-9]{1,15}", said.get(key, ""))) else 0
            for key in ("RadioCenterFreq", "UTCSeconds")
        )
        time_ns = seconds * 10**9
    elif len(body) >= 36:
        year, month, _, day, hour, minute, second, ms, center = struct.unpack_from("<8H16xI", body)
        moment = f"{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{ms:03}"
        time_ns = sigmf.time_ns(moment) or 0
    else:
        return {}
    return claims("WAV auxi chunk", center_frequency=float(center) or None, time_ns=time_ns or None)


def _exact(body: bytes, header_rate: int) -> Claims:
    """Our own chunk, unless an editor has changed the header's rate and left the chunk behind."""
    try:
        fields: dict[str, Any] = json.loads(body)
        rate, center, time_ns = (fields[k] for k in ("sample_rate", "center_frequency", "time_ns"))
        if fields["version"] != 1 or min(max(round(rate), 1), _U32) != header_rate:
            return {}
        return claims(
            "WAV scs chunk",
            sample_rate=float(rate),
            center_frequency=None if center is None else float(center),
            time_ns=None if time_ns is None else int(time_ns),
        )
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        return {}

"""Version 1 of the messages, as docs/wire.md defines it: ``[topic, JSON header, payload]``."""

from functools import cache, lru_cache
from typing import Annotated, Any, Literal, TypeVar

import msgspec
import numpy as np
from msgspec import Meta

from streamcs._stream import GAP, Band, Cancelled, Chunk, StreamInfo, Window
from streamcs.cs._arrays import Array
from streamcs.cs._sensing.front_end import FrontEnd

WINDOWS = b"streamcs/windows/v1/"
COEFFICIENTS = b"streamcs/coefficients/v1/"
MEASUREMENTS = b"streamcs/measurements/v1/"
MONITOR = b"streamcs/monitor/v1/"
HEALTH = b"streamcs/health/v1/"
SIGNALS = b"streamcs/signals/v1/"
TOPICS = (WINDOWS, COEFFICIENTS, MEASUREMENTS, MONITOR, HEALTH, SIGNALS)
TOPIC_OF = {"samples": WINDOWS, "coefficients": COEFFICIENTS, "measurements": MEASUREMENTS}

MAX_PART_BYTES = 8 * 2**20
SAMPLE = np.dtype("<c8")

Count = Annotated[int, Meta(ge=0, le=2**62)]
Positive = Annotated[int, Meta(ge=1, le=2**62)]
Rate = Annotated[float, Meta(ge=1e-3, le=1e15)]
Hertz = Annotated[float, Meta(ge=-1e18, le=1e18)]
Ratio = Annotated[float, Meta(gt=0, le=2**16)]
Reason = Literal["finished", "stopped", "failed"]
Kind = Literal["signal", "dc", "image", "spur"]


class Malformed(ValueError):
    """A message or block that breaks the format."""


#: What decoding bad bytes can raise; msgspec's errors and `Malformed` are among them.
BAD_DATA = (ValueError, msgspec.MsgspecError, RecursionError)


class Envelope(msgspec.Struct, kw_only=True, gc=False):
    """The keys of every header."""

    stream: Annotated[str, Meta(max_length=64)]
    name: str = ""
    live: bool = False
    """True if the publisher never waits for a subscriber."""
    sequence: Count
    """How many windows the stream had before this message, whether or not anyone listened."""
    samples_before: Count
    """How many samples those held. Unlike `sample_index` it does not jump at the source's gaps."""
    sample_index: Count


class Listed(msgspec.Struct, kw_only=True, gc=False):
    """A transmission on the monitor topic. It has its own tuning, since a retune may end it."""

    sample_index: Count
    length: Positive
    sample_rate: Rate
    center_frequency: Hertz | None
    time_ns: Annotated[str, Meta(pattern=r"^-?[0-9]{1,19}$")] | None
    low: Hertz
    high: Hertz
    peak_frequency: Hertz
    power_db: float
    peak_db: float
    snr_db: float | None
    kind: Kind
    continuing: bool


class Notice(Envelope, kw_only=True, gc=False, omit_defaults=True):
    """A message with no payload: the stream's end, a pointer to another topic, or health."""

    end: bool = False
    reason: str | None = None
    moved: str | None = None
    health: dict[str, Any] | None = None
    ended: tuple[Listed, ...] = ()
    """At the end: the transmissions that no frame has carried."""


class BlockHeader(Envelope, kw_only=True, gc=False):
    """Heads several windows' coefficients."""

    windows: Positive
    length: Positive


class Stretch(Envelope, kw_only=True, gc=False):
    """Heads a stretch of the stream, and says what its numbers mean."""

    length: Positive
    sample_rate: Rate
    center_frequency: Hertz | None = None
    time_ns: Annotated[str, Meta(max_length=32)] | None = None
    full_scale: float | None = None

    def stream_info(self, front_end: FrontEnd | None = None) -> StreamInfo:
        fields = self.sample_rate, self.center_frequency, self.full_scale, self.name, front_end
        if self.time_ns is None:
            return _info(*fields, None)
        elapsed = _info(*fields, 0).time_ns(self.sample_index) or 0
        start = int(self.time_ns) - elapsed
        if abs(start) >= 2**63:
            raise Malformed(f"the time {self.time_ns} is out of range")
        return _info(*fields, start)


class WindowHeader(Stretch, kw_only=True, gc=False):
    bands: tuple[Band, ...] = ()
    cancelled: tuple[Cancelled, ...] = ()
    snr_db: float | None = None
    noise_db: float | None = None
    ratio: Ratio = 1.0
    flags: tuple[str, ...] = ()
    estimator: str | None = None


class MeasurementsHeader(Stretch, kw_only=True, gc=False):
    front_end: FrontEnd
    gap: bool = False


class Position:
    """Where a stream has got to, which is what a header's envelope says."""

    __slots__ = ("live", "name", "sample_index", "samples_before", "sequence", "stream")

    def __init__(self, stream: str, name: str = "", live: bool = False) -> None:
        self.stream = stream
        self.name = name
        self.live = live
        self.sequence = self.samples_before = self.sample_index = 0

    def advance(self, sample_index: int, length: int) -> None:
        self.sequence += 1
        self.samples_before += length
        self.sample_index = sample_index + length

    def envelope(self, sample_index: int | None = None) -> dict[str, Any]:
        return {
            "stream": self.stream,
            "name": self.name,
            "live": self.live,
            "sequence": self.sequence,
            "samples_before": self.samples_before,
            "sample_index": self.sample_index if sample_index is None else sample_index,
        }


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)


to_json = msgspec.json.Encoder(enc_hook=_plain).encode
Header = TypeVar("Header", bound=Envelope)


_decoder = cache(msgspec.json.Decoder)


def from_json(data: bytes, kind: type[Header]) -> Header:
    header: Header = _decoder(kind).decode(data)
    return header


def with_gap(flags: tuple[str, ...]) -> tuple[str, ...]:
    return flags if GAP in flags else (GAP, *flags)


def meaning(info: StreamInfo, sample_index: int) -> dict[str, Any]:
    """The keys that a `Stretch` takes from its stream's info."""
    time_ns = info.time_ns(sample_index)
    return {
        "sample_rate": info.sample_rate,
        "center_frequency": info.center_frequency,
        "time_ns": None if time_ns is None else str(time_ns),
        "full_scale": info.full_scale,
    }


def window_header(window: Window, position: Position) -> bytes:
    # Spelled out, because unpacking `envelope` and `meaning` would double the cost of a window.
    info = window.info
    time_ns = info.time_ns(window.sample_index)
    return to_json(
        WindowHeader(
            stream=position.stream,
            name=position.name,
            live=position.live,
            sequence=position.sequence,
            samples_before=position.samples_before,
            sample_index=window.sample_index,
            length=window.length,
            sample_rate=info.sample_rate,
            center_frequency=info.center_frequency,
            time_ns=None if time_ns is None else str(time_ns),
            full_scale=info.full_scale,
            bands=window.bands,
            cancelled=window.cancelled,
            snr_db=window.snr_db,
            noise_db=window.noise_db,
            ratio=window.ratio,
            flags=window.flags,
            estimator=window.estimator,
        )
    )


def decode_window(data: bytes, payload: Any) -> tuple[WindowHeader, Window]:
    header = from_json(data, WindowHeader)
    if len(payload) != header.length * SAMPLE.itemsize:
        raise Malformed(f"{len(payload)} bytes are not {header.length} samples")
    return header, Window(
        info=header.stream_info(),
        sample_index=header.sample_index,
        samples=_samples(payload),
        bands=header.bands,
        cancelled=header.cancelled,
        snr_db=header.snr_db,
        noise_db=header.noise_db,
        ratio=header.ratio,
        flags=header.flags,
        estimator=header.estimator,
    )


def measurements_header(chunk: Chunk, position: Position) -> bytes:
    assert chunk.info.front_end is not None
    return to_json(
        MeasurementsHeader(
            **position.envelope(chunk.index),
            **meaning(chunk.info, chunk.index),
            length=chunk.length,
            front_end=chunk.info.front_end,
            gap=chunk.gap,
        )
    )


def decode_measurements(data: bytes, payload: Any) -> tuple[MeasurementsHeader, Chunk]:
    header = from_json(data, MeasurementsHeader)
    period, columns = header.front_end.period, header.front_end.measurements
    rows = (header.sample_index % period + header.length + period - 1) // period
    if len(payload) != rows * columns * SAMPLE.itemsize:
        raise Malformed(f"{len(payload)} bytes are not {rows} rows of {columns} measurements")
    return header, Chunk(
        data=_samples(payload).reshape(rows, columns),
        index=header.sample_index,
        info=header.stream_info(header.front_end),
        span=header.length,
        gap=header.gap,
    )


def _samples(payload: Any) -> Array:
    """With no copy, unless libzmq left a small part unaligned in a buffer that it shares."""
    samples = np.frombuffer(payload, SAMPLE)
    return samples if len(samples) > 1024 and samples.flags.aligned else samples.copy()


@lru_cache(maxsize=8)
def _info(
    sample_rate: float,
    center_frequency: float | None,
    full_scale: float | None,
    name: str,
    front_end: FrontEnd | None,
    start_time_ns: int | None,
) -> StreamInfo:
    """One object for as long as nothing changes, which sinks recognise at once."""
    return StreamInfo(
        sample_rate=sample_rate,
        center_frequency=center_frequency,
        start_time_ns=start_time_ns,
        front_end=front_end,
        full_scale=full_scale,
        name=name,
    )

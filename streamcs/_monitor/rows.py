"""A publisher's frame as the page draws it, and what to say of the break before it."""

import math
from datetime import UTC, datetime
from typing import Any, NamedTuple

import msgspec
import numpy as np

from streamcs._formats.frames import Frame, FrameHeader
from streamcs._stream import GAP, StreamInfo

LAST_TIME = 2.5e11
"""Seconds since 1970 that a calendar with four-digit years can still show."""


class Row(NamedTuple):
    header: msgspec.Raw
    traces: bytes
    """int16 hundredths of a dB, for each trace that the header names."""


class Moment(NamedTuple):
    time: float | None
    """Seconds since 1970, if the stream has a clock."""
    elapsed: float
    """Seconds since the stream's sample 0."""

    @property
    def utc(self) -> str | None:
        if self.time is None:
            return None
        return datetime.fromtimestamp(self.time, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


class Break(NamedTuple):
    kind: str
    """``gap`` or ``retune``."""
    cause: str
    samples: int | None
    """How many are missing, if that is known."""
    text: str


def span(info: StreamInfo) -> tuple[float, float]:
    center = info.center_frequency or 0.0
    return center - info.sample_rate / 2, center + info.sample_rate / 2


def moment(info: StreamInfo, index: int) -> Moment:
    time_ns = info.time_ns(index)
    time = time_ns / 1e9 if time_ns is not None and 0 <= time_ns < LAST_TIME * 1e9 else None
    return Moment(time, index / info.sample_rate)


def megahertz(hertz: float) -> str:
    return f"{hertz / 1e6:.6f}".rstrip("0").rstrip(".")


def lasting(seconds: float) -> str:
    for unit, size, most in ("ms", 1e-3, 1), ("s", 1, 120), ("min", 60, 7200), ("h", 3600, 172_800):
        if seconds < most:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds / 86_400:,.1f} days"


def break_between(last: FrameHeader, now: FrameHeader) -> Break | None:
    if now.stream != last.stream:
        return Break("gap", "restart", None, "Gap: the publisher restarted")
    missing = now.sample_index - last.sample_index - last.length
    amount = lasting(missing / now.sample_rate)
    if (now.center_frequency, now.sample_rate) != (last.center_frequency, last.sample_rate):
        text = f"Retuned to {megahertz(now.center_frequency or 0)} MHz"
        lost = missing or (None if GAP in now.flags else 0)
        return Break("retune", "source", lost, text + (f", {amount} lost" if lost else ""))
    if now.sequence != last.sequence + last.windows:
        return Break("gap", "link", missing, f"Gap: {amount} did not reach the monitor")
    if missing:
        return Break("gap", "source", missing, f"Gap: the receiver lost {amount}")
    if GAP in now.flags:
        return Break("gap", "source", None, "Gap of unknown length")
    return None


def floor_of(header: FrameHeader) -> float | None:
    """The whole span's noise folds into the measurements, so a bin sees `ratio` times its share."""
    if header.noise_db is None:
        return None
    return header.noise_db + 10 * math.log10(header.ratio / header.bins)


def make_row(number: int, frame: Frame, start: float, mark: object) -> Row:
    """`start` is on the history's axis."""
    header, spectra = frame.header, frame.spectra
    names = [name for name in ("mean", "peak", "removed", "removed_peak") if name in spectra]
    levels = np.array([spectra[name] for name in names])
    low, high = span(frame.info)
    fields: dict[str, Any] = {
        "number": number,
        "start": start,
        "low": low,
        "high": high,
        "bins": header.bins,
        "traces": names,
        "bands": [(band.low, band.high) for band in header.bands],
        "cancelled": header.cancelled,
        "noise": header.noise_db,
        "ratio": header.ratio,
        "flags": header.flags,
        "seconds": header.length / header.sample_rate,
        "highest": float(levels.max()),
        "loudest": float(spectra["peak"].max()),
        "floor": floor_of(header),
        "mark": mark,
    }
    traces = np.rint(100 * levels).astype("<i2").tobytes()
    return Row(msgspec.Raw(msgspec.json.encode(fields)), traces)

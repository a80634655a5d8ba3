"""A transmission, and its row in a list: CSV, or a line of JSON. docs/signals.md defines them."""

import csv
import io
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import msgspec

from streamcs._formats.messages import Kind as Kind
from streamcs._formats.messages import Listed
from streamcs._formats.sigmf import time_text
from streamcs._stream import StreamInfo, Window

COLUMNS = (
    *("input", "sample_index", "samples", "start_s", "duration_s", "start_utc"),
    *("low_hz", "high_hz", "center_hz", "width_hz", "power_dbfs", "peak_dbfs"),
    *("peak_hz", "snr_db", "kind", "continuing"),
)
CSV_HEADER = ",".join(COLUMNS).encode() + b"\r\n"


class Transmission(msgspec.Struct, frozen=True, kw_only=True):
    """Something that was on the air. Frequencies are in hertz, and levels in dBFS."""

    info: StreamInfo
    """Of the stream that it was found in."""
    sample_index: int
    length: int
    low: float
    high: float
    """The bands from `low` to `high` hold 99% of its energy."""
    peak_frequency: float
    power_db: float
    """The mean over its duration."""
    peak_db: float
    """Of its strongest band at its strongest."""
    snr_db: float | None
    """Its mean power over that of the noise from `low` to `high`, if the noise is known."""
    kind: Kind = "signal"
    continuing: bool = False
    """True if it is still going on, and a later one carries on from it."""
    cutout: Window | None = None
    """Its samples at baseband, with a little time on either side, if they were asked for."""

    @property
    def center(self) -> float:
        return (self.low + self.high) / 2

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def start(self) -> float:
        """Seconds from sample 0."""
        return self.sample_index / self.info.sample_rate

    @property
    def duration(self) -> float:
        """Seconds."""
        return self.length / self.info.sample_rate

    @property
    def time_ns(self) -> int | None:
        """When it began, if the stream has a clock."""
        return self.info.time_ns(self.sample_index)


_MEASURES = [name for name in Listed.__struct_fields__ if name in Transmission.__struct_fields__]


def as_listed(found: Transmission) -> Listed:
    return Listed(
        sample_rate=found.info.sample_rate,
        center_frequency=found.info.center_frequency,
        time_ns=None if found.time_ns is None else str(found.time_ns),
        **{name: getattr(found, name) for name in _MEASURES},
    )


def from_listed(listed: Listed, name: str) -> Transmission:
    """`name` is the stream's."""
    info = StreamInfo(
        sample_rate=listed.sample_rate,
        center_frequency=listed.center_frequency,
        start_time_ns=0,
        name=name,
    )
    elapsed = info.time_ns(listed.sample_index) or 0
    start = None if listed.time_ns is None else int(listed.time_ns) - elapsed
    info = msgspec.structs.replace(info, start_time_ns=start)
    return Transmission(info=info, **{name: getattr(listed, name) for name in _MEASURES})


def input_name(path: Path) -> str:
    """For the ``input`` column."""
    return "standard input" if str(path) == "-" else os.path.abspath(path)  # noqa: PTH100


def row(input: str, found: Transmission) -> dict[str, Any]:
    """By the names of `COLUMNS`."""
    time_ns = found.time_ns
    values = (
        *(input, found.sample_index, found.length),
        *(round(found.start, 6), round(found.duration, 6)),
        None if time_ns is None else time_text(time_ns),
        *(round(value, 1) for value in (found.low, found.high, found.center, found.width)),
        *(round(value, 1) for value in (found.power_db, found.peak_db, found.peak_frequency)),
        None if found.snr_db is None else round(found.snr_db, 1),
        *(found.kind, found.continuing),
    )
    return dict(zip(COLUMNS, values, strict=True))


def as_csv(input: str, found: Iterable[Transmission]) -> bytes:
    name = as_cell(input)
    cells = (row(name, each) | {"continuing": int(each.continuing)} for each in found)
    return csv_lines(each.values() for each in cells).encode()


def as_json_lines(input: str, found: Iterable[Transmission]) -> bytes:
    input = input.encode(errors="backslashreplace").decode()
    return msgspec.json.Encoder().encode_lines(row(input, each) for each in found)


def as_cell(name: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    name = name.encode(errors="backslashreplace").decode()
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


def csv_lines(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    # Quoted, so that a spreadsheet that splits at semicolons cannot start a cell inside a name.
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)
    return text.getvalue()

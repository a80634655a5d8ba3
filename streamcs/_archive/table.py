"""The table of detected signals: CSV, a row for each signal."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path

from streamcs._formats.sigmf import time_text
from streamcs.blocks._signals.joining import Signal

NAME = "signals.csv"
HEADER = (
    b"input,sample_index,samples,start_s,duration_s,start_utc,"
    b"low_hz,high_hz,center_hz,width_hz,power_dbfs,peak_dbfs\r\n"
)


def rows(input: Path, signals: Iterable[Signal]) -> bytes:
    """The path is absolute and quoted, so that no spreadsheet takes a name for a formula."""
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(_row(input, s) for s in signals)
    return text.getvalue().encode(errors="backslashreplace")


def _row(input: Path, signal: Signal) -> list[object]:
    time_ns = signal.info.time_ns(signal.start)
    hertz = signal.low, signal.high, signal.center, signal.width
    return [
        str(input),
        signal.start,
        signal.stop - signal.start,
        round(signal.start / signal.info.sample_rate, 6),
        round(signal.duration, 6),
        "" if time_ns is None else time_text(time_ns) or "",
        *(round(value, 1) for value in hertz),
        round(signal.power_db, 1),
        round(signal.peak_db, 1),
    ]

"""The monitor's files: the spectrum in rtl_power's format, and events as JSON lines."""

import threading
import time
from pathlib import Path
from typing import Any

import msgspec

from streamcs._formats.transmissions import Transmission
from streamcs._monitor.intervals import Interval
from streamcs._monitor.rows import span
from streamcs.blocks._sinks.files.output import Output

EVENTS_VERSION = 1
FLOOR_DB = -200.0
"""An empty bin has no level, but rtl_power's readers need a number."""


def rtl_power_line(interval: Interval) -> str:
    """``date, time, Hz low, Hz high, Hz step, samples, dB, dB, ...``, in local time.

    rtl_power ends a line by repeating its last bin, and readers count on the extra value.
    """
    low, high = span(interval.info)
    levels = interval.mean_db.clip(FLOOR_DB).tolist()
    stamp = time.strftime("%Y-%m-%d, %H:%M:%S", time.localtime(interval.clock))
    fields = [stamp, round(low), round(high), f"{(high - low) / len(levels):.2f}", interval.windows]
    return ", ".join([*map(str, fields), *(f"{level:.2f}" for level in [*levels, levels[-1]])])


def describe(signal: Transmission) -> dict[str, Any]:
    """A signal as the events give it."""
    return {
        "sample_index": signal.sample_index,
        "duration": signal.duration,
        "center": signal.center,
        "width": signal.width,
        "power_db": round(signal.power_db, 2),
        "kind": signal.kind,
    }


class Logs:
    """Takes whole lines from any thread. Each is in the file when its call returns."""

    def __init__(self, *, csv: Path | None, events: Path | None, force: bool) -> None:
        self._lock = threading.Lock()
        self._csv = csv and Output(csv, force)
        self._events = events and Output(events, force)

    def interval(self, interval: Interval) -> None:
        if self._csv:
            with self._lock:
                self._csv.write(f"{rtl_power_line(interval)}\n".encode())

    def event(self, event: str, fields: dict[str, Any]) -> None:
        if self._events:
            line = msgspec.json.encode({"version": EVENTS_VERSION, "event": event, **fields})
            with self._lock:
                self._events.write(line + b"\n")

    def close(self) -> None:
        for output in (self._csv, self._events):
            if output:
                output.close()

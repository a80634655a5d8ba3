"""What the monitor knows of one publisher, in bounded memory."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice, pairwise
from typing import Any, Generic, TypeVar

import msgspec
import numpy as np

from streamcs._formats.frames import Frame, FrameHeader
from streamcs._formats.messages import Notice
from streamcs._formats.transmissions import Transmission
from streamcs._monitor.intervals import Integrator, Interval
from streamcs._monitor.logs import Logs
from streamcs._monitor.remote import Remote
from streamcs._monitor.rows import Break, Row, break_between, make_row, moment
from streamcs._stream import GAP, Outline
from streamcs.blocks._signals.detector import Detector
from streamcs.blocks._signals.slices import Slice, noise_of

KEPT_ROWS, KEPT_INTERVALS, KEPT_SIGNALS = 600, 600, 10_000
SILENT_SECONDS = 2.0
_SHOWN_SIGNALS, _SHOWN_MARKS = 60, 20
_MOST_SLICES, _MOST_RUNS = 64, 8192

Item = TypeVar("Item")


class _Recent(Generic[Item]):
    """The last items of a sequence that is numbered from 0."""

    def __init__(self, size: int) -> None:
        self.count = 0
        self._items: deque[Item] = deque(maxlen=size)

    def add(self, item: Item) -> None:
        self._items.append(item)
        self.count += 1

    def since(self, number: int) -> list[Item]:
        return list(islice(reversed(self._items), max(0, self.count - number)))[::-1]


class _Health(msgspec.Struct):
    """What the page shows of a run's status."""

    state: str = ""
    problems: tuple[str, ...] = ()
    counters: dict[str, int] = {}


def describe(signal: Transmission) -> dict[str, Any]:
    """A signal as the page, its CSV and the events give it."""
    return {
        "sample_index": signal.sample_index,
        "duration": signal.duration,
        "center": signal.center,
        "width": signal.width,
        "power_db": round(signal.power_db, 2),
        "kind": signal.kind,
    }


class Watch:
    """One thread calls `take` and `finish`; any may call the rest."""

    def __init__(
        self, endpoint: str, *, logs: Logs, interval: float, remote: Remote | None
    ) -> None:
        self.endpoint, self.remote = endpoint, remote
        self.name = ""
        self.status = "waiting"
        self.failed = False
        self._logs = logs
        self._lock = threading.RLock()
        self._last: Frame | None = None
        self._heard = time.monotonic()
        self._health = (-SILENT_SECONDS, _Health())
        self._gaps = 0
        self._detector, self._integrator = Detector(), Integrator(interval)
        self._rows: _Recent[Row] = _Recent(KEPT_ROWS)
        self._occupancy: _Recent[msgspec.Raw] = _Recent(KEPT_INTERVALS)
        self._signals: deque[Transmission] = deque(maxlen=KEPT_SIGNALS)
        self._marks: deque[dict[str, Any]] = deque(maxlen=_SHOWN_MARKS)

    def take(self, item: Frame | Notice | None) -> None:
        """The next message, or None to say that some time has passed without one."""
        if isinstance(item, Frame):
            self._take_frame(item)
        elif item is not None and item.health is not None:
            with suppress(msgspec.ValidationError):  # another program's idea of health
                self._health = time.monotonic(), msgspec.convert(item.health, _Health)
        elif item is not None and item.end:
            self.finish()
            self.status, self.failed = "ended", item.reason == "failed"
            self._log("end", item.sample_index, {"reason": item.reason})
        if self.status == "live" and time.monotonic() - self._heard > SILENT_SECONDS:
            self.status = "silent"
            assert self._last is not None
            self._log("silent", self._last.header.sample_index + self._last.header.length, {})

    def finish(self) -> None:
        """End the signals and the interval that are under way."""
        with self._lock:
            ended = self._detector.flush()
        self._keep(ended, self._integrator.flush())

    def since(self, row: int, interval: int) -> tuple[list[Row], list[msgspec.Raw]]:
        """The rows and intervals of occupancy from these numbers on, as far as they are kept."""
        with self._lock:
            return self._rows.since(row), self._occupancy.since(interval)

    def signals(self, limit: int | None = None) -> list[tuple[Transmission, bool]]:
        """The newest first, each with whether it is still going on."""
        with self._lock:
            ongoing = [(signal, True) for signal in self._detector.ongoing()[::-1]]
            ended = ((signal, False) for signal in reversed(self._signals))
            return list(islice(chain(ongoing, ended), limit))

    def state(self) -> dict[str, Any]:
        now = time.monotonic()
        heard, health = self._health
        with self._lock:
            marks = list(reversed(self._marks))
        shown = self.signals(_SHOWN_SIGNALS)
        return {
            "endpoint": self.endpoint,
            "name": self.name,
            "status": self.status,
            "failed": self.failed,
            "quiet": now - self._heard,
            "publisher": health.state if now - heard < SILENT_SECONDS else None,
            "problems": health.problems if now - heard < SILENT_SECONDS else (),
            "gaps": self._gaps,
            "dropped": health.counters.get("samples_dropped"),
            "marks": marks,
            "signals": [
                moment(signal.info, signal.sample_index)._asdict()
                | describe(signal)
                | {"number": len(shown) - place, "ongoing": ongoing}
                for place, (signal, ongoing) in enumerate(shown)
            ],
            "control": self.remote and self.remote.state,
        }

    def _take_frame(self, frame: Frame) -> None:
        header, last = frame.header, self._last
        mark = last and break_between(last.header, header)
        row = make_row(self._rows.count, frame, mark)
        start = header.sample_index
        with self._lock:
            ended = [t for at in _slices(header) for t in self._detector.add(frame.info, at)]
            self._rows.add(row)
        self._keep(ended, self._integrator.add(frame))
        self._last, self._heard = frame, time.monotonic()
        self.name, self.status = header.name, "live"
        if mark:
            self._note(mark, frame)
        if last is None or last.header.stream != header.stream:
            self._log("start", start, _tuning(frame))

    def _note(self, mark: Break, frame: Frame) -> None:
        index = frame.header.sample_index
        self._gaps += mark.kind == "gap"
        with self._lock:
            when = moment(frame.info, index)._asdict()
            self._marks.append({**when, "kind": mark.kind, "text": mark.text})
        more = _tuning(frame) if mark.kind == "retune" else {"cause": mark.cause}
        self._log(mark.kind, index, {**more, "samples_missing": mark.samples})

    def _keep(self, ended: list[Transmission], interval: Interval | None) -> None:
        with self._lock:
            self._signals += ended
        for signal in ended:
            fields = {"time": moment(signal.info, signal.sample_index).utc, **describe(signal)}
            self._log("signal", signal.sample_index, fields, signal.info.name)
        if interval is None:
            return
        shown = {
            "number": self._occupancy.count,
            **moment(interval.info, interval.sample_index)._asdict(),
            "seconds": interval.seconds,
            "bands": interval.occupancy.tolist(),
        }
        with self._lock:
            self._occupancy.add(msgspec.Raw(msgspec.json.encode(shown)))
        self._logs.interval(interval)

    def _log(self, event: str, index: int, fields: dict[str, Any], name: str | None = None) -> None:
        common = {
            "endpoint": self.endpoint,
            "name": self.name if name is None else name,
            "time": self._last and moment(self._last.info, index).utc,
            "sample_index": index,
        }
        self._logs.event(event, common | fields)


def _slices(header: FrameHeader) -> Iterator[Slice]:
    """A frame, divided wherever a band turns on or off."""
    start = header.sample_index
    runs = [
        (run.sample_index - start, run.length, run.low, run.high, run.power_db)
        for run in header.activity[:_MOST_RUNS]
        if run.low + 1e-9 < run.high
    ]
    on, lengths, lows, highs, powers = np.array(runs, float).reshape(-1, 5).T
    changes = np.union1d(on, on + lengths)
    changes = changes[(changes > 0) & (changes < header.length)].astype(int).tolist()
    noise, gap = noise_of(header.noise_db, header.ratio), GAP in header.flags
    for first, last in pairwise([0, *changes[:: 1 + len(changes) // _MOST_SLICES], header.length]):
        active = (on < last) & (first < on + lengths)
        bands = Outline(lows[active], highs[active], powers[active])
        yield Slice(start + first, start + last, gap and not first, bands, noise)


def _tuning(frame: Frame) -> dict[str, Any]:
    return {"sample_rate": frame.info.sample_rate, "center_frequency": frame.info.center_frequency}

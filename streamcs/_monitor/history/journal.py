"""One station's part of the history, as it is written."""

import hashlib
import itertools
import threading
import time
import zlib
from collections.abc import Iterable
from typing import NamedTuple

import msgspec
from msgspec.structs import astuple

from streamcs._formats.transmissions import Transmission
from streamcs._monitor.history import query
from streamcs._monitor.history.lines import Line, Pyramid
from streamcs._monitor.history.store import Store, damaged
from streamcs._monitor.intervals import Interval
from streamcs._monitor.rows import moment

_SAVE_SECONDS = 2.0
"""What a kill can lose."""
_SAVE_LINES = 250
_MOST_TUNINGS = 64
"""Of a scanning receiver, whose lines are gathered side by side."""


class Identity(NamedTuple):
    source: str
    """A publisher's endpoint, or a recording's absolute path."""
    name: str
    recording: bool = False

    @property
    def id(self) -> str:
        return hashlib.sha256(msgspec.json.encode(self[:2])).hexdigest()[:12]


class Mark(msgspec.Struct, frozen=True):
    """A gap or a retune."""

    start: float
    stop: float
    kind: str
    text: str


class Summary(msgspec.Struct):
    """The ``state`` of a station in the store. Times are on the history's axis."""

    first: float | None = None
    last: float | None = None
    latest: float | None = None
    """Where the newest frame ended, which is before `last` if a clock was set back."""
    span: tuple[float, float] | None = None
    floor: float | None = None
    """The noise in a bin, in dB, as it last was."""
    clock: bool = True
    """False if its times count from the start of a recording."""
    longest: float = 0.0
    """Seconds of the longest frame or transmission: how far back a search must look."""
    heard: float = 0.0
    """By the monitor's own clock."""
    stream: str = ""
    """The last stream's identity; or, of a recording that was read whole, that of its files."""
    gaps: int = 0


class History:
    """The store, and the journals in it."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.line_ids = itertools.count(
            store.read("SELECT ifnull(max(id), 0) FROM lines")[0][0] + 1
        )

    def receivers(self) -> list[Identity]:
        rows = self.store.read(
            "SELECT source, name FROM stations WHERE NOT recording ORDER BY 2, 1"
        )
        return [Identity(*row) for row in rows]


class Journal:
    """One thread adds to it; any may `save` it and read the store."""

    def __init__(self, history: History, identity: Identity) -> None:
        self.store, self.identity, self.id = history.store, identity, identity.id
        self._ids = history.line_ids
        stored = self.store.read("SELECT state FROM stations WHERE id = ?", [self.id])
        try:
            self.summary = msgspec.json.decode(stored[0][0] if stored else "{}", type=Summary)
        except (msgspec.DecodeError, TypeError) as error:
            raise damaged(error) from None
        self._lock = threading.Lock()
        self._pyramids: dict[tuple[float, float], Pyramid] = {}
        self._unsaved: set[tuple[float, float]] = set()
        self._changes, self._saved_at = 0, time.monotonic()

    def add_line(self, line: Line) -> None:
        summary, tuning = self.summary, (line.low, line.high)
        with self._lock:
            known = self._pyramids.pop(tuning, None)  # so that the latest comes last
            pyramid = self._pyramids[tuning] = known or Pyramid()
            self._write_lines(pyramid.add(line))
            self._unsaved.add(tuning)
            if len(self._pyramids) > _MOST_TUNINGS:
                self._unsaved.discard(oldest := next(iter(self._pyramids)))
                self._write_lines(self._pyramids.pop(oldest).unfinished(self._ids))
            self._cover(line.start, line.stop)
            summary.latest, summary.span, summary.heard = line.stop, tuning, time.time()

    def add_transmission(self, found: Transmission, start: float) -> None:
        values = query.as_row(found, start)
        places = ", ".join("?" * len(values))
        with self._lock:
            self.store.write(
                f"INSERT INTO transmissions VALUES (NULL, ?, {places})", [self.id, *values]
            )
            self._cover(start, start + found.duration)

    def add_mark(self, mark: Mark) -> None:
        self.summary.gaps += mark.kind == "gap"
        self.store.write(
            "INSERT INTO marks VALUES (NULL, ?, ?, ?, ?, ?)", [self.id, *astuple(mark)]
        )

    def add_interval(self, interval: Interval, start: float) -> None:
        if len(interval.occupancy):
            when = moment(interval.info, interval.sample_index)
            data = zlib.compress(interval.occupancy.astype("<f8").tobytes(), 1)
            self.store.write(
                "INSERT INTO occupancy VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)",
                [self.id, start, start + interval.seconds, *when, interval.seconds, data],
            )

    def last_marks(self, count: int) -> list[Mark]:
        """The oldest first."""
        rows = self.store.read(
            "SELECT start, stop, kind, text FROM marks WHERE station = ? "
            "ORDER BY start DESC LIMIT ?",
            [self.id, count],
        )
        return [Mark(*row) for row in reversed(rows)]

    def restart(self) -> None:
        """Forget everything, before anything is added."""
        self.store.forget(self.id)
        self.summary = Summary()
        self.save(anyway=True)

    def save_if_due(self) -> None:
        if self._changes >= _SAVE_LINES or time.monotonic() > self._saved_at + _SAVE_SECONDS:
            self.save()
            # A page's long search holds up no live frame, but a recording must not outrun it.
            self.store.commit(wait=self.identity.recording)

    def save(self, *, anyway: bool = False) -> None:
        """Hand the store the unfinished lines and the summary, if they have changed."""
        with self._lock:
            for tuning in self._unsaved:
                self._write_lines(self._pyramids[tuning].unfinished(self._ids))
            if self._changes or anyway:
                state = msgspec.json.encode(self.summary).decode()
                values = [self.id, *self.identity, state]
                self.store.write("REPLACE INTO stations VALUES (?, ?, ?, ?, ?)", values)
            self._unsaved, self._changes, self._saved_at = set(), 0, time.monotonic()

    def _cover(self, start: float, stop: float) -> None:
        summary = self.summary
        summary.first = start if summary.first is None else min(summary.first, start)
        summary.last = stop if summary.last is None else max(summary.last, stop)
        summary.longest = max(summary.longest, stop - start)
        self._changes += 1

    def _write_lines(self, lines: Iterable[tuple[int, Line]]) -> None:
        for level, line in lines:
            place = line.start, line.stop, line.seconds, line.low, line.high
            self.store.write(
                "INSERT INTO lines VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE "
                "SET start = excluded.start, stop = excluded.stop, seconds = excluded.seconds, "
                "data = excluded.data",
                [line.id or next(self._ids), self.id, level, *place, line.encode()],
            )

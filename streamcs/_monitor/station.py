"""A station is what one panel of the page shows: a receiver, or a recording.

A receiver is known by its endpoint and its name, in this run of the monitor and in later ones.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any

from streamcs._formats.frames import Frame
from streamcs._formats.transmissions import Transmission
from streamcs._monitor.history.journal import History, Identity, Journal, Mark
from streamcs._monitor.history.lines import Line
from streamcs._monitor.history.query import Entry, Transmissions
from streamcs._monitor.intervals import Interval
from streamcs._monitor.rows import LAST_TIME, Break, Row, floor_of, lasting, make_row, moment
from streamcs._stream import StreamInfo

if TYPE_CHECKING:
    from streamcs._monitor.remote import Remote
    from streamcs._monitor.samples import Samples

KEPT_ROWS = 100
_SHOWN_MARKS = 50
_CLOCK_SLACK_SECONDS, _ROUNDING_SECONDS = 1.0, 1e-5


def _earlier() -> dict[str, Any]:
    return {"status": "earlier"}


class Station:
    """One thread adds to it; any may read it."""

    def __init__(self, history: History, identity: Identity) -> None:
        self.identity, self.id = identity, identity.id
        self.journal = Journal(history, identity)
        #: Set by whatever feeds it: the ``status``, and what goes with that.
        self.condition: Callable[[], dict[str, Any]] = _earlier
        self.remote: Remote | None = None
        self.samples: Samples | None = None
        #: When a page last showed it.
        self.shown_at = 0.0
        self._lock = threading.Lock()
        self._rows: deque[Row] = deque(maxlen=KEPT_ROWS)
        self._count = self._listed = 0
        self._marks = deque(self.journal.last_marks(_SHOWN_MARKS), _SHOWN_MARKS)
        self._ongoing: Sequence[Entry] = ()
        self._stream: str | None = None
        #: For a stream with no clock: where its sample 0 lies, at each rate that it has had.
        self._origins: dict[float, float] = {}

    def leave(self) -> None:
        """Another receiver has taken its endpoint."""
        self.condition, self.remote = _earlier, None
        self.journal.save()

    def restart(self) -> None:
        """Forget it all, to read a recording again."""
        self.journal.restart()
        self._marks.clear()

    def place(self, info: StreamInfo, index: int) -> float:
        """A sample's time on the history's axis. A stream with no clock starts when it is first
        heard, and a recording with none at 0; either follows whatever came before."""
        when = moment(info, index)
        if when.time is not None:
            return when.time
        if info.sample_rate not in self._origins:
            last = self.journal.summary.last
            now = (when.elapsed if last is None else 0) if self.identity.recording else time.time()
            self._origins[info.sample_rate] = max(now, last or 0) - when.elapsed
        return min(self._origins[info.sample_rate] + when.elapsed, LAST_TIME)

    def add_frame(self, frame: Frame, before: Break | None) -> None:
        """`before` is the break since this station's last frame, if the caller heard that."""
        header, summary = frame.header, self.journal.summary
        if header.stream != self._stream:
            self._origins = {}
        start = self.place(frame.info, header.sample_index)
        if self.identity.recording and summary.first is None:
            summary.clock = moment(frame.info, header.sample_index).time is not None
        mark = self._mark(start, header.stream, before)
        self._stream = summary.stream = header.stream
        summary.floor = floor_of(header) or summary.floor
        self.journal.add_line(Line.of(frame, start))
        if mark:
            self.journal.add_mark(mark)
        row = None if self.identity.recording else make_row(self._count, frame, start, mark)
        with self._lock:
            self._marks += [mark] if mark else []
            self._rows += [row] if row else []
            self._count += bool(row)

    def add_transmissions(
        self, ended: Sequence[Transmission], ongoing: Sequence[Transmission] = ()
    ) -> None:
        self._ongoing = [Entry(None, self.place(t.info, t.sample_index), t) for t in ongoing]
        for found in ended:
            self.journal.add_transmission(found, self.place(found.info, found.sample_index))
        self._listed += len(ended)

    def add_interval(self, interval: Interval) -> None:
        self.journal.add_interval(interval, self.place(interval.info, interval.sample_index))

    def since(self, number: int) -> list[Row]:
        """The rows from this number on, as far as they are kept."""
        with self._lock:
            return list(islice(reversed(self._rows), max(0, self._count - number)))[::-1]

    def transmissions(self) -> Transmissions:
        journal = self.journal
        name, longest = self.identity.name, journal.summary.longest
        return Transmissions(journal.store, self.id, name, longest, self._ongoing)

    def state(self) -> dict[str, Any]:
        summary = self.journal.summary
        with self._lock:
            marks = list(reversed(self._marks))
        return {
            **self.identity._asdict(),
            **{key: getattr(summary, key) for key in ("first", "last", "latest", "span", "clock")},
            "floor": summary.floor,
            "gaps": summary.gaps,
            "marks": marks,
            "listed": self._listed,
            "ongoing": len(self._ongoing),
            "samples": self.samples is not None,
            "control": self.remote and self.remote.state(),
            "unkept": self.journal.store.problem,
            **self.condition(),
        }

    def _mark(self, start: float, stream: str, before: Break | None) -> Mark | None:
        summary = self.journal.summary
        if summary.latest is None:
            return None
        missing = start - summary.latest
        if before is None or before.cause == "restart":
            if before is None and stream == self._stream:
                if abs(missing) < _CLOCK_SLACK_SECONDS:
                    return None
                cause = "the receiver's clock jumped"
            elif self._stream is not None:
                cause = "the receiver restarted"
            elif stream == summary.stream:
                cause = "the monitor was not running"
            else:
                cause = "the monitor and the receiver restarted"
            kind, text = "gap", f"Gap of {lasting(missing)}: {cause}"
            text = text if missing >= 0 else f"Back by {lasting(-missing)}: {cause}"
        elif before.kind == "gap" and before.samples is None and missing > _ROUNDING_SECONDS:
            kind, text = "gap", f"Gap: the receiver lost {lasting(missing)}"
        else:
            kind, text = before.kind, before.text
        return Mark(min(summary.latest, start), start, kind, text)


class Stations:
    """All of them, by their ids: those that the history holds, and those that are added."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._lock = threading.Lock()
        self._all = {each.id: Station(history, each) for each in history.receivers()}
        #: What each endpoint carries now, in the order given; and then each recording.
        self.current: dict[str, Station] = {}

    def get(self, id: str) -> Station | None:
        return self._all.get(id)

    def at(self, source: str) -> list[Station]:
        """The receivers that an endpoint has carried, the one that was heard last at the end."""
        own = (each for each in self.listed() if each.identity.source == source)
        return sorted(own, key=lambda each: each.journal.summary.heard)

    def listed(self) -> list[Station]:
        """The current ones, and then the others of which anything was heard."""
        every = {each.id: each for each in self.current.values()} | self._all
        return list(filter(self.is_listed, every.values()))

    def is_listed(self, station: Station) -> bool:
        heard = station.journal.summary.first is not None
        return heard or self.current.get(station.identity.source) is station

    def enter(self, identity: Identity) -> Station:
        """Make it the current one of its source."""
        station = self._all.get(identity.id) or Station(self._history, identity)
        with self._lock:
            # Replaced whole, so that readers need no lock.
            self._all = self._all | {station.id: station}
            self.current = self.current | {identity.source: station}
        return station

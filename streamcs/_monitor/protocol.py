"""What the page and its server say on the WebSocket. Both ship together, so this is private.

The page asks for each update and says what it has, so the server queues nothing for it. An update
is a u32 length, that much JSON, and then the traces of each row that the JSON lists. A station is
always named by its id, never by its place.
"""

import time
from typing import Annotated, Any

import msgspec

from streamcs._monitor.remote import Remote
from streamcs._monitor.station import Station, Stations

MAX_REQUEST_BYTES = 4096
_STATE_SECONDS = 0.25

Count = Annotated[int, msgspec.Meta(ge=0)]


class Next(msgspec.Struct, tag=True):
    """Send the rows that follow these, by station and number, which came from this monitor."""

    monitor: str
    seen: list[tuple[str, Count]]
    chosen: str = ""
    """The one station to show; otherwise the receivers being watched."""


class Order(msgspec.Struct, tag=True):
    station: str

    def carry_out(self, remote: Remote) -> None:
        raise NotImplementedError


class Cancel(Order):
    range: tuple[float, float] | None
    """None is ``auto``."""
    on: bool

    def carry_out(self, remote: Remote) -> None:
        remote.cancel(self.range or "auto", on=self.on)


class CancelTone(Order):
    frequency: float
    on: bool

    def carry_out(self, remote: Remote) -> None:
        remote.cancel_tone(self.frequency, on=self.on)


class CancelAbove(Order):
    level: float | None

    def carry_out(self, remote: Remote) -> None:
        remote.cancel_above(self.level)


class Retune(Order):
    frequency: float

    def carry_out(self, remote: Remote) -> None:
        remote.retune(self.frequency)


_decoder: msgspec.json.Decoder[Next | Order] = msgspec.json.Decoder(
    Next | Cancel | CancelTone | CancelAbove | Retune
)


def decode(text: str) -> Next | Order | None:
    """A page's message, or None if it is not one."""
    try:
        return _decoder.decode(text)
    except (msgspec.DecodeError, RecursionError):
        return None


class Updates:
    """The updates for one page."""

    def __init__(self, stations: Stations, monitor: str) -> None:
        self._stations, self._monitor = stations, monitor
        self._asked = Next("", [])
        self._state_due = 0.0
        self._menu: list[dict[str, Any]] | None = None

    def after(self, asked: Next, farewell: str | None = None) -> bytes | None:
        """All that the page lacks, or None while there is nothing to tell."""
        self._asked, now = asked, time.monotonic()
        seen = dict(asked.seen) if asked.monitor == self._monitor else {}
        shown = self._shown(asked.chosen)
        state_due = now >= self._state_due or farewell or {s.id for s in shown} != seen.keys()
        rows = [station.since(seen.get(station.id, 0)) for station in shown]
        if not (state_due or any(rows)):
            return None
        streams: list[dict[str, Any]] = [
            {"id": station.id, "rows": [row.header for row in own]}
            for station, own in zip(shown, rows, strict=True)
        ]
        update: dict[str, Any] = {"monitor": self._monitor, "streams": streams}
        if state_due:
            self._state_due, update["farewell"] = now + _STATE_SECONDS, farewell
            for station, stream in zip(shown, streams, strict=True):
                station.shown_at, stream["state"] = now, station.state()
            if (menu := list(map(_menu_item, self._stations.listed()))) != self._menu:
                self._menu = update["menu"] = menu
        header = msgspec.json.encode(update)
        traces = (row.traces for own in rows for row in own)
        return b"".join([len(header).to_bytes(4, "little"), header, *traces])

    def last(self, farewell: str) -> bytes:
        """The final state, as the monitor stops."""
        return self.after(self._asked, farewell) or b""

    def _shown(self, chosen: str) -> list[Station]:
        if (station := self._stations.get(chosen)) and self._stations.is_listed(station):
            return [station]
        current = list(self._stations.current.values())
        return [each for each in current if not each.identity.recording] or current[:1]


def _menu_item(station: Station) -> dict[str, Any]:
    return {"id": station.id, **station.identity._asdict(), "status": station.condition()["status"]}

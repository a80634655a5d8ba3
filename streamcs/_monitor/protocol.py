"""What the page and its server say to each other. Both ship together, so this is private.

The page asks for each update and says what it has, so the server queues nothing for it. An update
is a u32 length, that much JSON, and then the traces of each row that the JSON lists.
"""

import time
from collections.abc import Sequence
from typing import Annotated, Any

import msgspec

from streamcs._monitor.watch import Watch

MAX_REQUEST_BYTES = 4096
_STATE_SECONDS = 0.25

Count = Annotated[int, msgspec.Meta(ge=0)]


class Next(msgspec.Struct, tag=True):
    """Send what follows these row and interval numbers, which came from this monitor."""

    monitor: str
    seen: list[tuple[Count, Count]]


class Cancel(msgspec.Struct, tag=True):
    stream: Count
    range: str
    on: bool


class Retune(msgspec.Struct, tag=True):
    stream: Count
    frequency: str


_decoder: msgspec.json.Decoder[Next | Cancel | Retune] = msgspec.json.Decoder(
    Next | Cancel | Retune
)


def decode(text: str) -> Next | Cancel | Retune | None:
    """A page's message, or None if it is not one."""
    try:
        return _decoder.decode(text)
    except (msgspec.DecodeError, RecursionError):
        return None


class Updates:
    """The updates for one page."""

    def __init__(self, watches: Sequence[Watch], monitor: str) -> None:
        self._watches, self._monitor = watches, monitor
        self._state_due = 0.0

    def after(self, asked: Next) -> bytes | None:
        """All that the page lacks, or None while there is nothing to tell."""
        known = asked.monitor == self._monitor and len(asked.seen) == len(self._watches)
        seen = asked.seen if known else [(0, 0)] * len(self._watches)
        state_due = time.monotonic() >= self._state_due
        streams: list[dict[str, Any]] = []
        traces: list[bytes] = []
        for watch, (row, interval) in zip(self._watches, seen, strict=True):
            rows, intervals = watch.since(row, interval)
            traces += [row.traces for row in rows]
            streams.append(
                {
                    "rows": [row.header for row in rows],
                    "intervals": intervals,
                    "state": watch.state() if state_due else None,
                }
            )
        if state_due:
            self._state_due = time.monotonic() + _STATE_SECONDS
        elif not any(stream["rows"] or stream["intervals"] for stream in streams):
            return None
        header = msgspec.json.encode({"monitor": self._monitor, "streams": streams})
        return b"".join([len(header).to_bytes(4, "little"), header, *traces])

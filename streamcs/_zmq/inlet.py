"""The subscribing socket: decodes messages, and keeps count of what it missed."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import msgspec

from streamcs._errors import StreamcsError
from streamcs._formats import messages
from streamcs._formats.frames import Frame, decode_frame
from streamcs._formats.messages import (
    BAD_DATA,
    Envelope,
    Malformed,
    Notice,
    Position,
    from_json,
    with_gap,
)
from streamcs._formats.sparse import decode_block
from streamcs._options.publish import SubscribeOptions
from streamcs._stream import Chunk, Window
from streamcs._zmq.connection import Connection

log = logging.getLogger("streamcs.subscribe")

Item = Window | Chunk | Frame | Notice
_WARN_SECONDS = 5.0


@dataclass(kw_only=True)
class Losses:
    """What a subscriber did not get, from the stream's very first window on."""

    windows_missed: int = 0
    """Published, and not received. On a link of measurements it counts messages."""
    samples_missed: int = 0
    """In those windows, or shed by a solver at this end. Not those in the source's own gaps."""
    messages_skipped: int = 0
    """Malformed, oversized, out of order or of another version."""
    restarts: int = 0
    """Times that another stream took the place of the one before."""

    def report(self) -> None:
        """Log the totals, unless nothing was lost."""
        totals = [f"{key.replace('_', ' ')} {count}" for key, count in vars(self).items() if count]
        if totals:
            log.warning("the stream is incomplete: %s", ", ".join(totals))


class Inlet:
    """Receives one topic, and health if asked. Any thread may `stop` or `close` it."""

    def __init__(
        self,
        endpoint: str,
        options: SubscribeOptions | None = None,
        *,
        topic: bytes | None = None,
        health: bool = False,
    ) -> None:
        options = options or SubscribeOptions()
        self.losses = Losses()
        #: Of the window or chunk that iteration last gave.
        self.position = Position("")
        self.stopped = False
        self._lock = threading.RLock()
        self._topic = topic or messages.TOPIC_OF[options.receive]
        self._timeout = options.timeout or math.inf
        self._next = Position("")
        self._ended = False
        self._pending: deque[Item] = deque()
        self._warned: dict[str, float] = {}
        self._connection = Connection(endpoint, options, self._skip)
        self.endpoint = self._connection.endpoint
        for wanted in {self._topic, *([messages.HEALTH] if health else [])}:
            self._connection.socket.subscribe(_any_version(wanted))

    def receive(self, seconds: float) -> Item | None:
        """The next item, or None after that long. A `Notice` is health or a stream's end.

        The first window, chunk or frame after a loss or a restart is marked as following a gap.
        """
        deadline = time.monotonic() + seconds
        while not self._pending:
            with self._lock:
                parts = None if self.stopped else self._connection.receive()
            if parts is not None:
                try:
                    self._take(parts)
                except BAD_DATA as error:
                    self._skip(str(error))
            if not self._pending and (self.stopped or time.monotonic() >= deadline):
                return None
        return self._pending.popleft()

    def __iter__(self) -> Iterator[Window | Chunk]:
        """The data, until the stream ends or `stop` is called."""
        while not self.stopped and (not self._ended or self._pending):
            item = self.receive(self._timeout)
            if isinstance(item, Window | Chunk):
                yield item
                self.position.advance(0, item.length)
            elif item is None and not self.stopped:
                raise StreamcsError(
                    f"nothing came from {self.endpoint} for {self._timeout:g} s; "
                    "check that the publisher is running"
                )
            elif isinstance(item, Notice) and item.reason == "failed":
                raise StreamcsError(f"the publisher at {self.endpoint} failed; see its log")

    def stop(self) -> None:
        self.stopped = True

    def close(self) -> None:
        self.stopped = True
        with self._lock:
            self._connection.close()

    def _take(self, parts: Sequence[Any]) -> None:
        if len(parts) != 3:
            raise Malformed("it does not have three parts")
        topic, data, payload = parts
        if topic != self._topic and topic != messages.HEALTH:
            if topic in messages.TOPICS:
                return  # on its way before the subscription moved
            raise Malformed(f"{topic[:60]!r} is not version 1 of its topic; upgrade streamcs")
        if not len(payload):
            self._take_notice(topic, from_json(data, Notice))
        elif topic == messages.WINDOWS:
            header, window = messages.decode_window(data, payload)
            self._take_windows(header, [window], window.length)
        elif topic == messages.COEFFICIENTS:
            block = from_json(data, messages.BlockHeader)
            _, windows = decode_block(payload, block.sample_index, name=block.name)
            if (len(windows), sum(w.length for w in windows)) != (block.windows, block.length):
                raise Malformed("the block is not what its header says")
            self._take_windows(block, windows, block.length)
        elif topic == messages.MEASUREMENTS:
            rows, chunk = messages.decode_measurements(data, payload)
            gap = self._follow(rows, 1, rows.length)
            self._pending.append(msgspec.structs.replace(chunk, gap=True) if gap else chunk)
        elif topic == messages.MONITOR:
            summary, frame = decode_frame(data, payload)
            if self._follow(summary, summary.windows, summary.length):
                summary.flags = with_gap(summary.flags)
            self._pending.append(frame)

    def _take_windows(self, header: Envelope, windows: list[Window], length: int) -> None:
        if self._follow(header, len(windows), length):
            windows[0].flags = with_gap(windows[0].flags)
        self._pending += windows

    def _take_notice(self, topic: bytes, notice: Notice) -> None:
        if notice.moved is not None:
            self._move(topic, notice.moved.encode())
        elif notice.end and topic == self._topic:
            if not (self._ended and notice.stream == self._next.stream):
                self._follow(notice, 0, 0)
                self._ended = self._connection.expect_silence = True
                self._pending.append(notice)
        elif notice.health is not None:
            self._pending.append(notice)

    def _move(self, topic: bytes, offered: bytes) -> None:
        data = messages.TOPIC_OF.values()
        if topic not in data or offered not in data:
            self._warn("%s solves nothing, so it has no spectrum to show", self.endpoint)
        elif offered != topic:
            self._connection.socket.subscribe(_any_version(offered))
            self._connection.socket.unsubscribe(_any_version(topic))
            self._topic = offered

    def _follow(self, header: Envelope, windows: int, length: int) -> bool:
        """Account for a message. True if it does not follow on from the one before."""
        expected = self._next
        restarted = False
        if header.stream != expected.stream:
            restarted = bool(expected.stream)
            if restarted:
                self.losses.restarts += 1
                self._warn("the publisher at %s has restarted", self.endpoint)
            expected = self._next = Position(header.stream)
            self.position = Position(header.stream, header.name, header.live)
            self._ended = self._connection.expect_silence = False
        missed = header.sequence - expected.sequence
        samples = header.samples_before - expected.samples_before
        if missed < 0 or samples < 0:
            raise Malformed(f"sequence {header.sequence} is out of order")
        if missed and self._topic != messages.HEALTH:
            self.losses.windows_missed += missed
            self.losses.samples_missed += samples
            if self._topic != messages.MONITOR:
                cause = "fell behind" if expected.sequence else "joined late"
                self._warn("%s and missed %d samples", cause, samples)
        self.position.sequence = header.sequence
        self.position.samples_before = header.samples_before
        expected.sequence = header.sequence + windows
        expected.samples_before = header.samples_before + length
        return restarted or missed > 0

    def _skip(self, why: str) -> None:
        self.losses.messages_skipped += 1
        self._warn("skipped a message from %s: %s", self.endpoint, why[:200])

    def _warn(self, message: str, *values: object) -> None:
        now = time.monotonic()
        if now >= self._warned.get(message, now):
            self._warned[message] = now + _WARN_SECONDS
            log.warning(message, *values)


def _any_version(topic: bytes) -> bytes:
    """So that a newer publisher gets a warning, not silence."""
    return topic.removesuffix(b"v1/")

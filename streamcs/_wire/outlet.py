"""The publishing socket: who wants what, when a send may wait, and how the last message gets out.

Only `stop` and the attributes are safe to use from a second thread.
"""

import logging
import math
import threading
import time
from typing import Any

import zmq

from streamcs._options.publish import DEFAULT_ENDPOINT, PublishOptions
from streamcs._wire import endpoints
from streamcs._wire.curve import Gate
from streamcs._wire.messages import (
    COEFFICIENTS,
    HEALTH,
    MEASUREMENTS,
    MONITOR,
    TOPIC_OF,
    TOPICS,
    WINDOWS,
)

log = logging.getLogger("streamcs.publish")

_OFFERS = {
    WINDOWS: {WINDOWS, COEFFICIENTS, MONITOR, HEALTH},
    COEFFICIENTS: {COEFFICIENTS, MONITOR, HEALTH},
    MEASUREMENTS: {MEASUREMENTS, HEALTH},
}
_LIGHT = {MONITOR, HEALTH}
_MORE = int(zmq.SNDMORE)
_STEP_MS = 50
_GRACE_SECONDS = 0.4


class Outlet:
    """An XPUB socket. If `lossless`, a full subscriber of a data topic makes `send` wait."""

    def __init__(self, options: PublishOptions, *, lossless: bool, message_bytes: int) -> None:
        #: The topic that carries the stream, for a subscriber that has no preference.
        self.main = TOPIC_OF[options.send]
        #: The topics that someone has asked for.
        self.wanted: frozenset[bytes] = frozenset()
        self.subscribers = 0
        self.stopped = False
        self._lossless = lossless
        self._subscriptions: list[tuple[bytes, int]] = []  # with the connection that made each
        self._misdirected: set[bytes] = set()
        self._mixed = False
        self._depth = max(4, options.queue // message_bytes)
        self._gate: Gate | None = None
        self._context = zmq.Context()
        self._socket: endpoints.Socket = self._context.socket(zmq.XPUB)
        try:
            self._socket.linger = 0
            self._socket.sndhwm = self._depth
            self._socket.sndtimeo = _STEP_MS
            self._socket.maxmsgsize = 4096
            self._socket.setsockopt(zmq.XPUB_VERBOSER, 1)
            self._socket.setsockopt(zmq.XPUB_NODROP, lossless)
            if options.key is not None:
                self._gate = Gate(self._socket, options.key, options.allow)
            self.endpoint = endpoints.bind(self._socket, options.publish or DEFAULT_ENDPOINT)
        except BaseException:
            self._release(linger_ms=0)
            raise
        if warning := exposure(self.endpoint, options):
            log.warning("%s", warning)

    def stop(self) -> None:
        self.stopped = True

    def listen(self, seconds: float = 0) -> set[bytes]:
        """Take in subscriptions. Returns the topics newly asked for that are not on offer."""
        self._listen(seconds)
        misdirected, self._misdirected = self._misdirected, set()
        return misdirected

    def send(self, topic: bytes, header: bytes, payload: Any = b"") -> None:
        """Send on a data topic."""
        while not self._try(topic, header, payload):
            if self.stopped:
                self._lossless = False
                self._socket.setsockopt(zmq.XPUB_NODROP, 0)
            self._listen()

    def send_light(self, topic: bytes, header: bytes, payload: Any = b"") -> None:
        """Send what no one may hold the stream up for.

        A replay waits a moment for a subscriber that is only behind. One that is frozen costs
        that moment once, since libzmq then leaves it out until it has read half its queue.
        """
        if self._mixed and self._lossless:  # leaving a subscriber out would cost it windows too
            self._try(topic, header, payload, zmq.DONTWAIT)
            return
        deadline = time.monotonic() + _GRACE_SECONDS
        while not self._try(topic, header, payload):
            if self.stopped or time.monotonic() > deadline:
                self._socket.setsockopt(zmq.XPUB_NODROP, 0)
                self._try(topic, header, payload)
                self._socket.setsockopt(zmq.XPUB_NODROP, 1)
                return

    def close(self, end: bytes) -> None:
        """Send the `end` header on each topic, and see it out of the door."""
        linger_ms = int(1000 * _GRACE_SECONDS)
        try:
            self._listen()
            for topic in sorted(self.wanted & _LIGHT):
                self.send_light(topic, end)
            for topic in sorted(self.wanted - _LIGHT):
                self.send(topic, end)
            if not self._lossless or self.stopped:
                self._repeat(end)
            elif self.wanted & _LIGHT or self.endpoint.startswith("ipc"):
                self._push_out(end)
            else:
                linger_ms = -1
        finally:
            self._release(linger_ms)

    def _try(self, topic: bytes, header: bytes, payload: Any, flags: int = 0) -> bool:
        """False if a subscriber has no room. Once it has, it has room for all three parts."""
        send = self._socket.send
        try:
            send(topic, _MORE | flags)
        except zmq.Again:
            return False
        try:
            send(header, _MORE)
            send(payload)
        except KeyboardInterrupt:
            send(b"")  # or the announcement of the end would become part of this message
            raise
        return True

    def _repeat(self, end: bytes) -> None:
        """A subscriber that is behind has no room for the end yet: give it a few more chances."""
        self._socket.setsockopt(zmq.XPUB_NODROP, 0)
        for _ in range(4):
            if self._all_leave_within(_GRACE_SECONDS / 4):
                return
            for topic in self.wanted:
                self._try(topic, end, b"")

    def _push_out(self, end: bytes) -> None:
        """Make sure that the data has left, where lingering will not do.

        A frozen monitor would make it linger for ever, and on ipc a slow subscriber loses what
        the kernel still holds. So the end is repeated, padded, until it has filled both queues.
        """
        if self._all_leave_within(_GRACE_SECONDS):
            return
        for _ in range(self._depth + 80):
            self._listen()
            for topic in self.wanted - _LIGHT:
                self.send(topic, end.ljust(4096))

    def _all_leave_within(self, seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while self.wanted - _LIGHT and (left := deadline - time.monotonic()) > 0:
            self._listen(left)
        return not self.wanted - _LIGHT

    def _release(self, linger_ms: int) -> None:
        self._socket.close(linger_ms)
        if self._gate is not None:
            self._gate.close()
        # Ending the context is what waits for the queues, and it cannot be interrupted.
        ending = threading.Thread(target=self._context.term, name="streamcs-linger", daemon=True)
        ending.start()
        deadline = math.inf
        while ending.is_alive() and time.monotonic() < deadline:
            ending.join(_STEP_MS / 1000)
            if self.stopped:
                deadline = min(deadline, time.monotonic() + _GRACE_SECONDS)

    def _listen(self, seconds: float = 0) -> None:
        if seconds:
            self._socket.poll(math.ceil(1000 * seconds))
        changed = False
        for _ in range(1000):  # a peer that keeps talking must not stop the stream
            if not self._socket.get(zmq.EVENTS) & int(zmq.POLLIN):  # type: ignore[operator]
                break
            changed |= self._note(self._socket.recv(copy=False))
        if changed:
            self._count()

    def _note(self, frame: zmq.Frame) -> bool:
        kind, prefix = frame.bytes[:1], frame.bytes[1:]
        named = [topic for topic in TOPICS if topic.startswith(prefix)]
        if named and kind == b"\x01":
            if len(named) == 1 and named[0] not in _OFFERS[self.main]:
                self._misdirected.add(named[0])
                return False
            self._subscriptions.append((prefix, frame.get(zmq.SRCFD)))  # type: ignore[arg-type]
            return True
        for entry in self._subscriptions if kind == b"\x00" else ():
            if entry[0] == prefix:  # libzmq does not say whose it was
                self._subscriptions.remove(entry)
                return True
        return False

    def _count(self) -> None:
        asked: list[bytes] = []
        reach: dict[int, set[bytes]] = {}
        for prefix, connection in self._subscriptions:
            matched = [topic for topic in TOPICS if topic.startswith(prefix)]
            asked.append(matched[0] if len(matched) == 1 else self.main)
            reach.setdefault(connection, set()).update(matched)
        self.wanted = frozenset(asked)
        self.subscribers = max([len(reach), *map(asked.count, self.wanted)])
        self._mixed |= any(topics & _LIGHT and topics - _LIGHT for topics in reach.values())


def exposure(endpoint: str, options: PublishOptions) -> str | None:
    """The warning that publishing there deserves, if any."""
    if options.key is not None or endpoints.is_local(endpoint):
        return None
    return (
        f"anyone who can reach {endpoint} can read this stream; "
        "encrypt it with --key and --allow (see streamcs keygen)"
    )

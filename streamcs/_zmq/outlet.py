"""The publishing socket: who wants what, when a send may wait, and how the last message gets out.

Only `stop` and the attributes are safe to use from a second thread.
"""

import logging
import math
import time
from contextlib import suppress
from typing import Any

import zmq

from streamcs._formats.messages import TOPIC_OF
from streamcs._options.publish import PublishOptions
from streamcs._zmq import endpoints
from streamcs._zmq.context import Context
from streamcs._zmq.curve import Gate
from streamcs._zmq.linger import GRACE_SECONDS, STEP_MS, release
from streamcs._zmq.sending import part_sender
from streamcs._zmq.subscriptions import LIGHT, Subscriptions

log = logging.getLogger("streamcs.publish")

_MORE = int(zmq.SNDMORE)
_MIN_DEPTH = 16
_NOTICE_STEPS = 100


class Outlet:
    """An XPUB socket. If `lossless`, a full subscriber of a data topic makes `send` wait."""

    def __init__(
        self, endpoint: str, options: PublishOptions, *, lossless: bool, message_bytes: int
    ) -> None:
        #: The topic that carries the stream, for a subscriber that has no preference.
        self.main = TOPIC_OF[options.send]
        self.stopped = False
        self._lossless = lossless
        self._subscriptions = Subscriptions(self.main)
        self._depth = max(_MIN_DEPTH, options.queue // message_bytes)
        self._gate: Gate | None = None
        self._context = Context()
        self._socket: endpoints.Socket = self._context.socket(zmq.XPUB)
        self._send = part_sender(self._socket)
        try:
            self._socket.linger = 0
            self._socket.sndhwm = self._depth
            self._socket.sndtimeo = STEP_MS
            self._socket.maxmsgsize = 4096
            self._socket.setsockopt(zmq.XPUB_VERBOSER, 1)
            self._socket.setsockopt(zmq.XPUB_NODROP, lossless)
            if options.key is not None:
                self._gate = Gate(self._socket, options.key, options.allow)
            self.endpoint = endpoints.bind(self._socket, endpoint)
        except BaseException:
            self._release(lossless=False)
            raise
        if warning := exposure(self.endpoint, options):
            log.warning("%s", warning)

    @property
    def wanted(self) -> frozenset[bytes]:
        """The topics that someone has asked for."""
        return self._subscriptions.wanted

    @property
    def subscribers(self) -> int:
        return self._subscriptions.subscribers

    def stop(self) -> None:
        self.stopped = True

    def listen(self, seconds: float = 0) -> set[bytes]:
        """Take in subscriptions. Returns the topics newly asked for that are not on offer."""
        self._listen(seconds)
        misdirected, self._subscriptions.misdirected = self._subscriptions.misdirected, set()
        return misdirected

    def send(self, topic: bytes, header: bytes, payload: Any = b"") -> None:
        """Send on a data topic."""
        steps = 0
        while not self._try(topic, header, payload):
            if (steps := steps + 1) == _NOTICE_STEPS:
                log.info("waiting for a subscriber that has stopped reading")
            if self.stopped:
                self._lossless = False
                self._socket.setsockopt(zmq.XPUB_NODROP, 0)
            self._listen()

    def send_light(self, topic: bytes, header: bytes, payload: Any = b"") -> None:
        """Send what no one may hold the stream up for.

        A replay waits a moment for a subscriber that is only behind. One that is frozen costs
        that moment once, since libzmq then leaves it out until it has read half its queue.
        """
        if self._lossless and self._subscriptions.mixed:
            # To leave that subscriber out would cost it windows too.
            self._try(topic, header, payload, zmq.DONTWAIT)
        else:
            self._send_soon(topic, header, payload)

    def close(self, end: bytes) -> None:
        """Send the `end` header on each topic, and see it out of the door."""
        lossless = False
        try:
            self._listen()
            for topic in sorted(self.wanted - LIGHT):
                self.send(topic, end)
            for topic in sorted(self.wanted & LIGHT):
                self._send_soon(topic, end)
            lossless = self._lossless and not self.stopped
            if not lossless:
                self._repeat(end)
        finally:
            self._release(lossless=lossless)
            endpoints.tidy(self.endpoint)

    def _send_soon(self, topic: bytes, header: bytes, payload: Any = b"") -> None:
        deadline = time.monotonic() + GRACE_SECONDS
        while not self._try(topic, header, payload):
            if self.stopped or time.monotonic() > deadline:
                self._socket.setsockopt(zmq.XPUB_NODROP, 0)
                self._try(topic, header, payload)
                self._socket.setsockopt(zmq.XPUB_NODROP, self._lossless)
                return

    def _try(self, topic: bytes, header: bytes, payload: Any, flags: int = 0) -> bool:
        """False if a subscriber has no room. Once it has, it has room for all three parts."""
        send = self._send
        try:
            send(topic, _MORE | flags)
            send(header, _MORE)
            send(payload)
        except zmq.Again:
            return False
        except KeyboardInterrupt:
            with suppress(zmq.Again):  # or the end's announcement would join this message
                send(b"", zmq.DONTWAIT)
            raise
        return True

    def _repeat(self, end: bytes) -> None:
        """A subscriber that is behind has no room for the end yet: give it a few more chances."""
        self._socket.setsockopt(zmq.XPUB_NODROP, 0)
        for _ in range(4):
            if self._all_leave_within(GRACE_SECONDS / 4):
                return
            for topic in self.wanted:
                self._try(topic, end, b"")

    def _all_leave_within(self, seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while self.wanted - LIGHT and (left := deadline - time.monotonic()) > 0:
            self._listen(left)
        return not self.wanted - LIGHT

    def _release(self, *, lossless: bool) -> None:
        peers, readers = self._subscriptions.peers, self._subscriptions.readers
        release(
            self._socket,
            readers,
            lambda: self.stopped,
            lossless=lossless,
            others=peers - readers,
            then=self._gate.close if self._gate else None,
        )

    def _listen(self, seconds: float = 0) -> None:
        if seconds:
            self._socket.poll(math.ceil(1000 * seconds))
        for _ in range(1000):  # a peer that keeps talking must not stop the stream
            if not int(self._socket.get(zmq.EVENTS)) & int(zmq.POLLIN):
                break
            self._subscriptions.note(self._socket.recv(copy=False))


def exposure(endpoint: str, options: PublishOptions) -> str | None:
    """The warning that publishing there deserves, if any."""
    if options.key is not None or endpoints.is_local(endpoint):
        return None
    return (
        f"anyone who can reach {endpoint} can read this stream; "
        "encrypt it with --key and --allow (see streamcs keygen)"
    )

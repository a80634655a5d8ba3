"""A SUB socket that says why it hears nothing, and reconnects where libzmq would give up."""

import contextlib
import logging
import sys
import time
from collections.abc import Callable
from typing import Any

import zmq

from streamcs._errors import StreamcsError
from streamcs._formats.messages import MAX_PART_BYTES
from streamcs._heap import keep_freed_memory
from streamcs._options.publish import SubscribeOptions
from streamcs._zmq import endpoints
from streamcs._zmq.context import Context
from streamcs._zmq.curve import secure_client

log = logging.getLogger("streamcs.subscribe")

_QUEUE = 256
_STEP_MS = 50
_PATIENCE_SECONDS = 2.0
_RETRY_SECONDS = 0.5
_ADVICE = (
    "check that it is a streamcs publisher, and that --client-key and --server-key match its --key"
)


class Connection:
    """`on_skip` is told of each message that libzmq itself refused."""

    def __init__(
        self, endpoint: str, options: SubscribeOptions, on_skip: Callable[[str], None]
    ) -> None:
        #: True once the stream has ended, when the publisher's going is no news.
        self.expect_silence = False
        self._on_skip = on_skip
        self._greeted = False
        self._failures = 0
        self._lost_at: float | None = None
        self._remind_at: float | None = time.monotonic() + _PATIENCE_SECONDS
        keep_freed_memory()
        self._context = Context()
        self.socket: endpoints.Socket = self._context.socket(zmq.SUB)
        self._events: endpoints.Socket = self._context.socket(zmq.PAIR)
        try:
            self.socket.linger = self._events.linger = 0
            self.socket.rcvhwm = _QUEUE
            self.socket.rcvtimeo = _STEP_MS
            self.socket.maxmsgsize = MAX_PART_BYTES
            # Or libzmq takes any server that speaks first for a publisher of its oldest protocol.
            self.socket.zap_domain = endpoints.ZAP_DOMAIN.encode()
            if options.client_key is not None and options.server_key is not None:
                secure_client(self.socket, options.client_key, options.server_key)
            self.socket.monitor("inproc://events", zmq.EVENT_ALL)
            self._events.rcvhwm = 0  # a full queue of events would block libzmq's own thread
            self._events.connect("inproc://events")
            self.endpoint = endpoints.connect(self.socket, endpoint)
        except BaseException:
            self.close()
            raise

    def receive(self) -> list[Any] | None:
        """A message's parts, the third as a buffer; or None after a short wait."""
        recv = self.socket.recv
        try:
            frame = recv(0, False)
        except zmq.Again:
            self._attend()
            return None
        parts: list[Any] = [frame.bytes]
        while frame.more:
            frame = recv(0, False)
            if len(parts) < 4:
                parts.append(frame.bytes if len(parts) < 2 else frame)
        return parts

    def close(self) -> None:
        if not self._context.closed:
            self.socket.disable_monitor()
            self._context.destroy(linger=0)

    def _attend(self) -> None:
        while self._events.poll(0):
            if self.socket.poll(0):  # events overtake messages, and one may be the stream's end
                return
            event = int.from_bytes(self._events.recv_multipart()[0][:2], sys.byteorder)
            self._note(event)
        now = time.monotonic()
        if self._lost_at is not None and now > self._lost_at + _RETRY_SECONDS:
            # After a breach of protocol, such as an oversized part, libzmq never reconnects.
            if self._greeted:
                self._on_skip(f"a part passes the limit of {MAX_PART_BYTES >> 20} MiB")
            self._lost_at, self._greeted = None, False
            with contextlib.suppress(zmq.ZMQError):
                self.socket.disconnect(self.endpoint)
            self.socket.connect(self.endpoint)
        if self._remind_at is not None and now > self._remind_at:
            self._remind_at = None
            log.info("waiting for a publisher at %s", self.endpoint)

    def _note(self, event: int) -> None:
        if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self._greeted, self._failures, self._remind_at = True, 0, None
        elif event == zmq.EVENT_DISCONNECTED:
            self._lost_at = time.monotonic()
            if not self._greeted:
                self._note_failure()
        elif event == zmq.EVENT_CONNECT_RETRIED:
            if self._greeted and not self.expect_silence:
                log.warning("lost %s before its stream ended; waiting for it", self.endpoint)
            self._lost_at, self._greeted = None, False
        elif event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            raise StreamcsError(
                f"{self.endpoint} refused this key; add its .key file to the publisher's --allow"
            )
        elif event == zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL:
            raise StreamcsError(f"the handshake with {self.endpoint} failed; {_ADVICE}")

    def _note_failure(self) -> None:
        """A handshake with the wrong kind of socket, or with no ZeroMQ, has no event of its own.

        It is no error, since a tunnel hangs up too until the publisher behind it starts.
        """
        self._failures += 1
        if self._failures == 3:
            log.warning("%s keeps hanging up; %s", self.endpoint, _ADVICE)

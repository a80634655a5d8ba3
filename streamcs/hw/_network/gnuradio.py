"""Samples from a GNU Radio flowgraph's ZMQ PUB Sink, with its rate, frequency and time tags."""

import logging
import math
import time
from collections import deque
from collections.abc import Iterator

import zmq
from zmq.utils.monitor import recv_monitor_message

from streamcs._errors import InputError
from streamcs._formats import gnuradio
from streamcs._formats.gnuradio_timeline import Timeline
from streamcs._stream import Chunk, Source
from streamcs._zmq import endpoints
from streamcs._zmq.context import Context
from streamcs.hw._network.backlog import SECONDS, Backlog

log = logging.getLogger(__name__)

MAX_MESSAGE_BYTES = 4 << 20
TAG_PATIENCE = 2**16
"""Samples to look through for the rate and the frequency before starting without them."""
_POLL_MS = 100
_CONNECT_SECONDS = 5.0
_NEVER_MS = 10**9


class _Connection:
    """One connection to a PUB socket.

    ZeroMQ's own reconnection would join two runs of a flowgraph without a trace. It is put off,
    since to turn it off also discards the messages that are still queued when the peer leaves.
    """

    def __init__(self, context: zmq.Context[zmq.Socket[bytes]], endpoint: str) -> None:
        self.socket = context.socket(zmq.SUB)
        self.socket.linger = 0
        self.socket.maxmsgsize = MAX_MESSAGE_BYTES
        self.socket.reconnect_ivl = _NEVER_MS
        self.socket.subscribe(b"")
        self._events = self.socket.get_monitor_socket(
            zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CLOSED
        )
        self._deadline = time.monotonic() + _CONNECT_SECONDS
        self.was_up = False
        endpoints.connect(self.socket, endpoint)

    def is_over(self) -> bool:
        """Whether it has failed or ended, and all that it brought has been read."""
        while self._events.poll(0):
            up = recv_monitor_message(self._events)["event"] == zmq.EVENT_HANDSHAKE_SUCCEEDED
            self.was_up |= up
            self._deadline = math.inf if up else -math.inf
        return time.monotonic() > self._deadline and not self.socket.poll(0)

    def close(self) -> None:
        self.socket.disable_monitor()
        self._events.close(linger=0)
        self.socket.close()


class GnuRadioSource(Source):
    """Subscribes to `endpoint`. Making it waits for the first samples, whose tags give `info`."""

    live = True
    longest_wait_seconds = SECONDS

    def __init__(
        self,
        endpoint: str,
        *,
        sample_rate: float | None = None,
        center_frequency: float | None = None,
    ) -> None:
        if sample_rate is not None and not 0 < sample_rate < math.inf:
            raise InputError(f"--sample-rate (-s) {sample_rate:g} must be above 0")
        self._endpoint = endpoint = endpoints.normalize(endpoint)
        self._timeline = Timeline(sample_rate=sample_rate, center_frequency=center_frequency)
        self._tagged: bool | None = None
        self._stopped = False
        self.messages_refused = 0
        self._backlog = Backlog(self._chunks())
        self._context = Context()
        try:
            self._connection = _Connection(self._context, endpoint)
            self._first = deque(self._first_chunks())
        except BaseException:
            self.close()
            raise
        self.info = self._first[0].info
        self._backlog.guard()

    def _first_chunks(self) -> list[Chunk]:
        log.info("waiting for samples from the flowgraph at %s", self._endpoint)
        timeline, count, deadline = self._timeline, 0, math.inf
        held: list[gnuradio.Message] = []
        while count < TAG_PATIENCE and time.monotonic() < deadline:
            if (message := self._receive(reconnect=not held)) is None:
                continue
            held.append(message)
            count, deadline = count + len(message.samples), time.monotonic() + 1
            timeline.learn(message.tags)
            if not self._tagged or None not in (timeline.sample_rate, timeline.center_frequency):
                break
        if timeline.sample_rate is None:
            raise InputError(
                f"the flowgraph at {self._endpoint} sends no rx_rate tag; give -s, like -s 2.4M, "
                "or use the streamcs Sink block"
            )
        if not self._tagged:
            log.warning(
                'the flowgraph has "Pass Tags" off, so samples that it drops leave no trace'
            )
        return [chunk for message in held for chunk in timeline.chunks(message)]

    def _receive(self, *, reconnect: bool = True) -> gnuradio.Message | None:
        """The next message that holds samples, or None after a short wait."""
        if not self._connection.socket.poll(_POLL_MS):
            if reconnect and self._connection.is_over():
                self._reconnect()
            return None
        frame = self._connection.socket.recv_multipart()[-1]  # a "Filter Key" comes before it
        tagged = gnuradio.has_tags(frame) if self._tagged is None else self._tagged
        try:
            message = gnuradio.decode(frame, tagged=tagged)
        except InputError as error:
            self._refuse(error)
            return None
        if not len(message.samples):
            return None
        self._tagged = tagged
        return message

    def _refuse(self, error: InputError) -> None:
        self._timeline.interrupt()
        self.messages_refused += 1
        if self.messages_refused.bit_count() == 1:
            log.warning(
                f"skipped a message from {self._endpoint} ({self.messages_refused} so far): "
                f"{error}; the sender should be a ZMQ PUB Sink of type complex"
            )

    def _reconnect(self) -> None:
        if self._connection.was_up:
            log.warning(
                f"the flowgraph at {self._endpoint} has stopped, or sent over "
                f"{MAX_MESSAGE_BYTES >> 20} MiB at once; waiting for it"
            )
        self._timeline.interrupt()
        self._tagged = None
        self._connection.close()
        self._connection = _Connection(self._context, self._endpoint)

    @property
    def samples_unread(self) -> int:  # type: ignore[override]
        return self._backlog.unread

    def __iter__(self) -> Iterator[Chunk]:
        return iter(self._backlog)

    def _chunks(self) -> Iterator[Chunk]:
        while self._first:
            yield self._first.popleft()
        while not self._stopped:
            if (message := self._receive()) is not None:
                yield from self._timeline.chunks(message)

    def stop(self) -> None:
        self._stopped = True

    def close(self) -> None:
        self.stop()
        self._backlog.join()
        self._context.destroy(linger=0)

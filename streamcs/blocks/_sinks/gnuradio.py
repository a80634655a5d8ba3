"""Tagged samples for GNU Radio: its ZMQ SUB Source reads them with "Pass Tags" on.

with GnuRadioSink("tcp://127.0.0.1:5560") as sink:
    for window in receiver:
        sink.write(window)
"""

import logging
import threading

import zmq

from streamcs._formats import gnuradio
from streamcs._options.bridges import BridgeOptions
from streamcs._stream import GAP, Sink, Window
from streamcs._zmq import endpoints
from streamcs._zmq.context import Context
from streamcs._zmq.linger import STEP_MS, release
from streamcs._zmq.peers import Peer
from streamcs.blocks._sinks.kinds import Run, Server

log = logging.getLogger(__name__)

MESSAGE_SAMPLES, QUEUED_MESSAGES = 4096, 1024
"""Together they bound a frozen flowgraph's queue to 32 MiB of samples."""


class GnuRadioSink(Server):
    """If `lossless`, `write` waits for a slow flowgraph; otherwise its index tags show the loss."""

    def __init__(self, endpoint: str, *, lossless: bool = False) -> None:
        self._lossless, self._stopped = lossless, False
        self._clients = 0
        self._peers: set[Peer] = set()
        self._lock = threading.Lock()  # `clients` reads the socket, from any thread
        self._context = Context()
        self._socket: endpoints.Socket = self._context.socket(zmq.XPUB)
        self._socket.sndhwm = QUEUED_MESSAGES
        self._socket.sndtimeo = STEP_MS
        self._socket.maxmsgsize = 4096
        self._socket.setsockopt(zmq.XPUB_VERBOSER, 1)
        self._socket.setsockopt(zmq.XPUB_NODROP, lossless)
        try:
            self.endpoint = endpoints.bind(self._socket, endpoint)
        except BaseException:
            self._context.destroy(linger=0)
            raise
        log.info("sending to GNU Radio on %s", self.endpoint)

    @property
    def clients(self) -> int:
        if self._lock.acquire(blocking=False):
            try:
                self._listen()
            finally:
                self._lock.release()
        return self._clients

    @property
    def wants_samples(self) -> bool:
        return self._clients > 0

    def _listen(self) -> None:
        for _ in range(1000):  # a peer that keeps talking must not stop the stream
            if self._socket.closed or not self._socket.poll(0):
                return
            frame = self._socket.recv(copy=False)
            self._clients += {b"\x01": 1, b"\x00": -1}.get(frame.bytes, 0)
            self._peers = {peer for peer in self._peers if not peer.gone}
            if frame.bytes == b"\x01":
                self._peers.add(Peer.of(frame))

    def write(self, window: Window) -> None:
        with self._lock:
            self._listen()
            for start in range(0, window.length if self._clients else 0, MESSAGE_SAMPLES):
                samples = window.samples[start : start + MESSAGE_SAMPLES]
                index = window.sample_index + start
                self._send(gnuradio.encode(index, _tags(window, index), samples))

    def _send(self, frame: bytes) -> None:
        while True:
            try:
                self._socket.send(frame)
                return
            except zmq.Again:
                if self._stopped:
                    self._socket.setsockopt(zmq.XPUB_NODROP, 0)

    def stop(self) -> None:
        """Wait for no flowgraph any more. Safe from another thread or a signal handler."""
        self._stopped = True

    def close(self) -> None:
        with self._lock:
            if self._socket.closed:
                return
            release(self._socket, self._peers, lambda: self._stopped, lossless=self._lossless)
        endpoints.tidy(self.endpoint)


def open_sink(options: BridgeOptions, run: Run) -> Sink:
    assert options.gnuradio is not None
    return GnuRadioSink(options.gnuradio, lossless=not run.live)


def _tags(window: Window, index: int) -> dict[str, gnuradio.Value]:
    """All of them on every message, since a flowgraph may join at any time."""
    tags: dict[str, gnuradio.Value] = {gnuradio.RATE: float(window.sample_rate)}
    if window.center_frequency is not None:
        tags[gnuradio.FREQUENCY] = float(window.center_frequency)
    if (time_ns := window.info.time_ns(index)) is not None and time_ns >= 0:
        seconds, nanoseconds = divmod(time_ns, 10**9)
        tags[gnuradio.TIME] = seconds, nanoseconds / 1e9
    tags[gnuradio.INDEX] = int(index)
    if index == window.sample_index and GAP in window.flags:
        tags[gnuradio.GAP] = True
    return tags

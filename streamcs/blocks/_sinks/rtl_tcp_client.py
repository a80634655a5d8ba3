"""The rtl_tcp server's side of one connection: a bounded queue out, and commands in."""

import logging
import socket
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from streamcs._formats.rtl_tcp import COMMAND, GREETING, MAGIC, R820T, R820T_GAINS_DB

log = logging.getLogger(__name__)

QUEUE_BYTES = 4 << 20
"""For each client: 0.9 s at 2.4 MS/s."""
FROZEN_SECONDS = 2.0
"""A client that takes nothing for this long no longer holds back a lossless stream."""
_SEND_BYTES = 2**15
_KERNEL_BYTES = 2**17
POLL_SECONDS = 0.05


class Client:
    """One connection: a thread sends from its queue, and another reads its commands."""

    def __init__(
        self, connection: socket.socket, name: str, obey: Callable[["Client", int, int], None]
    ) -> None:
        self._socket, self.name, self._obey = connection, name, obey
        self._queue: deque[bytes] = deque()
        self._changed = threading.Condition()
        self._queued = 0  # bytes; includes what is being sent
        self._progress = time.monotonic()
        self.samples_dropped = 0
        self.gone = self._finished = False
        self.asked: dict[int, int] = {}
        """Its latest refused commands, until they have been compared with the stream."""
        self.told: set[int] = set()
        """The kinds of command whose refusal has been logged."""
        self.ignored: set[tuple[int, bool]] = set()
        """The same for commands that are never obeyed, and whether the value was other than 0."""
        self.hung_up = threading.Event()
        """It sends no more. It may still be listening, as netcat does."""
        self._sender = threading.Thread(target=self._send, name="rtl_tcp samples", daemon=True)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _KERNEL_BYTES)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.sendall(GREETING.pack(MAGIC, R820T, len(R820T_GAINS_DB)))

    def start(self) -> None:
        self._sender.start()
        threading.Thread(target=self._listen, name="rtl_tcp commands", daemon=True).start()

    @property
    def frozen(self) -> bool:
        return self._queued > 0 and time.monotonic() - self._progress > FROZEN_SECONDS

    def wait_until_below(self, size: int) -> bool:
        """Wait briefly for the queue to hold at most `size` bytes; return whether it does."""
        with self._changed:
            return self._changed.wait_for(lambda: self.gone or self._queued <= size, POLL_SECONDS)

    def put(self, data: bytes) -> None:
        """Queue whole samples, shedding the oldest if there is no room."""
        with self._changed:
            if not self._queued:
                self._progress = time.monotonic()
            while self._queue and self._queued + len(data) > QUEUE_BYTES:
                if not self.samples_dropped:
                    log.warning("rtl_tcp client %s is too slow, and is losing samples", self.name)
                shed = len(self._queue.popleft())
                self._queued -= shed
                self.samples_dropped += shed // 2
            self._queue.append(data)
            self._queued += len(data)
            self._changed.notify_all()

    def _send(self) -> None:
        with suppress(OSError):
            while data := self._take():
                view = memoryview(data)
                while view:
                    sent = self._socket.send(view[:_SEND_BYTES])
                    view = view[sent:]
                    with self._changed:
                        self._queued -= sent
                        self._progress = time.monotonic()
                        self._changed.notify_all()
        if not self._finished:
            self.close()

    def _take(self) -> bytearray:
        data = bytearray()
        with self._changed:
            self._changed.wait_for(lambda: self.gone or self._finished or self._queue)
            while self._queue and len(data) < _SEND_BYTES:
                data += self._queue.popleft()
        return data

    def _listen(self) -> None:
        pending = b""
        with suppress(OSError):
            while data := self._socket.recv(4096):
                pending += data
                whole = len(pending) - len(pending) % COMMAND.size
                # Turning a dial sends commands faster than a radio obeys: the last of a kind wins.
                latest: dict[int, int] = {}
                for kind, value in COMMAND.iter_unpack(pending[:whole]):
                    latest.pop(kind, None)
                    latest[kind] = value
                pending = pending[whole:]
                for kind, value in latest.items():
                    self._obey(self, kind, value)
        self.hung_up.set()

    def finish(self) -> None:
        """End the stream, counting what is still queued as lost."""
        with self._changed:
            self._finished = True
            self._changed.notify_all()
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_WR)
        self._sender.join()
        self.samples_dropped += 0 if self.gone else (self._queued + 1) // 2

    def close(self) -> None:
        with self._changed:
            if self.gone:
                return
            self.gone = True
            self._queue.clear()
            self._changed.notify_all()
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._socket.close()
        lost = f", having lost {self.samples_dropped} samples" if self.samples_dropped else ""
        log.log(
            logging.WARNING if lost else logging.INFO, "rtl_tcp client %s left%s", self.name, lost
        )

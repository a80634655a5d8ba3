"""The program's handle on one capture process."""

import logging
import os
import select
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress

import msgspec

from streamcs._errors import InputError, StreamcsError
from streamcs.hw._soapy.messages import CLOSE_SECONDS, WARNING_MARK, Failed, Reply, Request, encode

log = logging.getLogger("streamcs.radio")

TICK_SECONDS = 0.05
_LONGEST_LINE = 500


class DriverLost(StreamcsError):
    """The driver hung or crashed."""


class CaptureProcess:
    """Starts the process. Use it from one thread at a time, and `close` it."""

    def __init__(self, descriptors: tuple[int, ...] = (), *, quiet: bool = False) -> None:
        self.quiet = quiet
        """Keep the driver's warnings from the log, as each try to reopen would repeat them."""
        self._unread = self._unfinished_line = b""
        self._last_line = ""
        self._connection, theirs = socket.socketpair()
        # Drivers print. That must neither land among samples on standard output nor block.
        self._output, printed = os.pipe()
        os.set_blocking(printed, False)
        worker = [sys.executable, "-P", "-m", "streamcs.hw._soapy.worker"]
        try:
            self._process = subprocess.Popen(
                [*worker, str(theirs.fileno()), str(os.getpid())],
                stdin=subprocess.DEVNULL,
                stdout=printed,
                stderr=printed,
                pass_fds=(theirs.fileno(), *descriptors),
                env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                start_new_session=True,
            )
        except OSError as error:
            self._connection.close()
            os.close(self._output)
            raise StreamcsError(f"cannot start the capture process: {error.strerror}") from None
        finally:
            theirs.close()
            os.close(printed)
        self._poll = select.poll()
        self._poll.register(self._connection, select.POLLIN)
        self._poll.register(self._output, select.POLLIN)

    def ask(self, request: Request, limit: float, cancelled: Callable[[], bool] = bool) -> Reply:
        """The answer. `InputError` leaves the process usable; any other error does not."""
        self._last_line = ""
        with suppress(OSError):  # Receiving tells how it died.
            self._connection.sendall(encode(request))
        deadline = time.monotonic() + limit
        while (reply := self.receive()) is None:
            if cancelled():
                raise StreamcsError("the radio was closed")
            if time.monotonic() > deadline:
                raise DriverLost(
                    f"the driver did not answer within {limit:g} s; "
                    "replug the radio, or raise --open-limit if it loads firmware"
                )
        return reply

    def receive(self) -> Reply | None:
        """A reply, if one comes within a tick. A failure, asked for or not, is raised."""
        if b"\n" not in self._unread:
            ready = dict(self._poll.poll(TICK_SECONDS * 1000))
            if self._output in ready:
                self._relay()
            if self._connection.fileno() not in ready:
                return None
            try:
                data = self._connection.recv(1 << 16)
            except OSError:
                data = b""
            if not data:
                raise DriverLost(self._cause_of_death())
            self._unread += data
            if b"\n" not in data:
                return None
        line, _, self._unread = self._unread.partition(b"\n")
        reply: Reply = msgspec.json.decode(line, type=Reply)
        if isinstance(reply, Failed):
            if reply.refused:
                raise InputError(reply.reason)
            raise StreamcsError(reply.reason + self._last_words())
        self._last_line = ""
        return reply

    def _relay(self) -> None:
        data = os.read(self._output, 1 << 16)
        if not data:
            self._poll.unregister(self._output)
        *lines, rest = (self._unfinished_line + data).split(b"\n")
        self._unfinished_line = rest[-_LONGEST_LINE:]
        for raw in filter(bytes.strip, lines):
            line = raw[:_LONGEST_LINE].decode(errors="replace").strip()
            self._last_line = line.removeprefix(WARNING_MARK)
            shown = line.startswith(WARNING_MARK) and not self.quiet
            log.log(logging.WARNING if shown else logging.DEBUG, "driver: %s", self._last_line)

    def _last_words(self) -> str:
        return f" [the driver last said: {self._last_line}]" if self._last_line else ""

    def _cause_of_death(self) -> str:
        code = self._wait(CLOSE_SECONDS)
        how = signal.strsignal(-code) if code and code < 0 else f"exit code {code}"
        return f"the driver crashed ({how}){self._last_words()}"

    def _wait(self, seconds: float) -> int | None:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(seconds)
        return self._process.returncode

    def close(self) -> None:
        """Let the driver close the radio, and kill it if it will not."""
        with suppress(OSError):
            self._connection.shutdown(socket.SHUT_RDWR)
        try:
            self._wait(CLOSE_SECONDS)
        finally:
            self._process.kill()
            # A process stuck in the kernel outlasts even this; subprocess reaps it later.
            self._wait(CLOSE_SECONDS)
            self._connection.close()
            os.close(self._output)

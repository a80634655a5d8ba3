"""Standard error, written by a thread of its own so that a reader who stalls cannot stall a run."""

import logging
import os
import select
import sys
import threading
from collections import deque
from contextlib import suppress

_BACKLOG = 1000
_ERASE = "\r\x1b[K"


class _Console:
    """Lines of text and, on a terminal, one status line that stays below them."""

    def __init__(self) -> None:
        self._pending: deque[str] = deque()
        self._changed = threading.Condition()
        self._writer: threading.Thread | None = None
        self._status = ""
        self._lost = 0

    @property
    def is_terminal(self) -> bool:
        return sys.stderr is not None and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"

    def say(self, message: str) -> None:
        """Write a line. While the reader stalls, the newest lines wait and the rest are counted."""
        with self._changed:
            self._put(f"{_ERASE if self._status else ''}streamcs: {message}\n{self._status}")

    def show(self, status: str) -> None:
        """Replace the status line; an empty one removes it."""
        with self._changed:
            if status != self._status:
                self._status = status
                self._put(_ERASE + status)

    def flush(self) -> None:
        """Wait for what was said, for as long as the reader takes it."""
        with self._changed:
            for _ in range(20):
                if self._changed.wait_for(lambda: not self._pending, 0.2) or not _writable():
                    return

    def _put(self, text: str) -> None:
        if self._writer is None or not self._writer.is_alive():
            self._writer = threading.Thread(target=self._drain, name="stderr", daemon=True)
            self._writer.start()
        if len(self._pending) >= _BACKLOG:
            del self._pending[1]  # the first is being written
            self._lost += 1
        self._pending.append(text)
        self._changed.notify_all()
        if len(self._pending) == 1:  # keeps lines in order with what others print
            self._changed.wait_for(lambda: not self._pending, 0.02)

    def _drain(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._pending)
                text, lost, self._lost = self._pending[0], self._lost, 0
            if lost:
                text = f"streamcs: {lost} lines were lost while standard error was blocked\n{text}"
            with suppress(OSError, ValueError):
                _write(text)
            with self._changed:
                self._pending.popleft()
                self._changed.notify_all()


def _write(text: str) -> None:
    stream = sys.__stderr__
    if stream is None or stream is not sys.stderr:
        if sys.stderr is not None:
            sys.stderr.write(text)
        return
    # A thread blocked inside sys.stderr would hold the lock that Python needs in order to exit.
    data = text.encode(stream.encoding, "backslashreplace")
    while data:
        data = data[os.write(stream.fileno(), data) :]


def _writable() -> bool:
    try:
        return bool(select.select([], [sys.stderr], [], 0)[1])
    except (OSError, ValueError, TypeError):
        return False


console = _Console()


class ConsoleHandler(logging.Handler):
    """Sends log records to the console."""

    def emit(self, record: logging.LogRecord) -> None:
        kind = {logging.WARNING: "warning: ", logging.ERROR: "error: "}.get(record.levelno, "")
        try:
            console.say(kind + self.format(record))
        except Exception:
            self.handleError(record)

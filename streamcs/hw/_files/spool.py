"""Keeps a pipe read while the solver is compiled.

Left unread, a live writer such as ``rtl_sdr -`` would drop samples, and no one would count them.
"""

import logging
import os
import shutil
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from streamcs._pause import pause

log = logging.getLogger("streamcs.files")

MOST_BYTES = 1 << 30
"""Over three minutes of an RTL-SDR at its highest rate."""
_STEP = 1 << 20

Read = Callable[[memoryview], int | None]
"""Gives the count of bytes, 0 at the end, or None if none came within a short wait."""


class Spool:
    """From a pause until its reader has caught up, the pipe goes through a temporary file."""

    #: In all this process: how long pipes went unread, because a file could take no more.
    unread_seconds = 0.0

    def __init__(self, read: Read, name: str) -> None:
        self._read, self._name = read, name
        self._turn = threading.Lock()
        """Held from a read of the pipe until its bytes are in their place in line."""
        self._changed = threading.Condition()
        self._resources = ExitStack()
        self._file: int | None = None
        self._written = self._taken = 0
        self._unwritten, self._room = b"", 0
        self._error: OSError | None = None
        self._filling = self._wanted = self._closed = False
        self._full_since: float | None = None
        self._thread: threading.Thread | None = None
        pause.watchers.add(self._start)

    def read(self, view: memoryview) -> int | None:
        """As `Read`."""
        with self._changed:
            if self._is_empty() and self._filling:
                self._wanted = pause.active and not self._closed
                self._changed.wait(0.1)
            if not self._is_empty():
                return self._take(view)
            if self._filling or self._closed:
                return None
            self._note_caught_up()
        if self._error is not None:
            raise self._error
        if not self._turn.acquire(blocking=False):
            return None
        try:
            return self._read(view) if self._is_empty() else None
        finally:
            self._turn.release()

    def close(self) -> None:
        pause.watchers.discard(self._start)
        with self._changed:
            self._closed, self._wanted = True, False
            self._note_caught_up()
        if self._thread is not None:
            self._thread.join()
        with self._changed:
            self._taken, self._unwritten = self._written, b""
            self._resources.close()

    def _is_empty(self) -> bool:
        return self._taken == self._written and not self._unwritten

    def _take(self, view: memoryview) -> int:
        if self._file is not None and self._taken < self._written:
            data = os.pread(self._file, len(view), self._taken)
            self._taken += len(data)
        else:
            data, self._unwritten = self._unwritten[: len(view)], self._unwritten[len(view) :]
        view[: len(data)] = data
        return len(data)

    def _start(self) -> None:
        with self._changed:
            self._wanted = not self._closed
            if self._wanted and not self._filling and self._full_since is None:
                self._filling = True
                self._thread = threading.Thread(
                    target=self._fill, name="streamcs-pipe", daemon=True
                )
                self._thread.start()

    def _fill(self) -> None:
        view = memoryview(bytearray(_STEP))
        while True:
            try:
                with self._turn:
                    count = self._read(view)
                    with self._changed:
                        self._keep(view[: count or 0])
            except OSError as error:
                count, self._error = 0, error
            with self._changed:
                self._filling = count != 0 and self._wanted and self._full_since is None
                self._changed.notify()
                if not self._filling:
                    return

    def _keep(self, data: memoryview) -> None:
        try:
            if self._file is None:
                self._file, name = tempfile.mkstemp()
                self._resources.callback(os.close, self._file)
                Path(name).unlink()
                free = shutil.disk_usage(Path(name).parent).free
                self._room = min(MOST_BYTES, free // 4)  # the outputs may need that disk too
            count = os.pwrite(self._file, data[: self._room - self._written], self._written)
        except OSError:
            count = 0
        self._written += count
        if count < len(data):
            self._unwritten, self._full_since = bytes(data[count:]), time.monotonic()

    def _note_caught_up(self) -> None:
        if self._full_since is not None:
            seconds, self._full_since = time.monotonic() - self._full_since, None
            Spool.unread_seconds += seconds
            log.warning(
                "%s was not read for %.1f s, since more came while the solver was compiled than "
                "could be kept; if a radio feeds it, samples are missing, so run this again",
                *(self._name, seconds),
            )
        if self._file is not None and self._written:
            os.ftruncate(self._file, 0)
            self._written = self._taken = 0

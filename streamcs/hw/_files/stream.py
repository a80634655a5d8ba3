"""Bytes from a file, a pipe or a compressed file, behind one interface."""

import importlib
import io
import logging
import os
import select
import stat
import zlib
from contextlib import suppress
from pathlib import Path

from streamcs._errors import InputError, StreamcsError
from streamcs._formats.compression import COMPRESSIONS
from streamcs._platform import check_platform
from streamcs.hw._files.spool import Spool

log = logging.getLogger("streamcs.files")

MAX_HEADER_BYTES = 1 << 20
_STEP = 1 << 20


class Stream:
    """Reads are plain, never mapped, so a file that shrinks is an early end and not a crash."""

    size: int | None = None
    """Bytes in all, where that is known without reading them."""
    piped = False
    """True if bytes come as they are made, and only once."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.stopped = False
        self._position = 0  # of the first byte after `_peeked`
        self._peeked = b""

    def _read(self, view: memoryview) -> int:
        """Read at least one byte from `_position`, or none at the end."""
        raise NotImplementedError

    def _jump(self, position: int) -> None:
        """Go to `position`, or to the end if that is sooner. By default, by reading."""
        if position < self._position:
            raise InputError(f"{self.name} cannot be read twice; save it to a file first")
        scratch = memoryview(bytearray(min(position - self._position, _STEP)))
        while self._position < position and self.read_some(scratch[: position - self._position]):
            pass

    def read_some(self, view: memoryview) -> int:
        """Whatever has arrived, waiting only for the first byte; 0 at the end or once stopped."""
        if count := min(len(self._peeked), len(view)):
            view[:count], self._peeked = self._peeked[:count], self._peeked[count:]
        elif len(view) and not self.stopped:
            count = self._read(view)
            self._position += count
        return count

    def fill(self, view: memoryview) -> int:
        """Read until `view` is full or the stream ends."""
        done = 0
        while count := self.read_some(view[done:]):
            done += count
        return done

    def read(self, count: int) -> bytes:
        """For headers, whose stated lengths are not to be trusted."""
        if not 0 <= count <= MAX_HEADER_BYTES:
            raise InputError(
                f"{self.name} has a header past the limit of {MAX_HEADER_BYTES >> 20} MiB, "
                "so it is probably damaged; copy it again"
            )
        view = memoryview(bytearray(count))
        return bytes(view[: self.fill(view)])

    def peek(self, count: int) -> bytes:
        data = self.read(count)
        self._peeked = data + self._peeked
        return data

    def tell(self) -> int:
        return self._position - len(self._peeked)

    def seek(self, position: int) -> None:
        if self.tell() <= position <= self._position:
            self._peeked = self._peeked[position - self.tell() :]
        else:
            self._peeked = b""
            self._jump(position)

    def seekable(self) -> bool:
        return not self.piped

    def measure(self) -> int:
        """The size, found if need be by reading to the end."""
        if self.size is None:
            self.seek(1 << 62)
        return self._position if self.size is None else self.size

    def stop(self) -> None:
        """From any thread: end a read that is waiting."""
        self.stopped = True

    def close(self) -> None:
        raise NotImplementedError


class Opened(Stream):
    """A file as it was when opened, or a pipe; ``-`` is standard input."""

    def __init__(self, path: Path) -> None:
        check_platform()
        standard = str(path) == "-"
        super().__init__("standard input" if standard else str(path))
        try:  # without O_NONBLOCK, a named pipe would wait here for its writer
            fd = os.dup(0) if standard else os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", error)
            raise InputError(f"cannot read {self.name}: {reason}; check its name") from None
        status = os.fstat(fd)
        if stat.S_ISDIR(status.st_mode) or os.isatty(fd):
            os.close(fd)
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a terminal"
            raise InputError(f"{self.name} is {kind}; name a recording, or pipe samples in")
        self._file = io.FileIO(fd)
        self.piped = standard or not stat.S_ISREG(status.st_mode)
        self.size = None if self.piped else status.st_size
        self._poll = select.poll()
        self._poll.register(fd, select.POLLIN)
        # A file on standard input can wait.
        self._spool = None if stat.S_ISREG(status.st_mode) else Spool(self._arrived, self.name)
        with suppress(OSError, AttributeError, ImportError):
            import fcntl

            fcntl.fcntl(fd, fcntl.F_SETPIPE_SZ, 1 << 20)  # a radio's program must not wait for us

    def _read(self, view: memoryview) -> int:
        try:
            if self.size is not None:
                self._file.seek(min(self._position, self.size))
                return self._file.readinto(view[: max(self.size - self._position, 0)]) or 0
            read = self._spool.read if self._spool else self._arrived
            while not self.stopped:
                if (count := read(view)) is not None:
                    return count
        except (OSError, ValueError) as error:
            if not self.stopped:
                raise StreamcsError(f"cannot read {self.name}: {error}") from None
        return 0

    def _arrived(self, view: memoryview) -> int | None:
        return self._file.readinto(view) if self._poll.poll(100) else None

    def _jump(self, position: int) -> None:
        if self.size is None:
            super()._jump(position)
        else:
            self._position = max(min(position, self.size), 0)

    def close(self) -> None:
        self.stop()
        if self._spool:
            self._spool.close()
        self._file.close()


class Derived(Stream):
    """A stream that is made from another, which it stops and closes with itself."""

    def __init__(self, inner: Stream) -> None:
        super().__init__(inner.name)
        self._inner, self.piped = inner, inner.piped

    def stop(self) -> None:
        super().stop()
        self._inner.stop()

    def close(self) -> None:
        self.stop()
        self._inner.close()


class Decompressed(Derived):
    def __init__(self, inner: Stream, module: str) -> None:
        super().__init__(inner)
        self._module, self._cut_off = importlib.import_module(module), False
        self._errors = OSError, zlib.error, getattr(self._module, "LZMAError", OSError)
        self._file = self._module.open(inner)

    def _read(self, view: memoryview) -> int:
        try:
            data = self._file.read1(len(view))
        except EOFError:
            if not (self._cut_off or self.stopped):
                log.warning("%s is cut off; reading what is there", self.name)
            self._cut_off = True
            return 0
        except self._errors as error:
            raise InputError(
                f"{self.name} cannot be decompressed ({error}); copy it again, or correct its name"
            ) from None
        view[: len(data)] = data
        return len(data)

    def _jump(self, position: int) -> None:
        if position < self._position:
            self._inner.seek(0)
            self._file, self._position = self._module.open(self._inner), 0
        super()._jump(position)


def open_stream(path: Path) -> Stream:
    """A path's bytes, decompressed if its extension or its first bytes say that they need it."""
    stream = Opened(path)
    suffix = path.suffix.lower()
    if suffix == ".coco" or suffix in COMPRESSIONS:
        return Decompressed(stream, COMPRESSIONS.get(suffix, "bz2"))
    if not stream.piped and stream.peek(3) == b"\x1f\x8b\x08":
        with suppress(zlib.error):  # else it is samples that only start like gzip
            if zlib.decompressobj(31).decompress(stream.peek(1 << 16), 1 << 16):
                return Decompressed(stream, "gzip")
    return stream

"""An output file: whether it may be written, and writing it so that it stays valid."""

import errno
import fcntl
import os
import select
import stat
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from streamcs._errors import InputError, StreamcsError
from streamcs._formats import sigmf

Name = str | os.PathLike[str]


def check_output(path: Name, *, inputs: Iterable[Name] = (), force: bool = False) -> None:
    """Refuse an output that is one of `inputs`, cannot be made, or exists without `force`.

    ``-`` is standard input or output, and a SigMF name stands for both of its files.
    """
    try:
        named = list(map(Path, inputs))
        read = {_identity(file, 0) for each in named for file in (each, *sigmf.input_files(each))}
        for file in sigmf.files_of(Path(path)):
            if _identity(file, 1) in read - {None}:
                raise InputError(f"the output {file} is also the input; choose another name")
            if str(file) != "-":
                _check_writable(file, force)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another name") from None


def check_folder(path: Path) -> None:
    """Refuse a place where the folder cannot be made or written."""
    there = next(each for each in (path, *path.absolute().parents) if os.path.lexists(each))
    if not there.is_dir():
        raise InputError(f"--split {path}: {there} is not a folder; give another name")
    if not os.access(there, os.R_OK | os.W_OK | os.X_OK):
        raise InputError(f"cannot write {path}: permission denied; choose another place")


def _identity(path: Path, standard: int) -> tuple[int, int] | None:
    try:
        status = os.fstat(standard) if str(path) == "-" else path.stat()
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def _check_writable(path: Path, force: bool) -> None:
    if path.is_dir():
        raise InputError(f"the output {path} is a folder; give a file's name")
    if path.is_file() and not force:
        raise InputError(f"{path} exists; choose another name, or replace it with --force")
    if not path.parent.is_dir():
        raise InputError(f"the folder {path.parent} does not exist; create it first")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: permission denied; choose another place")


def try_lock(descriptor: int) -> bool:
    """Hold a file or folder until the descriptor is closed. False if another writer holds it."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:  # a file system without locks
        pass
    return True


def write_error(path: Name, error: OSError) -> StreamcsError:
    return StreamcsError(
        f"cannot write {path}: {error.strerror}; what was written so far is valid, "
        "so make room or write elsewhere"
    )


def create_error(path: Name, error: OSError) -> StreamcsError:
    """A full disk is no fault of the options, and a live run may go on in spite of it."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return write_error(path, error)
    return InputError(f"cannot create {path}: {error.strerror}")


def remove_empty(path: Path) -> None:
    """Of an output that a full disk left with no sample, which readers would refuse."""
    for file in sigmf.files_of(path):
        if str(file) != "-" and file.is_file() and not file.is_symlink():
            with suppress(OSError):
                file.unlink()


class Output:
    """A file or pipe with no buffer of ours: what `write` returned from survives a kill."""

    def __init__(self, path: Path, force: bool, *, append: bool = False) -> None:
        piped = str(path) == "-"
        self.name = "standard output" if piped else str(path)
        self.size = 0
        try:
            if piped:
                self._fd = os.dup(1)
            else:
                replacing = force or (path.exists() and not path.is_file())
                flags = os.O_WRONLY | os.O_CREAT | (0 if append or replacing else os.O_EXCL)
                self._fd = os.open(path, flags, 0o666)
        except OSError as error:
            raise StreamcsError(f"cannot create {self.name}: {error.strerror}") from None
        self.seekable = not piped and stat.S_ISREG(os.fstat(self._fd).st_mode)
        if self.seekable:
            self._claim(append)

    def _claim(self, append: bool) -> None:
        """The lock is the process's, so a script may replace a file that it forgot to close."""
        try:
            fcntl.lockf(self._fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            self.close()
            raise InputError(f"another program is writing to {self.name}; stop it") from None
        except OSError:  # a file system without locks
            pass
        if not append:
            os.ftruncate(self._fd, 0)
        self.size = os.lseek(self._fd, 0, os.SEEK_END)

    def write(self, data: bytes) -> None:
        """Append all of `data`, or to a file none of it. A closed pipe is a BrokenPipeError."""
        done = 0
        try:
            while done < len(data):
                try:
                    done += os.write(self._fd, memoryview(data)[done:] if done else data)
                except BlockingIOError:  # another program left the pipe non-blocking
                    select.select((), (self._fd,), ())
        except BrokenPipeError:
            raise
        except OSError as error:
            self.truncate(self.size)
            raise write_error(self.name, error) from None
        self.size += done

    def rewrite_start(self, data: bytes) -> None:
        try:
            os.pwrite(self._fd, data, 0)
        except OSError as error:
            raise write_error(self.name, error) from None

    def truncate(self, size: int) -> None:
        if self.seekable:
            with suppress(OSError):
                os.ftruncate(self._fd, size)
                self.size = os.lseek(self._fd, size, os.SEEK_SET)

    def close(self) -> None:
        fd, self._fd = self._fd, -1
        try:
            if fd >= 0:
                os.close(fd)
        except OSError as error:  # a network file system reports a full disk only now
            raise write_error(self.name, error) from None

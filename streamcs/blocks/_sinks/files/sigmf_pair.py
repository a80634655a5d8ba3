"""A SigMF pair that is valid at every moment, in bounded memory and linear time."""

import shutil
import tempfile
import time
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from pathlib import Path
from typing import IO, Any

import msgspec

from streamcs._errors import StreamcsError
from streamcs._formats import sigmf
from streamcs._formats.samples import SampleFormat
from streamcs._stream import StreamInfo
from streamcs.blocks._sinks.files.output import Output, write_error

Fields = dict[str, Any]
_SMALL_BYTES = 32 << 10
_HELD_BYTES = 1 << 20
_FULL_BYTES = sigmf.MAX_METADATA_BYTES - (16 << 20)


def _json(fields: Fields) -> bytes:
    given = {key: value for key, value in fields.items() if value is not None}
    return msgspec.json.encode(given, enc_hook=lambda number: number.item())  # NumPy's scalars


def tuning(info: StreamInfo, index: int) -> Fields:
    """The core fields of a capture that starts at a sample index."""
    time_ns = info.time_ns(index)
    return {
        "core:frequency": info.center_frequency,
        "core:datetime": None if time_ns is None else sigmf.time_text(time_ns),
    }


def global_fields(format: SampleFormat, fields: Fields, *, optional: bool) -> Fields:
    extension = {"name": sigmf.EXTENSION, "version": sigmf.EXTENSION_VERSION}
    return {
        "core:datatype": sigmf.datatype(format),
        "core:version": "1.2.0",
        "core:recorder": "streamcs",
        "core:extensions": [{**extension, "optional": optional}],
        **fields,
    }


def metadata(top: Fields, capture: Fields, annotation: Fields) -> bytes:
    """Of a short recording that is written at once."""
    parts = b'{"global":%b,"captures":[%b],"annotations":[%b]}'
    return msgspec.json.format(parts % (_json(top), _json(capture), _json(annotation))) + b"\n"


class _Array:
    """A JSON array whose finished items wait on disk once they are many."""

    def __init__(self, folder: Path) -> None:
        self._items = tempfile.SpooledTemporaryFile(_HELD_BYTES, dir=str(folder))  # noqa: SIM115
        self.size = self.count = 0

    def add(self, fields: Fields) -> None:
        self._items.seek(self.size)
        self.size += self._items.write(b",\n    " + _json(fields))
        self.count += 1

    def copy(self, file: IO[bytes], unfinished: Iterable[Fields]) -> None:
        self._items.truncate(self.size)
        self._items.seek(1)
        tail = b"".join(b",\n    " + _json(fields) for fields in unfinished)
        file.write(b"[")
        shutil.copyfileobj(self._items, file)
        file.write((tail if self.size else tail[1:]) + b"\n  ]")

    def close(self) -> None:
        with suppress(OSError):
            self._items.close()


class SigmfPair:
    """Samples are appended to one file; the metadata is replaced whole, from time to time.

    Small metadata is saved ahead of each new capture's samples. Larger metadata waits until as
    many bytes of samples have been written as it has itself, which keeps the total work linear.
    """

    def __init__(
        self,
        path: Path,
        force: bool,
        format: SampleFormat,
        fields: Fields,
        *,
        optional: bool,
        unfinished: Callable[[], Iterable[Fields]] = tuple,
    ) -> None:
        """`unfinished` gives the annotations that would follow the added ones if all ended now."""
        self._path, data = sigmf.pair(path) or (path, path)
        self._global = global_fields(format, fields, optional=optional)
        self._width, self._unfinished = format.width, unfinished
        self._output = Output(data, force)
        self._captures, self._annotations = _Array(path.parent), _Array(path.parent)
        #: The last capture, which may still be changed.
        self.capture: Fields = {}
        self._undescribed: int | None = None  # where the first capture that is not saved starts
        self._saved_at, self._saved_with = time.monotonic(), 0

    @property
    def count(self) -> int:
        """Samples written."""
        return self._output.size // self._width

    @property
    def size(self) -> int:
        """About how many bytes the metadata has."""
        return self._captures.size + self._annotations.size

    def start_capture(self, fields: Fields) -> None:
        if self._captures.count + 1 >= sigmf.MAX_CAPTURES or self.size > _FULL_BYTES:
            raise StreamcsError(
                f"{self._path} can describe no more gaps or retunes; "
                "what was written so far is valid, so go on in another file"
            )
        if self.capture:
            self._add(self._captures, self.capture)
        self.capture = {"core:sample_start": self.count, **fields}
        if self._undescribed is None:
            self._undescribed = self._output.size
        if self.size < _SMALL_BYTES:
            self._save()

    def annotate(self, fields: Fields) -> None:
        """Annotations must come in order of their first sample."""
        self._add(self._annotations, fields)

    def _add(self, array: _Array, fields: Fields) -> None:
        try:
            array.add(fields)
        except OSError as error:
            raise write_error(self._path, error) from None

    def write(self, data: bytes) -> None:
        self._output.write(data)
        seconds, share = (1.0, 16) if self._undescribed is None else (0.25, 1)
        if (
            time.monotonic() - self._saved_at >= seconds
            and self._output.size - self._saved_with >= share * self.size
        ):
            self._save()

    def _save(self) -> None:
        draft = self._path.with_name(f".{self._path.name}.tmp")
        top = msgspec.json.format(_json(self._global), indent=2).replace(b"\n", b"\n  ")
        try:
            draft.unlink(missing_ok=True)
            with draft.open("xb") as file:
                file.write(b'{\n  "global": ' + top + b',\n  "captures": ')
                self._captures.copy(file, [self.capture])
                file.write(b',\n  "annotations": ')
                self._annotations.copy(file, self._unfinished())
                file.write(b"\n}\n")
            draft.replace(self._path)
        except OSError as error:
            with suppress(OSError):
                draft.unlink()
            raise write_error(self._path, error) from None
        self._undescribed = None
        self._saved_at, self._saved_with = time.monotonic(), self._output.size

    def close(self) -> None:
        with closing(self._output), closing(self._captures), closing(self._annotations):
            try:
                self._save()
            except StreamcsError:
                if self._undescribed is not None:  # the old metadata would mislabel these
                    self._output.truncate(self._undescribed)
                raise

"""A piece's windows on disk, exactly, until its input's output is put together.

Only the version of streamcs that wrote a spool reads it. It is a run of batches, each a length,
a CRC-32 and MessagePack; an empty batch ends it.
"""

import struct
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from streamcs._archive.job import replacing
from streamcs._errors import StreamcsError
from streamcs._stream import Band, Cancelled, StreamInfo, Window
from streamcs.cs._arrays import Array
from streamcs.cs._dictionary import Coefficients

_FRAME = struct.Struct("<II")
_BATCH_SAMPLES = 2**17
_MAX_BATCH_BYTES = 2**28


class _Entry(msgspec.Struct, array_like=True):
    info: StreamInfo | None
    """None while it stays the same."""
    sample_index: int
    length: int
    bands: tuple[Band, ...]
    cancelled: tuple[Cancelled, ...]
    snr_db: float | None
    noise_db: float | None
    ratio: float
    flags: tuple[str, ...]
    dtype: str
    data: bytes
    """The samples, or nothing if they are zeros; with a `model`, the coefficients."""
    model: tuple[int, int, int, int, list[int], float | None] | None
    """Window, bands, offset, k, support and noise."""
    estimator: str | None = None
    samples: bytes | None = None
    """Beside a `model`, if they are wanted too; nothing if they are zeros."""


def write(path: Path, windows: Iterable[Window], *, sparse: bool) -> None:
    """Keeps the coefficients, which time the transmissions, and unless `sparse` the samples."""
    encoder = msgspec.msgpack.Encoder(enc_hook=lambda number: number.item())  # NumPy's scalars
    with replacing(path) as file:
        for batch in _batches(windows, sparse):
            data = encoder.encode(batch)
            file.writelines([_FRAME.pack(len(data), zlib.crc32(data)), data])


def _batches(windows: Iterable[Window], sparse: bool) -> Iterator[list[_Entry]]:
    batch: list[_Entry] = []
    info, held = None, 0
    for window in windows:
        batch.append(_entry(window, sparse, described=window.info is info))
        info, held = window.info, held + window.length
        if held >= _BATCH_SAMPLES:
            yield batch
            batch, held = [], 0
    if batch:
        yield batch
    yield []


def _entry(w: Window, sparse: bool, *, described: bool) -> _Entry:
    model = samples = None
    if (c := w.coefficients) is not None:
        values = c.values
        model = c.window, c.bands, c.offset, values.shape[1], list(c.support), c.noise
        if not sparse:
            samples = w.samples.astype(values.dtype).tobytes() if w.samples.any() else b""
    else:
        values = w.samples if w.samples.any() else w.samples[:0]
    return _Entry(
        None if described else w.info,
        *(w.sample_index, w.length, w.bands, w.cancelled, w.snr_db, w.noise_db, w.ratio, w.flags),
        dtype=values.dtype.str,
        data=values.tobytes(),
        model=model,
        estimator=w.estimator,
        samples=samples,
    )


def read(paths: Iterable[Path]) -> Iterator[Window]:
    """The windows of consecutive pieces. A damaged piece is deleted, so that it is made again."""
    info = None
    for path in paths:
        for entry in _entries(path):
            if entry.info is not None and entry.info != info:
                info = entry.info
            assert info is not None
            yield _window(entry, info)


def _entries(path: Path) -> Iterator[_Entry]:
    decoder = msgspec.msgpack.Decoder(list[_Entry])
    with path.open("rb") as file:
        while len(frame := file.read(_FRAME.size)) == _FRAME.size:
            size, checksum = _FRAME.unpack(frame)
            if not 0 < size <= _MAX_BATCH_BYTES or zlib.crc32(data := file.read(size)) != checksum:
                break
            if not (batch := decoder.decode(data)):
                return
            yield from batch
    path.unlink()
    raise StreamcsError(f"{path} was damaged; run the same command again to make it anew")


def _samples(data: bytes, entry: _Entry) -> Array:
    return np.frombuffer(data, entry.dtype) if data else np.zeros(entry.length, entry.dtype)


def _window(entry: _Entry, info: StreamInfo) -> Window:
    content: dict[str, Any]
    if entry.model is None:
        content = {"samples": _samples(entry.data, entry)}
    else:
        window, bands, offset, k, support, noise = entry.model
        coefficients = Coefficients(
            window=window,
            bands=bands,
            support=np.array(support, np.int64),
            values=np.frombuffer(entry.data, entry.dtype).reshape(len(support), k),
            offset=offset,
            length=entry.length,
            noise=noise,
        )
        content = {"coefficients": coefficients}
        if entry.samples is not None:
            content["samples"] = _samples(entry.samples, entry)
    return Window(
        info=info,
        sample_index=entry.sample_index,
        bands=entry.bands,
        cancelled=entry.cancelled,
        snr_db=entry.snr_db,
        noise_db=entry.noise_db,
        ratio=entry.ratio,
        flags=entry.flags,
        estimator=entry.estimator,
        **content,
    )

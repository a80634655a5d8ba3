"""Chooses the reader of a file: by its first bytes where they tell, and otherwise by its name."""

from pathlib import Path

from streamcs._errors import InputError
from streamcs._formats import scs, sigmf
from streamcs._formats.compression import plain
from streamcs.hw._files import foreign, portapack
from streamcs.hw._files.blue import is_blue, read_blue
from streamcs.hw._files.columns import is_table, read_columns
from streamcs.hw._files.headers import (
    is_rtl_tcp,
    is_sdriq,
    read_coco,
    read_npy,
    read_rtl_tcp,
    read_sdriq,
)
from streamcs.hw._files.layout import Layout
from streamcs.hw._files.matlab import is_matlab, read_matlab
from streamcs.hw._files.measurements import read_columns_npy
from streamcs.hw._files.sigmf import read_archive, read_pair
from streamcs.hw._files.stream import Stream
from streamcs.hw._files.wav import is_wav, read_wav

_START_BYTES = 1 << 14
_READERS = {".sdriq": read_sdriq, ".npy": read_npy, ".coco": read_coco, ".mat": read_matlab}


def read_container(
    path: Path, stream: Stream, format: str | None, *, named: bool, channels: int | None = None
) -> Layout:
    """`format` is that of ``--format``. It is `named` if the file's name gives one. `channels` are
    those of ``--board``."""
    suffix = plain(path).suffix.lower()
    if refusal := foreign.by_extension(path):
        raise InputError(f"{path} {refusal}")
    if suffix in (".sigmf", ".tar"):
        return read_archive(stream, channels)
    if pair := sigmf.input_pair(path):
        stream.close()
        return read_pair(*pair, channels)
    start = b"" if stream.piped else stream.peek(_START_BYTES)  # a pipe may have nothing to say yet
    if not (start or stream.piped):
        raise InputError(f"{path} is empty; record it again")
    if start.startswith(scs.MAGIC):
        raise InputError(f"{path} is a sparse recording; keep it uncompressed, and named NAME.scs")
    if is_wav(start) or format == "wav":
        return read_wav(stream)
    if channels and (start.startswith(b"\x93NUMPY") or suffix == ".npy"):
        return read_columns_npy(stream, channels)
    if start.startswith(b"\x93NUMPY"):
        return read_npy(stream)
    if is_matlab(start):
        return read_matlab(stream)
    if is_blue(start):
        return read_blue(stream)
    if is_sdriq(start):
        return read_sdriq(stream)
    if is_rtl_tcp(start):
        return read_rtl_tcp(stream)
    if suffix == ".coco":
        return read_coco(stream)
    known, text = foreign.by_start(start), foreign.is_text(start)
    if text and not known and is_table(start):
        return read_columns(stream)
    if known and (not format or suffix in _READERS):
        raise InputError(f"{path} {known}")
    if suffix in _READERS:
        return _READERS[suffix](stream)
    if suffix in (".wav", ".rf64") and not format:
        return read_wav(stream)
    layout = Layout("raw", stream)
    doubt = known or (portapack.text_remedy(path) if text else foreign.unknown_header(start))
    if doubt and not (format or named):
        raise InputError(f"{path} {doubt}")
    if doubt:
        layout.warnings.append(f"it is read as bare samples, but it {doubt}")
    portapack.add_notes(path, layout)
    return layout


def piped_doubt(start: bytes) -> str | None:
    """For a pipe of bare samples, whose first bytes come too late to choose a reader."""
    if is_wav(start):
        return "it starts like a WAV file; if it is, give --format wav"
    headed = (
        start.startswith((b"\x93NUMPY", scs.MAGIC))
        or is_matlab(start)
        or is_blue(start)
        or is_sdriq(start)
        or is_rtl_tcp(start)
    )
    if headed or foreign.is_text(start):
        return "it starts with a header or with text, not samples; save it to a file and name that"
    what = foreign.by_start(start)
    return what and f"it is read as bare samples, but it {what}"

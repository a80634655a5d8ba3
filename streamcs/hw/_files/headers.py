"""Containers that are one header and then samples: SDRangel, rtl_tcp, NumPy and URH's tar."""

import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import IO, TYPE_CHECKING, Any, cast

import numpy as np

from streamcs._errors import InputError
from streamcs._formats.samples import FORMATS, SampleFormat
from streamcs.hw._files.layout import Layout, Stretch, claims
from streamcs.hw._files.stream import MAX_HEADER_BYTES, Stream

if TYPE_CHECKING:
    from tarfile import TarInfo

_MAX_MEMBERS = 10_000
_RTL_TCP_BYTES = 12


def is_sdriq(start: bytes) -> bool:
    sound = zlib.crc32(start[:28]).to_bytes(4, "little") == start[28:32]
    return sound and start[21:28] == bytes(7)


def read_sdriq(stream: Stream) -> Layout:
    header = stream.read(32)
    if len(header) < 32 or zlib.crc32(header[:28]).to_bytes(4, "little") != header[28:]:
        raise InputError(
            f"{stream.name} has no valid SDRangel header; repair it with SDRangel's rescuesdriq"
        )
    while stream.tell() < MAX_HEADER_BYTES and is_sdriq(stream.peek(32)):
        header = stream.read(32)  # old versions wrote another for each setting made at the start
    rate, center, time, bits = struct.unpack_from("<IQQI", header)
    if bits not in (16, 24):
        raise InputError(f"{stream.name} states {bits}-bit samples, and SDRangel writes 16 or 24")
    found = claims(
        "SDRangel header",
        format=FORMATS["cs16"] if bits == 16 else SampleFormat("i", 4, bits=24),
        sample_rate=float(rate) or None,
        center_frequency=float(center),
        # Older versions count seconds, and 10^11 milliseconds is 1973.
        time_ns=time * (10**6 if time > 10**11 else 10**9) or None,
    )
    return Layout("SDRangel", stream, found, [Stretch(offset=stream.tell())])


def is_rtl_tcp(start: bytes) -> bool:
    """A server's stream that was saved as it came, with its greeting."""
    return start.startswith(b"RTL0\0\0\0")


def read_rtl_tcp(stream: Stream) -> Layout:
    found = claims("rtl_tcp header", format=FORMATS["cu8"])
    return Layout("rtl_tcp", stream, found, [Stretch(offset=_RTL_TCP_BYTES)])


def npy_header(stream: Stream) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The array's shape, whether it is stored by column, and its type."""
    file = cast(IO[bytes], stream)
    try:
        with warnings.catch_warnings(action="ignore"):
            if np.lib.format.read_magic(file) == (1, 0):
                shape, by_column, dtype = np.lib.format.read_array_header_1_0(file)
            else:
                shape, by_column, dtype = np.lib.format.read_array_header_2_0(file)
    except InputError:
        raise
    except Exception:  # the header is Python text, whose parser fails in many ways
        raise InputError(f"{stream.name} has no valid .npy header; save it again") from None
    if min(shape, default=0) < 0:
        raise InputError(f"{stream.name} has no valid .npy header; save it again")
    return shape, by_column, dtype


def npy_format(dtype: np.dtype[Any], *, real: bool = False) -> SampleFormat | None:
    size = dtype.itemsize // 2 if dtype.kind == "c" else dtype.itemsize
    sizes = (4, 8) if dtype.kind in "cf" else (1, 2, 4) if dtype.kind in "iu" else ()
    kind, big_endian = dtype.kind.replace("c", "f"), dtype.byteorder == ">"
    return SampleFormat(kind, size, big_endian, real) if size in sizes else None


def read_npy(stream: Stream) -> Layout:
    shape, by_column, dtype = npy_header(stream)
    axes = [length for length in shape if length != 1]
    paired = len(shape) == 2 and shape[1] == 2 and not by_column
    format = npy_format(dtype)
    if format is None or not (len(axes) <= 1 if dtype.kind == "c" else paired):
        raise InputError(
            f"{stream.name} holds {str(dtype)[:40]} of shape {shape}, which does not say what is "
            "I and what is Q; save a one-dimensional complex array, or give its --board"
        )
    count = (axes or [1])[0] if dtype.kind == "c" else shape[0]
    stretch = Stretch(offset=stream.tell(), size=count * format.width)
    return Layout("NumPy", stream, claims("NumPy header", format=format), [stretch])


def tar_files(stream: Stream) -> Iterator["TarInfo"]:
    """The regular files of a tar archive. Their bytes are read in place; nothing is unpacked."""
    import tarfile

    try:
        with tarfile.open(fileobj=cast(IO[bytes], stream), mode="r:") as archive:
            for number, member in enumerate(archive):
                if number >= _MAX_MEMBERS or member.size < 0 or member.issparse():
                    raise tarfile.ReadError(f"a sparse file, or over {_MAX_MEMBERS} files")
                if member.isreg():
                    yield member
                    stream.seek(archive.offset - 1)
                    if not stream.peek(1):  # cut off, which the member's reader will report
                        return
    except InputError:
        raise
    except (tarfile.TarError, ValueError, IndexError, RecursionError) as error:
        raise InputError(
            f"{stream.name} is not a readable tar archive ({error}); copy it again or unpack it"
        ) from None


def read_coco(stream: Stream) -> Layout:
    member = next(tar_files(stream), None)
    if member is None:
        raise InputError(f"{stream.name} is an archive with no file in it; save it again from URH")
    stretch = Stretch(offset=member.offset_data, size=member.size)
    return Layout("URH .coco", stream, claims("URH's format", format=FORMATS["cf32"]), [stretch])

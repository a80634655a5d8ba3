"""IQ files built from their formats' descriptions, without streamcs, and ways to read them."""

import bz2
import io
import json
import struct
import tarfile
import zlib

import numpy as np

from streamcs._stream import Chunk, Source, StreamInfo, Window
from streamcs.hw._files import open_recording

INFO = StreamInfo(
    sample_rate=250e3, center_frequency=433.92e6, start_time_ns=1_700_000_000_123_456_789
)


def signal(count=1000, seed=0):
    """Noise on the 8-bit grid, which every format holds exactly."""
    steps = np.random.default_rng(seed).normal(0, 20, 2 * count).round().clip(-128, 127)
    return (steps / 128 + 0.0).view(complex)


def stored(samples, dtype, unit=None):
    dtype, parts = np.dtype(dtype), np.ascontiguousarray(samples).view(float)
    if dtype.kind != "f":
        unit = unit or 2 ** (8 * dtype.itemsize - 1)
        parts = parts * unit + (unit if dtype.kind == "u" else 0)
    return parts.astype(dtype).tobytes()


def chunk(name, body, size=None):
    size = len(body) if size is None else size
    return struct.pack("<4sI", name, size) + body + b"\0" * (len(body) % 2)


def fmt(bits=16, tag=1, channels=2, rate=48000, extensible=False):
    block = channels * bits // 8
    body = struct.pack(
        "<HHIIHH", 0xFFFE if extensible else tag, channels, rate, rate * block, block, bits
    )
    if extensible:
        body += struct.pack("<HHII", 22, bits, 3, tag) + bytes.fromhex("00001000800000aa00389b71")
    return chunk(b"fmt ", body)


def riff(*chunks, size=None, name=b"RIFF"):
    return chunk(name, b"WAVE" + b"".join(chunks), size)


def auxi(center):
    start = struct.pack("<8H", 2022, 9, 6, 10, 9, 50, 58, 250)
    return chunk(b"auxi", (start + start + struct.pack("<II", center, 66666667)).ljust(164, b"\0"))


def rf64(data):
    rest = fmt() + chunk(b"data", data, 0xFFFFFFFF) + chunk(b"LIST", b"INFOtext")
    ds64 = chunk(b"ds64", struct.pack("<QQQI", 40 + len(rest), len(data), len(data) // 4, 0))
    return riff(ds64, rest, size=0xFFFFFFFF, name=b"RF64")


def kiwi(data, step=512):
    pieces = [data[n : n + step] for n in range(0, len(data), step)]
    return riff(fmt(), *(chunk(b"kiwi", bytes(10)) + chunk(b"data", piece) for piece in pieces))


def sdriq(data, bits=16, time=1_682_521_455_209):
    header = struct.pack("<IQQII", 48000, 5_800_000_000, time, bits, 0)
    return header + struct.pack("<I", zlib.crc32(header)) + data


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def mat(*, compressed=False, version="5", **variables):
    from scipy.io import savemat

    file = io.BytesIO()
    savemat(file, variables, format=version, do_compression=compressed)
    return file.getvalue()


def blue(data, format=b"CI", order="<", kind=1000, step=1e-6, timecode=0, center=None, size=None):
    """MIDAS Blue: a header of 512 bytes, the samples, and keywords at the next multiple of 512."""
    keywords = b""
    if center is not None:
        keywords = struct.pack(order + "ihbcd8s", 24, 16, 7, b"D", center, b"RF_FREQ")
    blocks = -(-len(data) // 512)
    header = b"BLUE" + (b"EEEI" if order == "<" else b"IEEE") * 2
    header += struct.pack(order + "12xii", (1 + blocks) * bool(keywords), len(keywords))
    size = len(data) if size is None else size
    header += struct.pack(order + "ddi2s2xd", 512, size, kind, format, timecode)
    header = header.ljust(256, b"\0") + struct.pack(order + "ddi", 0, step, 1)
    return header.ljust(512, b"\0") + (
        data.ljust(512 * blocks, b"\0") + keywords if keywords else data
    )


def tar(members):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w", format=tarfile.PAX_FORMAT) as archive:
        for name, data in members.items():
            member = tarfile.TarInfo(name)
            member.size, member.mtime = len(data), 0.5
            archive.addfile(member, io.BytesIO(data))
    return file.getvalue()


def coco(data):
    return bz2.compress(tar({"tmp/tmpfile": data}))


def core(fields):
    return {key if ":" in key else f"core:{key}": value for key, value in fields.items()}


def meta(captures=({"sample_start": 0, "frequency": 1e8},), **top):
    top = core({"datatype": "cf32_le", "version": "1.2.0", "sample_rate": 1000, **top})
    document = {"global": top, "captures": [core(each) for each in captures], "annotations": []}
    return json.dumps(document, indent=2).encode()


def put(path, data):
    path.write_bytes(data)
    return path


def chunks_of(path, **options):
    with open_recording(path, **options) as source:
        chunks = list(source)
        assert source.length in (None, sum(each.length for each in chunks))
        assert source.info == chunks[0].info
    return chunks


def read(path, **options):
    """All the samples, and the first chunk's info."""
    chunks = chunks_of(path, **options)
    return np.concatenate([each.data for each in chunks]), chunks[0].info


def window(samples, index=0, info=INFO, **fields):
    return Window(info=info, sample_index=index, samples=np.complex64(samples), **fields)


class Listed(Source):
    def __init__(self, *chunks):
        self.chunks, self.info = chunks, chunks[0].info

    def __iter__(self):
        return iter(self.chunks)


def listed(samples, info=INFO):
    return Listed(Chunk(data=samples, index=0, info=info))

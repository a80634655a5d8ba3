"""Each container, generated from its description, gives back the same samples."""

import bz2
import gzip
import lzma
import os
import sys

import numpy as np
import pytest

from streamcs._errors import InputError
from streamcs.hw._files import open_recording
from tests import iq_files as make
from tests.iq_files import chunk, fmt, put, read, riff, stored

X = make.signal()
S16, F32 = stored(X, "<i2"), stored(X, "<f4")
S24 = np.frombuffer(stored(X, "<i4"), "u1").reshape(-1, 4)[:, 1:].tobytes()
DATA, LIST = chunk(b"data", S16), chunk(b"LIST", b"INFOodd")
ARCHIVE = make.tar({"a/._x.sigmf-meta": b"?", "a/x.sigmf-data": F32, "a/x.sigmf-meta": make.meta()})

FILES = {
    "x.cu8": stored(X, "u1"),
    "x.cs8": stored(X, "i1"),
    "x.cu16": stored(X, "<u2"),
    "X.CS16": S16,
    "x.cf32": F32,
    "x.cf64": stored(X, "<f8"),
    "x.cs32": stored(X, "<i4"),
    "x.ci16": S16,
    "x.cs16_be": stored(X, ">i2"),
    "x.cf32_be": stored(X, ">f4"),
    "x.cs16.gz": gzip.compress(S16[:999]) + gzip.compress(S16[999:]),
    "x.cs16.bz2": bz2.compress(S16),
    "x.cs16.xz": lzma.compress(S16),
    "gzip-in-disguise.cs16": gzip.compress(S16),
    "pcm8.wav": riff(fmt(8), chunk(b"data", stored(X, "u1"))),
    "pcm16.WAV": riff(chunk(b"JUNK", b"odd"), fmt(), DATA, LIST),
    "pcm24.wav": riff(fmt(24), chunk(b"data", S24)),
    "pcm32.wav": riff(fmt(32), chunk(b"data", stored(X, "<i4"))),
    "float32.wav": riff(fmt(32, tag=3, extensible=True), chunk(b"data", F32)),
    "float64.wav": riff(fmt(64, tag=3), chunk(b"data", stored(X, "<f8"))),
    "wav-in-disguise.iq": riff(fmt(), DATA),
    "rf64.wav": make.rf64(S16),
    "kiwi.wav": make.kiwi(S16),
    "kiwi.wav.gz": gzip.compress(make.kiwi(S16)),
    "tagged-later.wav": riff(fmt(), DATA) + b"TAG" + bytes(125),
    "list-cut-off.wav": riff(fmt(), DATA, LIST)[:-4],
    "died-at-once.wav": riff(fmt(), chunk(b"data", b""), size=0) + S16,
    "died-later.wav": riff(fmt(), chunk(b"data", S16[:400])) + S16[400:],
    "died.wav.gz": gzip.compress(riff(fmt(), chunk(b"data", b"")) + S16),
    "streamed.wav": riff(fmt(), chunk(b"data", S16, 0xFFFFFFFF), size=0xFFFFFFFF),
    "too-long.wav": riff(fmt(), chunk(b"data", S16, 1 << 20), size=1 << 21),
    "16.sdriq": make.sdriq(S16),
    "three-headers.sdriq": make.sdriq(make.sdriq(make.sdriq(S16))),
    "sdriq-in-disguise.iq": make.sdriq(S16),
    "blue.tmp": make.blue(S16, center=1e8),
    "blue.prm": make.blue(stored(X, ">f4"), b"CF", ">"),
    "blue-in-disguise.cs8": make.blue(stored(X, "i1"), b"CB"),
    "blue-unfinished.tmp": make.blue(S16, size=0),
    "24.sdriq": make.sdriq(stored(X, "<i4", 2**23), 24),
    "complex64.npy": make.npy(X.astype("c8")),
    "big-endian.npy": make.npy(X.astype(">c16")[None, :]),
    "pairs.npy": make.npy(np.frombuffer(S16, "<i2").reshape(-1, 2)),
    "x.npy.gz": gzip.compress(make.npy(X)),
    "x.coco": make.coco(F32),
    "x.sigmf": ARCHIVE,
    "x.sigmf.gz": gzip.compress(ARCHIVE),
}


@pytest.mark.parametrize("name", FILES)
def test_the_samples_come_back_whole_and_in_part(tmp_path, name):
    path = put(tmp_path / name, FILES[name])
    np.testing.assert_array_equal(read(path, sample_rate=1000)[0], X)
    [part] = make.chunks_of(path, sample_rate=1000, start=0.3, duration=0.25)
    assert part.index == 300
    np.testing.assert_array_equal(part.data, X[300:550])


@pytest.mark.parametrize("after_the_samples", [False, True])
def test_auxi_gives_the_centre_and_time(tmp_path, after_the_samples):
    chunks = [make.auxi(7_100_000), DATA][:: -1 if after_the_samples else 1]
    _, info = read(put(tmp_path / "x.wav", riff(fmt(), *chunks)))
    assert (info.sample_rate, info.center_frequency) == (48000, 7.1e6)
    assert (info.start_time_ns, info.full_scale) == (1662803458_250_000_000, 32767 / 32768)


def test_auxi_may_be_xml(tmp_path):
    text = '<SDR-XML-Root><Definition RadioCenterFreq="10489750000" UTCSeconds="16"/>\0'
    _, info = read(
        put(tmp_path / "x.wav", riff(fmt(), chunk(b"auxi", text.encode("utf-16le")), DATA))
    )
    assert (info.center_frequency, info.start_time_ns) == (10489.75e6, 16 * 10**9)


@pytest.mark.parametrize("time", [1_682_521_455, 1_682_521_455_000])
def test_sdrangel_gives_rate_centre_and_time_in_either_unit(tmp_path, time):
    _, info = read(put(tmp_path / "x.sdriq", make.sdriq(S16, time=time)))
    assert (info.sample_rate, info.center_frequency) == (48000, 5.8e9)
    assert info.start_time_ns == 1_682_521_455 * 10**9


def test_sdrangels_auxi_gives_the_centre_but_its_local_time_is_no_date(tmp_path):
    auxi = make.auxi(7_100_000).replace(
        (66666667).to_bytes(4, "little"), (48000).to_bytes(4, "little")
    )
    _, info = read(put(tmp_path / "x.wav", riff(fmt(), auxi, DATA)))
    assert (info.center_frequency, info.start_time_ns) == (7.1e6, None)


def test_a_wav_with_an_empty_fmt_is_read_by_the_flags(tmp_path):
    path = put(
        tmp_path / "x.wav", riff(chunk(b"fmt ", bytes(16)), chunk(b"data", b""), size=0) + F32
    )
    with pytest.raises(InputError, match=r"give --format cf32.*give -s RATE"):
        read(path)
    np.testing.assert_array_equal(read(path, format="cf32", sample_rate=1e6)[0], X)


def test_midas_blue_gives_rate_centre_and_time(tmp_path):
    data = make.blue(S16, step=1 / 2.4e6, timecode=631152016.5, center=1e8)
    _, info = read(put(tmp_path / "x.tmp", data))
    assert (info.sample_rate, info.center_frequency, info.start_time_ns) == (2.4e6, 1e8, 16.5e9)


def test_without_the_sigmf_package_a_blue_file_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "sigmf.convert.blue", None)
    with pytest.raises(InputError, match=r"MIDAS Blue.*pip install"):
        read(put(tmp_path / "x.tmp", make.blue(S16)))


@pytest.mark.parametrize(
    ("name", "dtype", "notes", "encoding"),
    [("BBD_1.C16", "<i2", "BBD_1.TXT", "utf-8"), ("a.c8", "i1", "a.txt", "utf-16")],
)
def test_portapacks_notes_give_the_tuning(tmp_path, name, dtype, notes, encoding):
    put(tmp_path / notes, "sample_rate=500000\r\ncenter_frequency=433920000\r\n".encode(encoding))
    path = put(tmp_path / name, stored(X, dtype))
    for named in path, tmp_path:
        samples, info = read(named)
        np.testing.assert_array_equal(samples, X)
        assert (info.sample_rate, info.center_frequency) == (500e3, 433.92e6)
    with pytest.raises(InputError, match=f"name the samples, {name}"):
        read(tmp_path / notes)


def test_a_wav_whose_length_wrapped_past_4_gib_is_read_to_its_end(tmp_path):
    path = put(tmp_path / "x.wav", riff(fmt(), DATA))
    with path.open("r+b") as file:
        file.seek(44 + 2**32)
        file.write(S16 + LIST)
    with open_recording(path) as source:
        assert source.length == 2**30 + 1000
        np.testing.assert_array_equal(next(iter(source.part(2**30))).data, X)


def test_one_real_channel_becomes_i_with_a_warning(tmp_path, caplog):
    samples, _ = read(put(tmp_path / "x.wav", riff(fmt(channels=1), DATA)))
    np.testing.assert_array_equal(samples, X.view(float))
    assert "one real channel" in caplog.text


def test_samples_that_merely_start_like_gzip_are_samples(tmp_path):
    samples, _ = read(put(tmp_path / "x_1k.cu8", b"\x1f\x8b\x08\x00" + bytes(range(100))))
    assert len(samples) == 52


@pytest.mark.parametrize(
    ("name", "data", "reason"),
    [
        ("x.cu8", b"", "is empty"),
        ("x.cs16", b"ab", "no whole sample"),
        ("x.cu8.gz", gzip.compress(b"a"), "no whole sample"),
        ("x.cu8.gz", b"not gzip at all", "cannot be decompressed"),
        ("x.cu8.zst", b"(\xb5/\xfd", "zstd -dc"),
        ("x.s16", S16, "--format"),
        ("x.wav", S16, "does not start like a WAV"),
        ("x.wav", riff(DATA), "no whole fmt"),
        ("x.wav", riff(fmt(), chunk(b"data", b""), LIST), "no whole sample"),
        ("x.wav", riff(fmt(channels=4), DATA), "4 channels"),
        ("x.wav", riff(fmt(8, tag=7), DATA), "encoding 7"),
        ("SDRSharp_20170830_073907Z_145825000Hz_AF.wav", riff(fmt(), DATA), "audio"),
        ("x.mat", b"MATLAB 7.3 MAT-file".ljust(512) + S16, "-v7"),
        ("x.tmp", make.blue(S16, kind=2000), "type 2000"),
        ("x.tmp", make.blue(S16, b"CX"), "format CX"),
        ("x.tmp", make.blue(S16)[:100], "MIDAS Blue header"),
        ("x.tmp.gz", gzip.compress(make.blue(S16)), "unpack it"),
        ("x.h5", b"\x89HDF\r\n\x1a\n" + S16, "HDF5"),
        ("x.cs16", b"TDSm" + S16, "TDMS"),
        ("x.wav", b"fLaC" + S16, "FLAC"),
        ("x.cu8", bz2.compress(S16), "bzip2"),
        ("x.dat", b"Recorder 2.1: rate=1000000\0" + S16, "a header that streamcs does not know"),
        ("x.bin", b"XQ12" + bytes(60) + S16, "a header that streamcs does not know"),
        ("x.iq", b"Nothing but words.\n" * 99, "is text"),
        ("x.sdriq", S16, "SDRangel header"),
        ("x.npy", make.npy(X.real), "what is I and what is Q"),
        ("x.npy", make.npy(X.reshape(10, -1)), "what is I and what is Q"),
        ("x.npy", make.npy(np.array([None])), "what is I and what is Q"),
        ("x.sigmf", make.tar({"a.sigmf-meta": b"", "b.sigmf-meta": b""}), "2 SigMF recordings"),
        ("x.sigmf", make.tar({"a.sigmf-meta": make.meta()}), "lacks the samples"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_refused_with_the_reason(tmp_path, name, data, reason):
    path = put(tmp_path / name, data)
    descriptors = len(os.listdir("/dev/fd"))  # noqa: PTH208
    with pytest.raises(InputError, match=reason):
        read(path, sample_rate=1000)
    assert len(os.listdir("/dev/fd")) <= descriptors  # noqa: PTH208


@pytest.mark.parametrize("name", ["x.cf32", "complex64.npy", "pcm24.wav", "x.cs16.gz", "x.sigmf"])
def test_a_cut_off_file_gives_what_it_has_and_says_so(tmp_path, caplog, name):
    data = FILES[name]
    if name == "x.sigmf":
        data = make.tar({"x.sigmf-meta": make.meta(), "x.sigmf-data": F32})
    samples, _ = read(put(tmp_path / name, data[: len(data) // 8 * 2 + 1]), sample_rate=1000)
    assert 0 < len(samples) < len(X)
    np.testing.assert_array_equal(samples, X[: len(samples)])
    assert "cut off" in caplog.text or "ends before" in caplog.text

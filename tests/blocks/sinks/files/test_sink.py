import os
import struct
import subprocess
import sys
import wave

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.io import wavfile

from streamcs._errors import InputError, StreamcsError
from streamcs._stream import GAP
from streamcs.blocks._sinks.files import FileSink, check_output
from streamcs.hw._files import open_recording
from tests.iq_files import INFO, meta, put, read, signal, stored, window
from tests.support import ROOT

X = signal()


def write(path, *windows, **options):
    with FileSink(path, **options) as sink:
        for each in windows or (window(X[:300]), window(X[300:], 300)):
            sink.write(each)
    return path


@pytest.mark.parametrize(
    ("name", "dtype"),
    [("x.cu8", "u1"), ("x.CS8", "i1"), ("x.cs16", "<i2"), ("x.cf32", "<f4"), ("x.cf64", "<f8")],
)
def test_a_raw_file_holds_the_samples_and_nothing_else(tmp_path, name, dtype):
    assert write(tmp_path / name).read_bytes() == stored(X, dtype)


@pytest.mark.parametrize("format", [None, "cu8", "cs16", "cf64"])
@pytest.mark.parametrize("name", ["x.wav", "x.sigmf-meta"])
def test_a_container_gives_back_samples_rate_centre_and_time(tmp_path, caplog, name, format):
    info = replace(INFO, sample_rate=2e6 / 3, center_frequency=10489.75e6 + 0.5)
    samples, back = read(write(tmp_path / name, window(X, info=info), output_format=format))
    np.testing.assert_array_equal(samples, X)
    assert replace(back, name="", full_scale=None) == info
    assert not caplog.text


@pytest.mark.filterwarnings("ignore:Chunk")
def test_other_programs_read_our_wav(tmp_path):
    rate, data = wavfile.read(write(tmp_path / "float.wav"))
    assert (rate, data.tobytes()) == (250000, stored(X, "<f4"))
    path = write(tmp_path / "pcm.wav", output_format="cs16")
    with wave.open(str(path)) as file:
        assert file.readframes(file.getnframes() + 1) == stored(X, "<i2")
    header = path.read_bytes()[: -4 * len(X)]
    assert struct.unpack_from("<I", header, header.index(b"auxi") + 40) == (433_920_000,)
    assert (len(header) - 44) % 8 == 0  # I and Q stay in step for a player that skips 44 bytes


def test_a_wav_becomes_rf64_past_4_gib(tmp_path, caplog):
    with FileSink(tmp_path / "x.wav") as sink:
        sink.write(window(X))
        output = sink._open[1]._output
        output.truncate(output.size + 2**32)  # a hole, in place of 4 GiB of silence
        sink.write(window(X, len(X)))
    with (tmp_path / "x.wav").open("rb") as file:
        name, size, first, _, riff, data = struct.unpack("<4sI4x4sIQQ", file.read(36))
        assert (name, size, first, riff) == (b"RF64", 2**32 - 1, b"ds64", file.seek(0, 2) - 8)
    with open_recording(tmp_path / "x.wav") as source:
        assert source.length == data // 8 == 2**29 + 2000
        np.testing.assert_array_equal(next(iter(source.part(2**29 + 1000))).data, X)
    assert not caplog.text


@pytest.mark.parametrize("name", ["x_250k.cu8", "x.wav"])
def test_a_known_gap_becomes_zeros_and_others_are_closed_up(tmp_path, caplog, name):
    windows = [
        window(X[:10], 7),
        window(X[10:20], 100_017, flags=(GAP,)),
        window(X[20:30], 100_027, flags=(GAP,)),
        window(X[30:40], 2**60, replace(INFO, center_frequency=1.0), flags=(GAP,)),
    ]
    samples, _ = read(write(tmp_path / name, *windows))
    np.testing.assert_array_equal(samples, np.r_[X[:10], np.zeros(100_000), X[10:40]])
    assert "1 became 100000 zero samples, and 2 of unknown" in caplog.text
    assert "frequency changes" in caplog.text


def test_saturation_is_reported(tmp_path, caplog):
    write(tmp_path / "x.cu8", window([0.05, 0.2, 0.2j]), gain_out=20)
    assert "2 output samples" in caplog.text


def test_the_golden_wav_still_opens():
    samples, info = read(ROOT / "tests" / "golden" / "files" / "v1.wav")
    assert (len(samples), info.time_ns(0)) == (90, INFO.time_ns(10))
    assert (info.sample_rate, info.center_frequency) == (250e3, 433.92e6)
    np.testing.assert_allclose(samples[50:], np.exp(0.01j * np.arange(60, 100) ** 2) / 2, atol=3e-5)


@pytest.mark.parametrize(
    ("name", "options", "reason"),
    [
        ("x.iq", {}, "--output-format"),
        ("x.cu8", {"output_format": "cs16"}, "contradicts"),
        ("x.wav", {"output_format": "cs8"}, "cannot hold"),
        ("x.cu8.gz", {"output_format": "cu8"}, "cannot write .gz"),
        ("x.scs", {}, "use --record"),
        ("x.cu8", {"gain_out": float("nan")}, "--gain-out"),
        ("no/x.cu8", {}, "does not exist"),
        ("x" * 300 + ".cu8", {}, "too long"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_an_unusable_output_is_refused_before_any_work(tmp_path, name, options, reason):
    with pytest.raises(InputError, match=reason):
        FileSink(tmp_path / name, **options)


@pytest.mark.parametrize(("old", "new"), [("x.cu8", "x.cu8"), ("x.sigmf-data", "x.sigmf-meta")])
def test_an_existing_file_goes_only_with_force_and_only_once_samples_come(tmp_path, old, new):
    existing = put(tmp_path / old, b"precious" * 10_000)
    with pytest.raises(InputError, match="--force"):
        FileSink(tmp_path / new)
    FileSink(tmp_path / new, force=True).close()
    assert existing.read_bytes() == b"precious" * 10_000
    assert len(read(write(tmp_path / new, force=True), sample_rate=1)[0]) == len(X)


def test_a_file_that_appears_after_the_check_is_not_replaced(tmp_path):
    sink = FileSink(tmp_path / "x.cu8")
    put(tmp_path / "x.cu8", b"precious")
    with pytest.raises(StreamcsError, match="exists"):
        sink.write(window(X))
    assert (tmp_path / "x.cu8").read_bytes() == b"precious"


def test_an_input_is_never_an_output_under_any_name(tmp_path):
    data = put(tmp_path / "x.cf32", b"samples!")
    described = put(tmp_path / "x.sigmf-meta", meta(dataset="x.cf32"))
    (tmp_path / "soft.cf32").symlink_to(data)
    (tmp_path / "hard.cf32").hardlink_to(data)
    same = [(data, tmp_path / name) for name in ("x.cf32", "soft.cf32", "hard.cf32")]
    same += [(described, data), (described, tmp_path / "x.sigmf-data"), (data, described)]
    for source, output in [*same, (tmp_path / "x.sigmf-data.gz", described)]:
        with pytest.raises(InputError, match="also the input"):
            check_output(output, inputs=[source], force=True)
    check_output(os.devnull, inputs=[os.devnull])


WRITER = """
import os, resource, signal, sys
from streamcs._errors import StreamcsError
from streamcs._stream import Band
from streamcs.blocks._sinks.files import FileSink
from tests.iq_files import signal as make, window

signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[1]),) * 2)
sinks = [FileSink(path) for path in sys.argv[2:]]
for sink in sinks:
    try:
        for n in range(100):
            sink.write(window(make(), 1000 * n + 500 * (n > 90), bands=(Band(0, 1, 0),) * (n % 2)))
    except StreamcsError as error:
        print(error, flush=True)
        sink.close()
os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.mark.parametrize(("room", "windows"), [(10**9, 100), (100_003, 12)], ids=["kill", "full"])
def test_outputs_stay_valid_after_kill_9_and_on_a_full_disk(tmp_path, room, windows):
    paths = [tmp_path / name for name in ("x_250k.cf32", "x.wav", "x.sigmf-meta")]
    result = subprocess.run(
        [sys.executable, "-c", WRITER, str(room), *paths], cwd=ROOT, capture_output=True, text=True
    )
    assert result.returncode == -9, result.stderr
    assert result.stdout.count("so far is valid") == (3 if windows < 100 else 0)
    for path in paths:
        with open_recording(path) as source:
            *_, last = source
        assert last.index + last.length == 1000 * windows + 500 * (windows > 90)
        np.testing.assert_array_equal(last.data[-1000:], X)


def test_the_keywords_of_both_ends_are_the_flags_and_take_their_text(tmp_path):
    path = write(tmp_path / "x.iq", window([0.05] * 9), output_format="CS16", gain_out="20dB")
    samples, info = read(path, format="CS16", sample_rate="1k", start="2ms", count="4")
    assert info.sample_rate == 1000
    np.testing.assert_allclose(samples, [0.5] * 4, atol=1e-4)

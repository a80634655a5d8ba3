"""A wrong format gets a warning whose remedy works, and a right one gets none."""

import pickle
from itertools import product

import numpy as np
import pytest

from streamcs._errors import InputError
from streamcs._formats.samples import FORMATS
from streamcs.hw._files.plausible import likely_format
from tests.iq_files import chunk, fmt, meta, put, read, riff, signal, stored

NOISE = np.random.default_rng(0).normal(size=2 * 4096).view(complex)
TONE = np.exp(0.7j * np.arange(4096))
SIGNALS = {"tone": 0.4 * TONE + 0.01 * NOISE, "weak": 0.02 * NOISE, "loud": 0.15 * NOISE}
SIGNALS["pure"] = 0.4 * np.exp(0.2j * np.pi * np.arange(4096))
COMMON = ("cu8", "cs8", "cs16", "cs16_be", "cf32", "cf32_be")


@pytest.mark.parametrize(("name", "true"), list(product(SIGNALS, COMMON)))
def test_the_true_format_is_found_whichever_is_declared(name, true):
    data = FORMATS[true].encode(SIGNALS[name])
    for declared in None, *COMMON:
        assert likely_format(data, FORMATS.get(declared)) == FORMATS[true], declared


def test_single_precision_is_told_from_double():
    for true, declared in product([FORMATS["cf32"], FORMATS["cf64"]], repeat=2):
        assert likely_format(true.encode(SIGNALS["tone"]), declared) == true


RIGHT = {
    "silence": 0 * TONE,
    "late start": np.append(np.zeros(3000), SIGNALS["tone"]),
    "full scale": 0.99 * TONE,
    "overdriven": 1.4 * TONE + 0.05 * NOISE,
    "square": 1000 * TONE,
    "clipped noise": NOISE,
    "real": 0.1 * NOISE.real + 0j,
    "offset": 0.3 + 0.2j + 0.01 * NOISE,
    "from 8 bits": signal(4096),
    "a short pattern": 0.5 * 1j ** np.arange(4096),
    "QPSK": 0.5 * np.sign(NOISE.view(float)).view(complex) + 0.005 * NOISE[::-1],
    "loud QPSK": 0.7 * np.sign(NOISE.view(float)).view(complex) + 0.02 * NOISE[::-1],
    "Q alone": 1j * SIGNALS["tone"].imag,
}


@pytest.mark.parametrize("name", RIGHT)
def test_an_unusual_signal_is_not_taken_for_a_wrong_format(name):
    for format in map(FORMATS.get, ("cu8", "cs8", "cs16", "cf32", "cf64")):
        assert likely_format(format.encode(RIGHT[name]), format) == format


X = signal(2000)


@pytest.mark.parametrize(
    ("name", "data", "likely"),
    [
        ("x.data", stored(X, "<f4"), "cf32"),
        ("x.cu8", stored(X, "<i2"), "cs16"),
        ("x.cs8", stored(X, "u1"), "cu8"),
        ("x.cu16", stored(X, "<i2"), "cs16"),
        ("x.cf32", stored(X, ">f4"), "cf32_be"),
        ("x.wav", riff(fmt(8), chunk(b"data", stored(X, "i1"))), "cs8"),
        ("x.wav", riff(fmt(32), chunk(b"data", stored(X, "<f4"))), "cf32"),
        ("x.sigmf-data", stored(X, ">f4"), "cf32_be"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_flag_that_the_warning_names_reads_the_file(tmp_path, caplog, name, data, likely):
    put(tmp_path / "x.sigmf-meta", meta())
    read(path := put(tmp_path / name, data), sample_rate=1000)
    assert f"give --format {likely}\n" in caplog.text
    caplog.clear()
    np.testing.assert_array_equal(read(path, sample_rate=1000, format=likely)[0], X)
    assert "look like" not in caplog.text


def test_a_flag_does_not_overrule_a_header_that_the_samples_agree_with(tmp_path):
    path = put(tmp_path / "x.wav", riff(fmt(8), chunk(b"data", stored(X, "u1"))))
    np.testing.assert_array_equal(read(path, format="cs8")[0], X)


@pytest.mark.parametrize(
    ("name", "samples"),
    [
        ("x.wav", X.real * (1 + 1j)),
        ("x.wav", X.real / 2 * (1 - 1j)),
        ("x.wav", X.real + 0j),
        ("gqrx_20240305_102030_7100000.wav", X),
    ],
    ids=["equal", "opposite", "left only", "named"],
)
def test_audio_gets_a_warning(tmp_path, caplog, name, samples):
    read(put(tmp_path / name, riff(fmt(), chunk(b"data", stored(samples, "<i2")))))
    assert "audio" in caplog.text


@pytest.mark.parametrize(
    "header",
    [b"TDSm" + bytes(60), pickle.dumps(X[:1], protocol=2), b"Recorder 2.1: rate=1000000\0\0"],
)
def test_a_header_is_never_answered_with_a_format_and_is_warned_of_under_one(
    tmp_path, caplog, header
):
    path = put(tmp_path / "x.dat", header + stored(X, "<i2"))
    with pytest.raises(InputError) as refusal:
        read(path, sample_rate=1000)
    assert "--format" not in str(refusal.value)
    read(path, sample_rate=1000, format="cs16")
    assert "it is read as bare samples, but" in caplog.text


def test_the_greeting_of_a_saved_rtl_tcp_stream_is_no_sample(tmp_path, caplog):
    data = b"RTL0\0\0\0\5\0\0\0\x1d" + stored(X, "u1")
    for name in "x_1k.cu8", "x_1k.bin":
        np.testing.assert_array_equal(read(put(tmp_path / name, data))[0], X)
    assert not caplog.text


@pytest.mark.parametrize("name", ["x_1k.npy", "x_1k.csv"])
@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (X.real + 1j * np.arange(len(X)), "only goes up"),
        (abs(X) + 1j * np.angle(X), "magnitude and phase"),
        (np.append(250e3 + 433e6j, X), "first row"),
        (X, ""),
        (3.2 * X + 1, ""),
        (np.append(5000, 0 * X), ""),
    ],
    ids=["index", "polar", "rate above", "right", "offset", "impulse"],
)
def test_columns_that_are_not_i_and_q_get_a_warning(tmp_path, caplog, name, samples, cause):
    save = np.save if name.endswith(".npy") else np.savetxt
    save(tmp_path / name, np.column_stack([samples.real, samples.imag]))
    read(tmp_path / name)
    assert cause in caplog.text if cause else not caplog.text


@pytest.mark.parametrize("format", ["cu8", "cs8"])
def test_a_strong_burst_at_the_start_is_not_taken_for_a_header(tmp_path, caplog, format):
    n = np.arange(len(NOISE))
    for phase, turn in product(range(6), (0.01, 0.03, 0.08)):
        burst = 0.8 * (n < 1500) * np.exp(1j * (phase + turn * n)) + 0.02 * NOISE
        read(put(tmp_path / f"x_1k.{format}", FORMATS[format].encode(burst)))
    assert not caplog.text

"""Every real recording: what `info` finds in it, and that it then replays."""

import gzip
import json

import numpy as np
import pytest
from click.testing import CliRunner

from streamcs._app.main import program
from streamcs.blocks._receiver.receiver import Receiver
from streamcs.hw._files import open_recording
from tests.iq_files import put, signal, stored
from tests.support import ism_recordings, recordings, run

PLUG_IN = "Model_ GT-WT03 Id_175_434037000_250000_02_03_2021 12 2 52 STEREO.wav"
# The format, rate and centre that the file or its name holds, the samples, and the first of them.
REAL = {
    "formats/20171127T104156Z_77500_DF0KL_iq.wav":
        ("cs16", 12001, 77500, 351744, -0.02401733 - 0.006011963j),
    "formats/20200813T065220Z_77500_HB9ODP_iq.wav":
        ("cs16", 12001, 77500, 360960, -0.3224792 + 0.02786255j),
    f"formats/{PLUG_IN}": ("cf32", 250e3, 434037e3, 131072, 0.5740669 - 0.5448592j),
    "formats/g092_868M_2048k_STEREO.wav": ("cf32", 2048e3, 868e6, 65536, 0.2677165 + 0.2677165j),
    "formats/vdl2_model_16b_1050kHz.wav": ("cs16", 44100, None, 395544, (13 - 11j) / 32768),
    "formats/esaver.complex16s": ("cs8", None, None, 299046, 0),
    "formats/homematic.complex32s": ("cs16", None, None, 117396, (-4 - 8j) / 32768),
    "formats/enocean.complex": ("cf32", None, None, 49100, 0.01176471 - 0.02745098j),
    "formats/unaveraged.coco": ("cf32", None, None, 265043, -0.003921569 + 0.003921569j),
    "formats/GPS_L1_recording_10ms_4MHz_cf32.iq": ("cf32", 4e6, None, 40000, -590 - 910j),
    "formats/button_close.iq": (None, None, None, 80000, -0.1875 + 0.2734375j),
    "formats/modes1.bin": (None, None, None, 356868, 0.0078125 - 0.0078125j),
    "formats/sigmf_logo.sigmf-data": ("cs16", 48000, None, 288000, -1 / 32768),
    "formats/0x0.sigmf-meta": ("cf32", None, 512, 1700, 1000),
    "wideband/rtlsdr_868.625M_2M4_issue48.cu8":
        ("cu8", 2.4e6, 868.625e6, 102400, -0.0625 - 0.03125j),
    "wideband/rtlsdr_868.950M_1M6_samples2.cu8":
        ("cu8", 1.6e6, 868.95e6, 1048576, 0.0078125 + 0.1015625j),
    "wideband/sample.bin": (None, None, None, 286080, -0.0078125 - 0.015625j),
}  # fmt: skip
WARNINGS = {
    "g092": "524288 bytes are outside its data chunk",
    "vdl2": "disagrees with 44.1k in the WAV header, so give -s 1.05M",
    "sigmf_logo": "two real channels",
    "0x0": "core:datetime",
}
FLAGS = {"format": "--format cu8", "sample_rate": "-s ", "center_frequency": "-f "}


def info(*arguments):
    result = CliRunner().invoke(program, ["info", "--json", *map(str, arguments)])
    assert result.exit_code == 0, result.exception
    return json.loads(result.stdout)


@pytest.mark.parametrize("name", REAL)
def test_a_real_recording_is_described_truly_and_then_replays(name):
    path, (*held, samples, first) = recordings(name), REAL[name]
    found = info(path)
    for (key, flag), value in zip(FLAGS.items(), held, strict=True):
        assert found[key] == value
        assert flag in found["missing"][key] if value is None else found["origins"][key]
    expected = [text for start, text in WARNINGS.items() if path.name.startswith(start)]
    assert all(text in said for text, said in zip(expected, found["warnings"], strict=True))
    assert info(path, "--format", held[0] or "cu8")["samples"] == samples

    options = {"format": held[0] or "cu8", "sample_rate": held[1] or 1e6}
    with open_recording(path, **options) as source:
        data = np.concatenate([chunk.data for chunk in source])
    assert (len(data), data[0]) == (samples, pytest.approx(first, rel=1e-6))
    with Receiver(open_recording(path, **options)) as receiver:
        assert sum(window.length for window in receiver) == samples


def test_rtl_433s_recordings_need_no_flags_and_raise_no_doubts():
    for path in ism_recordings():
        found = info(path)
        assert [found[key] for key in FLAGS] == ["cu8", 250e3, 433.92e6]
        assert (found["samples"], found["warnings"]) == (path.stat().st_size // 2, [])
        assert any("--format cu8" in each for each in info(path, "--format", "cs8")["warnings"])


def test_metadata_without_its_samples_is_still_described():
    found = info(recordings("formats/772850KHz_3840KSPS_low_gain.sigmf-meta"))
    assert [found[key] for key in FLAGS] == ["cs32", 3.84e6, 772.855e6]
    assert "are missing" in found["missing"]["samples"]
    assert "772.855M by the SigMF metadata but 772.85M by the file name" in found["warnings"][0]


def test_a_compressed_file_is_counted_and_its_loose_end_is_reported(tmp_path):
    found = info(put(tmp_path / "x_1k.cs16.gz", gzip.compress(stored(signal(), "<i2") + b"?")))
    assert (found["samples"], found["seconds"]) == (1000, 1.0)
    assert "cut off" in found["warnings"][0]


def test_the_table_for_standard_input_shows_origins_and_asks_for_what_is_missing():
    result = run("info", "-", "--format", "cs8", "-s", "2.4M", input="\1\2" * 50)
    rows = [line.split() for line in result.stdout.splitlines()]
    assert ["sample_rate", "2.4M", "from", "-s"] in rows
    assert ["samples", "50"] in [row[:2] for row in rows]
    assert "give -f FREQ" in result.stderr

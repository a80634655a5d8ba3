"""--signals and --split, through a run."""

import csv
import json
import resource
import subprocess
from functools import partial
from itertools import pairwise

import numpy as np
import pytest
import sigmf

import streamcs
from streamcs import InputError, Publisher, open_recording
from streamcs._formats.messages import SIGNALS
from streamcs._formats.transmissions import COLUMNS
from streamcs._options.output import OutputOptions
from streamcs._options.signals import SignalOptions
from streamcs.blocks._signals import cutting
from streamcs.blocks._sinks.split import Folder
from tests.link import ANY_PORT, plain, play
from tests.radio_noise import db
from tests.signals import read, receive
from tests.support import ROOT, STREAMCS, ism_recordings, rtl_433, run
from tests.transmitting import CENTER, NOON_NS, cheap_radio, on_air, ook, source, tone
from tests.waiting import wait_until


@pytest.fixture(scope="module")
def two():
    bursts = (0.1, ook(0.1, 210e3, -15)), (0.15, ook(0.1, 100e3, -20, seed=1))
    return cheap_radio(on_air(0.5, *bursts))


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_the_list_has_the_same_rows_as_csv_and_as_json(two, tmp_path):
    for name in "a.csv", "a.jsonl":
        streamcs.run(source(two, name="roof"), signals=tmp_path / name)
    rows = table(tmp_path / "a.csv")
    objects = [json.loads(line) for line in (tmp_path / "a.jsonl").read_text().splitlines()]
    assert list(rows[0]) == list(objects[0]) == list(COLUMNS)
    plain_values = [{**each, "continuing": int(each["continuing"])} for each in objects]
    assert rows == [{key: str(value) for key, value in each.items()} for each in plain_values]
    first, second = (each for each in objects if each["kind"] == "signal")
    assert first["input"] == "roof" and first["start_utc"].startswith("2026-01-31T12:00:00.")
    assert (first["start_s"], second["start_s"]) == pytest.approx((0.1, 0.15), abs=1e-3)


def test_a_row_is_on_the_disk_soon_after_its_transmission_ends(two, tmp_path):
    class Watcher(streamcs.Sink):
        def write(self, window):
            if window.sample_index < 400_000:
                self.seen = [row["kind"] for row in table(tmp_path / "a.csv")]

    streamcs.run(source(two), signals=tmp_path / "a.csv", sinks=[watcher := Watcher()])
    assert watcher.seen.count("signal") == 2


@pytest.mark.parametrize("name", ["a.csv", "a.jsonl"])
def test_append_continues_a_list_and_nothing_else(two, tmp_path, name):
    path = tmp_path / name
    streamcs.run(source(two), signals=path, append=True)
    once = path.read_bytes()
    with pytest.raises(InputError, match="exists"):
        streamcs.run(source(two), signals=path)
    streamcs.run(source(two), signals=path, append=True)
    assert path.read_bytes() == once + (once.partition(b"\n")[2] if "csv" in name else once)
    path.write_text("my notes\n")
    with pytest.raises(InputError, match="not a list"):
        streamcs.run(source(two), signals=path, append=True)
    assert path.read_text() == "my notes\n"


@pytest.mark.parametrize("name", ["=1+1", "@SUM(A1)", '-2",=3\r\n=4', "../../up", "/tmp/x\udcff"])
def test_a_stream_s_name_stays_text_and_is_in_no_file_s_name(two, tmp_path, name):
    folder = tmp_path / "deep" / "out"
    streamcs.run(source(two, name=name), signals=tmp_path / "a.csv", split=folder)
    rows = table(tmp_path / "a.csv")
    assert all(len(row) == len(COLUMNS) and row["input"][0] not in "=+-@" for row in rows)
    assert len((tmp_path / "a.csv").read_bytes().splitlines()) == 1 + len(rows)
    written = {path for path in tmp_path.rglob("*") if path.is_file()} - {tmp_path / "a.csv"}
    assert len(written) == 4 and {path.parent for path in written} == {folder}


@pytest.mark.parametrize("rate", [None, 250e3, 96e3])
def test_a_split_file_holds_its_own_transmission_at_baseband(two, tmp_path, rate):
    streamcs.run(source(two), split=tmp_path, split_rate=rate)
    files = sorted(tmp_path.glob("*.sigmf-meta"))
    for path, (start, offset, seed) in zip(files, [(0.1, 210e3, 0), (0.15, 100e3, 1)], strict=True):
        pair = sigmf.sigmffile.fromfile(path)
        pair.validate()
        with open_recording(path) as opened:
            (chunk,) = opened
        info, x = chunk.info, chunk.data
        assert info.sample_rate == (rate or 250e3)
        times = (info.start_time_ns - NOON_NS) / 1e9 + (chunk.index + np.arange(len(x))) / (
            info.sample_rate
        )
        assert (times[0], times[-1]) == pytest.approx((start - 0.02, start + 0.12), abs=1e-3)
        sent = on_air(0.5, (start, 100 * ook(0.1, offset, 0, seed=seed)))
        sent = sent[np.rint(times * 1e6).astype(int)]
        sent = sent * np.exp(
            -2j * np.pi * (info.center_frequency - CENTER) * np.rint(times * 1e6) / 1e6
        )
        assert db(x - sent * np.vdot(sent, x) / np.vdot(sent, sent)) < db(x) - 15
        (marked,) = pair.get_annotations()
        assert marked["core:sample_count"] / info.sample_rate == pytest.approx(0.1, abs=1e-3)


@pytest.mark.parametrize("format", ["cu8", "cs16", "cf32", "wav"])
def test_a_raw_split_file_s_name_says_its_tuning_and_integers_fill_their_range(
    two, tmp_path, format
):
    streamcs.run(source(two / 100), split=tmp_path, output_format=format)
    first, _ = sorted(tmp_path.iterdir())
    assert first.name.startswith("g000001_20260131T120000.") and first.suffix == f".{format}"
    with open_recording(first) as opened:
        assert opened.info.sample_rate == 250e3
        assert opened.info.center_frequency == pytest.approx(CENTER + 210e3, abs=5e3)
    peak = np.abs(read(first)).max()
    assert peak == pytest.approx(0.002 if format in ("cf32", "wav") else 0.9, rel=0.15)


def test_each_real_sensor_decodes_from_its_split_files(tmp_path):
    for path, expected in ism_recordings().items():
        streamcs.run(path, split=(folder := tmp_path / path.stem), output_format="cu8")
        decoded = [message for file in folder.iterdir() for message in rtl_433(file)]
        assert all(message in decoded for message in expected), path.name


def test_a_long_one_is_cut_into_pieces_that_leave_nothing_out(tmp_path, monkeypatch):
    monkeypatch.setattr(cutting, "_PIECE_SECONDS", 0.25)
    streamcs.run(source(on_air(1.2, (0.1, tone(1, 1e5)))), split=tmp_path)
    spans = []
    for path in sorted(tmp_path.glob("*.sigmf-meta")):
        with open_recording(path) as opened:
            (chunk,) = opened
        spans.append((chunk.index / 250e3, (chunk.index + chunk.length) / 250e3))
        assert db(chunk.data[5500:-5500]) == pytest.approx(-25, abs=0.5)
    assert all(stop - start < 0.3 for start, stop in spans) and len(spans) <= 9
    assert spans[0][0] < 0.1 and spans[-1][1] > 1.1
    assert all(0.03 < stop - start < 0.05 for (_, stop), (start, _) in pairwise(spans))


def test_the_folder_keeps_to_its_budget_over_runs_and_deletes_only_its_own(tmp_path):
    (mine := tmp_path / "g001_433.92M_250k.cu8").write_bytes(bytes(2_000_000))
    x = on_air(1, *((0.05 + 0.15 * n, ook(0.1, 1e5)) for n in range(6)))
    for _ in range(2):
        streamcs.run(source(x), split=tmp_path, split_budget="1M", split_rate="200k")
    files = sorted(set(tmp_path.iterdir()) - {mine})
    assert mine.exists() and 700_000 < sum(file.stat().st_size for file in files) <= 1_000_000
    numbers = [int(file.name[1:7]) for file in files[::2]]
    assert numbers[-1] >= 12 and numbers == list(range(numbers[0], numbers[-1] + 1))
    assert "T120000.8" in files[-1].name


def test_two_runs_cannot_share_a_folder(two, tmp_path):
    with (
        Folder(SignalOptions(split=tmp_path), OutputOptions()),
        pytest.raises(InputError, match="another program is writing"),
    ):
        streamcs.run(source(two), split=tmp_path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"signals": "a.txt"}, "must end in .csv or .jsonl"),
        ({"signals": "-", "output": "-", "output_format": "cu8"}, "both write to -"),
        ({"split": "file/out"}, "is not a folder"),
        ({"split": "out", "split_rate": "2M"}, "to the input's rate"),
        ({"split": "out", "split_rate": "123457.7"}, "no simple fraction"),
        ({"split": "out", "split_budget": "10k"}, "below 1M"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(
    two, tmp_path, monkeypatch, options, message
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=message):
        streamcs.run(source(two), **options)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_after_a_kill_the_list_and_every_split_file_open(tmp_path):
    x = on_air(0.1, (0.02, ook(0.03, 1e5)))
    out, listed = tmp_path / "out", tmp_path / "a.csv"
    options = "-s", "1M", "--format", "cf32", "--signals", listed, "--split", out
    with subprocess.Popen([*STREAMCS, "replay", "-", *options], stdin=subprocess.PIPE) as process:

        def fed():
            process.stdin.write(x.tobytes())
            return len(list(out.glob("*.sigmf-meta"))) >= 5

        try:
            wait_until(fed)
        finally:
            process.kill()
    assert len(table(listed)) >= 5 and {row["kind"] for row in table(listed)} == {"signal"}
    for path in out.glob("*.sigmf-meta"):
        assert len(read(path)) == pytest.approx(0.07 * 250e3, rel=0.03)
    streamcs.run(source(x), split=out)
    assert not list(out.glob(".*"))


def test_a_full_disk_leaves_no_part_of_a_file(two, tmp_path):
    two.tofile(path := tmp_path / "x_1000k.cf32")
    streamcs.run(path, split=tmp_path / "warm")  # so that the limit meets no compiling
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (100_000, 100_000))
    failed = run("replay", path, "--split", tmp_path / "out", code=1, preexec_fn=limit)
    assert f"cannot write {tmp_path / 'out'}: File too large" in failed.stderr
    assert not list((tmp_path / "out").iterdir())


def test_rows_are_published_on_their_own_topic_as_the_golden_message_has_them(two, tmp_path):
    streamcs.run(source(two), signals=tmp_path / "a.jsonl")
    publisher, headers = Publisher(ANY_PORT, wait_for=1), []
    with plain(publisher.endpoint, SIGNALS) as socket:
        playing = play(publisher, receive(source(two)))
        while "end" not in (header := json.loads(socket.recv_multipart()[1])):
            headers.append(header)
    playing.result()
    rows = [json.loads(line) for line in (tmp_path / "a.jsonl").read_text().splitlines()]
    assert [header["signal"] for header in headers] == rows
    golden = json.loads((ROOT / "tests/golden/wire-v1-signals.json").read_text())["signals"]
    for ours, old in (headers[0], golden["header"]), (rows[0], golden["header"]["signal"]):
        assert all(type(ours[key]) is type(value) for key, value in old.items())

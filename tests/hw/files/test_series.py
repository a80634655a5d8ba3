"""A rotated series or a folder as one input."""

import gzip
import json
import os
import time
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import streamcs
from streamcs import InputError, Receiver, Settings, open_recording
from streamcs._app.main import program
from streamcs._formats.sigmf import files_of
from streamcs.hw._files.series import recordings_of
from tests.link import HOP
from tests.rotating import PIECE, RATE, at, record, stream, stretches

RAW = "band_1M_16k.cf32"
CLOCKED = ["band.scs", "band.sigmf-meta", "band.wav"]
ALL = [*CLOCKED, RAW]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("night").mkdir()


def night(name):
    return Path("night", name)


def delete(piece):
    for file in files_of(piece):
        file.unlink()


def received(path, settings=None):
    with Receiver(open_recording(path), settings) as receiver:
        return list(receiver)


def info(path, *flags):
    result = CliRunner().invoke(program, ["info", "--json", str(path), *flags])
    assert result.exit_code == 0, result.exception
    return json.loads(result.stdout)


@pytest.mark.parametrize("name", ALL)
def test_pieces_give_the_windows_of_the_unrotated_recording(name):
    assert len(record(night(name), stream(3, seconds=0.123456789))) == 3
    record(Path(name), stream(3, seconds=0.123456789), rotated=False)
    whole = received(name, Settings(keep="all"))
    for input in night(name), "night":
        joined = received(input, Settings(keep="all"))
        assert len({window.info for window in joined}) == 1
        for one, other in zip(whole, joined, strict=True):
            assert (one.sample_index, one.flags) == (other.sample_index, other.flags)
            assert name == RAW or one.time_ns == other.time_ns
            assert np.array_equal(one.samples, other.samples)


@pytest.mark.parametrize("name", ALL)
def test_a_deleted_piece_is_a_gap_of_its_length(name):
    pieces = record(night(name), stream(5))
    delete(pieces[2])
    delete(pieces[3])
    assert stretches(night(name)) == [(0, 2 * PIECE, 0, False), (4 * PIECE, PIECE, 6, True)]


@pytest.mark.parametrize("name", ALL)
def test_a_restart_is_a_gap_with_true_times(name):
    record(night(name), stream(2))
    record(night(name), stream(2, seconds=60))
    assert stretches(night(name)) == [(0, 2 * PIECE, 0, False), (60 * RATE, 2 * PIECE, 60, True)]
    assert [window.flags for window in received(night(name)) if "gap" in window.flags] == [("gap",)]


@pytest.mark.parametrize("name", CLOCKED)
def test_a_clock_that_was_set_back_moves_no_index_back_and_is_still_searched(name):
    record(night(name), stream(4))
    record(night(name), stream(2, seconds=-3600))
    assert stretches(night(name)) == [(0, 4 * PIECE, 0, False), (4 * PIECE, 2 * PIECE, -3600, True)]
    for seconds in 5, -3598:
        [(_, *found)] = stretches(night(name), start=at(seconds), count=10)
        assert found == [10, seconds, False]
    assert stretches(night(name), start=at(5), duration=9) == [(5 * RATE, RATE, 5, False)]


@pytest.mark.parametrize("name", CLOCKED)
def test_a_retune_is_flagged_and_no_gap(name):
    later = islice(stream(2, center_frequency=2e6), 100, None)
    record(night(name), chain(islice(stream(1), 100), later))
    assert stretches(night(name)) == [(0, 100 * HOP, 0, False), (100 * HOP, 150 * HOP, 1.2, False)]
    [window] = [each for each in received(night(name)) if "retuned" in each.flags]
    assert (window.sample_index, window.center_frequency) == (100 * HOP, 2e6)
    assert (info(night(name))["retunes"], info(night(name))["gaps"]) == (1, 0)


@pytest.mark.parametrize("name", CLOCKED)
def test_a_restart_at_a_lower_rate_keeps_true_times_and_rising_indices(name):
    record(night(name), stream(2))
    record(night(name), stream(1, seconds=4, sample_rate=8000.0))
    assert stretches(night(name)) == [(0, 2 * PIECE, 0, False), (2 * PIECE, PIECE, 4, True)]
    assert sum(each[1] for each in stretches(night(name), start=2, duration=2)) == RATE + 8000


@pytest.mark.parametrize("name", CLOCKED)
def test_with_no_clock_pieces_follow_by_index_or_by_number(name):
    delete(record(night(name), stream(4, start_time_ns=None))[2])
    resumed = (2 if name == "band.wav" else 3) * PIECE
    assert stretches(night(name)) == [(0, 2 * PIECE, None, False), (resumed, PIECE, None, True)]


def test_compressive_recordings_join_and_move_by_whole_periods():
    record(Path("x.sigmf-meta"), stream(2), rotated=False)
    record(Path("y.sigmf-meta"), stream(1, seconds=10.001), rotated=False)
    settings = Settings(ratio=4, window=256)
    for name, input, options in [
        ("whole", "x", {}),
        ("night/c", "x", {"count": 7680}),
        ("night/b", "x", {"start": 7680 / RATE}),
    ]:
        with open_recording(f"{input}.sigmf-meta", **options) as source:
            streamcs.compress(source, f"{name}.sigmf-meta", settings)
    for one, other in zip(received("whole.sigmf-meta"), received("night"), strict=True):
        assert np.array_equal(one.samples, other.samples)
    with open_recording("y.sigmf-meta") as source:
        streamcs.compress(source, "night/a.sigmf-meta", settings)
    with open_recording("night") as source:
        period = source.info.front_end.period
    index, *rest = stretches("night")[1]
    assert (index % period, rest) == (0, [PIECE, pytest.approx(10.001, abs=1e-8), True])


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("harm", ["emptied", "deleted late"])
def test_a_piece_that_cannot_be_read_is_told_of_and_the_rest_is_read(name, harm, caplog):
    pieces = record(night(name), stream(3))
    if harm == "emptied":
        pieces[1].write_bytes(b"")
    with open_recording(night(name)) as source:
        if harm == "deleted late":
            delete(pieces[1])
        chunks = list(source)
    assert sum(chunk.length for chunk in chunks) == 2 * PIECE
    assert [chunk.index for chunk in chunks if chunk.gap] == [2 * PIECE]
    [warning] = caplog.messages
    assert pieces[1].stem in warning
    assert warning.endswith("going on without it")


@pytest.mark.parametrize("name", CLOCKED)
def test_a_cut_off_piece_gives_what_it_has_and_then_a_gap(name, caplog):
    file = files_of(record(night(name), stream(2))[0])[-1]
    os.truncate(file, file.stat().st_size * 2 // 3 // 8 * 8 + 1)
    first, second = stretches(night(name))
    assert 0 < first[1] < PIECE
    assert second == (PIECE, PIECE, 1.5, True)
    assert file.stem in caplog.text


def test_a_bad_first_piece_is_passed_over_and_only_bad_pieces_are_refused(caplog):
    pieces = record(night("band.scs"), stream(2))
    pieces[0].write_bytes(b"not a recording")
    assert stretches("night") == [(PIECE, PIECE, 1.5, False)]
    assert len(caplog.messages) == 1
    assert "is not a sparse recording" in info("night")["warnings"][0]
    pieces[1].unlink()
    with pytest.raises(InputError, match="is not a sparse recording"):
        open_recording("night")


def test_a_piece_that_grows_is_read_as_far_as_it_has_come_by_its_turn():
    last = record(night("band.scs"), stream(2))[-1]
    whole = last.read_bytes()
    last.write_bytes(whole[:20])
    with open_recording("night") as source:
        last.write_bytes(whole)
        assert sum(chunk.length for chunk in source) == 2 * PIECE


def test_compressed_and_linked_pieces_belong_to_their_series():
    pieces = record(night(RAW), stream(3))
    Path(f"{pieces[0]}.gz").write_bytes(gzip.compress(pieces[0].read_bytes()))
    pieces[0].unlink()
    pieces[1].symlink_to(pieces[1].rename("moved").resolve())
    assert stretches(night(RAW)) == [(0, 3 * PIECE, 0, False)]
    for start in 2, at(2):
        assert stretches(night(RAW), start=start, duration=2) == [(2 * RATE, 2 * RATE, 2, False)]


def test_a_file_of_the_very_name_wins_over_the_series():
    pieces = record(night("band.scs"), stream(2))
    assert recordings_of(night("band.scs")) == pieces
    assert recordings_of(pieces[0]) == pieces[:1]
    night("band.scs").touch()
    assert recordings_of(night("band.scs")) == [night("band.scs")]


def test_a_folder_goes_by_time_then_by_name_and_leaves_out_what_is_no_recording():
    early = record(night("z.scs"), stream(1))
    record(night("a.sigmf-meta"), stream(1, seconds=20), rotated=False)
    record(night("b.wav"), stream(1, seconds=10), rotated=False)
    late = record(night("z.scs"), stream(1, seconds=30))[1:]
    for name in "g10_1M_16k.cu8", "g9_1M_16k.cu8", ".hidden.cu8":
        night(name).write_bytes(np.random.default_rng(0).integers(120, 136, 2000, "u1").tobytes())
    night("signals.csv").write_text("time,low\n")
    night("NOTES").write_text("roof antenna\n")
    night("split").mkdir()
    loose = map(night, ["b.wav", "a.sigmf-meta"])
    clockless = map(night, ["g9_1M_16k.cu8", "g10_1M_16k.cu8"])
    assert recordings_of(Path("night")) == [*early, *loose, *late, *clockless]
    times = [(0, False), (10, True), (20, True), (30, True), (None, True), (None, True)]
    assert [each[2:] for each in stretches("night")] == times
    assert stretches("night", start=at(15), count=5) == [(20 * RATE, 5, 20, False)]


@pytest.mark.parametrize("other", ALL[1:])
@pytest.mark.parametrize("clock", [{}, {"start_time_ns": None}])
def test_two_series_of_one_time_are_refused_with_a_remedy(other, clock, monkeypatch):
    gmtime = time.gmtime
    monkeypatch.setattr("time.gmtime", lambda seconds=None: gmtime(seconds or 1e9))
    for name in "band.scs", other:
        record(night(name), stream(2, **clock))
    with pytest.raises(InputError, match=r"cover the same time; name one of them, like night/band"):
        open_recording("night")


def test_only_one_piece_is_open_at_a_time():
    record(night("band.sigmf-meta"), stream(4))
    descriptors = Path("/dev/fd")
    idle = len(list(descriptors.iterdir()))
    with open_recording("night") as source:
        assert {len(list(descriptors.iterdir())) for _ in source} == {idle + 1}
        next(unfinished := iter(source))
    assert len(list(descriptors.iterdir())) == idle
    assert not list(unfinished)


@pytest.mark.parametrize("name", ALL)
def test_an_offset_counts_stored_samples_across_pieces(name):
    pieces = record(night(name), stream(6))
    delete(pieces[2])
    delete(pieces[3])
    options = {"start": "2.5", "duration": "1"}
    assert stretches(night(name), **options) == [(40000, 8000, 2.5, False), (96000, 8000, 6, True)]
    with open_recording(night(name), **options) as source:
        assert source.length == RATE
    with pytest.raises(InputError, match="which lasts 6 s"):
        open_recording(night(name), start=6)


@pytest.mark.parametrize("name", ALL)
def test_info_gives_the_totals(name):
    record(night(name), stream(2))
    record(night(name), stream(1, seconds=60))
    found = info(night(name))
    keys = "recordings", "gaps", "samples", "seconds", "start_time", "end_time", "warnings"
    times = "2026-01-31T12:00:00.000000Z", "2026-01-31T12:01:01.500000Z"
    assert [found[key] for key in keys] == [3, 1, 3 * PIECE, 4.5, *times, []]


def test_raw_pieces_with_no_rate_ask_for_it_once():
    record(night("band.cf32"), stream(2))
    with pytest.raises(InputError, match="give -s RATE"):
        open_recording("night")
    found = info("night")
    assert (found["samples"], found["recordings"]) == (2 * PIECE, 2)
    assert "sample_rate" in found["missing"]
    assert stretches("night", sample_rate=RATE) == [(0, 2 * PIECE, 0, False)]


def test_no_output_replaces_a_piece_or_becomes_one():
    pieces = record(night("band.scs"), stream(2))
    before = [piece.read_bytes() for piece in pieces]
    os.link(pieces[0], "linked.scs")
    Path("alias").symlink_to("night")
    for input, options in [
        ("night/band.scs", {"record": pieces[1]}),
        ("night/band.scs", {"record": "linked.scs"}),
        ("night/band.scs", {"record": "night/band.scs"}),
        ("night/band.scs", {"record": "alias/band.scs", "disk_budget": "1M"}),
        ("night/band.scs", {"stats": pieces[0]}),
        ("night", {"output": "night/out.wav"}),
        (open_recording("night"), {"record": pieces[0]}),
    ]:
        with pytest.raises(InputError, match="the input"):
            streamcs.run(input, force=True, no_publish=True, **options)
    assert [piece.read_bytes() for piece in sorted(Path("night").iterdir())] == before
    streamcs.run("night", output="out.wav", stats="night/stats.json")
    assert streamcs.run("night/band.scs", output="night/band.wav")["samples_in"] == 2 * PIECE


def test_the_disk_budget_spares_the_pieces_that_are_read():
    Path("kept").mkdir()
    pieces = record(Path("kept/band.wav"), stream(8))
    for piece in pieces:
        night(piece.name).symlink_to(piece.resolve())
    stats = streamcs.run("night", output="kept/band.wav", disk_budget="1M", rotate_size="100k")
    assert stats["samples_processed"] == 8 * PIECE
    assert all(piece.exists() for piece in pieces)

"""``streamcs signals`` and `transmissions`, on recordings of each kind."""

import csv
import io
import shutil

import numpy as np
import pytest

import streamcs
from streamcs import InputError, SparseSink, reconstruct, transmissions
from streamcs._formats import scs, sparse_list
from streamcs._formats.transmissions import row
from streamcs.blocks._sinks import sparse
from streamcs.cs import Dictionary
from streamcs.hw._files import sparse_source
from tests.running import command
from tests.signals import joined, receive
from tests.support import ROOT, run, snr_db
from tests.transmitting import CENTER, NOON_NS, cheap_radio, on_air, ook, signals_of, source

STARTS, OFFSETS, LEVELS = (0.1, 0.45, 0.9, 1.3), (2e5, -1e5, 2e5, 3e5), (-15, -20, -25, -35)


@pytest.fixture(scope="module")
def air():
    bursts = [
        (start, ook(0.15, offset, level))
        for start, offset, level in zip(STARTS, OFFSETS, LEVELS, strict=True)
    ]
    return cheap_radio(on_air(1.6, *bursts))


def without_list(path):
    """As a kill leaves it, and as release 1.0 wrote it."""
    with path.open("r+b") as file:
        file.truncate(scs.Container(file.fileno(), path).last().offset)


@pytest.fixture(scope="module")
def stored(air, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    for name in "series", "samples":
        (folder / name).mkdir()
    streamcs.run(source(air), record=folder / "one.scs", signals=folder / "live.csv")
    streamcs.run(source(air), record=folder / "series/band.scs", rotate_time=0.1)
    output = folder / "samples/band.sigmf-meta"
    streamcs.run(source(air), output=output, keep="all", rotate_time=0.5)
    for path in shutil.copytree(folder / "series", folder / "unlisted").iterdir():
        without_list(path)
    return folder


EACH_KIND = pytest.mark.parametrize("name", ["one.scs", "series", "unlisted", "samples"])


def starts(found):
    return [(each.time_ns - NOON_NS) / 1e9 for each in signals_of(found)]


def rows(found):
    return [row("", each) for each in found]


@pytest.mark.parametrize("name", ["one.scs", "series/band.scs"])
def test_a_stored_list_is_the_live_one_and_needs_no_window(air, stored, name, monkeypatch):
    live = rows(transmissions(source(air), samples=False))
    monkeypatch.delattr(sparse_source, "decode_block")
    assert rows(transmissions(stored / name, samples=False)) == live


def test_without_a_list_nothing_is_synthesised(stored, monkeypatch):
    monkeypatch.delattr(Dictionary, "synthesize")
    found = list(transmissions(stored / "unlisted", samples=False))
    assert starts(found) == pytest.approx(STARTS, abs=1e-3)


@EACH_KIND
@pytest.mark.parametrize(
    ("options", "wanted"),
    [
        ({}, [0, 1, 2, 3]),
        ({"between": "434.19M:434.21M"}, [0, 2]),
        ({"min_snr": 24, "between": (434e6, 435e6)}, [0, 2]),
        ({"after": "2026-01-31T12:00:00.5"}, [1, 2, 3]),
        ({"after": "2026-01-31T13:00:00.7+01:00", "before": "2026-01-31T12:00:01Z"}, [2]),
        ({"after": "2027-01-01"}, []),
        ({"before": "2026-01-30"}, []),
    ],
)
def test_filters_choose_by_time_frequency_and_snr(stored, name, options, wanted):
    found = list(transmissions(stored / name, samples=False, **options))
    assert starts(found) == pytest.approx([STARTS[i] for i in wanted], abs=1e-3)


@EACH_KIND
def test_a_cutout_across_pieces_is_that_of_the_live_stream(air, stored, name):
    between = "433.89M:433.91M"
    (live,), (found,) = (transmissions(s, between=between) for s in (source(air), stored / name))
    assert found.cutout.length == pytest.approx(live.cutout.length, abs=100)
    a, b = (np.abs(each.cutout.samples) for each in (live, found))
    skew = found.cutout.sample_index - live.cutout.sample_index
    assert snr_db(a[1000:40_000], b[1000 - skew : 40_000 - skew]) > 20


@pytest.mark.parametrize("name", ["a.scs", "a.sigmf-meta"])
def test_a_long_transmission_keeps_its_edges_in_a_search_for_a_moment_of_it(tmp_path, name):
    x = on_air(12, (1, ook(10, 5e3, rate=48e3, bit=2e-3)), rate=48e3) + 0.01
    output = {"record" if "scs" in name else "output": tmp_path / name}
    streamcs.run(source(x, 48e3), **output, **{"keep": "all"} if "output" in output else {})
    if "record" in output:
        without_list(tmp_path / name)
    moment = {"after": "2026-01-31T12:00:06", "before": "2026-01-31T12:00:06.5"}
    (found,) = signals_of(transmissions(tmp_path / name, samples=False, **moment))
    assert (found.start, found.duration) == pytest.approx((1, 10), abs=0.03)


@pytest.mark.parametrize("harm", ["deleted", "killed", "empty", "garbage"])
def test_a_bad_piece_costs_only_what_was_in_it(stored, tmp_path, harm, caplog):
    pieces = sorted(shutil.copytree(stored / "series", tmp_path / "night").iterdir())
    piece = pieces[5]  # in the middle of the second burst
    if harm == "killed":
        without_list(piece)
    else:
        piece.write_bytes(b"what is this" * (harm == "garbage"))
        if harm == "deleted":
            piece.unlink()
    found = signals_of(transmissions(tmp_path / "night"))
    whole = [each for each in found if not 0.4 < each.start < 0.7]
    assert starts(whole) == pytest.approx([0.1, 0.9, 1.3], abs=1e-3)
    assert bool(caplog.records) == (harm != "killed")
    assert 1 <= len(found) - len(whole) <= 3 and all(each.cutout for each in found)


@pytest.mark.parametrize("listed", [True, False])
@pytest.mark.parametrize("change", [{"center_frequency": 868e6}, {}])
def test_what_a_retune_or_a_gap_ends_with_its_piece_is_cut_from_that_piece(
    air, tmp_path, listed, change
):
    class Broken(streamcs.Source):
        info = source(air).info

        def __iter__(self):
            yield from source(air[:260_000])
            yield from source(air[:260_000], index=400_000, **change)

    streamcs.run(Broken(), record=tmp_path / "band.scs", rotate_time=0.3)
    for path in () if listed else tmp_path.iterdir():
        without_list(path)
    found = signals_of(transmissions(tmp_path))
    assert starts(found) == pytest.approx([0.1, 0.5], abs=1e-3)
    assert [each.cutout.length / 250e3 for each in found] == pytest.approx([0.18] * 2, abs=1e-3)


def test_a_list_of_many_blocks_goes_on_after_an_append(air, tmp_path, monkeypatch):
    monkeypatch.setattr(sparse, "_ROWS_IN_A_BLOCK", 1)
    path = tmp_path / "a.scs"
    for hours in 0, 1:
        later = source(air, start_time_ns=NOON_NS + hours * 3600 * 10**9)
        streamcs.run(later, record=path, append=True)
    with path.open("rb") as file:
        assert len(sparse_list.find(scs.Container(file.fileno(), path)).blocks) > 4
    found = signals_of(transmissions(path))
    assert starts(found) == pytest.approx([*STARTS, *(3600 + s for s in STARTS)], abs=1e-3)
    for first, second in zip(found[:4], found[4:], strict=True):
        assert second.cutout.length == pytest.approx(first.cutout.length, abs=1)


def test_appending_to_a_recording_without_a_list_loses_none_of_its_rows(air, stored, tmp_path):
    without_list(path := shutil.copy(stored / "one.scs", tmp_path / "a.scs"))
    with SparseSink(path, append=True) as sink:
        for window in receive(source(air[:400_000])):
            sink.write(window)
    assert len(signals_of(transmissions(path, samples=False))) == 5


def test_sparse_recordings_take_no_other_tuning(stored):
    with pytest.raises(InputError, match="drop -s and -f"):
        list(transmissions(stored / "series", center_frequency="100M"))


def test_the_golden_list_opens(monkeypatch):
    monkeypatch.delattr(sparse_source, "decode_block")
    found = list(transmissions(ROOT / "tests/golden/sparse-v1-listed.scs", samples=False))
    assert [each.kind for each in found] == ["signal", "dc"]
    assert (found[0].start, found[0].duration) == pytest.approx((0.05, 0.05), abs=1e-3)
    assert found[0].peak_frequency == pytest.approx(CENTER + 40e3, abs=50)


def test_the_command_lists_several_inputs_and_cuts_one_out(stored, tmp_path):
    live = list(csv.DictReader((stored / "live.csv").open()))
    done = run("signals", stored / "one.scs", stored / "series")
    printed = list(csv.DictReader(io.StringIO(done.stdout)))
    assert [{**each, "input": ""} for each in printed] == 2 * live
    chosen = next(each for each in printed[len(live) :] if each["start_s"].startswith("0.4"))
    assert "band_000005_" in chosen["input"]
    moment = "--after", chosen["start_utc"], "--before", chosen["start_utc"]
    done = run("signals", stored / "series", *moment, "--split", tmp_path, "--output-format", "cu8")
    (file,) = tmp_path.iterdir()
    assert "_433.9" in file.name or "_433.89" in file.name
    assert "1 cut out" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("nothing.scs", "check its name"),
        ("x_250k.cu8 --after 2026-01-31T12:00", "has no clock"),
        ("x_250k.cu8 --after noon", "2026-01-31T12:00"),
        ("x_250k.cu8 --after 2026-02-02 --before 2026-02-01", "swap them"),
        ("x_250k.cu8 --split out --split-rate 1M", "input's rate"),
        ("x_250k.cu8 --output-format cu8", "give --split"),
        ("x_250k.cu8 --signals old.csv", "--force"),
        (". --split .", "is the input"),
    ],
)
def test_a_bad_search_gets_one_line(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "x_250k.cu8").write_bytes(bytes([128] * 1000))
    (tmp_path / "old.csv").write_text("mine")
    code, out, err = command(capsys, "signals", *arguments.split())
    assert (code, out, len(err.splitlines())) == (2, "", 1) and message in err
    assert len(list(tmp_path.iterdir())) == 2


def test_a_folder_s_recordings_are_searched_each_alone_and_a_bad_one_stops_no_other(
    stored, tmp_path
):
    for name in "a.scs", "c.scs":
        shutil.copy(stored / "one.scs", tmp_path / name)
    (tmp_path / "b.cu8").write_bytes(bytes(100))
    done = run("signals", tmp_path, "--between", "434.29M:434.31M", code=2)
    inputs = [each["input"] for each in csv.DictReader(io.StringIO(done.stdout))]
    assert inputs == [str(tmp_path / "a.scs"), str(tmp_path / "c.scs")]
    assert "b.cu8" in done.stderr and "1 of the recordings" in done.stderr


def test_an_array_gives_its_transmissions_and_its_reconstruction(air):
    x = air[:400_000].copy()
    (found,) = signals_of(transmissions(x, sample_rate="1M", split_rate=125e3))
    assert found.center == pytest.approx(2e5, abs=5e3) and found.cutout.sample_rate == 125e3
    out = reconstruct(x, "1M", center_frequency=CENTER, cancel="434.15M:434.25M", keep="all")
    np.testing.assert_array_equal(x, air[:400_000])
    expected = receive(source(x), cancel=((434.15e6, 434.25e6),), keep="all")
    np.testing.assert_array_equal(out, joined(expected))
    assert len(reconstruct([], 1e6)) == 0 and not list(transmissions([0j], sample_rate=1e6))


@pytest.mark.parametrize("array", [np.zeros((10, 2)), np.zeros(10, np.uint8), "text"])
def test_an_array_that_is_not_samples_is_refused(array):
    with pytest.raises(InputError, match="not a row of samples"):
        reconstruct(array, 1e6)

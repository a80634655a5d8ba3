"""``--start`` as a date and time, and other seeking by bisection."""

from datetime import UTC, date, datetime, timedelta, timezone
from itertools import chain, islice

import numpy as np
import pytest

from streamcs import InputError, open_recording
from streamcs._formats import scs
from streamcs._formats.sparse import BlockWriter
from streamcs._options.input import InputOptions
from streamcs._options.values import seconds_or_utc_time, utc_time
from streamcs._service.config import Config
from streamcs._service.sections import REPLAY
from streamcs.blocks._sinks.sparse import SparseSink
from streamcs.cs._dictionary import Coefficients
from streamcs.hw._files import search, series
from streamcs.hw._files.sparse_source import SparseSource
from tests.link import HOP, window
from tests.rotating import NOON_INFO, PIECE, RATE, at, record, stream, stretches


@pytest.fixture(
    params=["x.scs", "x.sigmf-meta", "r/x.scs", "r/x.sigmf-meta", "r/x.wav", "r/x_1M_16k.cf32"]
)
def broken(request, tmp_path):
    """Three seconds from noon, a gap of three, and three more. Those in r/ are rotated."""
    path = tmp_path / request.param
    path.parent.mkdir(exist_ok=True)
    record(path, chain(stream(2), islice(stream(6), 500, None)), rotated=path.parent != tmp_path)
    return path


def test_a_date_and_time_is_read_as_utc_unless_it_has_a_zone():
    typed = "2026-01-31T12:00:00Z", " 2026-01-31 12:00 utc", "20260131t120000z"
    for text in (*typed, "2026-01-31T13:00:00+01:00", "2026-01-31T12:00:00.000000001"):
        for found in utc_time(text), seconds_or_utc_time(text):
            assert (found, found.tzinfo) == (at(0), UTC)
    assert [seconds_or_utc_time(text) for text in ("1:30:00", "20260131", "1e-3")] == [
        5400,
        20260131,
        0.001,
    ]
    for text in "2026-02-30T12:00", "31/01/2026", "noon", "0001-01-01T00:00+01:00":
        with pytest.raises(InputError, match=r"like 2026-01-31T12:00:00Z|check its year"):
            seconds_or_utc_time(text)


@pytest.mark.parametrize("name", ["x.scs", "x.sigmf-meta"])
def test_a_rotated_piece_takes_the_start_s_of_a_list_or_its_own_seconds(tmp_path, name):
    piece = record(tmp_path / name, stream(3))[2]
    for start in 3.25, 0.25:
        assert stretches(piece, start=start, count=10) == [(3.25 * RATE, 10, 3.25, False)]
    for start in 2, 4.6:
        with pytest.raises(InputError, match="past the end"):
            open_recording(piece, start=start)


def test_a_start_that_fits_a_piece_both_ways_gets_a_warning(tmp_path, caplog):
    [piece, *_] = record(tmp_path / "x.scs", islice(stream(2), 25, None))  # from 0.3 s
    assert stretches(piece, start=0.5, count=10)[0][2] == 0.8
    assert "for a start_s of 0.5, give --start 0.2" in caplog.text


def test_a_keyword_or_a_key_takes_a_native_date_and_time(tmp_path):
    file, east = tmp_path / "x.toml", timezone(timedelta(hours=1))
    for value in datetime(2026, 1, 31), datetime(2026, 1, 31, 1, tzinfo=east), date(2026, 1, 31):
        assert Config(REPLAY, {"start": value})[InputOptions].start == at(-12 * 3600)
        for text in value.isoformat(), f'"{value.isoformat()}"':
            file.write_text(f"start = {text}")
            assert Config(REPLAY, {}, file)[InputOptions].start == at(-12 * 3600)
    file.write_text("start = 90")
    assert Config(REPLAY, {}, file)[InputOptions].start == 90


def test_a_time_starts_at_its_sample_with_the_index_that_it_has_in_the_whole(broken):
    assert stretches(broken, start=at(7.25)) == [(116000, 28000, 7.25, False)]
    assert stretches(broken, start="2026-01-31T12:00:01.5Z", count=7) == [(PIECE, 7, 1.5, False)]
    assert stretches(broken, start=at(1e-6), count=1)[0][0] == 1


def test_a_time_in_a_gap_or_before_the_start_gives_the_next_sample(broken):
    assert [each[:3] for each in stretches(broken, start=at(4))] == [(6 * RATE, 3 * RATE, 6)]
    assert stretches(broken, start=at(-1e7)) == stretches(broken)


def test_the_duration_after_a_time_counts_gaps_too(broken):
    found = stretches(broken, start=at(2), duration=5)
    assert [each[:3] for each in found] == [(2 * RATE, RATE, 2), (6 * RATE, RATE, 6)]
    assert stretches(broken, start=at(2), duration=2) == [(2 * RATE, RATE, 2, False)]
    with open_recording(broken, start=at(2), duration=5) as source:
        assert source.length == 2 * RATE
    with pytest.raises(InputError, match=r"no samples from .* next is at 2026-01-31T12:00:06Z"):
        open_recording(broken, start=at(4), duration=1)


def test_a_time_after_the_end_is_refused_with_the_span(broken):
    span = "runs from 2026-01-31T12:00:00Z to 2026-01-31T12:00:09Z"
    with pytest.raises(InputError, match=span):
        open_recording(broken, start=at(9))


@pytest.mark.parametrize("rotated", [False, True])
def test_an_input_with_no_clock_is_refused_with_its_length(tmp_path, rotated):
    record(tmp_path / "x.scs", stream(2, start_time_ns=None), rotated=rotated)
    with pytest.raises(InputError, match=r"has no clock.*from 0 to 3$"):
        open_recording(tmp_path / "x.scs", start=at(0))


def test_a_time_is_found_in_an_appended_recording_whose_indices_were_moved(tmp_path):
    for seconds in 0, 100, 200:
        with SparseSink(tmp_path / "x.scs", append=True, info=NOON_INFO) as sink:
            for item in stream(1, seconds=seconds):
                sink.write(item)
    found = stretches(tmp_path / "x.scs", start=at(101), duration=99.5)
    assert found == [(PIECE + RATE, 8000, 101, False), (2 * PIECE, 8000, 200, True)]


@pytest.mark.parametrize("name", ["x.scs", "x.wav", "x_1M_16k.cf32"])
def test_few_of_many_pieces_are_opened_to_find_a_time(name, tmp_path, monkeypatch):
    record(tmp_path / name, (window(n * 250, (), info=NOON_INFO) for n in range(300)))
    opened, open_whole = set(), search.open_whole
    for module in search, series:
        monkeypatch.setattr(
            module, "open_whole", lambda path, o: opened.add(path) or open_whole(path, o)
        )
    assert stretches(tmp_path, start=at(300), duration=1) == [(300 * RATE, HOP, 300, False)]
    assert len(opened) < 15


def write_blocks(path, count):
    """A block for each window, and an empty block after it."""
    data = scs.SIGNATURE
    for number in range(count):
        for start, held in (number * HOP, 1), ((number + 1) * HOP, 0):
            block = BlockWriter(NOON_INFO, start)
            if held:
                block.add(window(number, info=NOON_INFO))
            data += scs.frame(
                block.encode(), sample_index=start, samples_before=start, length=block.length
            )
    path.write_bytes(data)


def test_few_of_many_blocks_are_read_and_empty_ones_change_nothing(tmp_path, monkeypatch, caplog):
    write_blocks(path := tmp_path / "x.scs", 1000)
    assert stretches(path) == [(0, 1000 * HOP, 0, False)]
    read, body = set(), scs.Container.body
    monkeypatch.setattr(scs.Container, "body", lambda self, b: read.add(b) or body(self, b))
    assert stretches(path, start=at(6), count=400) == [(6 * RATE, 400, 6, False)]
    assert len(read) < 40
    with pytest.raises(InputError, match="to 2026-01-31T12:00:12Z"):
        open_recording(path, start=at(12))
    assert not caplog.messages


def test_stored_windows_are_found_by_index_whole_and_not_synthesised(tmp_path, monkeypatch):
    write_blocks(tmp_path / "x.scs", 50)
    monkeypatch.delattr(Coefficients, "synthesize")
    with SparseSource(tmp_path / "x.scs") as source:
        for first, stop, numbers in [
            (10 * HOP, 12 * HOP, [10, 11]),
            (10 * HOP - 1, 11 * HOP + 1, [9, 10, 11]),
            (-5, 1, [0]),
            (49 * HOP, 10**9, [49]),
            (50 * HOP, 10**9, []),
        ]:
            found = [(each.sample_index, each.length) for each in source.windows(first, stop)]
            assert found == [(number * HOP, HOP) for number in numbers]


def test_joined_silence_holds_the_same_samples_in_fewer_chunks(tmp_path):
    numbers = chain(range(700), range(800, 1500))
    windows = (window(n, () if n % 400 else (3,), info=NOON_INFO) for n in numbers)
    record(tmp_path / "x.scs", windows, rotated=False)
    with open_recording(tmp_path / "x.scs", start=0.1001, duration=16) as source:
        plain = list(source)
        source.join_silence()
        joined = list(source)
    assert len(joined) == 7
    assert joined[0].index == plain[0].index
    assert np.array_equal(*(np.concatenate([c.data for c in each]) for each in (plain, joined)))

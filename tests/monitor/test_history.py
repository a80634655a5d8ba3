import json
import shutil
import sqlite3
from contextlib import closing
from http.client import IncompleteRead

import numpy as np
import pytest

from streamcs._errors import InputError, StreamcsError
from streamcs._monitor.history import picture
from streamcs._monitor.history.journal import History, Identity, Journal, Mark
from streamcs._monitor.history.query import Entry, Query, Transmissions
from streamcs._monitor.history.store import FILE, Store
from streamcs._monitor.station import Stations
from tests.monitoring import CENTER, NOON, RATE, get, line, serve, table, transmission
from tests.support import ROOT

ROOF = Identity("tcp://127.0.0.1:5757", "roof")
WEEK = 7 * 86_400


def opened(folder=None, budget=10**9):
    return Journal(History(Store(folder, budget)), ROOF)


def unpacked(data, rows, columns):
    """The header, and the peaks in dB and the occupancy, each as (rows, columns)."""
    size = 4 + int.from_bytes(data[:4], "little")
    header = json.loads(data[4:size])
    peak, _, shares = np.frombuffer(data, np.uint8, 3 * rows * columns, size).reshape(3, rows, -1)
    return header, np.where(peak == 255, -np.inf, header["tops"][0] - peak / 2), (shares / 255) ** 2


def drawn(journal, start, seconds, rows=100, columns=256, low=CENTER - RATE / 2, width=RATE):
    extent = picture.Extent(start, seconds / rows, rows, low, low + width, columns)
    return unpacked(picture.draw(journal, extent), rows, columns)


def fill(journal, start, stop, seconds, **fields):
    for at in np.arange(start, stop, seconds).tolist():
        journal.add_line(line(at, seconds, **fields))


@pytest.fixture(scope="module")
def week():
    """Quiet but for one frame in one bin, which is in the middle."""
    journal = opened()
    fill(journal, NOON - WEEK / 2, NOON - 3600, 3600)
    fill(journal, NOON - 3600, NOON, 60)
    journal.add_line(line(NOON, at=701, level=-31.3))
    fill(journal, NOON + 0.04, NOON + 2, 0.04)
    fill(journal, NOON + 60, NOON + WEEK / 2, 3600)
    with closing(journal.store):
        yield journal


@pytest.mark.parametrize("seconds", [1, 30, 1000, 86_400, WEEK, 1000 * WEEK])
def test_a_burst_of_one_frame_and_one_bin_shows_at_its_level_at_any_zoom(week, seconds):
    _, peaks, occupancy = drawn(week, NOON - 0.505 * seconds, seconds)
    rows, columns = np.nonzero(peaks > -200)
    assert peaks.max() == pytest.approx(-31.3, abs=0.01) and set(columns) == {701 // 4}
    assert 50 in rows and len(rows) <= (5 if seconds == 1 else 3)
    assert np.array_equal(occupancy > 0, peaks > -200)


def test_zoomed_in_a_bin_fills_its_own_columns(week):
    _, peaks, _ = drawn(week, NOON, 0.04, 1, 100, low=CENTER - RATE / 2 + 69_600, width=1000)
    assert np.flatnonzero(peaks[0] > -200).tolist() == list(range(50, 60))


def test_occupancy_is_the_share_of_the_time_heard_and_an_outage_stays_open():
    journal = opened()
    for second in (*range(64), *range(192, 256)):
        journal.add_line(line(1024 + second, 1, at=8 if second % 4 == 0 else None))
    journal.add_mark(Mark(1088, 1216, "gap", "down"))
    header, _, occupancy = drawn(journal, 1024, 256, rows=8)
    assert occupancy[:, 2] == pytest.approx([0.25, 0.25, 0, 0, 0, 0, 0.25, 0.25], abs=0.005)
    assert header["marks"] == [{"start": 1088, "stop": 1216, "kind": "gap", "text": "down"}]
    assert drawn(journal, 1100, 10)[0]["marks"] == header["marks"]


def test_a_scanning_receivers_tunings_lie_side_by_side_in_few_lines():
    journal = opened()
    for n in range(600):
        journal.add_line(line(1024 + n / 10, 0.1, at=512, center=CENTER + n % 3 * RATE))
    header, peaks, _ = drawn(journal, 1024, 6400, columns=30, width=3 * RATE)
    assert len(header["spans"]) == 3 and np.flatnonzero(peaks[0] > -200).tolist() == [5, 15, 25]
    assert journal.store.read("SELECT count(*) FROM lines WHERE level = 5") == [(3,)]


def test_what_was_saved_is_there_at_every_zoom_after_a_kill(tmp_path):
    journal = opened(tmp_path / "live")
    journal.add_line(line(NOON, at=5))
    journal.add_transmission(transmission(0), NOON)
    journal.save()
    journal.store.commit()
    shutil.copytree(tmp_path / "live", tmp_path / "killed")
    again = opened(tmp_path / "killed")
    again.add_line(line(NOON + 0.04, at=900))
    for seconds in 1, 1000, WEEK:
        assert set(np.nonzero(drawn(again, NOON, seconds)[1] > -200)[1]) == {1, 225}
    assert again.summary.first == NOON
    assert Transmissions(again.store, again.id, "", 1).count(Query()) == 1


def test_the_budget_holds_and_old_bursts_stay_in_coarser_lines(tmp_path):
    def size():
        return sum(file.stat().st_size for file in tmp_path.iterdir())

    journal, noise = (
        opened(tmp_path, 12 * 10**6),
        np.random.default_rng(0).normal(-90, 6, (64, 1024)),
    )
    journal.add_transmission(transmission(0), NOON)
    for n in range(3000):
        journal.add_line(line(NOON + n / 4, 0.25, at=None if n else 400, floor=noise[n % 64]))
        journal.save_if_due()
        assert n % 50 or size() < 12 * 10**6
    assert journal.store.read("SELECT min(start) FROM lines WHERE level = 0")[0][0] > NOON + 100
    _, peaks, _ = drawn(journal, NOON, 750, rows=2000)
    assert peaks[0, 100] == -20 and np.isfinite(peaks).all()
    assert len(np.unique(drawn(journal, NOON + 749, 1)[1], axis=0)) == 4
    journal.store.close()

    smaller = opened(tmp_path, 9 * 10**6)
    smaller.add_line(line(NOON + 900))
    assert drawn(smaller, NOON, 1)[1][0, 100] == -20
    assert Transmissions(smaller.store, smaller.id, "", 1).count(Query()) == 1
    smaller.store.close()
    assert size() < 5.5 * 10**6


def test_a_full_disk_is_told_of_once_and_the_history_goes_on_when_there_is_room(tmp_path, caplog):
    journal = opened(tmp_path)
    journal.store.read("PRAGMA max_page_count = 1")
    for second in 0, 100:
        fill(journal, NOON + second, NOON + second + 50, 1, at=5)
        journal.store.commit()
    assert "full" in journal.store.problem and len(caplog.messages) == 1
    journal.store.read("PRAGMA max_page_count = 100000")
    journal.add_line(line(NOON + 200, at=5))
    assert drawn(journal, NOON + 200, 1)[1].max() == -20 and journal.store.problem is None


def test_transmissions_are_filtered_and_sorted_with_those_that_are_still_on():
    journal = opened()
    for found in (
        transmission(0, 1000, duration=50, power_db=-40),
        transmission(60, -3000, power_db=-10),
        transmission(70, 5000, duration=0.01, snr_db=None),
        transmission(80, 0, kind="dc"),
    ):
        journal.add_transmission(found, NOON + found.start)
    ongoing = [Entry(None, NOON + 90, transmission(90, 1000, power_db=-30))]
    listed = Transmissions(journal.store, journal.id, "roof", journal.summary.longest, ongoing)
    for query, starts in [
        ({}, [90, 70, 60, 0]),
        ({"artefacts": True, "rising": True}, [90, 0, 60, 70, 80]),
        ({"sort": "power"}, [90, 60, 70, 0]),
        ({"sort": "center", "rising": True}, [90, 60, 0, 70]),
        ({"sort": "duration", "offset": 1, "limit": 1}, [60]),
        ({"after": NOON + 49, "before": NOON + 60}, [60, 0]),
        ({"low": CENTER, "high": CENTER + 2000}, [90, 0]),
        ({"min_snr": 21}, [60]),
        ({"min_duration": 1}, [0]),
    ]:
        assert [entry.found.start for entry in listed.page(Query(**query))] == starts, query


def test_a_file_that_is_in_use_newer_or_not_ours_is_refused_and_left_alone(tmp_path):
    with closing(Store(tmp_path, 10**9)), pytest.raises(InputError, match="another program"):
        Store(tmp_path, 10**9)
    for change, cause in ("user_version = 2", "upgrade"), ("application_id = 1", "not a history"):
        with closing(sqlite3.connect(tmp_path / FILE)) as db:
            db.execute(f"PRAGMA {change}")
        before = (tmp_path / FILE).read_bytes()
        with pytest.raises(InputError, match=cause):
            Store(tmp_path, 10**9)
        assert (tmp_path / FILE).read_bytes() == before
    (tmp_path / FILE).write_text("notes\n" * 100)
    with pytest.raises(InputError, match="not a database; move it away"):
        Store(tmp_path, 10**9)


def test_a_damaged_history_is_named_with_a_remedy_and_no_traceback(tmp_path, publisher, caplog):
    def damage(statement):
        with closing(sqlite3.connect(tmp_path / FILE)) as db, db:
            db.execute(statement)

    shutil.copy(ROOT / "tests" / "golden" / "monitor-history-v1.sqlite", tmp_path / FILE)
    for name in "lines", "occupancy":
        damage(f"UPDATE {name} SET data = x'00ff'")
    with serve(publisher.endpoint, history=tmp_path) as monitor:
        roof = monitor.stations.listed()[1]
        extent = f"start={NOON}&step=1&rows=1&low=0&high=1&columns=1"
        reply = get(monitor, f"/stations/{roof.id}/picture?{extent}")
        assert reply.status == 503 and "move it away" in reply.text and not caplog.text
        with pytest.raises(IncompleteRead):
            get(monitor, f"/stations/{roof.id}/occupancy.csv")
        assert "broken off: the history is damaged" in caplog.text and "Trace" not in caplog.text
    damage("UPDATE stations SET state = '{'")
    with pytest.raises(StreamcsError, match=r"damaged.*move it away"):
        serve(publisher.endpoint, history=tmp_path)
    data = (tmp_path / FILE).read_bytes()
    (tmp_path / FILE).write_bytes(data.replace(b"CREATE INDEX", b"CREATE \xffNDEX"))
    with pytest.raises(StreamcsError, match="move it away"):
        Store(tmp_path, 10**9)


def test_the_golden_history_opens_whole(tmp_path, publisher):
    """It has 0.4 s of a tone at noon, a gap of 40 ms, and then 0.2 s after a retune."""
    shutil.copy(ROOT / "tests" / "golden" / "monitor-history-v1.sqlite", tmp_path / FILE)
    with serve(publisher.endpoint, history=tmp_path) as monitor:
        _, roof = monitor.stations.listed()
        state = roof.state()
        assert (state["name"], state["status"], state["gaps"]) == ("roof", "earlier", 1)
        assert [mark.text for mark in state["marks"]] == [
            "Retuned to 101 MHz",
            "Gap: the receiver lost 40 ms",
        ]
        rows = table(monitor, roof, rising="true")
        assert [(r["start"], r["duration"], r["low"], round(r["power"])) for r in rows] == [
            (NOON, 0.4, 100_020_000, -20),
            (pytest.approx(NOON + 0.48, abs=1e-6), 0.2, 101_020_000, -20),
        ]
        assert get(monitor, f"/stations/{roof.id}/occupancy.csv").text.splitlines()[1] == (
            '"roof","2023-11-15T12:00:00.000000Z",0.0,0.44,100020000.0,100020400.0,0.9091'
        )
        for seconds in 1, 100, WEEK:
            _, peaks, occupancy = drawn(roof.journal, NOON, seconds, columns=1024)
            assert peaks[0].argmax() == 712 and peaks.max() == pytest.approx(-20, abs=0.5)
            assert occupancy[0, 712] > 0.9
    with closing(Store(tmp_path, 10**9)) as store:
        assert [each.identity.name for each in Stations(History(store)).listed()] == ["roof"]

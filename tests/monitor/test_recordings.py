"""Browsing recordings, and downloading a transmission from them."""

import csv
import os
import re
import signal
import subprocess
import tarfile
import urllib.request

import numpy as np
import pytest
import sigmf

import streamcs
from streamcs._app.commands.monitor import _is_endpoint
from streamcs._errors import InputError
from streamcs._formats.transmissions import as_csv
from streamcs._monitor import browsing
from streamcs._monitor.history.store import Store
from tests.monitoring import NOON, Clocked, browse, get, serve, table, until
from tests.support import STREAMCS, free_port, ism_recordings, rtl_433
from tests.transmitting import CENTER, RATE, on_air, tone
from tests.waiting import started, wait_until

INFO = streamcs.StreamInfo(sample_rate=RATE, center_frequency=CENTER)


def bursts(*starts, offset=30e3, seconds=1.0):
    return on_air(seconds, *((start, tone(0.05, offset)) for start in starts))


def played(monitor, source, **options):
    """Run a receiver, and return its station once the monitor has heard the end."""
    watch, status = monitor.watches[0], {}
    options |= {"publish": watch.endpoint, "on_start": lambda run: status.update(run.status())}
    streamcs.run(source, wait_for=1, **options)
    wait_until(lambda: watch.station.journal.summary.stream == status["stream"])
    return until(watch.station, "ended")


def saved(monitor, station, row, folder, format="sigmf"):
    reply = get(monitor, f"/stations/{station.id}/transmissions/{row['id']}.{format}")
    assert reply.status == 200, reply.text
    path = folder / re.search('"(.*)"', reply.headers["Content-Disposition"])[1]
    path.write_bytes(reply.data)
    return path


def check_cut(path, offset):
    """It holds the whole burst, between its margins, at its true frequency."""
    with streamcs.open_recording(path) as source:
        x, info = np.concatenate([chunk.data for chunk in source]), source.info
    on = np.flatnonzero(abs(x) > abs(x).max() / 2) / info.sample_rate
    assert (on[0], on[-1], len(x) / info.sample_rate) == pytest.approx((0.02, 0.07, 0.09), abs=2e-3)
    peak = np.fft.fftfreq(len(x), 1 / info.sample_rate)[abs(np.fft.fft(x)).argmax()]
    assert info.center_frequency + peak == pytest.approx(CENTER + offset, abs=20)


def listed(monitor, station):
    """The export's rows, without the column that names the input."""
    reply = get(monitor, f"/stations/{station.id}/transmissions.csv?artefacts=true")
    return sorted(row[1:] for row in csv.reader(reply.text.splitlines()[1:]))


def test_real_sensors_get_the_rows_of_streamcs_signals_live_and_browsed_and_decode(tmp_path):
    messages, endpoint = ism_recordings(), f"ipc://{tmp_path}/feed"
    with serve(endpoint) as live, browse(next(iter(messages)).parent) as browser:
        for path, expected in messages.items():
            found = streamcs.transmissions(path, samples=False)
            rows = sorted(row[1:] for row in csv.reader(as_csv("", found).decode().splitlines()))
            assert listed(live, played(live, path, name=path.name)) == rows, path.name

            station = until(browser.stations.current[str(path)], "recording")
            assert listed(browser, station) == rows, path.name
            if path.name.startswith(("danfoss", "nexus")):
                (row,) = table(browser, station)
                assert rtl_433(saved(browser, station, row, tmp_path, "cu8")) == expected


@pytest.mark.parametrize("output", [{"record": "band.scs"}, {"output": "band.sigmf-meta"}])
def test_a_transmission_is_cut_from_the_right_run_of_a_rotated_series(tmp_path, output):
    endpoint, night = f"ipc://{tmp_path}/feed", tmp_path / "night"
    night.mkdir()
    options = {key: night / name for key, name in output.items()} | {"rotate_time": "0.5s"}
    with serve(endpoint, recordings=(night,)) as monitor:
        for hour, offset in (0, 30e3), (1, -50e3):  # each run counts its samples from 0
            source = Clocked(bursts(0.48, offset=offset), INFO, NOON + 3600 * hour)
            station = played(monitor, source, **options)
        later, earlier = table(monitor, station)
        check_cut(saved(monitor, station, later, tmp_path), -50e3)
        check_cut(archive := saved(monitor, station, earlier, tmp_path), 30e3)
        with tarfile.open(archive) as tar:
            assert all(
                name.startswith(f"{archive.stem}/{archive.stem}.") for name in tar.getnames()
            )
        standard = sigmf.fromarchive(str(archive))
        standard.validate()
        assert standard.get_captures()[0]["core:datetime"].startswith("2023-11-15T12:00:00.4")

        with browse(night) as browser:
            (series,) = browser.stations.listed()
            rows = table(browser, until(series, "recording"))
            assert [row["start"] - NOON for row in rows] == pytest.approx([3600.48, 0.48], abs=1e-3)
            assert [mark.text for mark in series.state()["marks"]] == [
                "Gap: the receiver lost 60 min"
            ]
            check_cut(saved(browser, series, rows[0], tmp_path), -50e3)

        for file in list(night.glob("*T12*")):  # as good as deleted
            file.symlink_to(file.rename(tmp_path / file.name))
        reply = get(monitor, f"/stations/{station.id}/transmissions/{earlier['id']}.sigmf")
        assert reply.status == 404 and "has been deleted" in reply.text


def test_a_stream_with_no_clock_is_cut_from_what_was_written_while_it_was_heard(tmp_path):
    endpoint, night = f"ipc://{tmp_path}/feed", tmp_path / "night"
    night.mkdir()
    with serve(endpoint, recordings=(night,)) as monitor:
        raw, options = tmp_path / "x.cf32", {"sample_rate": RATE, "center_frequency": CENTER}
        on_air(0.6, (0.3, tone(0.05, 30e3, -35))).astype("<c8").tofile(raw)
        streamcs.run(raw, record=night / "old.scs", **options)
        os.utime(night / "old.scs", (NOON, NOON))
        on_air(0.6, (0.3, tone(0.05, 30e3, -25))).astype("<c8").tofile(raw)
        station = played(monitor, raw, record=night / "new.scs", **options)
        os.utime(night / "new.scs")  # as if it were still being written
        (row,) = table(monitor, station)
        check_cut(path := saved(monitor, station, row, tmp_path), 30e3)
    with streamcs.open_recording(path) as source:
        assert 20 * np.log10(abs(next(iter(source)).data).max()) == pytest.approx(-25, abs=2)


def test_a_folder_is_read_once_and_again_when_it_changes_and_a_bad_file_spoils_no_other(
    tmp_path, monkeypatch
):
    folder, history, reads = tmp_path / "in", tmp_path / "history", []
    folder.mkdir()
    read = browsing.Reading._read
    monkeypatch.setattr(browsing.Reading, "_read", lambda *a: reads.append(a[0]) or read(*a))
    (folder / "bad.scs").write_bytes(b"not this")
    for starts, times_read in ([2.6], 1), (None, 1), ([0.1, 2.7], 2):
        if starts:
            bursts(*starts, seconds=3).astype("<c8").tofile(folder / f"a_{CENTER:.0f}Hz_1000k.cf32")
        with browse(folder, history=history) as monitor:
            good, bad = monitor.stations.listed()
            assert "bad.scs" in until(bad, "unreadable").state()["problems"][0]
            rows = table(monitor, until(good, "recording"), rising="true")
            assert [row["start"] for row in rows] == pytest.approx(starts or [2.6], abs=1e-3)
            assert sum(each.station.id == good.id for each in reads) == times_read
            assert good.state()["clock"] is False
            check_cut(saved(monitor, good, rows[-1], tmp_path), 30e3)


def test_a_recording_that_a_full_disk_cut_short_is_read_again(tmp_path, monkeypatch):
    bursts(0.1, seconds=0.3).astype("<c8").tofile(path := tmp_path / "a_1000k.cf32")
    start = Store.__init__

    def full(store, *arguments):
        start(store, *arguments)
        store.read("PRAGMA max_page_count = 1")

    with monkeypatch.context() as patch:
        patch.setattr(Store, "__init__", full)
        patch.setattr("streamcs._monitor.history.journal._SAVE_LINES", 1)
        with browse(path, history=tmp_path / "history") as monitor:
            (station,) = monitor.stations.listed()
            assert until(station, "recording").journal.store.failures
    with browse(path, history=tmp_path / "history") as monitor:
        (station,) = monitor.stations.listed()
        store = until(station, "recording").journal.store
        kept = store.read("SELECT sum(seconds) FROM lines WHERE level = 0")
        assert kept == [(pytest.approx(0.3),)]


def test_no_link_is_followed_out_of_a_folder_but_one_that_was_named(tmp_path, caplog):
    folder, outside = tmp_path / "in", tmp_path / "private_1000k.cf32"
    folder.mkdir()
    (tmp_path / "alias").symlink_to(folder)
    bursts(0.1, seconds=0.3).astype("<c8").tofile(outside)
    (link := folder / "link_1000k.cf32").symlink_to(outside)
    (folder / "pair.sigmf-meta").write_text("{}")
    (folder / "pair.sigmf-data").symlink_to(outside)
    with pytest.raises(InputError, match="link out of its folder; to browse it, give it by name"):
        browse(folder)
    (own := folder / "own_1000k.cf32").write_bytes(outside.read_bytes())
    with browse(tmp_path / "alias", link) as monitor:
        stations = [until(station, "recording") for station in monitor.stations.listed()]
        assert len(stations) == 2 and "2 such left out" in caplog.text
        downloads = [
            f"/stations/{station.id}/transmissions/{table(monitor, station)[0]['id']}.cu8"
            for station in stations
        ]
        assert [get(monitor, path).status for path in downloads] == [200, 200]
        own.unlink()
        own.symlink_to(outside)
        assert [get(monitor, path).status for path in downloads] == [404, 200]


def test_what_cannot_be_browsed_is_refused_at_once(tmp_path):
    (tmp_path / "empty").mkdir()
    (tmp_path / "bare.cu8").write_bytes(bytes(1000))
    os.mkfifo(tmp_path / "pipe_250k.cu8")
    for name, cause in [
        ("empty", "no recording in it"),
        ("bare.cu8", "-s"),
        ("missing.scs", "missing.scs"),
        ("pipe_250k.cu8", "not a file"),
    ]:
        with pytest.raises(InputError, match=cause):
            browse(tmp_path / name, history=tmp_path / "history")
    assert not (tmp_path / "history").exists()


def test_whatever_was_an_endpoint_still_is_one():
    endpoints = ["5757", ":5757", "roof:5757", "roof:5757/", "[::1]:5757", "ipc://a/b", "udp://a:1"]
    files = ["night", "./5757", "a/b:1", "cap_250k.cu8", "2026-01-31T12:00:00.scs"]
    assert list(filter(_is_endpoint, endpoints + files)) == endpoints


def test_the_command_browses_a_raw_file_with_the_rate_given(tmp_path):
    bursts(0.3).astype("<c8").tofile(tmp_path / "x.cf32")
    command = [*STREAMCS, "monitor", "x.cf32", "-s", "1M", "--http", free_port()]
    with started(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        url = re.fullmatch(r"streamcs: browsing x.cf32; open (\S+)\n", process.stderr.readline())[1]
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as page:
            assert b"Transmissions" in page.read()
        process.send_signal(signal.SIGINT)
        assert (process.wait(60), process.stderr.read()) == (0, "")

import asyncio
import csv
import json
import socket
import time
from functools import partial
from itertools import count, product
from urllib.parse import urlsplit

import aiohttp
import pytest
from msgspec.structs import replace

from streamcs._errors import InputError
from streamcs._monitor import server, station
from streamcs._monitor.monitor import Monitor
from streamcs._options.monitor import MonitorOptions
from streamcs.blocks._signals.listing import Lister
from streamcs.blocks._sinks.publisher import Publisher
from tests.monitoring import INFO, NOON, get, send, serve, table, tone, until
from tests.support import free_port
from tests.waiting import wait_until


def talk(monitor, conversation):
    async def main():
        async with (
            aiohttp.ClientSession() as session,
            session.ws_connect(monitor.url + "live", max_msg_size=0) as page,
        ):
            return await asyncio.wait_for(conversation(page), 60)

    return asyncio.run(main())


async def ask(page, monitor="", seen=()):
    await page.send_json({"type": "Next", "monitor": monitor, "seen": seen})
    data = await page.receive_bytes()
    return json.loads(data[4 : 4 + int.from_bytes(data[:4], "little")])


def test_only_the_monitors_own_names_and_page_are_answered(publisher):
    table = "/0/signals.csv"
    cases = [
        (200, "/", {}),
        (200, "/", {"Host": "localhost:9000"}),  # through an ssh tunnel
        (200, "/", {"Host": "[::1]:9000"}),
        (200, "/", {"Host": "Roof.example", "Origin": "https://roof.example"}),  # behind a proxy
        (200, "/", {"Sec_Fetch_Site": "cross-site"}),  # a link
        (200, table, {"Sec_Fetch_Site": "same-origin"}),
        (403, "/", {"Host": "stranger.example"}),
        (403, "/", {"Host": "localhost.stranger.example"}),
        (403, "/", {"Host": "127.0.0.1.stranger.example"}),
        (403, table, {"Origin": "http://stranger.example"}),
        (403, table, {"Origin": "null"}),
        (403, "/live", {"Origin": "http://127.0.0.1:1"}),
        (403, table, {"Sec_Fetch_Site": "same-site"}),
        (404, "/1/signals.csv", {}),
        (404, "/..%2Fserver.py", {}),
        (200, "/stations/ID/transmissions?sort=snr&rising=true&min_snr=3", {}),
        (403, "/stations/ID/transmissions", {"Sec_Fetch_Site": "cross-site"}),
        (403, "/stations/ID/transmissions/1.sigmf", {"Origin": "http://stranger.example"}),
        (400, "/stations/ID/transmissions?sort=id;DROP", {}),
        (400, "/stations/ID/transmissions.csv?after=nan", {}),
        (400, "/stations/ID/picture?start=0&step=1&rows=99999&low=0&high=1&columns=9", {}),
        (400, "/stations/ID/picture?start=0&step=1&rows=9&low=1&high=1&columns=9", {}),
        (200, "/stations/ID/picture?start=0&step=1&rows=9&low=0&high=1&columns=9", {}),
        (404, "/stations/ID/transmissions/1.sigmf", {}),
        (404, "/stations/ID/transmissions/..%2Fhistory.sqlite", {}),
        (404, "/stations/..%2F/transmissions", {}),
        (404, "/stations/0/transmissions", {}),
    ]
    with serve(publisher.endpoint, allow_host=("roof.example",)) as monitor:
        for status, path, headers in cases:
            reply = get(monitor, path.replace("ID", monitor.watches[0].station.id), **headers)
            assert reply.status == status, (path, headers)
            assert "default-src 'none'" in reply.headers["Content-Security-Policy"]


def test_without_a_control_endpoint_orders_are_refused(publisher):
    async def order(page):
        (shown,) = (await ask(page))["streams"]
        await page.send_json({"type": "Retune", "station": shown["id"], "frequency": 1e6})
        return await page.receive_json()

    with serve(publisher.endpoint) as monitor:
        assert "read-only" in talk(monitor, order)["refusal"]


def test_nonsense_closes_only_that_page_and_logs_nothing(publisher, caplog):
    with serve(publisher.endpoint) as monitor:
        for text in ("{", '{"type":"Next","monitor":"","seen":[["a",-1]]}', "[" * 4000, "x" * 9999):

            async def babble(page, text=text):
                await page.send_str(text)
                return (await page.receive()).type

            assert talk(monitor, babble) is aiohttp.WSMsgType.CLOSE
        with socket.create_connection(("127.0.0.1", urlsplit(monitor.url).port)) as browser:
            browser.sendall(b"\x16\x03\x01\x02\x00\x01\r\n\r\n")  # https typed for http
            assert b"400" in browser.recv(100)
        assert talk(monitor, ask)["streams"][0]["state"]["status"] == "waiting"
    assert caplog.messages == []


def test_a_frozen_page_is_sent_nothing_and_then_only_what_is_kept(publisher, monkeypatch):
    monkeypatch.setattr(station, "KEPT_ROWS", 20)

    async def freeze(page):
        first = await ask(page)
        send(publisher, range(50))
        wait_until(lambda: monitor.watches[0].station.since(49))
        return await ask(page, first["monitor"], [[first["streams"][0]["id"], 0]])

    with serve(publisher.endpoint) as monitor:
        (stream,) = talk(monitor, freeze)["streams"]
    assert [row["number"] for row in stream["rows"]] == list(range(30, 50))


def test_the_tables_give_signals_and_occupancy_with_names_as_text():
    with (
        Publisher("tcp://127.0.0.1:0", name=' +1;"a"\n=2') as publisher,
        serve(publisher.endpoint) as monitor,
    ):
        send(publisher, range(5), level=None)
        send(publisher, range(5, 15))
        send(publisher, range(15, 25), level=None)
        publisher.close()
        wait_until(lambda: monitor.watches[0].status == "ended")
        name = '"\' +1;""a"" =2"'
        assert get(monitor, "/0/signals.csv").text.splitlines() == [
            '"stream","start_utc","start_s","sample_index","duration_s","center_hz","width_hz",'
            '"power_dbfs","ongoing"',
            f'{name},"2023-11-15T12:00:00.200000Z",0.2,20480,0.4,100020200.0,400.0,-20.0,0',
        ]
        assert get(monitor, "/0/occupancy.csv").text.splitlines() == [
            '"stream","start_utc","start_s","duration_s","low_hz","high_hz","occupancy"',
            f'{name},"2023-11-15T12:00:00.000000Z",0.0,1.0,100020000.0,100020400.0,0.4',
        ]


def test_two_receivers_in_turn_on_one_endpoint_keep_their_own_rows_and_file_names():
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    with serve(endpoint) as monitor:
        stations = []
        for name, numbers, offset in ("roof", range(10), 20_050), ("mast", range(30, 40), -9_000):
            with Publisher(endpoint, name=name) as publisher:
                send(publisher, numbers, offset=offset)
            wait_until(lambda name=name: monitor.watches[0].station.identity.name == name)
            stations.append(until(monitor.watches[0].station, "ended"))
        assert [each.state()["status"] for each in monitor.stations.listed()] == [
            "ended",
            "earlier",
        ]
        for kind in "signals", "occupancy":
            rows = csv.DictReader(get(monitor, f"/0/{kind}.csv").text.splitlines())
            assert [(row["stream"], row["start_s"]) for row in rows] == [
                ("roof", "0.0"),
                ("mast", "1.2"),
            ]
        names = set()
        for each, kind in product(stations, ("transmissions", "occupancy")):
            reply = get(monitor, f"/stations/{each.id}/{kind}.csv")
            (_, (owner, *_)) = csv.reader(reply.text.splitlines())
            assert owner == each.identity.name and owner in reply.headers["Content-Disposition"]
            names.add(reply.headers["Content-Disposition"])
        assert len(names) == 4


def test_a_receiver_with_no_time_to_list_leaves_that_to_the_monitor_and_no_row_is_lost(monkeypatch):
    monkeypatch.setattr("streamcs.blocks._signals.listing._REST_SECONDS", 1.0)
    monkeypatch.setattr("streamcs.blocks._signals.listing._RESERVE_SECONDS", 1e6)
    monkeypatch.setattr("streamcs.blocks._signals.listing._SLIGHT_SHARE", -1)
    with (
        Publisher("tcp://127.0.0.1:0", live=True) as publisher,
        serve(publisher.endpoint) as monitor,
    ):
        for first in 0, 20, 40:
            send(publisher, range(first, first + 5))
            send(publisher, range(first + 5, first + 19), level=None)
            send(publisher, [first + 19], level=None, flags=() if first else ("degraded",))
        send(publisher, range(60, 65))
        publisher.close()
        rows = table(monitor, until(monitor.watches[0].station, "ended"), rising="true")
    assert [(round(row["start"] - NOON, 3), row["duration"]) for row in rows] == [
        (start, 0.2) for start in (0, 0.8, 1.6, 2.4)
    ]


def test_a_live_receiver_stops_listing_when_that_takes_too_long_and_a_replay_never(monkeypatch):
    monkeypatch.setattr(time, "thread_time", partial(next, count(0, 0.03)))  # of each 40 ms
    for live, listed in (True, pytest.approx(10, abs=1)), (False, 50):
        lister = Lister(live=live)
        assert sum(lister.take([tone(n)])[0] is not None for n in range(50)) == listed
    for seconds, listed in (0.001, 50), (0.004, 1):
        monkeypatch.setattr(time, "thread_time", partial(next, count(0, seconds)))
        lister, windows = Lister(live=True), (tone(n, flags=("degraded",)) for n in range(50))
        assert sum(lister.take([window])[0] is not None for window in windows) == listed


def test_a_clock_from_before_1970_counts_as_none(publisher):
    with serve(publisher.endpoint) as monitor:
        send(publisher, range(30), info=replace(INFO, start_time_ns=-(10**18)))
        publisher.close()
        wait_until(lambda: monitor.watches[0].status == "ended")
        assert '"","",0.0,0,1.2,' in get(monitor, "/0/signals.csv").text


def test_a_taken_port_is_named_unless_it_is_only_the_default(publisher, monkeypatch, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"127.0.0.1:{port} is in use"):
            serve(publisher.endpoint, http=str(port), csv=tmp_path / "a.csv")
        assert list(tmp_path.iterdir()) == []
        monkeypatch.setattr(server, "DEFAULT_PORT", port)
        with Monitor([publisher.endpoint]) as monitor:
            assert urlsplit(monitor.url).hostname == "127.0.0.1"
            assert "streamcs" in get(monitor).text


def test_impossible_options_are_refused(publisher, tmp_path):
    kept = tmp_path / "kept.csv"
    kept.write_text("kept")
    for options, cause in [
        ({"http": "somewhere"}, "not an address"),
        ({"interval": 0.5}, "whole seconds"),
        ({"csv": kept}, "exists"),
        ({"csv": kept, "events": kept}, "its own file"),
        ({"csv": kept, "control": ("-",)}, "add --http"),
        ({"control": ("-", "-")}, "one for each"),
        ({"recordings": (tmp_path, tmp_path)}, "2 --recordings for 1"),
        ({"recordings": (tmp_path / "no" / "band.scs",)}, "not a folder"),
        ({"history": kept}, "cannot keep a history"),
        ({"history_budget": 1000}, "below 20M"),
    ]:
        with pytest.raises(InputError, match=cause):
            Monitor([publisher.endpoint], MonitorOptions(**options))
    assert kept.read_text() == "kept"

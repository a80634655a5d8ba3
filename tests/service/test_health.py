import json
import logging
import socket
import uuid
from contextlib import closing, nullcontext

import pytest
import zmq

from streamcs._formats.messages import HEALTH
from streamcs._pause import pause
from streamcs._service import service as service_module
from streamcs._service import watch
from streamcs._service.logs import BURST, INTERVAL_SECONDS, RateLimit
from streamcs._stream import Counters
from tests.link import ANY_PORT
from tests.overloading import Hurried, solver  # noqa: F401
from tests.running import Fed, get, metrics, running
from tests.virtual_radio import virtual_radio  # noqa: F401
from tests.waiting import wait_until

PATIENT = {"buffer": 30, "stall_limit": 60, "open_limit": 60}


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr(watch, "_TICK_SECONDS", 0.01)
    monkeypatch.setattr(watch, "_REPORT_SECONDS", 0.02)
    monkeypatch.setattr(service_module, "SILENT_SECONDS", 0.2)
    monkeypatch.setattr(service_module, "OVERLOADED_SECONDS", 0.2)


def test_metrics_are_the_counters_and_healthz_follows_the_input(quick):
    source = Fed()
    with running(source, no_publish=True, metrics="0", name='a "b"\n') as service:
        address = service.status()["metrics"]
        assert address.startswith("127.0.0.1:")
        source.feed(20_000)
        source.feed(10_000, dropped=500)
        wait_until(lambda: service.counters.samples_in == 30_500)
        wait_until(lambda: get(address, "/healthz")[0] == 503)
        assert json.loads(get(address, "/healthz")[1])["problems"]
        seen = metrics(address)
        assert seen["streamcs_samples_in_total"] == 30_500
        assert (seen["streamcs_samples_dropped_total"], seen["streamcs_gaps_total"]) == (500, 1)
        assert seen["streamcs_samples_processed_total"] + seen["streamcs_samples_pending"] == 30_000
        assert (seen["streamcs_healthy"], seen["streamcs_info"]) == (0, 1)
        assert "streamcs_radio_up" not in seen
        wait_until(lambda: source.feed(4096) or get(address, "/healthz")[0] == 200)
        assert get(address, "/other")[0] == 404
        assert get(address, "/metrics", Accept="application/openmetrics-text")[1].endswith("EOF\n")


def test_overload_is_a_problem_while_it_lasts(solver, monkeypatch):  # noqa: F811
    monkeypatch.setattr(service_module, "SILENT_SECONDS", 600)
    monkeypatch.setattr(service_module, "OVERLOADED_SECONDS", 600)
    source = Hurried()
    with running(source, no_publish=True, metrics="0", threads=1) as service:
        address = service.status()["metrics"]

        def says(words):
            return wait_until(lambda: words in str(service.status()["problems"]))

        solver.hold()
        source.feed()
        assert service.status()["healthy"]
        solver.now += 0.5
        assert says("falling behind") and metrics(address)["streamcs_delay_seconds"] == 0.5
        solver.release()
        assert says("the effort is lowered") and metrics(address)["streamcs_windows_degraded_total"]
        wait_until(lambda: not service.status()["delay_seconds"])
        solver.hold()
        source.feed()
        source.feed()
        solver.now += 2
        source.feed()
        assert says("being shed") and get(address, "/healthz")[0] == 503
        solver.release()
        monkeypatch.setattr(service_module, "OVERLOADED_SECONDS", 0.1)
        wait_until(lambda: service.status()["healthy"])


def test_a_radios_buffer_fill_includes_what_waits_in_the_receiver(solver, virtual_radio):  # noqa: F811
    solver.hold()
    radio = {"device": virtual_radio.device(), "sample_rate": "32k", **PATIENT}
    with running(None, **radio, no_publish=True) as service:
        wait_until(lambda: solver.calls)
        solver.now += 15
        assert service.status()["radio"]["buffer_fill"] == 0.5
        solver.release()


def test_an_unplugged_radio_shows_in_healthz_metrics_and_the_health_topic(virtual_radio):  # noqa: F811
    radio = {"device": virtual_radio.device(), "sample_rate": "250k", "center_frequency": "100M"}
    radio |= PATIENT
    with (
        running(None, **radio, metrics="0", publish=ANY_PORT) as service,
        zmq.Context() as context,
        context.socket(zmq.SUB) as listener,
    ):
        address = service.status()["metrics"]
        listener.rcvtimeo, listener.linger = 60_000, 0
        listener.subscribe(HEALTH)
        listener.connect(service.status()["publish"])

        def health():
            return json.loads(listener.recv_multipart()[1])["health"]

        wait_until(lambda: health()["counters"]["windows"])
        virtual_radio.inject("unplugged")
        wait_until(lambda: "the radio is down" in str(health()["problems"]))
        assert get(address, "/healthz")[0] == 503 and metrics(address)["streamcs_radio_up"] == 0
        virtual_radio.clear("unplugged")
        wait_until(lambda: get(address, "/healthz")[0] == 200)
        assert metrics(address)["streamcs_radio_restarts_total"] >= 1


@pytest.fixture(params=["path", "abstract"])
def manager(request, tmp_path, monkeypatch):
    """The service manager's end of the notification socket."""
    name = str(tmp_path / "n") if request.param == "path" else f"@{uuid.uuid4()}"
    monkeypatch.setenv("NOTIFY_SOCKET", name)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(name.replace("@", "\0") if request.param == "abstract" else name)
        listener.settimeout(60)
        yield listener


def heard_until(manager, wanted):
    heard = []
    while not heard or not heard[-1].startswith(wanted):
        heard.append(manager.recv(4096).decode())
    return heard


def test_the_watchdog_is_fed_by_progress_and_not_by_time(manager, quick):
    source = Fed()
    with running(source, no_publish=True):
        assert manager.recv(4096) == b"READY=1"
        heard_until(manager, "STATUS=no samples are coming in")
        manager.settimeout(0.2)  # ten reports
        with pytest.raises(TimeoutError):
            manager.recv(4096)
        manager.settimeout(60)
        source.feed()
        heard_until(manager, "WATCHDOG=1")
    assert heard_until(manager, "STOPPING=1")


@pytest.mark.parametrize(
    ("state", "radio", "during"),
    [
        ("waiting", None, nullcontext()),
        ("running", {"state": "down"}, nullcontext()),
        ("running", None, pause),
    ],
)
def test_the_watchdog_is_fed_while_a_restart_would_not_help(manager, quick, state, radio, during):
    status = {"state": state, "problems": [], "radio": radio, "counters": vars(Counters())}
    with during, closing(watch.Watch(lambda: status, None)) as watching:
        watching.start()
        for _ in range(3):
            assert heard_until(manager, "WATCHDOG=1")


def test_a_manager_that_does_not_read_blocks_nothing(manager):
    for _ in range(2000):  # more than its queue holds
        watch.notify("STATUS=a\nREADY=1")
    assert manager.recv(4096) == b"STATUS=a READY=1"


def test_a_repeating_message_is_limited_and_what_was_left_out_is_told():
    limit = RateLimit()

    def passes(seconds, line=1):
        record = logging.LogRecord("streamcs", logging.WARNING, "a.py", line, "%d%%", (5,), None)
        record.created = seconds
        return limit.filter(record) and record.getMessage()

    assert [passes(0) for _ in range(100)] == ["5%"] * BURST + [False] * (100 - BURST)
    assert passes(0, line=2) and limit.held == 100 - BURST
    assert passes(INTERVAL_SECONDS) == f"5% (and {100 - BURST} more like it)"
    assert limit.held == 0 and not passes(INTERVAL_SECONDS)

import json
import os
import socket
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcs import InputError, StreamcsError
from streamcs._service.control import Control
from streamcs._service.control_server import ControlServer
from streamcs._service.pacing import Paced
from streamcs.hw._limit import Head
from tests.link import ANY_PORT
from tests.running import Fed, Kept, command, recording, running
from tests.support import ROOT
from tests.waiting import background, wait_until

GOLDEN = (ROOT / "tests" / "golden" / "control-v1.jsonl").read_bytes().splitlines()


@pytest.fixture
def steered():
    source, kept = Fed(), Kept()
    with running(source, sinks=[kept], no_publish=True, control=ANY_PORT) as service:
        service.fed, service.kept, service.endpoint = source, kept, service.status()["control"]
        yield service


@pytest.fixture
def ask(steered):
    with zmq.Context() as context, context.socket(zmq.REQ) as raw:
        raw.rcvtimeo, raw.linger = 60_000, 0
        raw.connect(steered.endpoint)

        def ask(*parts):
            raw.send_multipart(parts)
            return json.loads(raw.recv())

        yield ask


def next_window(service):
    """One that is made wholly of samples fed from now on."""
    start = service.fed.index
    service.fed.feed(30_000)
    return wait_until(lambda: [w for w in service.kept.windows if w.sample_index > start + 8192])[0]


def holds(window, hertz):
    return any(band.low <= hertz <= band.high for band in window.bands)


def test_control_is_off_unless_asked_for():
    with running(Fed(), no_publish=True) as service:
        assert service.status()["control"] is None


def test_ctl_cancels_restores_retunes_and_sets_the_gain(steered, capsys):
    def ctl(*words):
        code, out, err = command(capsys, "ctl", steered.endpoint, *words, "--timeout", 60)
        assert code == 0, err
        return json.loads(out)

    assert ctl()["can"] == ["status", "cancel", "retune", "gain"]
    assert ctl("cancel", "433.945M:433.955M")["cancel"] == [[433.945e6, 433.955e6]]
    window = next_window(steered)
    assert holds(window, 433.86e6) and not holds(window, 433.95e6)
    assert ctl("cancel", "none")["cancel"] == []
    assert holds(next_window(steered), 433.95e6)
    assert ctl("retune", "868.3M")["center_frequency"] == 868.3e6
    assert holds(next_window(steered), 868.33e6)
    ctl("gain", "-3")
    assert steered.fed.gain == -3


def test_ctl_cancels_a_tone_and_what_is_too_loud(steered, capsys):
    def ctl(*words):
        code, out, err = command(capsys, "ctl", steered.endpoint, *words, "--timeout", 60)
        return json.loads(out) if code == 0 else err

    def taken():
        start = steered.fed.index + 60_000
        steered.fed.feed(130_000)
        windows = wait_until(lambda: [w for w in steered.kept.windows if w.sample_index > start])
        return {one.kind for one in windows[0].cancelled}, holds(windows[0], 433.95e6)

    assert ctl("cancel-tone", "433.95M")["cancel_tone"] == [433.95e6]
    assert taken() == ({"tone"}, False)
    assert "outside the span" in ctl("cancel-tone", "1k")
    assert ctl("cancel-tone", "none")["cancel_tone"] == []
    assert ctl("cancel-above", "-30dBFS")["cancel_above"] == -30
    assert taken()[0] == {"loud"}
    assert "finite" in ctl("cancel-above", "nan")
    assert ctl("cancel-above", "none")["cancel_above"] is None
    assert taken() == (set(), True)


@pytest.mark.parametrize(
    "words",
    [
        ["cancel"],
        ["cancel-tone"],
        ["cancel-above", "1", "2"],
        ["retune"],
        ["gain", "1", "2"],
        ["status", "x"],
    ],
)
def test_ctl_shows_how_to_write_a_command(capsys, words):
    code, _, err = command(capsys, "ctl", "ipc://unused", *words)
    assert code == 2 and f"write it like {words[0]}" in err


@pytest.mark.parametrize(
    ("method", "value"),
    [
        ("set_gain", "nan"),
        ("set_gain", "LNA=inf"),
        ("retune", float("nan")),
        ("set_cancel", [(0.0, float("inf"))]),
    ],
)
def test_a_number_that_is_not_finite_is_refused_before_it_is_sent(tmp_path, method, value):
    with Control(f"ipc://{tmp_path}/c") as client, pytest.raises(InputError, match="finite"):
        getattr(client, method)(value)


def test_a_range_is_judged_by_a_retune_whose_samples_have_not_come_yet():
    source = Fed()
    with running(Paced(Head(source, 10**9)), no_publish=True) as service:
        source.feed()
        wait_until(lambda: service.status()["counters"]["windows"])
        source.retune(868.3e6)
        service.set_cancel([(868.31e6, 868.32e6)])
        with pytest.raises(InputError, match="outside the span"):
            service.set_cancel([(433.9e6, 433.96e6)])


def test_a_recording_takes_cancel_but_cannot_be_tuned(tmp_path):
    options = {"publish": ANY_PORT, "wait_for": 1, "control": f"ipc://{tmp_path}/c"}
    with running(recording(tmp_path), **options), Control(options["control"], timeout=60) as client:
        assert client.set_cancel([np.float32([433.9e6, 433.96e6]).tolist(), "auto"])["cancel"]
        with pytest.raises(InputError, match="cannot be tuned"):
            client.retune(np.float64(1e8))
        with pytest.raises(InputError, match="outside the span"):
            client.set_cancel("1k:2k")
        assert client.status()["cancel"][1] == "auto"


def test_a_command_that_timed_out_is_not_delivered_later(tmp_path):
    endpoint, source = f"ipc://{tmp_path}/c", Fed()
    with Control(endpoint, timeout=0.05) as client:
        with pytest.raises(StreamcsError, match="no answer"):
            client.set_gain(7)
        with running(source, no_publish=True, control=endpoint):
            client._timeout = 60
            assert client.status()["name"] == "fed"
            assert source.gain is None


@pytest.mark.parametrize("endpoint", [ANY_PORT, "ipc://c"])
def test_a_command_that_timed_out_in_the_servers_queue_is_not_obeyed(
    endpoint, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    gains = []
    target = SimpleNamespace(status=dict, set_gain=gains.append)
    with closing(ControlServer(endpoint, target)) as server:
        with Control(server.endpoint, timeout=0.3) as client, pytest.raises(StreamcsError):
            client.set_gain(7)
        # libzmq has one thread for all connections, so by the end of a later client's handshake
        # it has dealt with the hang-up.
        with zmq.Context() as context, context.socket(zmq.DEALER) as later:
            later.linger, later.immediate = 0, True
            later.connect(server.endpoint)
            assert later.poll(60_000, zmq.POLLOUT)
        server.start()
        with Control(server.endpoint, timeout=60) as client:
            client.set_gain(8)
            client.status()
    assert gains == [8]


def test_closing_waits_for_a_command_that_another_thread_has_sent():
    with zmq.Context() as context, context.socket(zmq.REP) as server:
        server.linger, server.rcvtimeo = 0, 60_000
        server.bind("tcp://127.0.0.1:*")
        client = Control(server.last_endpoint.decode(), timeout=60)
        asking = background(client.status)
        server.recv()
        closing = background(client.close)
        with pytest.raises(TimeoutError):
            closing.result(0.1)
        server.send(b'{"version": 1, "status": {"name": "late"}}')
        assert asking.result(60) == {"name": "late"}
        closing.result(60)


def test_the_golden_commands_are_obeyed(steered, ask):
    replies = [ask(line) for line in GOLDEN]
    assert [reply["version"] for reply in replies] == [1] * 4
    assert replies[-1]["status"]["center_frequency"] == 433.95e6
    assert replies[-1]["status"]["cancel"] == [[433.95e6, 433.96e6], "auto"]
    assert steered.fed.gain == {"LNA": 40, "VGA": 20}


def test_wrong_messages_are_refused_and_the_stream_goes_on(steered, ask):
    for parts in [
        [b""],
        [b"\xff\x00"],
        [b"[]"],
        [b'{"a":' + b"[" * 60_000],
        [b'{"command":"reboot"}'],
        [b'{"command":"\\ud800"}'],
        [b'{"command":"status","version":2}'],
        [b'{"command":"retune","center_frequency":1e999}'],
        [b'{"command":"retune","center_frequency":-1}'],
        [b'{"command":"gain","gain":null}'],
        [b'{"command":"cancel","cancel":[[2,1]]}'],
        [json.dumps({"command": "cancel", "cancel": ["auto"] * 100}).encode()],
        [GOLDEN[0], b"more"],
    ]:
        reply = ask(*parts)
        assert reply["refused"] and reply["error"], parts

    host, port = steered.endpoint.removeprefix("tcp://").split(":")
    with socket.create_connection((host, int(port))) as browser:
        browser.sendall(b"POST / HTTP/1.1\r\n\r\n" + GOLDEN[2])
    with zmq.Context() as context, context.socket(zmq.DEALER) as dealer:
        dealer.connect(steered.endpoint)
        for parts in [[b"", GOLDEN[0]], *[[GOLDEN[2]]] * 8, [b"", bytes(70_000)]]:
            dealer.send_multipart(parts)
        dealer.close(linger=1000)
    assert ask(GOLDEN[0])["status"]["state"] == "running"
    assert steered.fed.gain is None and holds(next_window(steered), 433.95e6)


def test_a_fault_in_the_source_is_the_clients_error_not_the_runs(steered):
    steered.fed.set_gain = lambda gain: 1 / 0
    with (
        Control(steered.endpoint, timeout=60) as client,
        pytest.raises(StreamcsError, match="zero"),
    ):
        client.set_gain(1)
    assert next_window(steered).bands


@settings(max_examples=200)
@given(st.sampled_from(GOLDEN), st.integers(0, 80), st.integers(0, 3), st.binary(max_size=3))
def test_every_mutated_command_is_answered(ask, line, place, cut, inserted):
    reply = ask(line[:place] + inserted + line[place + cut :])
    assert "status" in reply or reply["refused"]


@pytest.mark.parametrize("name", [None, os.fsdecode(b"caf\xe9_250k.cf32")])
def test_a_name_that_is_not_utf_8_does_not_break_the_status(tmp_path, name):
    path = recording(tmp_path).rename(tmp_path / os.fsdecode(b"caf\xe9_250k.cf32"))
    with (
        running(path, name=name, publish=ANY_PORT, wait_for=1, control=ANY_PORT) as service,
        Control(service.status()["control"], timeout=60) as control,
    ):
        assert control.status()["name"] == "caf?_250k.cf32"

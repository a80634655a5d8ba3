import re
import socket
from contextlib import suppress
from pathlib import Path

import pytest

from streamcs._client import Subscriber
from streamcs._errors import InputError
from streamcs._options.publish import PublishOptions
from streamcs._zmq.endpoints import normalize
from streamcs._zmq.outlet import exposure
from streamcs.blocks._sinks.publisher import Publisher
from tests.link import ANY_PORT


@pytest.mark.parametrize(
    "typed", ["5757", ":5757", "localhost:5757", " TCP://127.0.0.1:5757/ ", "tcp://LocalHost:5757"]
)
def test_shorthands_mean_loopback(typed):
    assert normalize(typed) == "tcp://127.0.0.1:5757"


@pytest.mark.parametrize(
    "typed",
    ["", "host", "tcp://127.0.0.1", "tcp://127.0.0.1:70000", "http://x:1", "ipc://", "a\0:1"],
)
def test_what_is_no_endpoint_is_refused(typed):
    with pytest.raises(InputError, match="write it like"):
        normalize(typed)


def test_a_subscriber_needs_a_real_port():
    with pytest.raises(InputError, match="names no port"):
        Subscriber(ANY_PORT)


@pytest.mark.parametrize("endpoint", [ANY_PORT, "ipc://stream"])
def test_an_endpoint_in_use_is_named_and_not_taken_over(endpoint, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Publisher(endpoint) as first:
        with pytest.raises(InputError, match=re.escape(f"{first.endpoint} is in use")):
            Publisher(first.endpoint)
        with Subscriber(first.endpoint):
            assert first.wait(1, timeout=60)


def test_a_dead_programs_socket_is_reused_but_a_file_is_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind("stale")
    Publisher("ipc://stale").close()
    assert not Path("stale").exists()
    Path("notes").write_text("precious")
    with pytest.raises(InputError, match="notes exists and is not a socket"):
        Publisher("ipc://notes")
    assert Path("notes").read_text() == "precious"
    with pytest.raises(InputError, match="cannot listen on ipc://no/folder"):
        Publisher("ipc://no/folder")


def test_only_publishing_beyond_loopback_without_a_key_deserves_a_warning():
    keyed = PublishOptions(key=Path("a"), allow=(Path("b"),))
    for wide in "tcp://*:1", "tcp://0.0.0.0:1", "tcp://192.0.2.1:1", "tcp://[::]:1", "tcp://eth0:1":
        assert "--key" in exposure(wide, PublishOptions())
        assert exposure(wide, keyed) is None
    for local in "tcp://127.0.0.1:1", "tcp://127.0.0.2:1", "tcp://[::1]:1", "ipc://x", "5757":
        assert exposure(local, PublishOptions()) is None


def test_the_warning_is_logged(monkeypatch, caplog):
    monkeypatch.setattr("streamcs._zmq.endpoints.is_local", lambda endpoint: False)
    with Publisher(ANY_PORT) as publisher:
        assert f"anyone who can reach {publisher.endpoint}" in caplog.text


def test_a_browser_that_opens_the_port_is_no_subscriber():
    with Publisher(ANY_PORT) as publisher:
        address = "127.0.0.1", int(publisher.endpoint.rpartition(":")[2])
        with socket.create_connection(address, timeout=60) as browser:
            browser.sendall(b"GET / HTTP/1.1\r\nHost: 127.0.0.1\r\nUser-Agent: " + b"x" * 100)
            with suppress(ConnectionResetError):
                while browser.recv(100):  # until it is hung up on
                    pass
        assert publisher.subscribers == 0

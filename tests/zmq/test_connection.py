"""What a subscriber makes of libzmq's events."""

import socket
import time
from contextlib import closing, contextmanager

import pytest

from streamcs._client import Subscriber
from streamcs._options.publish import SubscribeOptions
from streamcs._service.control_server import ControlServer
from streamcs._zmq.connection import Connection
from tests.link import ANY_PORT, PATIENCE, bare_publisher
from tests.waiting import background, wait_until


@contextmanager
def control_port():
    with closing(ControlServer(ANY_PORT, None)) as server:
        yield server.endpoint


@contextmanager
def rtl_tcp_port():
    """It greets three clients as rtl_tcp does, and never hangs up."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        clients = []

        def greet():
            for _ in range(3):
                clients.append(server.accept()[0])
                clients[-1].sendall(b"RTL0" + bytes(8))

        server.settimeout(PATIENCE)
        background(greet)
        try:
            yield f"127.0.0.1:{server.getsockname()[1]}"
        finally:
            for client in clients:
                client.close()


@pytest.mark.parametrize("port", [control_port, rtl_tcp_port])
def test_a_port_that_is_no_publishers_gets_a_warning(port, caplog):
    with port() as endpoint, Subscriber(endpoint) as subscriber:
        received = background(list, subscriber)
        try:
            wait_until(lambda: "check that it is a streamcs publisher" in caplog.text)
        finally:
            subscriber.stop()
            assert received.result(PATIENCE) == []
    assert subscriber.losses.messages_skipped == 0


def test_a_publishers_going_is_not_judged_before_its_last_message_is_read(caplog):
    with bare_publisher() as (publisher, endpoint):
        connection = Connection(endpoint, SubscribeOptions(), pytest.fail)
        connection.socket.subscribe(b"")
        publisher.recv()
        publisher.send(b"end")
        assert connection.socket.poll(1000 * PATIENCE)
    with closing(connection):
        time.sleep(0.2)
        connection._attend()  # as when the message and the hang-up come just after a wait ran out
        assert "before its stream ended" not in caplog.text
        assert connection.receive() == [b"end"]
        wait_until(lambda: connection.receive() or "before its stream ended" in caplog.text)

"""Subscriptions as a real XPUB socket reports them."""

import socket

import pytest
import zmq

from streamcs._formats.messages import WINDOWS
from streamcs._zmq.subscriptions import Subscriptions

GREETING = b"\xff" + bytes(8) + b"\x7f\3\0" + b"NULL".ljust(52, b"\0")
READY = b"\4\x19\5READY\x0bSocket-Type\0\0\0\3SUB"
SUBSCRIBE, CANCEL = (bytes([0, 1 + len(WINDOWS), kind]) + WINDOWS for kind in (1, 0))


@pytest.fixture
def xpub():
    with zmq.Context() as context, context.socket(zmq.XPUB) as xpub:
        xpub.linger, xpub.rcvtimeo = 0, 60_000
        xpub.setsockopt(zmq.XPUB_VERBOSER, 1)
        xpub.bind("tcp://127.0.0.1:*")
        yield xpub


def client(xpub, frames):
    """Speaks ZMTP 3.0 itself, since libzmq's SUB keeps a needless cancellation to itself."""
    port = int(xpub.last_endpoint.rpartition(b":")[2])
    connection = socket.create_connection(("127.0.0.1", port), 60)
    connection.sendall(GREETING)
    with connection.makefile("rb") as stream:
        stream.read(len(GREETING) + 2)
    connection.sendall(READY + frames)
    return connection


def test_cancelling_what_one_never_had_costs_no_other_subscriber(xpub):
    subscriptions = Subscriptions(WINDOWS)
    with client(xpub, SUBSCRIBE):
        subscriptions.note(xpub.recv(copy=False))
        with client(xpub, CANCEL):
            subscriptions.note(xpub.recv(copy=False))
            assert (subscriptions.subscribers, subscriptions.wanted) == (1, {WINDOWS})
    subscriptions.note(xpub.recv(copy=False))
    assert (subscriptions.subscribers, subscriptions.wanted) == (0, set())


def test_one_who_subscribed_twice_and_left_unheard_is_not_counted(xpub):
    with client(xpub, 2 * SUBSCRIBE):
        frames = [xpub.recv(copy=False), xpub.recv(copy=False)]
    subscriptions = Subscriptions(WINDOWS)
    for frame in [*frames, xpub.recv(copy=False)]:
        subscriptions.note(frame)
    assert (subscriptions.subscribers, subscriptions.wanted) == (0, set())

import threading
from concurrent.futures import wait
from types import SimpleNamespace

import pytest
import zmq

from streamcs._zmq.linger import GRACE_SECONDS, release, terminate
from streamcs._zmq.peers import Peer
from tests.link import ANY_PORT, PATIENCE, bare_publisher, plain
from tests.waiting import background


def test_a_context_that_never_ends_is_waited_for_only_while_a_peer_is_connected():
    released = threading.Event()
    stuck = SimpleNamespace(term=released.wait)
    with bare_publisher() as (socket, endpoint):
        with plain(endpoint, b""):
            peers = [Peer.of(socket.recv(copy=False))]
            ending = background(terminate, stuck, peers, lambda: False)
            assert not wait([ending], 2 * GRACE_SECONDS).done
        ending.result(PATIENCE)
    released.set()


@pytest.mark.parametrize("ending", ["reads", "leaves", "stopped"])
@pytest.mark.parametrize("endpoint", [ANY_PORT, "ipc://s"])
def test_closing_waits_for_a_reader_whose_data_the_kernel_still_holds(
    endpoint, ending, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    context, stopped = zmq.Context(), threading.Event()
    socket = context.socket(zmq.XPUB)
    socket.bind(endpoint)
    sent = [bytes([number]) * 1000 for number in range(40)]

    def close(peers):
        release(socket, peers, stopped.is_set, lossless=True)

    with plain(socket.last_endpoint.decode(), b"", rcvhwm=2) as reader:
        peers = [Peer.of(socket.recv(copy=False))]
        for message in sent:
            socket.send(message)
        closing = background(close, peers)
        assert not wait([closing], 2 * GRACE_SECONDS).done
        if ending == "reads":
            assert [reader.recv() for _ in sent] == sent
        elif ending == "leaves":
            reader.close()
        else:
            stopped.set()
        closing.result(PATIENCE)

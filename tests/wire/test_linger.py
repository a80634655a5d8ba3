import threading
from concurrent.futures import wait
from types import SimpleNamespace

from streamcs._wire.linger import GRACE_SECONDS, terminate
from streamcs._wire.peers import Peer
from tests.link import PATIENCE, bare_publisher, plain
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

"""Waiting for a closed ZeroMQ socket's queues to empty, in a way that can be called off."""

import threading
from collections.abc import Callable, Collection

import zmq

from streamcs._wire.peers import Peer

STEP_MS = 50
"""The longest that a blocked send goes without looking whether it has been stopped."""
GRACE_SECONDS = 0.4
"""What a reader gets to catch up, when the stream does not wait for it."""


def terminate(
    context: "zmq.Context[zmq.Socket[bytes]]", peers: Collection[Peer], stopped: Callable[[], bool]
) -> None:
    """End a context whose sockets are closed.

    Once `stopped`, or once all the `peers` have gone, wait only a moment more: libzmq lingers for
    ever over the queue of a peer that leaves just as its socket is closed.
    """
    # Ending the context is what waits for the queues, and it cannot be interrupted.
    ending = threading.Thread(target=context.term, name="streamcs-linger", daemon=True)
    ending.start()
    while ending.is_alive() and not (stopped() or all(peer.gone for peer in peers)):
        ending.join(STEP_MS / 1000)
    ending.join(GRACE_SECONDS)

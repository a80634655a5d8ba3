"""Waiting for a closed ZeroMQ socket's queues to empty, in a way that can be called off."""

import socket
import threading
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress

import zmq

from streamcs._zmq.peers import Peer

STEP_MS = 50
"""The longest that a blocked send goes without looking whether it has been stopped."""
GRACE_SECONDS = 0.4
"""What a reader gets to catch up, when the stream does not wait for it."""


def release(
    closing: "zmq.Socket[bytes]",
    readers: Collection[Peer],
    stopped: Callable[[], bool],
    *,
    lossless: bool,
    others: Iterable[Peer] = (),
    then: Callable[[], None] | None = None,
) -> None:
    """Close a socket, call `then` to close its context's other sockets, and end that context.

    If `lossless`, the `readers` are waited for until they have read it all, and otherwise for a
    moment. The `others` never are: a frozen monitor would never empty its queue.
    """
    context = closing.context
    with _seen_off(readers if lossless else (), stopped), _cut_off(others):
        closing.close(linger=-1 if lossless else int(1000 * GRACE_SECONDS))
        if then is not None:
            then()
        terminate(context, readers, stopped)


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


@contextmanager
def _seen_off(peers: Iterable[Peer], stopped: Callable[[], bool]) -> Iterator[None]:
    """Around the closing of a socket and its context: then wait until `peers` have read it all.

    Lingering ends when the kernel has the data. A reader whose queue is full loses that data once
    the connection is torn down: on ipc at once, and on TCP when Linux resets it, a minute or more
    later. So each connection is only half closed, and its reader hangs up on reaching the end.
    """
    with _held(peers) as connections:
        yield
        _shut(connections, socket.SHUT_WR)
        for connection in connections:
            connection.settimeout(STEP_MS / 1000)
            while not (stopped() or _hangs_up(connection)):
                pass


@contextmanager
def _cut_off(peers: Iterable[Peer]) -> Iterator[None]:
    """Around the same: then break these connections, so that libzmq lingers over them no more."""
    with _held(peers) as connections:
        yield
        _shut(connections, socket.SHUT_RDWR)


@contextmanager
def _held(peers: Iterable[Peer]) -> Iterator[list[socket.socket]]:
    with ExitStack() as stack:
        yield [stack.enter_context(each) for each in map(Peer.duplicate, peers) if each]


def _shut(connections: list[socket.socket], how: int) -> None:
    for connection in connections:
        with suppress(OSError):
            connection.shutdown(how)


def _hangs_up(connection: socket.socket) -> bool:
    try:
        return not connection.recv(4096)
    except TimeoutError as error:
        return error.errno is not None  # the kernel's verdict, and not merely our step's end
    except OSError:
        return True

"""Who has subscribed to what, worked out from the messages that an XPUB socket receives."""

import zmq

from streamcs._formats.messages import (
    COEFFICIENTS,
    HEALTH,
    MEASUREMENTS,
    MONITOR,
    SIGNALS,
    TOPICS,
    WINDOWS,
)
from streamcs._zmq.peers import Peer

LIGHT = frozenset({MONITOR, HEALTH})
"""The topics for which no stream is held up."""
_OFFERS = {
    WINDOWS: {WINDOWS, COEFFICIENTS, MONITOR, HEALTH, SIGNALS},
    COEFFICIENTS: {COEFFICIENTS, MONITOR, HEALTH, SIGNALS},
    MEASUREMENTS: {MEASUREMENTS, HEALTH},
}


class Subscriptions:
    """A prefix that matches several topics asks only for `main`, which carries the stream."""

    def __init__(self, main: bytes) -> None:
        self._main = main
        self._held: dict[bytes, list[Peer]] = {}
        self.wanted: frozenset[bytes] = frozenset()
        self.subscribers = 0
        #: The connections that take a topic that is not light.
        self.readers: set[Peer] = set()
        #: True if one connection takes both a light topic and another.
        self.mixed = False
        #: Topics that were asked for and are not on offer.
        self.misdirected: set[bytes] = set()

    @property
    def peers(self) -> set[Peer]:
        return {peer for peers in self._held.values() for peer in peers}

    def note(self, frame: zmq.Frame) -> None:
        kind, prefix = frame.bytes[:1], frame.bytes[1:]
        matched = _matches(prefix)
        if kind not in (b"\0", b"\1") or not matched:
            return
        if len(matched) == 1 and matched[0] not in _OFFERS[self._main]:
            self.misdirected.update(matched if kind == b"\1" else ())
            return
        peers, peer = self._held.setdefault(prefix, []), Peer.of(frame)
        if kind == b"\1" and (peer not in peers or peer.inode is None):
            peers.append(peer)
        elif kind == b"\0" and peer in peers:
            peers.remove(peer)
        elif kind == b"\0" and peers:
            # When a connection closes, libzmq does not say whose subscriptions it cancels. It also
            # passes on the cancelling of one that was never made, which must cost no other.
            likeliest = max(peers, key=lambda held: held.gone or held.inode is None)
            if peer.descriptor < 0 or likeliest.gone:
                peers.remove(likeliest)
        self._count()

    def _count(self) -> None:
        wanted = set()
        reach: dict[Peer, set[bytes]] = {}
        for prefix, peers in self._held.items():
            matched = _matches(prefix)
            # One that subscribed twice and left before it was heard is cancelled only once.
            for peer in (peer for peer in peers if not peer.gone):
                wanted.add(matched[0] if len(matched) == 1 else self._main)
                reach.setdefault(peer, set()).update(matched)
        self.wanted, self.subscribers = frozenset(wanted), len(reach)
        self.readers = {peer for peer, topics in reach.items() if topics - LIGHT}
        self.mixed = any(reach[peer] & LIGHT for peer in self.readers)


def _matches(prefix: bytes) -> list[bytes]:
    return [topic for topic in TOPICS if topic.startswith(prefix)]

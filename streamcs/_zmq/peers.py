"""The connections of a ZeroMQ socket, which libzmq names only by their file descriptors."""

import os
import socket
from contextlib import suppress
from typing import NamedTuple

import zmq


class Peer(NamedTuple):
    descriptor: int
    """-1 if libzmq does not say."""
    inode: int | None
    """Tells connections apart when a descriptor is used again. None once it is closed."""

    @classmethod
    def of(cls, frame: zmq.Frame) -> "Peer":
        """The connection that a frame came by."""
        with suppress(zmq.ZMQError):
            if isinstance(descriptor := frame.get(zmq.SRCFD), int):
                return cls(descriptor, _inode(descriptor))
        return cls(-1, None)

    @property
    def gone(self) -> bool:
        """True if the connection is known to be closed."""
        return self.descriptor >= 0 and (
            self.inode is None or self.inode != _inode(self.descriptor)
        )

    def duplicate(self) -> socket.socket | None:
        """A handle that keeps the connection open after libzmq closes its own, unless it has."""
        with suppress(OSError):
            descriptor = os.dup(self.descriptor)
            if _inode(descriptor) == self.inode:
                return socket.socket(fileno=descriptor)
            os.close(descriptor)
        return None


def _inode(descriptor: int) -> int | None:
    with suppress(OSError):
        return os.fstat(descriptor).st_ino
    return None

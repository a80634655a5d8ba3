"""A ZeroMQ context that cannot hang a program which forgets to close it."""

from typing import Any

import zmq

from streamcs._zmq.endpoints import Socket


class Context(zmq.Context[Socket]):
    """pyzmq knows a context's sockets by weak references. When they are collected together those
    are cleared first, and the context then waits for ever for sockets that it no longer closes."""

    _made: tuple[Socket, ...] = ()

    def socket(self, *arguments: Any, **options: Any) -> Socket:
        made = super().socket(*arguments, **options)
        self._made = (*(socket for socket in self._made if not socket.closed), made)
        return made

    def __del__(self) -> None:
        for socket in self._made:
            socket.close(linger=0)
        super().__del__()

"""Sends a message part without giving up the GIL.

pyzmq releases the GIL for each part, and then waits for a solver thread to hand it back. At
thousands of windows a second that wait is the limit of the whole chain. A send that cannot block
has no need to release it, so libzmq is called directly where its symbol can be found.
"""

import ctypes
import functools
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import zmq
import zmq.backend
from numpy.typing import NDArray

from streamcs._shortcuts import may_reach_into

_DONTWAIT = int(zmq.DONTWAIT)
_FIRST_BYTE: Callable[[Any], ctypes.c_char] = ctypes.c_char.from_buffer


@functools.cache
def _zmq_send() -> Callable[..., int] | None:
    """From the very libzmq that pyzmq's extension is linked to."""
    if not may_reach_into(zmq.__version__, (26,), (27,)):
        return None
    try:
        path = sys.modules[zmq.backend.Socket.__module__].__file__
        function = ctypes.PyDLL(path).zmq_send
    except (AttributeError, OSError):
        return None
    function.argtypes = [ctypes.c_void_p, ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int]
    return function


def _address(array: NDArray[Any]) -> int:
    try:
        return ctypes.addressof(_FIRST_BYTE(array))  # in a third of the time
    except (TypeError, ValueError):  # read-only, or empty
        return array.ctypes.data


def part_sender(socket: zmq.Socket[bytes]) -> Callable[..., object]:
    """Like ``socket.send``, for bytes or a contiguous array."""
    at_once, handle = _zmq_send(), socket.underlying
    if at_once is None:
        return socket.send

    def send(part: Any, flags: int = 0) -> None:
        start: int | bytes
        if type(part) is bytes:
            start, size = part, len(part)
        elif isinstance(part, np.ndarray):
            start, size = _address(part), part.nbytes
        else:
            start, size = bytes(part), len(part)
        if socket.closed or at_once(handle, start, size, flags | _DONTWAIT) < 0:
            socket.send(part, flags)  # which waits, or raises, as usual

    return send

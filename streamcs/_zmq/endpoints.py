"""ZeroMQ endpoints as people type them, and binding or connecting to one. Imports no NumPy."""

import errno
import ipaddress
import os
import socket as sockets
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

import zmq

from streamcs._errors import InputError

Socket: TypeAlias = zmq.Socket[bytes]
ZAP_DOMAIN = "streamcs"
"""A socket that has one insists on a greeting."""


def normalize(endpoint: str) -> str:
    """``5757``, ``:5757`` and ``localhost:5757`` as ``tcp://127.0.0.1:5757``."""
    scheme, separator, address = endpoint.strip().partition("://")
    if not separator:
        scheme, address = "tcp", scheme
    if address.isprintable():
        if scheme.lower() == "ipc" and address:
            return f"ipc://{address}"
        host, _, port = address.rstrip("/").rpartition(":")
        # libzmq would wrap a larger port round to another one.
        numbered = port.isascii() and port.isdigit() and len(port) < 6 and int(port) < 2**16
        if scheme.lower() == "tcp" and (numbered or port == "*"):
            return f"tcp://{'127.0.0.1' if host.lower() in ('', 'localhost') else host}:{port}"
    raise InputError(
        f"{endpoint!r} is not an endpoint; write it like tcp://127.0.0.1:5757 or ipc://PATH"
    )


def is_local(endpoint: str) -> bool:
    """True if only this machine can reach a socket bound there."""
    scheme, _, address = normalize(endpoint).partition("://")
    host = address.rpartition(":")[0].strip("[]")
    try:
        return scheme == "ipc" or host in ("lo", "lo0") or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def bind(socket: Socket, endpoint: str) -> str:
    """Listen, and return the real endpoint, which differs if the port was 0 or ``*``."""
    endpoint = normalize(endpoint)
    if endpoint.startswith("ipc://"):
        _check_path_is_free(endpoint)
    _prepare(socket, endpoint)
    # With no domain, libzmq reads any bytes as its oldest protocol, which has no greeting. A
    # browser's request would then count as a subscriber to everything, or could carry a command.
    socket.zap_domain = ZAP_DOMAIN.encode()
    try:
        socket.bind(endpoint)
    except zmq.ZMQError as error:
        if error.errno == errno.EADDRINUSE:
            raise _in_use(endpoint) from None
        remedy = "a short path in a folder" if endpoint[0] == "i" else "an address of this machine"
        raise InputError(
            f"cannot listen on {endpoint}: {_cause(error)}; give {remedy} that you may use"
        ) from None
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


def connect(socket: Socket, endpoint: str) -> str:
    """Connect now or whenever the other end appears, and return the endpoint in full."""
    endpoint = normalize(endpoint).replace("tcp://*:", "tcp://127.0.0.1:")
    if endpoint.startswith("tcp://") and endpoint.endswith((":0", ":*")):
        raise InputError(f"{endpoint} names no port; give the one that the other end listens on")
    _prepare(socket, endpoint)
    try:
        socket.connect(endpoint)
    except zmq.ZMQError as error:
        raise InputError(
            f"cannot connect to {endpoint}: {_cause(error)}; check the address"
        ) from None
    return endpoint


def tidy(endpoint: str) -> None:
    """Remove the file that a closed ipc socket leaves, unless another now listens there."""
    if endpoint.startswith("ipc://"):
        with suppress(InputError, OSError):
            _check_path_is_free(endpoint)
            Path(endpoint.removeprefix("ipc://")).unlink()


def _prepare(socket: Socket, endpoint: str) -> None:
    socket.ipv6 = endpoint.startswith("tcp://[")
    # TCP's heartbeats, not ZeroMQ's: a peer whose queue is full reads no pings, so ZeroMQ's
    # would disconnect a subscriber that is merely slow.
    socket.tcp_keepalive = 1
    socket.tcp_keepalive_idle = 10
    socket.tcp_keepalive_intvl = 5
    socket.tcp_keepalive_cnt = 4


def _check_path_is_free(endpoint: str) -> None:
    """libzmq deletes whatever is at the path, be it a live socket or a recording."""
    path = Path(endpoint.removeprefix("ipc://"))
    try:
        if path.exists() and not path.is_socket():
            raise InputError(f"{path} exists and is not a socket; choose another path")
        with sockets.socket(sockets.AF_UNIX) as probe:
            probe.setblocking(False)
            probe.connect(str(path))
    except (BlockingIOError, PermissionError):  # a busy listener, or another user's
        if not os.path.lexists(path):
            return
    except OSError:
        return
    raise _in_use(endpoint)


def _cause(error: zmq.ZMQError) -> str:
    return zmq.strerror(error.errno or errno.EINVAL)


def _in_use(endpoint: str) -> InputError:
    return InputError(f"{endpoint} is in use; stop the program that listens there or pick another")

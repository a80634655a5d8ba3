"""Steering a run from another process: the messages, and the client. Imports no NumPy."""

import math
import threading
from collections.abc import Iterable
from typing import Any, Self

import msgspec
import zmq

from streamcs._errors import InputError, StreamcsError
from streamcs._options.radio import Gain, parse_gain
from streamcs._options.settings import Cancel, parse_cancel, parse_level
from streamcs._options.values import frequency, number
from streamcs._zmq import endpoints

VERSION = 1
MAX_MESSAGE_BYTES = 1 << 16


class _Request(msgspec.Struct, tag_field="command", kw_only=True):
    version: int = VERSION


class GetStatus(_Request, tag="status"):
    pass


class Retune(_Request, tag="retune"):
    center_frequency: float


class SetGain(_Request, tag="gain"):
    gain: Gain


class SetCancel(_Request, tag="cancel"):
    cancel: tuple[Cancel, ...]


class SetCancelTone(_Request, tag="cancel-tone"):
    cancel_tone: tuple[float, ...]


class SetCancelAbove(_Request, tag="cancel-above"):
    cancel_above: float | None


Request = GetStatus | Retune | SetGain | SetCancel | SetCancelTone | SetCancelAbove


class Reply(msgspec.Struct, kw_only=True, omit_defaults=True):
    """The status after the command, or why the command was not carried out."""

    version: int
    status: dict[str, Any] | None = None
    error: str | None = None
    refused: bool = False
    """True if the command was wrong, rather than the moment."""


class Control:
    """A client of the endpoint that ``--control`` names. Each method returns the new status.

    A command that is refused raises `InputError`; one that fails, or has no answer within
    `timeout` seconds, raises `StreamcsError`.
    """

    def __init__(self, endpoint: str, *, timeout: float = 5.0) -> None:
        if not 0 < timeout < 1e6:
            raise InputError(f"--timeout {timeout:g} is outside 0 to 1e6 seconds")
        self.endpoint, self._timeout = endpoints.normalize(endpoint), timeout
        self._lock = threading.RLock()
        self._socket: endpoints.Socket | None = None

    def status(self) -> dict[str, Any]:
        return self._ask(GetStatus())

    def retune(self, center_frequency: float | str) -> dict[str, Any]:
        """Hertz, or text like ``"433.92M"``."""
        if isinstance(center_frequency, str):
            center_frequency = frequency(center_frequency)
        return self._ask(Retune(center_frequency))

    def set_gain(self, gain: Gain | str) -> dict[str, Any]:
        """Overall dB, a dictionary of dB by stage, ``"auto"``, or text like ``"LNA=40,VGA=20"``."""
        return self._ask(SetGain(parse_gain(gain) if isinstance(gain, str) else gain))

    def set_cancel(self, cancel: Iterable[Cancel | str]) -> dict[str, Any]:
        """Cancel these and no others: (low, high) in hertz, ``"LOW:HIGH"`` or ``"auto"``."""
        items = [cancel] if isinstance(cancel, str) else cancel
        ranges = (parse_cancel(item) if isinstance(item, str) else item for item in items)
        return self._ask(SetCancel(tuple(ranges)))

    def set_cancel_tone(self, tones: Iterable[float | str] | float) -> dict[str, Any]:
        """Cancel these carriers and no others: hertz, or text like ``"433.95M"``."""
        items = tones if isinstance(tones, Iterable) and not isinstance(tones, str) else [tones]
        hertz = (number(item) if isinstance(item, str) else item for item in items)
        return self._ask(SetCancelTone(tuple(hertz)))

    def set_cancel_above(self, level: float | str | None) -> dict[str, Any]:
        """Cancel whatever is louder than this many dBFS; None stops that."""
        return self._ask(SetCancelAbove(parse_level(level) if isinstance(level, str) else level))

    def close(self) -> None:
        with self._lock:  # libzmq's sockets must not be closed under a thread that uses them
            socket, self._socket = self._socket, None
            if socket is not None:
                socket.close(linger=0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _ask(self, request: Request) -> dict[str, Any]:
        message = msgspec.json.encode(request, enc_hook=float)  # NumPy's scalars
        # NaN and Inf are encoded as null, as None is.
        if request != SetCancelAbove(None) and _holds_null(msgspec.json.decode(message)):
            raise InputError("the command holds NaN, Inf or None; give finite numbers")
        if len(message) > MAX_MESSAGE_BYTES:
            raise InputError(f"the command is over {MAX_MESSAGE_BYTES >> 10} KiB; shorten it")
        with self._lock:
            try:
                answer = self._exchange(message)
            except BaseException:
                self.close()  # so that the command is not delivered late
                raise
        try:
            reply = msgspec.json.decode(answer, type=Reply)
        except (ValueError, msgspec.DecodeError):
            reply = Reply(version=VERSION)
        if reply.status is not None:
            return reply.status
        if reply.error is None:
            raise StreamcsError(f"{self.endpoint} is not the --control endpoint of a streamcs run")
        raise (InputError if reply.refused else StreamcsError)(reply.error)

    def _exchange(self, message: bytes) -> bytes:
        if self._socket is None:
            socket: endpoints.Socket = zmq.Context.instance().socket(zmq.REQ)
            socket.maxmsgsize = 16 * MAX_MESSAGE_BYTES
            socket.sndtimeo = socket.rcvtimeo = math.ceil(1000 * self._timeout)
            self._socket = socket
            endpoints.connect(socket, self.endpoint)
        try:
            self._socket.send(message)
            return self._socket.recv_multipart()[0]
        except zmq.Again:
            raise StreamcsError(
                f"no answer from {self.endpoint} in {self._timeout:g} s; "
                "is streamcs running with that as its --control?"
            ) from None


def _holds_null(value: object) -> bool:
    if isinstance(value, dict | list):
        return any(map(_holds_null, value.values() if isinstance(value, dict) else value))
    return value is None

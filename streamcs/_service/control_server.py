"""The endpoint behind ``--control``. Whatever arrives, the run goes on."""

import logging
import threading
from collections.abc import Iterable
from typing import Any, Protocol

import msgspec
import zmq

from streamcs._errors import InputError, StreamcsError
from streamcs._options.radio import Gain
from streamcs._options.settings import Cancel
from streamcs._options.values import as_text
from streamcs._service import control
from streamcs._zmq import endpoints
from streamcs._zmq.context import Context

log = logging.getLogger("streamcs.control")

_POLL_MS = 50


class Steerable(Protocol):
    def status(self) -> dict[str, Any]: ...

    def retune(self, center_frequency: float) -> None: ...

    def set_gain(self, gain: Gain) -> None: ...

    def set_cancel(self, cancel: Iterable[Cancel]) -> None: ...

    def set_cancel_tone(self, tones: Iterable[float]) -> None: ...

    def set_cancel_above(self, level: float | None) -> None: ...


class _Versioned(msgspec.Struct):
    version: int = control.VERSION


def check_endpoint(endpoint: str) -> None:
    if not endpoints.is_local(endpoint):
        raise InputError(
            f"--control {endpoint} would let anyone on the network steer this run; "
            "use tcp://127.0.0.1:PORT or ipc://PATH, and ssh from elsewhere"
        )


class ControlServer:
    """Binds at once, and answers from `start` on."""

    def __init__(self, endpoint: str, target: Steerable) -> None:
        check_endpoint(endpoint)
        self._target = target
        self._closed = False
        self._thread = threading.Thread(target=self._serve, name="streamcs-control", daemon=True)
        self._context = Context()
        # Not REP, which loses the next reply after a malformed request from a peer that has left.
        self._socket: endpoints.Socket = self._context.socket(zmq.ROUTER)
        self._socket.maxmsgsize = control.MAX_MESSAGE_BYTES
        self._socket.rcvhwm = self._socket.sndhwm = 8
        self._socket.rcvtimeo = _POLL_MS
        self._socket.router_mandatory = True
        try:
            self.endpoint = endpoints.bind(self._socket, endpoint)
        except BaseException:
            self._context.destroy(linger=0)
            raise

    def start(self) -> None:
        log.info("taking commands on %s", self.endpoint)
        self._thread.start()

    def close(self) -> None:
        self._closed = True
        if self._thread.ident is None:
            self._release()
        else:
            self._thread.join(0.3)  # it may be waiting for a driver that hangs

    def _serve(self) -> None:
        try:
            while not self._closed:
                try:
                    parts = self._socket.recv_multipart()
                except zmq.Again:
                    continue
                if b"" in parts:  # which ends the return address
                    body = parts.index(b"") + 1
                    if self._address_reply(parts[0]):
                        reply = msgspec.json.encode(self._answer(parts[body:]))
                        self._socket.send_multipart([*parts[1:body], reply])
        finally:
            self._release()

    def _address_reply(self, client: bytes) -> bool:
        """Begin the reply. False if the client has left, or reads no replies.

        libzmq still delivers the command of a client that gave up waiting and reported a failure.
        """
        self._socket.get(zmq.EVENTS)  # which makes libzmq take in who has left
        try:
            self._socket.send(client, zmq.SNDMORE | zmq.DONTWAIT)
        except zmq.ZMQError as error:
            if error.errno not in (zmq.EHOSTUNREACH, zmq.EAGAIN):
                raise
            return False
        return True

    def _release(self) -> None:
        self._context.destroy(linger=0)
        endpoints.tidy(self.endpoint)

    def _answer(self, parts: list[bytes]) -> control.Reply:
        try:
            self._obey(_decode(parts))
            return control.Reply(version=control.VERSION, status=self._target.status())
        except Exception as error:
            text = as_text(str(error)[:400])
            if not isinstance(error, StreamcsError):
                log.error("a command failed: %.400r", error)
            refused = isinstance(error, InputError)
            return control.Reply(version=control.VERSION, error=text, refused=refused)

    def _obey(self, request: control.Request) -> None:
        match request:
            case control.Retune():
                self._target.retune(request.center_frequency)
            case control.SetGain():
                self._target.set_gain(request.gain)
            case control.SetCancel():
                self._target.set_cancel(request.cancel)
            case control.SetCancelTone():
                self._target.set_cancel_tone(request.cancel_tone)
            case control.SetCancelAbove():
                self._target.set_cancel_above(request.cancel_above)


def _decode(parts: list[bytes]) -> control.Request:
    if len(parts) != 1:
        raise InputError("a command is one frame of JSON")
    try:
        version = msgspec.json.decode(parts[0], type=_Versioned).version
        if version == control.VERSION:
            request: control.Request = msgspec.json.decode(parts[0], type=control.Request)
            return request
    except (ValueError, msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"not a command: {error}") from None
    raise InputError(f"this streamcs takes version {control.VERSION} commands; upgrade it")

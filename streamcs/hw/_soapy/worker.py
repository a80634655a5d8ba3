"""The capture process: the only one that loads a driver.

It answers each request on its socket, and ends when that closes or its parent dies.
"""

import ctypes
import os
import queue
import signal
import socket
import sys
import threading
import time
from contextlib import suppress

import msgspec

from streamcs._errors import InputError, StreamcsError
from streamcs._options.radio import RadioOptions, pairs
from streamcs.hw._soapy import finder, library
from streamcs.hw._soapy.device import Device
from streamcs.hw._soapy.messages import (
    CLOSE_SECONDS,
    WARNING_MARK,
    Failed,
    Found,
    Open,
    Reply,
    Request,
    Start,
    Survey,
    Surveyed,
    Tune,
    encode,
)
from streamcs.hw._soapy.pump import Pump
from streamcs.hw._soapy.ring import Writer
from streamcs.hw._soapy.tuner import Tuner


def _survey(request: Survey) -> Surveyed:
    query = pairs(request.device, "--device")
    radios = [
        _probe(radio, query) if request.probe else finder.listed(radio)
        for radio in finder.find(query)
    ]
    return Surveyed(radios=radios, advice="" if radios else finder.why_none(query))


def _probe(radio: dict[str, str], query: dict[str, str]) -> Found:
    try:
        device = Device(query | radio)
        offers = device.offers()
        device.close()
    except StreamcsError as error:
        return msgspec.structs.replace(finder.listed(radio), problem=str(error))
    return msgspec.structs.replace(finder.listed(radio), offers=offers)


class _Worker:
    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        self._requests: queue.SimpleQueue[Request | None] = queue.SimpleQueue()
        self._tuner: Tuner | None = None
        self._pump: Pump | None = None
        self._settle = 0.0

    def listen(self, parent: int) -> None:
        """On its own thread, so that the process can end while a driver hangs."""
        self._connection.settimeout(0.25)
        unread = b""
        # A fork of the parent would keep the socket open after the parent's death.
        while os.getppid() == parent:
            try:
                data = self._connection.recv(1 << 16)
            except TimeoutError:
                continue
            except OSError:
                break
            if not data:
                break
            *lines, unread = (unread + data).split(b"\n")
            for line in lines:
                self._requests.put(msgspec.json.decode(line, type=Request))
        self._requests.put(None)
        time.sleep(CLOSE_SECONDS)
        os._exit(1)

    def run(self) -> None:
        try:
            library.on_log(self._log)
            while (request := self._next()) is not None:
                try:
                    self._send(self._answer(request))
                except InputError as error:
                    self._send(Failed(reason=str(error), refused=True))
        except StreamcsError as error:
            self._send(Failed(reason=str(error), refused=False))
        if self._tuner is not None:
            with suppress(StreamcsError):
                self._tuner.close()

    def _next(self) -> Request | None:
        if self._pump is not None and self._tuner is not None and self._tuner.stream is not None:
            while self._requests.empty():
                self._pump.step()
        return self._requests.get()

    def _send(self, reply: Reply) -> None:
        with suppress(OSError):
            self._connection.sendall(encode(reply))

    def _log(self, level: int, message: str) -> None:
        if level != library.LOG_STREAM_STATUS:
            mark = WARNING_MARK if level <= library.LOG_WARNING else ""
            with suppress(OSError):
                os.write(2, f"{mark}{' '.join(message.split())}\n".encode())
        elif message == "S" and self._pump is not None:
            # SoapyRemote's only sign of a lost datagram, given from within the read that follows.
            self._pump.note_loss()

    def _answer(self, request: Request) -> Reply:
        if isinstance(request, Survey):
            return _survey(request)
        if isinstance(request, Open):
            self._open(request)
        assert self._tuner is not None and self._pump is not None
        if isinstance(request, Start):
            self._pump.start()
        elif isinstance(request, Tune):
            _tune(self._tuner, self._pump, request, self._settle)
        return self._tuner.report()

    def _open(self, request: Open) -> None:
        options = msgspec.convert(request.options, RadioOptions)
        query = pairs(options.device, "--device")
        before = request.before
        radio = finder.choose(query) if before is None else finder.choose_again(query, before)
        self._tuner = Tuner(radio, query, options, request.channels)
        self._tuner.apply()
        self._settle = float(options.settle)
        ring = Writer(*request.ring, request.channels)
        self._pump = Pump(self._tuner, ring, aligned=request.aligned)


def _tune(tuner: Tuner, pump: Pump, request: Tune, settle: float) -> None:
    if request.gain is not None:
        tuner.gains.set(request.gain)
    if request.sample_rate is None and request.center_frequency is None:
        return
    streaming = tuner.stream is not None
    rate, frequency = tuner.sample_rate, tuner.center_frequency
    pump.stop()
    try:
        tuner.tune(request.sample_rate, request.center_frequency)
    except InputError:
        try:
            tuner.tune(rate, frequency)
        except InputError as error:
            raise StreamcsError(str(error)) from None
        raise
    finally:
        if streaming:
            pump.start(settle)


def main() -> None:
    # A service manager signals every process of the service; the parent decides when this ends.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    descriptor, parent = map(int, sys.argv[1:])
    worker = _Worker(socket.socket(fileno=descriptor))
    threading.Thread(target=worker.listen, args=(parent,), daemon=True).start()
    worker.run()
    # C's exit runs the drivers' destructors, in which SDRplay's signs off from its service.
    # Python's would first take away the interpreter, which their threads call to log.
    ctypes.CDLL(None).exit(0)


if __name__ == "__main__":
    main()

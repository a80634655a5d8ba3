"""An rtl_tcp server, so that any SDR program can sit behind the receiver.

    with RtlTcpServer("127.0.0.1:1234") as server:
        for window in receiver:
            server.write(window)

Each client has its own bounded queue and threads, so a frozen one loses only its own samples.
"""

import logging
import socket
import threading
import time
from contextlib import suppress
from typing import Literal, Protocol

from streamcs._errors import InputError, StreamcsError
from streamcs._formats.rtl_tcp import R820T_GAINS_DB, Command, signed
from streamcs._formats.samples import FORMATS, Encoder
from streamcs._options.address import host_and_port, shown
from streamcs._options.bridges import BridgeOptions
from streamcs._stream import Sink, StreamInfo, Window
from streamcs.blocks._sinks.kinds import Run, Server
from streamcs.blocks._sinks.rtl_tcp_client import POLL_SECONDS, QUEUE_BYTES, Client

log = logging.getLogger(__name__)

MAX_CLIENTS = 16
_FAREWELL_SECONDS = 0.5
_LAST_WAIT_SECONDS = 10.0
"""At the end of a lossless stream, for a client that has paused."""
_GAIN_COMMANDS = Command.MANUAL_GAIN, Command.GAIN, Command.GAIN_STEP
_NAMES = {kind.value: kind.name.lower().replace("_", " ") for kind in Command}
_REMEDIES: dict[int, str] = {
    **dict.fromkeys(_GAIN_COMMANDS, "it may not tune (see --rtl-tcp-tuning)"),
    Command.PPM: "give streamcs --ppm",
    Command.AGC: "for an RTL-SDR, give streamcs --setting digital_agc=true",
    Command.DIRECT_SAMPLING: "for an RTL-SDR, give streamcs --setting direct_samp=2",
    Command.OFFSET_TUNING: "for an RTL-SDR, give streamcs --setting offset_tune=true",
    Command.BIAS_TEE: "for an RTL-SDR, give streamcs --setting biastee=true",
}


class Tuner(Protocol):
    def retune(self, hz: float, /) -> object: ...

    def set_gain(self, gain: float | Literal["auto"], /) -> None: ...


def _report_ignored(client: Client, kind: int, value: int) -> None:
    """Once for off, which most clients send as they connect, and once for any other value."""
    known = kind if kind in _NAMES else 0  # so that garbage costs two lines, not hundreds
    if (known, bool(value)) in client.ignored:
        return
    client.ignored.add((known, bool(value)))
    remedy = f"; {_REMEDIES[kind]}" if value and kind in _REMEDIES else ""
    log.log(
        logging.WARNING if value else logging.INFO,
        f"rtl_tcp client {client.name} set {_NAMES.get(kind, f'option {kind}')} to {value}, "
        f"which is ignored{remedy}",
    )


class RtlTcpServer(Server):
    """Serves the stream as unsigned 8-bit IQ, from the moment that each client connects.

    With a `tuner`, the client connected longest sets its frequency and gain; without one, no
    client does. None sets the rate. If `lossless`, `write` waits for slow clients, but not for a
    frozen one while another is reading.
    """

    def __init__(
        self,
        address: str,
        *,
        gain_db: float | Literal["auto"] = "auto",
        lossless: bool = False,
        tuner: Tuner | None = None,
    ) -> None:
        self._encoder = Encoder(FORMATS["cu8"], gain_db)
        self._lossless, self._tuner = lossless, tuner
        self._clients: tuple[Client, ...] = ()
        self._lock = threading.Lock()
        self._dropped_by_former_clients = 0
        self._stopped = self._closed = False
        host, port = host_and_port(address, "--rtl-tcp")
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            self._listener = socket.create_server((host, port), family=family)
        except OSError as error:
            reason = str(error.strerror).partition(" (while")[0]
            raise InputError(
                f"cannot serve rtl_tcp on {shown(host, port)}: {reason}; "
                "give --rtl-tcp another address"
            ) from None
        self.address = shown(*self._listener.getsockname()[:2])
        self._listener.settimeout(POLL_SECONDS * 4)
        self._acceptor = threading.Thread(target=self._accept, name="rtl_tcp", daemon=True)
        self._acceptor.start()
        log.info("serving rtl_tcp on %s", self.address)

    @property
    def clients(self) -> int:
        return len(self._present())

    @property
    def samples_dropped(self) -> int:
        """Summed over all clients, past and present."""
        with self._lock:
            return self._dropped_by_former_clients + sum(c.samples_dropped for c in self._clients)

    @property
    def wants_samples(self) -> bool:
        return any(not client.gone for client in self._clients)

    def _present(self) -> list[Client]:
        return [c for c in self._clients if not (c.gone or c.hung_up.is_set())]

    def _accept(self) -> None:
        while not self._closed:
            try:
                connection, peer = self._listener.accept()
            except TimeoutError:
                continue
            except OSError:  # closed, or out of file descriptors
                time.sleep(POLL_SECONDS)
                continue
            try:
                self._admit(connection, shown(*peer[:2]))
            except OSError:
                connection.close()

    def _admit(self, connection: socket.socket, name: str) -> None:
        if len(self._clients) >= MAX_CLIENTS:
            for client in self._clients:
                if client.hung_up.is_set():
                    client.close()
        with self._lock:
            former = [client for client in self._clients if client.gone]
            self._dropped_by_former_clients += sum(client.samples_dropped for client in former)
            self._clients = tuple(client for client in self._clients if client not in former)
        if len(self._clients) >= MAX_CLIENTS:
            log.warning("rtl_tcp client %s refused: the limit is %d", name, MAX_CLIENTS)
            connection.close()
            return
        client = Client(connection, name, self._obey)
        log.info("rtl_tcp client %s connected", name)
        self._clients += (client,)
        client.start()

    def _obey(self, client: Client, kind: int, value: int) -> None:
        tuner = self._tuner if self._present()[:1] == [client] else None
        if kind == Command.RATE or (kind == Command.FREQUENCY and tuner is None):
            client.asked[kind] = value
        elif kind != Command.FREQUENCY and (tuner is None or kind not in _GAIN_COMMANDS):
            _report_ignored(client, kind, signed(value))
        if tuner is None:
            return
        try:
            if kind == Command.FREQUENCY:
                tuner.retune(float(value))
            elif kind == Command.GAIN:
                tuner.set_gain(signed(value) / 10)
            elif kind == Command.GAIN_STEP and value < len(R820T_GAINS_DB):
                tuner.set_gain(R820T_GAINS_DB[value])
            elif kind == Command.MANUAL_GAIN and not value:
                tuner.set_gain("auto")
        except StreamcsError as error:
            log.warning("rtl_tcp client %s could not tune: %s", client.name, error)

    def _report_refusals(self, client: Client, info: StreamInfo) -> None:
        """The protocol has no replies, so only the log can say that a client is mistaken."""
        while client.asked:
            kind, value = client.asked.popitem()
            if kind == Command.RATE:
                actual, unit, remedy = info.sample_rate, "S/s", "set the client to that rate"
            else:
                actual = value if info.center_frequency is None else info.center_frequency
                unit, remedy = "Hz", "it may not tune (see --rtl-tcp-tuning)"
            if abs(value - actual) > 1 and kind not in client.told:
                client.told.add(kind)
                log.warning(
                    f"rtl_tcp client {client.name} asked for {value} {unit} and gets "
                    f"{actual:.10g}; {remedy}"
                )

    def write(self, window: Window) -> None:
        clients = [client for client in self._clients if not client.gone]
        if not clients:
            return
        data = self._encoder.encode(window)
        for client in clients:
            self._report_refusals(client, window.info)
            while self._waits_for(client) and not client.wait_until_below(QUEUE_BYTES - len(data)):
                pass
            client.put(data)

    def _waits_for(self, client: Client) -> bool:
        if self._stopped or not self._lossless:
            return False
        if not client.frozen:
            return True
        left_behind = client.samples_dropped > 0
        return not left_behind and all(other.frozen or other.gone for other in self._clients)

    def _drain(self, client: Client, began: float) -> None:
        while not client.wait_until_below(0):
            patience = _LAST_WAIT_SECONDS if self._waits_for(client) else _FAREWELL_SECONDS
            reading = self._waits_for(client) and not client.frozen
            if not reading and time.monotonic() - began > patience:
                return

    def stop(self) -> None:
        """Wait for no client any more. Safe from another thread or a signal handler."""
        self._stopped = True

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._acceptor.join()
        self._listener.close()
        began = time.monotonic()
        for client in sorted(self._clients, key=lambda client: client.frozen):
            self._drain(client, began)
            client.finish()
        # Closing before a client's last command arrives would reset it, and lose the tail.
        deadline = time.monotonic() + _FAREWELL_SECONDS
        for client in self._clients:
            client.hung_up.wait(max(0, deadline - time.monotonic()))
            client.close()
        if self._encoder.saturated:
            log.warning(
                "%d samples saturated on their way to rtl_tcp clients; lower --gain-out",
                self._encoder.saturated,
            )


def open_sink(options: BridgeOptions, run: Run) -> Sink:
    assert options.rtl_tcp is not None
    gain = "auto" if run.output.gain_out is None else run.output.gain_out
    return RtlTcpServer(options.rtl_tcp, gain_db=gain, lossless=not run.live, tuner=run.tuner)

"""Samples from an rtl_tcp server. A lost connection is made again, and shows as a gap."""

import logging
import math
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import suppress

from msgspec.structs import replace

from streamcs._errors import InputError
from streamcs._formats.rtl_tcp import GREETING, MAGIC, Command, command
from streamcs._formats.samples import FORMATS
from streamcs._options.address import shown
from streamcs._options.radio import Gain
from streamcs._stream import Chunk, Source, StreamInfo
from streamcs.hw._network.backlog import SECONDS, Backlog
from streamcs.hw._soapy.units import hertz, spans

log = logging.getLogger(__name__)

STALL_SECONDS = 5.0
SETTLE_SECONDS = 0.6
"""Discarded from a connection that tunes, since the server streams before it reads a command.
Its first buffer is 0.52 s long at 250 kS/s."""
STALE_SECONDS = 15.0
"""A server that is left unread for longer may overrun its queue, which leaves no trace."""
_RETRY_SECONDS = 0.5
_POLL_SECONDS = 0.1
_READ_BYTES = 2**18
_STICK_RATES = ((225_001, 300_000), (900_001, 3_200_000))
_CU8 = FORMATS["cu8"]


class RtlTcpSource(Source):
    """Connects and tunes. The protocol reports nothing back, so `info` is what was asked for."""

    live = True
    longest_wait_seconds = SECONDS

    def __init__(
        self,
        address: tuple[str, int],
        *,
        sample_rate: float,
        center_frequency: float | None = None,
        gain: Gain | None = None,
        ppm: float | None = None,
    ) -> None:
        self._address, self._name = address, f"rtl_tcp://{shown(*address)}"
        self._rate = _whole("--sample-rate (-s)", sample_rate, 1, 2**32 - 1)
        self._frequency = None if center_frequency is None else _frequency(center_frequency)
        self._ppm = None if ppm is None else _whole("ppm", ppm, -1000, 1000)
        self._gain = b"" if gain is None else _gain_commands(gain)
        self._stopped = threading.Event()
        self._opened_at = time.monotonic()
        self._backlog = Backlog(self._chunks())
        try:
            self._socket, self.info = self._connect(STALL_SECONDS)
        except OSError as error:
            raise InputError(
                f"cannot use {self._name}: {error.strerror or error}; check that rtl_tcp is "
                "running there and has no other client"
            ) from None
        self._first_info = self.info
        self._backlog.guard()
        if not any(low <= self._rate <= high for low, high in _STICK_RATES):
            log.warning(
                "an RTL-SDR cannot run at %s, and rtl_tcp would keep its old rate without saying "
                "so; for a stick, give -s within %s",
                hertz(self._rate, "S/s"),
                spans(_STICK_RATES, "S/s"),
            )

    def retune(self, center_frequency: float) -> float:
        """Tune by connecting anew: only so can samples of the old frequency be told apart."""
        self._frequency = _frequency(center_frequency)
        self.info = replace(self.info, center_frequency=self._frequency, start_time_ns=None)
        return self._frequency

    def set_gain(self, gain: Gain) -> None:
        self._gain = _gain_commands(gain)
        with suppress(OSError):  # if the server is down, the next connection sets it
            self._socket.sendall(self._gain)

    def _connect(self, timeout: float) -> tuple[socket.socket, StreamInfo]:
        frequency = self._frequency
        commands = command(Command.RATE, self._rate)
        if self._ppm is not None:
            commands += command(Command.PPM, self._ppm)
        if frequency is not None:
            commands += command(Command.FREQUENCY, frequency)
        connection = socket.create_connection(self._address, timeout)
        try:
            greeting = b""
            while len(greeting) < GREETING.size:
                if not (more := connection.recv(GREETING.size - len(greeting))):
                    raise OSError("it closed the connection")
                greeting += more
            if not greeting.startswith(MAGIC):
                raise OSError("it does not greet like an rtl_tcp server")
            connection.sendall(commands + self._gain)
        except BaseException:
            connection.close()
            raise
        connection.settimeout(_POLL_SECONDS)
        return connection, StreamInfo(
            sample_rate=self._rate,
            center_frequency=frequency,
            start_time_ns=time.time_ns() + round(self._unsettled(frequency) * 1e9 / self._rate),
            full_scale=_CU8.full_scale,
            name=self._name,
        )

    def _unsettled(self, frequency: float | None) -> int:
        """The samples to discard. Even a server that was tuned before may have restarted since."""
        return 0 if frequency is None else math.ceil(SETTLE_SECONDS * self._rate)

    @property
    def samples_unread(self) -> int:  # type: ignore[override]
        return self._backlog.unread

    def __iter__(self) -> Iterator[Chunk]:
        return iter(self._backlog)

    def _chunks(self) -> Iterator[Chunk]:
        info, index, gap = self._first_info, 0, False
        stale = time.monotonic() - self._opened_at > STALE_SECONDS  # as after --wait-for
        while True:
            settling = 2 * self._unsettled(info.center_frequency)
            for data in () if stale else self._read(info):
                data, settling = data[settling:], max(0, settling - len(data))
                if data:
                    yield Chunk(data=_CU8.decode(data), index=index, info=info, gap=gap)
                    index, gap = index + len(data) // 2, False
            stale = False
            self._socket.close()
            if (fresh := self._reconnect()) is None:
                return
            assert fresh.start_time_ns is not None
            elapsed_ns = round(index * 1e9 / self._rate)
            info, gap = replace(fresh, start_time_ns=fresh.start_time_ns - elapsed_ns), index > 0

    def _read(self, info: StreamInfo) -> Iterator[bytes]:
        """Whole samples, until the connection is lost or no longer wanted."""
        half_sample, silence = b"", 0.0
        while not self._stopped.is_set() and info.center_frequency == self._frequency:
            try:
                data = self._socket.recv(_READ_BYTES)
            except TimeoutError:
                if (silence := silence + _POLL_SECONDS) < STALL_SECONDS:
                    continue
                log.warning("%s sent nothing for %g s; reconnecting", self._name, STALL_SECONDS)
                return
            except OSError:
                data = b""
            if not data:
                log.warning("%s closed the connection; reconnecting", self._name)
                return
            data, silence = half_sample + data, 0.0
            whole = len(data) - len(data) % 2
            half_sample = data[whole:]
            yield data[:whole]

    def _reconnect(self) -> StreamInfo | None:
        while not self._stopped.wait(_RETRY_SECONDS):
            with suppress(OSError):
                self._socket, info = self._connect(timeout=1.0)  # short, so that `close` is prompt
                log.info("%s is connected again", self._name)
                return info
        return None

    def stop(self) -> None:
        self._stopped.set()
        self._backlog.stop()

    def close(self) -> None:
        self.stop()
        self._backlog.join()
        self._socket.close()


def _whole(what: str, value: float, low: int, high: int) -> float:
    if not low <= value <= high:
        raise InputError(f"{what} {value:g} is outside {low} to {high}, which rtl_tcp can carry")
    return float(round(value))


def _frequency(hz: float) -> float:
    return _whole("--center-frequency (-f)", hz, 0, 2**32 - 1)


def _gain_commands(gain: Gain) -> bytes:
    if isinstance(gain, dict):
        raise InputError("rtl_tcp has one gain and no named stages; write it like 40 or auto")
    if gain == "auto":
        return command(Command.MANUAL_GAIN, 0)
    _whole("gain", gain, -100, 100)
    return command(Command.MANUAL_GAIN, 1) + command(Command.GAIN, 10 * gain)

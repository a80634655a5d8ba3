import socket
import struct
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given

from streamcs._errors import InputError
from streamcs._options.address import host_and_port
from streamcs.blocks._sinks import rtl_tcp_client
from streamcs.blocks._sinks.rtl_tcp import MAX_CLIENTS, RtlTcpServer
from tests.interop import mutations, noise, windows
from tests.waiting import wait_until

SIZE = 2**16
BYTES = np.random.default_rng(0).integers(0, 256, 2 * 100 * SIZE, np.uint8)  # three queues' worth
STREAM = windows((BYTES.astype(np.float32) / 128 - 1).view(np.complex64), SIZE)


def connect(server):
    before = server.clients
    client = socket.create_connection(host_and_port(server.address, "server"), timeout=60)
    assert client.recv(12, socket.MSG_WAITALL) == b"RTL0\0\0\0\x05\0\0\0\x1d"
    wait_until(lambda: server.clients > before)
    return client


def read(client, count=-1):
    with client.makefile("rb") as stream:
        return stream.read(count)


def read_to_end(client):
    with client:
        return read(client)


def command(kind, value):
    return struct.pack(">Bi", kind, value)


class Radio:
    def __init__(self):
        self.calls = []

    def retune(self, hz):
        if hz < 1e6:
            raise InputError("too low")
        self.calls.append(("retune", hz))

    def set_gain(self, gain):
        self.calls.append(("gain", gain))


def test_a_frozen_client_loses_counted_whole_samples_and_a_healthy_one_none(caplog):
    with ThreadPoolExecutor() as pool, RtlTcpServer("0", gain_db=0) as server:
        frozen, healthy = connect(server), connect(server)
        for window in STREAM:
            server.write(window)
            at = 2 * window.sample_index
            assert read(healthy, 2 * SIZE) == BYTES[at : at + 2 * SIZE].tobytes()
        assert server.samples_dropped > 50 * SIZE
        healthy.close()
        expected = len(BYTES) - 2 * server.samples_dropped
        thawed = pool.submit(read, frozen, expected).result()
        frozen.close()
    assert len(thawed) == expected
    assert thawed[-SIZE:] == BYTES[-SIZE:].tobytes()  # it has caught up
    assert "too slow" in caplog.text


def test_a_lossless_stream_waits_for_its_only_client_however_long_it_pauses(monkeypatch):
    with ThreadPoolExecutor() as pool, RtlTcpServer("0", gain_db=0, lossless=True) as server:
        client = connect(server)
        writing = pool.submit(lambda: [server.write(window) for window in STREAM])
        monkeypatch.setattr(rtl_tcp_client, "FROZEN_SECONDS", 0.01)
        with pytest.raises(TimeoutError):
            writing.result(0.5)
        monkeypatch.setattr(rtl_tcp_client, "FROZEN_SECONDS", 60)
        received = pool.submit(read_to_end, client)
        writing.result()
    assert received.result() == BYTES.tobytes()
    assert server.samples_dropped == 0


def test_a_lossless_stream_does_not_wait_for_a_frozen_client_while_another_reads():
    with ThreadPoolExecutor() as pool, RtlTcpServer("0", gain_db=0, lossless=True) as server:
        frozen = connect(server)
        received = pool.submit(read_to_end, connect(server))
        for window in STREAM:
            server.write(window)
    assert received.result() == BYTES.tobytes()
    assert len(read_to_end(frozen)) // 2 + server.samples_dropped == len(BYTES) // 2


def test_stop_frees_a_write_that_is_waiting():
    with ThreadPoolExecutor() as pool, RtlTcpServer("0", lossless=True) as server, connect(server):
        writing = pool.submit(lambda: [server.write(window) for window in STREAM])
        threading.Timer(0.2, server.stop).start()
        writing.result(60)
    assert server.samples_dropped


def test_a_weak_signal_is_made_up_to_use_the_eight_bits():
    with RtlTcpServer("0") as server, connect(server) as client:
        server.write(windows(noise(4096) / 100, 4096)[0])
        levels = np.frombuffer(read(client, 8192), np.uint8) - 128.0
    assert 100 < np.abs(levels).max() < 127


def test_only_the_client_connected_longest_tunes_and_the_next_inherits_that(caplog):
    radio = Radio()
    with RtlTcpServer("0", tuner=radio) as server:
        first, second = connect(server), connect(server)
        second.sendall(command(4, 100) + command(1, 100_000_000))
        wait_until(lambda: server.write(windows(noise(8), 8)[0]) or "may not tune" in caplog.text)
        for kind, value in [(1, 868_000_000), (4, -15), (13, 28), (3, 0)]:
            count = len(radio.calls)
            first.sendall(command(3, 1) + command(14, 1))
            for byte in command(kind, value):
                first.sendall(bytes([byte]))
            wait_until(lambda count=count: len(radio.calls) > count)
        first.sendall(command(1, 5))
        wait_until(lambda: "could not tune: too low" in caplog.text)
        first.close()
        wait_until(lambda: server.clients == 1)
        second.sendall(command(1, 315_000_000))
        wait_until(lambda: len(radio.calls) == 5)
        second.close()
    gains = [("gain", -1.5), ("gain", 49.6), ("gain", "auto")]
    assert radio.calls == [("retune", 868e6), *gains, ("retune", 315e6)]


def test_a_client_that_expects_another_rate_is_named_in_the_log(caplog):
    with RtlTcpServer("0") as server, connect(server) as client:
        client.sendall(command(1, 433_920_000) + command(2, 2_048_000))
        wait_until(lambda: server.write(windows(noise(8), 8)[0]) or "asked for" in caplog.text)
    assert "asked for 2048000 S/s and gets 250000" in caplog.text
    assert " Hz" not in caplog.text


def test_each_command_that_is_ignored_is_logged_once(caplog):
    caplog.set_level("INFO")
    with RtlTcpServer("0", tuner=Radio()) as server:
        with connect(server) as first, connect(server) as second:
            first.sendall(command(14, 0) + command(4, 100))
            wait_until(lambda: "bias tee to 0" in caplog.text)
            first.sendall(b"".join(map(command, (5, 8, 9, 14, 99), (-20, 1, 2, 1, 7))))
            wait_until(lambda: "option 99" in caplog.text)
            first.sendall(command(5, 30) + command(98, 1))
            second.sendall(command(4, 100))
            wait_until(lambda: "gain to 100" in caplog.text)
        wait_until(lambda: not server.clients)
    lines = [
        (r.levelname, r.message.split(" set ")[1]) for r in caplog.records if " set " in r.message
    ]
    assert [(level, text.split(",")[0]) for level, text in lines] == [
        ("INFO", "bias tee to 0"),
        *(("WARNING", text) for text in ("ppm to -20", "agc to 1", "direct sampling to 2")),
        *(("WARNING", text) for text in ("bias tee to 1", "option 99 to 7", "gain to 100")),
    ]
    assert "--setting biastee=true" in lines[4][1] and "--rtl-tcp-tuning" in lines[6][1]


def test_any_bytes_from_a_client_leave_its_stream_intact():
    commands = b"".join(command(kind, 433_920_000 if kind == 1 else 1) for kind in range(15))

    @given(mutations(commands))
    def check(data):
        with RtlTcpServer("0", gain_db=0, tuner=Radio()) as server, connect(server) as client:
            client.sendall(data)
            client.shutdown(socket.SHUT_WR)
            wait_until(lambda: not server.clients, 10)  # it read them all, and did not die
            server.write(STREAM[0])
            assert read(client, 2 * SIZE) == BYTES[: 2 * SIZE].tobytes()

    check()


def test_clients_past_the_limit_are_turned_away_until_one_leaves():
    with RtlTcpServer("0") as server:
        clients = [connect(server) for _ in range(MAX_CLIENTS)]
        extra = socket.create_connection(host_and_port(server.address, "server"), timeout=60)
        assert read_to_end(extra) == b""
        clients.pop().close()
        wait_until(lambda: server.clients < MAX_CLIENTS)
        for client in [*clients, connect(server)]:
            client.close()


def test_a_port_in_use_is_named():
    with RtlTcpServer("0") as server, pytest.raises(InputError, match=f"{server.address}.*in use"):
        assert server.address.startswith("127.0.0.1:")
        RtlTcpServer(server.address)

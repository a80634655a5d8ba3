import socket
import struct
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import numpy as np
import pytest
from hypothesis import given

from streamcs._errors import InputError
from streamcs._options.address import host_and_port
from streamcs._pause import pause
from streamcs._stream import Chunk
from streamcs.blocks._receiver.receiver import Receiver
from streamcs.hw._network import rtl_tcp
from streamcs.hw._network.addresses import is_network, open_network
from streamcs.hw._network.backlog import LEAST_SAMPLES, Backlog
from tests.interop import INFO, mutations, take
from tests.waiting import background, wait_until

GREETING = b"RTL0" + struct.pack(">II", 5, 29)
BYTES = np.random.default_rng(0).integers(0, 256, 20_000, np.uint8)
SAMPLES = (BYTES.astype(np.float32) / 128 - 1).view(np.complex64)


@pytest.fixture(autouse=True)
def quick_retries_and_patience(monkeypatch):
    monkeypatch.setattr(rtl_tcp, "_RETRY_SECONDS", 0.01)
    monkeypatch.setattr(rtl_tcp, "STALL_SECONDS", 60)
    monkeypatch.setattr(rtl_tcp, "STALE_SECONDS", 600)  # a receiver may be slow to start
    monkeypatch.setattr(rtl_tcp.RtlTcpSource, "longest_wait_seconds", 600)


def expect_to_reconnect(source):
    """Its next connection waits for the test to accept it, and then to send, however late."""

    def connect(timeout):
        del source._connect
        rtl_tcp.STALL_SECONDS = 60
        return source._connect(60)

    source._connect = connect


class Server:
    """A scripted rtl_tcp server."""

    def __init__(self, listener):
        self.listener = listener
        self.url = f"rtl_tcp://127.0.0.1:{listener.getsockname()[1]}"

    def accept(self, greeting=GREETING):
        connection, _ = self.listener.accept()
        connection.settimeout(60)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.sendall(greeting)
        return connection

    def open(self, query="", **options):
        with ThreadPoolExecutor() as pool:
            connection = pool.submit(self.accept)
            source = open_network(self.url + query, **{"sample_rate": 250e3, **options})
            return source, connection.result()


@contextmanager
def serving():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(60)
        yield Server(listener)


@pytest.fixture
def server():
    with serving() as server:
        yield server


def commands(connection, count):
    with connection.makefile("rb", buffering=0) as stream:
        data = b"".join(stream.read(1) for _ in range(5 * count))
    return list(struct.iter_unpack(">Bi", data))


def joined(chunks):
    return np.concatenate([chunk.data for chunk in chunks])


def test_it_tunes_the_server_and_reads_samples_split_anywhere(server):
    source, connection = server.open("?gain=40.2,ppm=-3", center_frequency=433.92e6)
    with source, connection:
        assert commands(connection, 5) == [
            (2, 250_000),
            (5, -3),
            (1, 433_920_000),
            (3, 1),
            (4, 402),
        ]
        chunks, taken = iter(source), []
        first = background(next, chunks)
        connection.sendall(bytes(300_000) + BYTES[:3].tobytes())  # 0.6 s from before the tuning
        taken.append(first.result(60))
        for start, stop in [(3, 4), (4, 1001), (1001, len(BYTES))]:
            connection.sendall(BYTES[start:stop])
            taken += take(chunks, stop // 2 - start // 2)
        source.set_gain("auto")
        assert commands(connection, 1) == [(3, 0)]
    assert np.array_equal(joined(taken), SAMPLES)
    assert [c.index for c in taken[1:]] == [c.index + c.length for c in taken[:-1]]
    assert not any(chunk.gap for chunk in taken)
    assert (source.live, source.info.center_frequency) == (True, 433.92e6)


@pytest.mark.parametrize("fault", ["closed", "silent"])
def test_a_lost_server_is_tuned_again_and_leaves_a_gap(server, fault, monkeypatch):
    source, first = server.open()
    expect_to_reconnect(source)
    with source, first:
        chunks = iter(source)
        commands(first, 1)
        first.sendall(BYTES[:1001])  # the half sample must not swap I and Q afterwards
        take(chunks, 500)
        lost_ns = time.time_ns()
        if fault == "closed":
            first.close()
        else:
            monkeypatch.setattr(rtl_tcp, "STALL_SECONDS", 0.2)
        with server.accept(GREETING + BYTES.tobytes()) as second:
            after = take(chunks, len(SAMPLES))
            assert commands(second, 1) == [(2, 250_000)]
    assert np.array_equal(joined(after), SAMPLES)
    assert [chunk.gap for chunk in after] == [True] + [False] * (len(after) - 1)
    assert after[0].index == 500
    assert lost_ns <= after[0].info.time_ns(500) <= time.time_ns()


def test_a_connection_that_was_long_unread_is_not_trusted(server, monkeypatch):
    monkeypatch.setattr(rtl_tcp, "STALE_SECONDS", -1)
    source, first = server.open()
    expect_to_reconnect(source)
    with source, first, ThreadPoolExecutor() as pool:
        first.sendall(bytes(100))
        second = pool.submit(server.accept, GREETING + BYTES.tobytes())
        chunks = take(iter(source), len(SAMPLES))
        second.result().close()
    assert np.array_equal(joined(chunks), SAMPLES)
    assert (chunks[0].index, chunks[0].gap) == (0, False)


@pytest.mark.parametrize("frequency", [100e6, 200e6], ids=["restarted", "retuned"])
def test_no_sample_from_before_a_tuning_carries_its_frequency(server, frequency):
    source, first = server.open(sample_rate=10e3, center_frequency=100e6)
    expect_to_reconnect(source)
    with source, first:
        chunks = iter(source)
        first.sendall(BYTES[:12_002])
        chunk = next(chunks)
        assert (chunk.info.center_frequency, *chunk.data) == (100e6, SAMPLES[6000])
        source.retune(frequency)
        first.close()
        with server.accept(GREETING + BYTES.tobytes()) as second:
            assert commands(second, 2)[1] == (1, frequency)
            after = take(chunks, 4000)
    assert np.array_equal(joined(after), SAMPLES[6000:])
    assert after[0].gap and after[0].info.center_frequency == frequency


@pytest.mark.parametrize(("rate", "warned"), [(300e3, False), (500e3, True), (4e6, True)])
def test_a_rate_that_no_stick_makes_is_warned_of(server, rate, warned, caplog):
    source, connection = server.open(sample_rate=rate)
    with source, connection:
        assert ("would keep its old rate" in caplog.text) == warned


def test_stop_ends_a_receiver_whose_server_has_gone(server, monkeypatch):
    monkeypatch.setattr("streamcs.blocks._receiver.pipeline.DRAIN_SECONDS", 600)
    source, connection = server.open()
    with Receiver(source) as receiver:
        commands(connection, 1)
        connection.sendall(BYTES)
        connection.close()
        for _ in receiver:
            wait_until(lambda: receiver.counters.samples_in == len(SAMPLES))
            receiver.stop()
    assert receiver.counters.samples_processed == len(SAMPLES)


def test_stop_does_not_wait_for_a_read_that_is_stuck():
    released = threading.Event()
    backlog = Backlog(iter(lambda: released.wait() and None, None))
    chunks = background(list, backlog)
    backlog.stop()
    assert chunks.result(60) == []
    released.set()


def test_what_arrives_while_the_solver_is_compiled_is_read_and_counted():
    size, count = 2**14, 500
    data = np.zeros(size, np.complex64)
    backlog = Backlog(Chunk(data=data, index=n * size, info=INFO) for n in range(count))
    backlog.guard()
    with pause:
        backlog.join()
    assert backlog.unread == count * size
    assert sum(chunk.length + chunk.dropped for chunk in backlog) == count * size


def test_a_reader_that_falls_behind_loses_old_samples_and_is_told_how_many():
    size, count = 2**14, 500
    data = np.zeros(size, np.complex64)
    backlog = Backlog(Chunk(data=data, index=n * size, info=INFO, gap=n == 9) for n in range(count))
    chunks = iter(backlog)
    got = [next(chunks)]
    backlog.join()
    assert backlog.unread == count * size - got[0].length - got[0].dropped
    got += chunks
    assert backlog.unread == 0
    assert len(got) * size <= LEAST_SAMPLES + size
    assert sum(chunk.length + chunk.dropped for chunk in got) == count * size
    ends = [0] + [chunk.index + size for chunk in got[:-1]]
    assert [chunk.index - chunk.dropped for chunk in got] == ends
    assert sum(chunk.gap for chunk in got) == 1


@given(mutations(GREETING + bytes(20)))
def test_any_greeting_ends_in_a_source_or_a_clear_error(data):
    with serving() as server, ThreadPoolExecutor() as pool:

        def greet():
            connection = server.accept(data)
            with suppress(OSError):  # it may have been turned down already
                connection.shutdown(socket.SHUT_WR)
            return connection

        connection = pool.submit(greet)
        if data.startswith(b"RTL0") and len(data) >= 12:
            open_network(server.url, sample_rate=1e6).close()
        else:
            with pytest.raises(InputError, match="check that rtl_tcp is running"):
                open_network(server.url, sample_rate=1e6)
        connection.result().close()


@pytest.mark.parametrize(
    ("query", "options", "message"),
    [
        ("", {}, "give -s"),
        ("", {"sample_rate": 0}, "-s.*outside"),
        ("", {"sample_rate": 1e6, "center_frequency": 5.8e9}, "-f.*outside"),
        ("?bias=1", {"sample_rate": 1e6}, "no 'bias'"),
        ("?gain=loud", {"sample_rate": 1e6}, "not a gain"),
        ("?gain=nan", {"sample_rate": 1e6}, "outside"),
    ],
)
def test_bad_settings_are_refused(server, query, options, message):
    with pytest.raises(InputError, match=message):
        open_network(server.url + query, **options)


def test_a_port_with_no_server_is_named():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        assert is_network(f"rtl_tcp:{address}") and not is_network("rtl_tcp.cu8")
        with pytest.raises(InputError, match=f"{address}: Connection refused"):
            open_network(f"rtl_tcp:{address}", sample_rate=1e6)


@pytest.mark.parametrize(
    ("text", "address"),
    [
        ("7", ("127.0.0.1", 7)),
        (":7", ("127.0.0.1", 7)),
        ("pi.example:7", ("pi.example", 7)),
        ("pi.example", ("pi.example", 1234)),
        ("[::1]:7", ("::1", 7)),
        ("[::1]", ("::1", 1234)),
        ("*:7", ("0.0.0.0", 7)),
    ],
)
def test_addresses_are_read_as_people_type_them(text, address):
    assert host_and_port(text, "it", default_port=1234) == address


@pytest.mark.parametrize("text", ["", "host", "a:65536", "a:-1", "a:²", "::1:7", "a..b:7", "a b:7"])
def test_what_is_no_address_is_refused(text):
    with pytest.raises(InputError, match="not an address"):
        host_and_port(text, "it")

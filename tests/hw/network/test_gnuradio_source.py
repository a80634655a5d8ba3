from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
import zmq
from zmq.utils.monitor import recv_monitor_message

from streamcs._errors import InputError
from streamcs._formats import gnuradio
from streamcs.hw._network.addresses import open_network
from streamcs.hw._network.gnuradio import MAX_MESSAGE_BYTES, _Connection
from tests.interop import flowgraph, noise, take
from tests.waiting import wait_until

TALKER = """
import sys, numpy, pmt
from gnuradio import blocks, gr, zeromq

def tag(offset, key, value):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.intern("me")))

def clock(seconds, fraction):
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))

kinds = "u8 s8 u16 s16 u32 s32 u64 s64 f32 f64 c32 c64".split()
others = [getattr(pmt, f"make_{kind}vector")(3, 1) for kind in kinds]
others += [pmt.to_pmt(v) for v in (None, True, -1, 2**40, 1j, "x", [1, (2.0,)], {"a": {"b": 1}})]
tags = [tag(7, "other", value) for value in others] + [
    tag(0, "rx_rate", pmt.from_double(1e6)),
    tag(0, "rx_freq", pmt.from_long(868000000)),
    tag(0, "rx_time", clock(1_700_001_000, 0.25)),
    tag(3001, "rx_freq", pmt.from_double(915e6)),
    tag(4000, "rx_time", clock(1_700_001_000, 0.254)),
    tag(6002, "rx_time", clock(1_700_001_001, 0.5)),
]
samples = numpy.fromfile(sys.argv[1], numpy.complex64)
sink = zeromq.pub_sink(8, 1, "tcp://127.0.0.1:0", 100, True, -1, "key")
graph = gr.top_block()
graph.connect(blocks.vector_source_c(samples, True, 1, tags), blocks.throttle(8, 1e6), sink)
print(sink.last_endpoint(), flush=True)
graph.start()
sys.stdin.read()
"""


def test_a_real_flowgraph_feeds_samples_retunes_and_overflows_exactly(tmp_path):
    x = noise(9000)
    x.tofile(tmp_path / "in")
    with flowgraph(TALKER, tmp_path / "in") as graph:
        endpoint = graph.stdout.readline().decode().strip()
        with open_network(endpoint.replace("tcp", "gnuradio")) as source:
            chunks = take(iter(source), 3 * len(x))
    assert source.info.sample_rate == 1e6 and source.messages_refused == 0
    # The flowgraph repeats itself, and was running before we joined.
    zero = next(c.index for c in chunks if c.info.time_ns(c.index) == 1_700_001_000_250_000_000)
    turn = [c for c in chunks if zero <= c.index < zero + len(x)]
    assert np.concatenate([c.data for c in turn]).tobytes() == x.tobytes()
    for chunk in turn:
        first, last = chunk.index - zero, chunk.index - zero + chunk.length - 1
        assert chunk.info.center_frequency == (868e6 if last < 3001 else 915e6)
        assert (first < 3001) == (last < 3001) and (first < 6002) == (last < 6002)
        start = 1_700_001_000_250_000_000 if first < 6002 else 1_700_001_001_500_000_000 - 6002_000
        assert chunk.info.time_ns(chunk.index) == start + 1000 * first
    assert [c.index - zero for c in turn[1:] if c.gap] == [6002]


class Sender:
    """Stands in for a flowgraph where a test needs exact messages."""

    def __init__(self, context, endpoint="tcp://127.0.0.1:0"):
        self.socket = context.socket(zmq.XPUB)
        self.socket.rcvtimeo = 60_000
        self.socket.setsockopt(zmq.XPUB_VERBOSE, 1)
        self.socket.bind(endpoint)
        self.endpoint = self.socket.last_endpoint.decode()

    def greet(self, *frames):
        while self.socket.recv() != b"\x01":
            pass
        for frame in frames:
            self.socket.send(frame)


@pytest.fixture
def context():
    context = zmq.Context()
    yield context
    context.destroy(linger=0)


@contextmanager
def fed(sender, *frames, **options):
    with ThreadPoolExecutor() as pool:
        pool.submit(sender.greet, *frames)
        with open_network(f"gnuradio:{sender.endpoint}", **options) as source:
            yield source, iter(source)


def tagged(offset, count=10, **tags):
    return gnuradio.encode(offset, tags, noise(count))


def test_lost_and_malformed_messages_are_gaps_of_known_length(context, caplog):
    frames = tagged(500, rx_rate=1e3, rx_freq=5.0), tagged(530), tagged(540)[:-1], tagged(550)
    with fed(Sender(context), *frames) as (source, chunks):
        got = take(chunks, 30)
    assert [(c.index, c.gap) for c in got] == [(0, False), (30, True), (50, True)]
    assert source.messages_refused == 1 and "skipped a message" in caplog.text


def test_tags_that_come_late_describe_the_samples_before_them_and_flags_win(context):
    frames = tagged(0), tagged(10, rx_rate=1e3, rx_freq=5.0)
    with fed(Sender(context), *frames, center_frequency=7.0) as (source, chunks):
        got = take(chunks, 20)
    assert {(c.info.sample_rate, c.info.center_frequency) for c in got} == {(1e3, 7.0)}
    assert source.info == got[0].info


def test_a_restart_is_a_gap_even_without_tags(context, tmp_path, caplog):
    first, x = Sender(context, f"ipc://{tmp_path}/s"), noise(10)
    with fed(first, x.tobytes(), sample_rate=1e3) as (_, chunks):
        got = take(chunks, 10)
        first.socket.send(x.tobytes())
        first.socket.close(linger=60_000)
        got += take(chunks, 10)
        wait_until(lambda: "has stopped" in caplog.text)
        second = Sender(context, first.endpoint)
        second.greet(x.tobytes())
        got += take(chunks, 10)
    assert [(c.index, c.gap) for c in got] == [(0, False), (10, False), (20, True)]
    assert all(np.array_equal(chunk.data, x) for chunk in got)
    assert '"Pass Tags" off' in caplog.text


def test_messages_not_yet_read_when_a_flowgraph_stops_are_kept(context):
    with context.socket(zmq.XPUB) as sender:
        port = sender.bind_to_random_port("tcp://127.0.0.1")
        connection = _Connection(context, f"tcp://127.0.0.1:{port}")
        sender.recv()
        sender.send(b"the last")
        sender.close(linger=60_000)
    events = connection._events
    while recv_monitor_message(events)["event"] != zmq.EVENT_DISCONNECTED:
        pass
    events.poll(100)  # by when ZeroMQ has dealt with it
    assert connection.socket.poll(60_000) and connection.socket.recv() == b"the last"
    connection.close()


def test_an_oversized_message_is_refused_and_the_stream_carries_on(context):
    sender, large = Sender(context), MAX_MESSAGE_BYTES // 8
    with fed(sender, tagged(0, rx_rate=1e3, rx_freq=0.0)) as (_, chunks):
        next(chunks)
        sender.socket.send(tagged(10, large))
        sender.greet(tagged(10 + large))
        after = next(chunks)
    assert (after.index, after.gap) == (10 + large, True)


def test_a_missing_rate_names_the_flag(context):
    with pytest.raises(InputError, match="give -s"), fed(Sender(context), noise(10).tobytes()):
        pass

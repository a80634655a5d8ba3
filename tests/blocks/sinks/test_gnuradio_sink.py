import json
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import zmq

from streamcs._errors import InputError
from streamcs._formats import gnuradio
from streamcs._stream import GAP, RETUNED, StreamInfo
from streamcs.blocks._sinks.gnuradio import GnuRadioSink
from tests.interop import flowgraph, noise, windows
from tests.waiting import wait_until

LISTENER = """
import json, sys, time, numpy, pmt
from gnuradio import blocks, gr, zeromq
endpoint, count, path = sys.argv[1:]
graph, kept = gr.top_block(), blocks.vector_sink_c()
graph.connect(zeromq.sub_source(8, 1, endpoint, 100, True), kept)
graph.start()
while kept.nitems_read(0) < int(count):
    time.sleep(0.01)
graph.stop()
graph.wait()
numpy.array(kept.data(), numpy.complex64).tofile(path)
print(json.dumps([(t.offset, pmt.to_python(t.key), pmt.to_python(t.value)) for t in kept.tags()]))
"""


def test_a_real_flowgraph_receives_samples_and_tags_bit_for_bit(tmp_path):
    x, far = noise(9000), 2**33 + 1
    x[:3] = -0.0, 1e-42, 3e38
    odd = StreamInfo(sample_rate=1e6 / 3)
    stream = [
        *windows(x[:5000], 5000),
        *windows(x[5000:7000], 1999, index=far, flags=(GAP,)),
        *windows(x[7000:].astype(complex), 2000, index=far + 2000, info=odd, flags=(RETUNED,)),
    ]
    sink = GnuRadioSink("tcp://127.0.0.1:0", lossless=True)
    with flowgraph(LISTENER, sink.endpoint, len(x), tmp_path / "out") as graph:
        with sink:
            wait_until(lambda: sink.clients)
            for window in stream:
                sink.write(window)
        output = graph.communicate(timeout=100)[0]
    assert (tmp_path / "out").read_bytes() == x.tobytes()
    tags = {}
    for offset, key, value in json.loads(output):
        tags.setdefault(offset, {})[key] = value

    def expected(index, seconds, fraction):
        time = [1_700_000_000 + seconds, fraction]
        return {"rx_rate": 250e3, "rx_freq": 433.92e6, "rx_time": time, "streamcs_index": index}

    assert tags == {
        0: expected(0, 0, 0.0),
        4096: expected(4096, 0, 0.016384),
        5000: expected(far, 34359, 0.738372) | {"streamcs_gap": True},
        6999: expected(far + 1999, 34359, 0.746368),
        7000: {"rx_rate": 1e6 / 3, "streamcs_index": far + 2000},
    }


@pytest.fixture
def subscribe():
    context = zmq.Context()

    def subscribe(sink):
        socket = context.socket(zmq.SUB)
        socket.rcvhwm, socket.rcvtimeo = 2, 60_000
        socket.subscribe(b"")
        before = sink.clients
        socket.connect(sink.endpoint)
        wait_until(lambda: sink.clients > before)
        return socket

    yield subscribe
    context.destroy(linger=0)


def flood(count=1600):
    x = noise(4096)
    return [windows(x, 4096, index=4096 * n)[0] for n in range(count)]


@pytest.mark.parametrize("transport", ["tcp", "ipc"])
def test_a_lossless_stream_reaches_a_slow_reader_to_the_last_sample(subscribe, transport, tmp_path):
    endpoint = "tcp://127.0.0.1:0" if transport == "tcp" else f"ipc://{tmp_path}/s"
    sink, stream = GnuRadioSink(endpoint, lossless=True), flood()
    reader = subscribe(sink)

    def send():
        with sink:
            for window in stream:
                sink.write(window)

    with ThreadPoolExecutor() as pool:
        sending = pool.submit(send)
        for number, window in enumerate(stream):
            if number in (0, len(stream) - 8):
                threading.Event().wait(0.3)
            assert gnuradio.decode(reader.recv(), tagged=True).offset == window.sample_index
        reader.close()
        sending.result()


def test_a_frozen_flowgraph_costs_a_live_one_nothing(subscribe):
    with GnuRadioSink("tcp://127.0.0.1:0") as sink:
        _frozen, healthy = subscribe(sink), subscribe(sink)
        for window in flood():
            sink.write(window)
            assert gnuradio.decode(healthy.recv(), tagged=True).offset == window.sample_index
        healthy.close()
        wait_until(lambda: sink.clients == 1)


def test_stop_frees_a_lossless_stream_from_a_frozen_flowgraph(subscribe):
    with GnuRadioSink("tcp://127.0.0.1:0", lossless=True) as sink:
        frozen = subscribe(sink)
        threading.Timer(0.3, sink.stop).start()
        for window in flood():
            sink.write(window)
    assert np.array_equal(gnuradio.decode(frozen.recv(), tagged=True).samples, noise(4096))


def test_a_port_in_use_is_named():
    with GnuRadioSink("0") as sink, pytest.raises(InputError, match=f"{sink.endpoint} is in use"):
        GnuRadioSink(sink.endpoint)

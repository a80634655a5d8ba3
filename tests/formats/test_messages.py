"""The golden messages were made by `published`, and are what docs/wire.md shows."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from streamcs._client import Subscriber
from streamcs._formats import messages
from streamcs._formats.frames import decode_frame
from streamcs._formats.sparse import decode_block
from streamcs._stream import Band, Cancelled, Chunk, Window
from streamcs.blocks._sinks.publisher import Publisher
from streamcs.cs._sensing.front_end import FrontEnd
from tests.link import ANY_PORT, INFO, PATIENCE, bare_publisher, plain, window
from tests.support import ROOT, run
from tests.waiting import background

GOLDEN_FILE = ROOT / "tests" / "golden" / "wire-v1.json"
DOCS = ROOT / "docs" / "wire.md"
FRONT_END = FrontEnd(kind="demodulator", period=8, measurements=2, seed=1)
TINY = Window(
    info=INFO,
    sample_index=16,
    samples=np.array([1 + 2j, -0.5j]),
    bands=(Band(995000.0, 996000.0, -12.5),),
    cancelled=(Cancelled(1001000.0, 1002000.0, -3.0, 61.5),),
    snr_db=24.0,
    noise_db=-48.0,
    ratio=4.0,
    flags=("clipped",),
)


def published(name):
    """A message of that kind from today's publisher."""
    topic = getattr(messages, name.upper(), messages.WINDOWS)
    send = "measurements" if name in ("measurements", "moved") else "samples"
    publisher = Publisher(ANY_PORT, name="roof", send=send)
    publisher._position.stream = "5f0c2a9e71b3d846"
    with publisher, plain(publisher.endpoint, topic) as socket:
        if name != "moved":
            publisher.wait(1)
        if name == "measurements":
            data, info = np.array([[1, 2j], [3, 4j]]), replace(INFO, front_end=FRONT_END)
            publisher.write_measurements(Chunk(data=data, index=3, info=info, span=12))
        elif name == "health":
            publisher.write_health({"state": "running"})
        elif name != "moved":
            publisher.write(TINY if topic == messages.WINDOWS else window(0, (3,)))
        if name == "end":
            socket.recv_multipart()
            publisher.close()
        return socket.recv_multipart()


def golden(name):
    message = json.loads(GOLDEN_FILE.read_text())[name]
    return [
        message["topic"].encode(),
        message["header"].encode(),
        bytes.fromhex(message["payload"]),
    ]


@pytest.mark.parametrize(
    "name", ["windows", "coefficients", "measurements", "monitor", "health", "end", "moved"]
)
def test_the_publisher_still_writes_the_golden_headers_and_the_docs_show_them(name):
    topic, header, payload = published(name)
    assert topic == golden(name)[0]
    assert json.loads(header).items() >= json.loads(golden(name)[1]).items()
    if name not in ("coefficients", "monitor"):  # whose bytes depend on zlib and on rounding
        assert payload == golden(name)[2]
    shown = re.findall(r"```json\n(.*?)```", DOCS.read_text(), re.DOTALL)
    assert json.loads(golden(name)[1]) in map(json.loads, shown)


def test_the_golden_payloads_open():
    _, got = messages.decode_window(*golden("windows")[1:])
    assert (got.samples.tolist(), got.time_ns) == ([1 + 2j, -0.5j], 1_700_000_000_124_456_789)
    _, chunk = messages.decode_measurements(*golden("measurements")[1:])
    assert (chunk.data.tolist(), chunk.info.front_end) == ([[1, 2j], [3, 4j]], FRONT_END)
    _, [thin] = decode_block(golden("coefficients")[2], 0)
    np.testing.assert_allclose(thin.samples, window(0, (3,)).samples, atol=0.02)
    _, frame = decode_frame(*golden("monitor")[1:])
    assert frame.spectra["mean"].argmax() // 64 == 3


def changed(name, **keys):
    topic, header, payload = golden(name)
    return [topic, json.dumps({**json.loads(header), **keys}).encode(), payload]


def receive(sent, **options):
    with (
        bare_publisher() as (socket, endpoint),
        Subscriber(endpoint, timeout=PATIENCE, **options) as subscriber,
    ):
        socket.recv()
        for parts in sent:
            socket.send_multipart(parts)
        return list(subscriber), subscriber.losses


def test_bad_messages_are_skipped_and_counted_and_unknown_keys_ignored(caplog):
    topic, header, payload = golden("windows")
    bad = [
        [b"streamcs/windows/v2/", header, payload],
        [topic],
        [topic, header, payload, b"", b""],
        [topic, b"\xff", payload],
        [topic, b"[]", b""],
        [topic, b'{"x":' + b"[" * 100_000, payload],
        [topic, header, payload[:-1]],
        changed("windows", length=2**60),
        changed("windows", sample_rate=0),
        changed("windows", sample_index=-1),
        changed("windows", time_ns="noon"),
        changed("windows", time_ns="9" * 30),
        changed("windows", bands=[{"low": "a"}]),
    ]
    good = changed("windows", novelty={"a": [1]})
    windows, losses = receive([*bad, good, good, golden("end")])
    assert [w.bands for w in windows] == [TINY.bands]
    assert (losses.messages_skipped, losses.windows_missed) == (len(bad) + 1, 0)
    assert "upgrade streamcs" in caplog.text


def test_an_oversized_message_is_refused_and_the_subscriber_comes_back():
    with (
        bare_publisher() as (socket, endpoint),
        Subscriber(endpoint, timeout=PATIENCE) as subscriber,
    ):
        socket.recv()
        socket.send_multipart([*golden("windows")[:2], bytes(messages.MAX_PART_BYTES + 1)])
        received = background(list, subscriber)
        assert [socket.recv()[0], socket.recv()[0]] == [0, 1]  # it left, and subscribed again
        socket.send_multipart(golden("windows"))
        socket.send_multipart(golden("end"))
        assert len(received.result(PATIENCE)) == subscriber.losses.messages_skipped == 1


def test_losses_at_the_start_middle_and_end_are_exact():
    def numbered(name, number):
        return changed(name, sequence=number, samples_before=2 * number, sample_index=10 * number)

    windows, losses = receive([*(numbered("windows", n) for n in (2, 3, 7)), numbered("end", 9)])
    assert ["gap" in w.flags for w in windows] == [True, False, True]
    assert (losses.windows_missed, losses.samples_missed, losses.restarts) == (6, 12, 0)


@pytest.mark.parametrize("name", ["windows", "coefficients", "measurements", "monitor"])
@settings(max_examples=150)
@given(st.booleans(), st.lists(st.tuples(st.integers(0, 9999), st.binary(max_size=3)), max_size=3))
def test_a_mutated_message_decodes_or_is_refused(name, in_header, edits):
    _, header, payload = map(bytearray, golden(name))
    part = header if in_header else payload
    for place, new in edits:
        part[place % len(part) : place % len(part) + 1] = new
    decode = {
        "windows": messages.decode_window,
        "coefficients": lambda header, payload: decode_block(payload, 0),
        "measurements": messages.decode_measurements,
        "monitor": decode_frame,
    }[name]
    try:
        assert decode(bytes(header), bytes(payload))[1] is not None
    except messages.BAD_DATA:
        assert edits


def test_the_subscriber_in_the_docs_receives_every_window_of_a_replay(tmp_path):
    code = re.search(r"```py\n(import json.*?)```", DOCS.read_text(), re.DOTALL)[1]
    assert len(code.splitlines()) <= 15
    assert set(re.findall(r"^(?:import|from) (\w+)", code, re.MULTILINE)) == {
        "json",
        "numpy",
        "zmq",
    }
    code = code.replace("tcp://127.0.0.1:5757", "ipc://stream")
    np.exp(0.5j * np.arange(50_001)).astype("<c8").tofile(tmp_path / "tone.cf32")
    with subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, cwd=tmp_path
    ) as child:
        try:
            options = "--publish", "ipc://stream", "--wait-for", 1, "--stats", "stats.json"
            run("replay", "tone.cf32", "-s", "250k", *options, cwd=tmp_path)
            lines = [line.split() for line in child.communicate(timeout=PATIENCE)[0].splitlines()]
        finally:
            child.kill()
    assert len(lines) == json.loads((tmp_path / "stats.json").read_text())["windows"]
    starts, lengths = np.array([line[:2] for line in lines], int).T
    assert [*starts, 50_001] == [0, *np.cumsum(lengths)]

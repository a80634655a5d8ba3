"""Each parser as a function of arbitrary bytes, with sound inputs to mutate.

A function returns if the bytes are read or refused in one line, and raises otherwise. Checksums
are set right first, so that a mutation reaches what lies beneath them. scripts/fuzz.py drives them.
"""

import json
import math
import os
import socket
import struct
import zlib
from collections.abc import Callable
from contextlib import contextmanager, suppress
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import msgspec

from streamcs._errors import InputError
from streamcs._formats import gnuradio, messages, rtl_tcp, scs, sparse_list
from streamcs._formats.gnuradio_timeline import Timeline
from streamcs._formats.series import piece_name
from streamcs._options.input import InputOptions
from streamcs._options.publish import SubscribeOptions
from streamcs._stream import Window
from streamcs._zmq import inlet
from streamcs.blocks._sinks.rtl_tcp_client import Client
from streamcs.hw._files import open_recording
from streamcs.hw._files.names import read_name
from streamcs.hw._files.report import report
from streamcs.hw._network.rtl_tcp import RtlTcpSource
from tests import iq_files as make
from tests.support import ROOT

GOLDEN = ROOT / "tests" / "golden"
CUT = b"\xfe|\xfe"
"""Divides an input that stands for several blocks, parts or messages."""
_MOST_CHUNKS = 50
X = make.signal(20)
S16, F32 = make.stored(X, "<i2"), make.stored(X, "<f4")


class Parser(NamedTuple):
    parse: Callable[[bytes, Path], None]
    """Takes the bytes and a scratch folder."""
    seeds: Callable[[], list[bytes]]


@contextmanager
def read_or_refused():
    try:
        yield
    except InputError as error:
        assert "\n" not in str(error), error


def recording(name, data, folder):
    """As ``info`` and ``replay`` read it, whole and from the middle."""
    path = make.put(folder / name, data)
    with read_or_refused():
        msgspec.json.encode(report(path, InputOptions()))
    rate = None if name.endswith(".scs") else 1000
    for options in {}, {"sample_rate": rate, "start": 0.002}:
        with read_or_refused(), open_recording(path, **options) as source:
            for chunk in islice(source, _MOST_CHUNKS):
                chunk.info.time_ns(chunk.index)


def wav(data, folder):
    recording("x.wav", data, folder)
    with read_or_refused():
        report(folder / "x.wav", InputOptions(format="cs16"))


def wav_seeds():
    xml = '<?xml version="1.0"?><R><Definition RadioCenterFreq="7000" UTCSeconds="1700000000"/></R>'
    data = make.chunk(b"data", S16)
    return [
        make.riff(make.fmt(extensible=True), make.auxi(7), data),
        make.riff(make.fmt(24), make.chunk(b"auxi", xml.encode("utf-16le")), data),
        make.riff(make.fmt(8), make.chunk(b"data", S16 * 14, 0)),
        (GOLDEN / "files" / "v1.wav").read_bytes()[:500],
        make.rf64(S16),
        make.kiwi(S16, 16),
    ]


def sdriq(data, folder):
    if len(data) % 4 == 0:  # or else the checksum is left wrong
        data = data[:28] + zlib.crc32(data[:28]).to_bytes(4, "little") + data[32:]
    recording("x.sdriq", data, folder)


def sigmf_archive(data, folder):
    """Metadata alone is put into a sound archive; anything else is the archive itself."""
    if data.startswith(b"{"):
        data = make.tar({"x.sigmf-meta": data, "x.sigmf-data": F32 * 8})
    blocks = [data[at : at + 512] for at in range(0, len(data), 512)]
    for number, block in enumerate(blocks):
        if block[257:262] == b"ustar":
            total = sum(block[:148] + b" " * 8 + block[156:])
            blocks[number] = block[:148] + b"%06o\0 " % total + block[156:]
    recording("x.sigmf", b"".join(blocks), folder)


def sigmf_seeds():
    captures = [
        {"sample_start": 0, "frequency": 1e8, "datetime": "2024-01-01T00:00:00Z"},
        {"sample_start": 9, "global_index": 15, "header_bytes": 8, "streamcs:sample_rate": 5},
    ]
    meta = make.meta(captures, offset=0, num_channels=1, trailing_bytes=8, dataset="x.sigmf-data")
    archive = make.tar({"a/x.sigmf-meta": meta, "a/x.sigmf-data": F32}).rstrip(b"\0")
    return [archive, meta, *(path.read_bytes() for path in GOLDEN.glob("files/*.sigmf-meta"))]


_PLACE = struct.Struct("<QQI")


def sparse(data, folder):
    """A file as it is, or blocks that are given as their place and their inflated body."""
    if not data.startswith(scs.MAGIC[:4]):
        blocks = [scs.SIGNATURE]
        for part in data.split(CUT):
            index, before, length = _PLACE.unpack_from(part.ljust(_PLACE.size, b"\0"))
            body = zlib.compress(part[_PLACE.size :], wbits=-15)
            blocks.append(scs.frame(body, sample_index=index, samples_before=before, length=length))
        data = b"".join(blocks)
    recording("x.scs", data, folder)
    with (folder / "x.scs").open("rb") as file, read_or_refused():
        if listed := sparse_list.find(scs.Container(file.fileno(), folder / "x.scs")):
            for found in *listed.ended("x"), *listed.unfinished("x"):
                assert found.time_ns is None or isinstance(found.time_ns, int)


def sparse_seeds():
    seeds = []
    for path in GOLDEN.glob("*.scs"):
        with path.open("rb") as file:
            container = scs.Container(file.fileno(), path)
            parts = [
                _PLACE.pack(block.sample_index, block.samples_before, block.length)
                + zlib.decompress(container.body(block), -15)
                for block in container.blocks()
            ]
        seeds += [path.read_bytes(), CUT.join(parts), parts[0]]
    return seeds


class _Delivered:
    """Stands in for a subscriber's connection, so that no socket is opened."""

    def __init__(self, sent):
        self._sent, self.endpoint, self.socket = iter(sent), "fuzz", self

    def receive(self):
        return next(self._sent, None)

    def subscribe(self, topic):
        pass

    unsubscribe = subscribe


def wire(data, folder):
    """A frame from GNU Radio, or our own messages, of three parts each."""
    if gnuradio.has_tags(data):
        timeline = Timeline(sample_rate=None, center_frequency=None)
        for frame in data.split(CUT):
            with read_or_refused():
                message = gnuradio.decode(frame, tagged=True)
                timeline.learn(message.tags)
                if timeline.sample_rate and len(message.samples):
                    assert sum(c.length for c in timeline.chunks(message)) == len(message.samples)
        return
    parts = data.split(CUT)
    sent = [parts[at : at + 3] for at in range(0, len(parts), 3)]
    for message in sent:
        if message[0] == messages.COEFFICIENTS and message[2:] not in ([], [b""]):
            message[2] = zlib.compress(message[2], wbits=-15)
    topic = parts[0] if parts[0] in messages.TOPICS else None
    with mock.patch.object(inlet, "Connection", lambda *_: _Delivered(sent)):
        subscriber = inlet.Inlet("fuzz", SubscribeOptions(), topic=topic, health=True)
    for _ in range(len(sent) + 2):
        if isinstance(item := subscriber.receive(0), Window):
            assert len(item.samples) == item.length
            messages.window_header(item, subscriber.position)


def wire_seeds():
    seeds = []
    for message in json.loads((GOLDEN / "wire-v1.json").read_text()).values():
        topic, payload = message["topic"].encode(), bytes.fromhex(message["payload"])
        if topic == messages.COEFFICIENTS and payload:
            payload = zlib.decompress(payload, -15)
        seeds.append(CUT.join([topic, message["header"].encode(), payload]))
    tags = {"rx_rate": 1e3, "rx_freq": 1e8, "rx_time": (1_700_000_000, 0.5)}
    frames = [gnuradio.encode(offset, tags, X[:2]) for offset in (0, 5)]
    return [*seeds, seeds[0] + CUT + seeds[-2], CUT.join(frames)]


class _Peer:
    """Stands in for a socket whose peer sends these pieces and hangs up."""

    def __init__(self, data):
        self._pieces = [piece for piece in data.split(CUT) if piece]

    def recv(self, most):
        piece = self._pieces.pop(0) if self._pieces else b""
        self._pieces[:0] = [piece[most:]] if piece[most:] else []
        return piece[:most]

    def __getattr__(self, name):
        return lambda *_: None


def rtl_tcp_both_ways(data, folder):
    """As a server's greeting and samples, and as a client's commands."""
    size = sum(map(len, data.split(CUT)))
    with read_or_refused(), mock.patch.object(socket, "create_connection", lambda *_: _Peer(data)):
        source = RtlTcpSource(("peer", 1), sample_rate=250e3)
        source._reconnect = lambda: None
        assert sum(chunk.length for chunk in source) == (size - rtl_tcp.GREETING.size) // 2
        source.close()
    server = _rtl_tcp_server()
    server._clients = (client := Client(_Peer(data), "peer", server._obey),)
    client._listen()
    server.write(make.window(X))


@cache
def _rtl_tcp_server():
    from streamcs.blocks._sinks.rtl_tcp import RtlTcpServer

    with RtlTcpServer("127.0.0.1:0", tuner=_Peer(b"")) as server:
        return server  # closed: only its handling of commands is used


def rtl_tcp_seeds():
    greeting = rtl_tcp.GREETING.pack(rtl_tcp.MAGIC, rtl_tcp.R820T, 29)
    commands = b"".join(rtl_tcp.command(kind, 20) for kind in rtl_tcp.Command)
    return [greeting + b"\x80" * 5 + CUT + b"\x7f" * 7, commands[:7] + CUT + commands[7:]]


def names(data, folder):
    name = os.fsdecode(data[:255].translate(None, b"/\0\n").lstrip(b"."))
    if not name:
        return
    for key, claim in read_name(Path(name)).claims.items():
        assert key == "format" or not math.isnan(claim.value)
    if piece := piece_name(name):
        assert piece.time_ns is None or isinstance(piece.time_ns, int)
    with suppress(FileNotFoundError):
        recording(name, F32, folder)
        (folder / name).unlink()


def name_seeds():
    from tests.hw.files.test_names import NAMES

    return [name.encode() for name in (*NAMES, "x_4MHz_10ms.cf32", "x_000001_20260131T120000Z.cu8")]


def text_seeds():
    rows = [(n, x.real, x.imag) for n, x in enumerate(X)]
    forms = {
        "": "{1},{2}\n",
        "Title\r\nTime (s);I;Q\r\n": '{0}e-3;"{1}";{2}\r\n',
        "# note\n": " ({1}{2:+}j)\n",
    }
    return [
        (top + "".join(form.format(*row) for row in rows)).encode() for top, form in forms.items()
    ]


def matlab(data, folder):
    """Opened once, since each opening starts a process."""
    with (
        read_or_refused(),
        open_recording(make.put(folder / "x.mat", data), sample_rate=1) as source,
    ):
        assert sum(chunk.length for chunk in source) == source.length


def matlab_seeds():
    return [
        make.mat(x=X, fs=1e6, note="text", more={"a": 1}),
        make.mat(I=X.real, Q=X.imag, compressed=True),
        make.mat(x=X, XDelta=1e-6, version="4"),
    ]


PARSERS = {
    "wav": Parser(wav, wav_seeds),
    "sdriq": Parser(sdriq, lambda: [make.sdriq(S16), make.sdriq(make.sdriq(F32, 24), 24)]),
    "sigmf": Parser(sigmf_archive, sigmf_seeds),
    "sparse": Parser(sparse, sparse_seeds),
    "wire": Parser(wire, wire_seeds),
    "rtl_tcp": Parser(rtl_tcp_both_ways, rtl_tcp_seeds),
    "names": Parser(names, name_seeds),
    "npy": Parser(partial(recording, "x.npy"), lambda: [make.npy(X)]),
    "text": Parser(partial(recording, "x.csv"), text_seeds),
    "matlab": Parser(matlab, matlab_seeds),
    "blue": Parser(
        partial(recording, "x.tmp"), lambda: [make.blue(S16, timecode=2.3e9, center=1e8)]
    ),
}

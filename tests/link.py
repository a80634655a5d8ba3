"""What the tests of ZeroMQ and of sparse recordings share: made-up windows and plain sockets."""

import contextlib

import numpy as np
import zmq

from streamcs._stream import Band, StreamInfo, Window
from streamcs.cs._dictionary import Coefficients
from tests.waiting import background

ANY_PORT = "tcp://127.0.0.1:0"
PATIENCE = 60
N, J, HOP = 256, 16, 192
INFO = StreamInfo(
    sample_rate=16000.0, center_frequency=1e6, start_time_ns=1_700_000_000_123_456_789
)


def coefficients(support, seed=0, level=1.0):
    parts = np.random.default_rng(seed).normal(size=(len(support), 20, 2))
    decay = np.minimum(1, 0.3 ** (np.arange(20) - 15))
    values = (level * decay * (parts @ [1, 1j])).astype(np.complex64)
    support = np.array(support, int)
    return Coefficients(window=N, bands=J, support=support, values=values, offset=32, length=HOP)


def window(number, support=(3, 4, 9), *, info=INFO, level=1.0, **fields):
    """Window `number` of a stream, as a receiver would give it."""
    c = coefficients(support, number, level)
    width = info.sample_rate / J
    lowest = (info.center_frequency or 0) - info.sample_rate / 2
    powers = 10 * np.log10((np.abs(c.values.astype(complex)) ** 2).sum(axis=1) / N)
    bands = tuple(
        Band(lowest + band * width, lowest + (band + 1) * width, float(power))
        for band, power in zip(support, powers, strict=True)
    )
    fields = {"sample_index": number * HOP, "noise_db": -30.0, **fields}
    return Window(info=info, coefficients=c, bands=bands, **fields)


_BULK = np.zeros(2**15, np.complex64)


def bulky(number):
    """A window of 256 KiB, a few hundred of which fill every queue on the way."""
    return Window(info=INFO, sample_index=number * len(_BULK), samples=_BULK)


def play(publisher, windows):
    """Publish in the background, and close."""

    def work():
        with publisher:
            for item in windows:
                publisher.write(item)

    return background(work)


@contextlib.contextmanager
def plain(endpoint, *topics, **options):
    """A bare SUB socket, as another program would open it."""
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        for name, value in {"linger": 0, "rcvtimeo": 1000 * PATIENCE, **options}.items():
            setattr(socket, name, value)
        for topic in topics:
            socket.subscribe(topic)
        socket.connect(endpoint)
        yield socket


def frozen(endpoint, *topics):
    """A subscriber with hardly any room, so that it is full at once if it is not read."""
    return plain(endpoint, *topics, rcvhwm=1, rcvbuf=4096)


@contextlib.contextmanager
def bare_publisher():
    """A bare XPUB socket that drops nothing, and its endpoint."""
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.linger, socket.sndhwm, socket.rcvtimeo = 0, 0, 1000 * PATIENCE
        socket.bind(ANY_PORT)
        yield socket, socket.last_endpoint.decode()

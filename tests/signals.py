"""Signals with a known truth, and a short way to put an array through the receiver."""

from itertools import cycle

import numpy as np

from streamcs import Chunk, Receiver, Settings, Source, StreamInfo, open_recording
from streamcs.blocks._sinks.sparse import SparseSink

N, J = 4096, 256


class Samples(Source):
    """An array as a source, in chunks of these sizes in turn."""

    def __init__(self, x, sample_rate=2.4e6, *, sizes=(2**18,), index=0, **info):
        self.x, self.sizes, self.index = x, sizes, index
        self.info = StreamInfo(sample_rate=sample_rate, **info)

    def __iter__(self):
        start = 0
        for size in cycle(self.sizes):
            if start >= len(self.x):
                return
            yield Chunk(data=self.x[start : start + size], index=self.index + start, info=self.info)
            start += size


def receive(source, **settings):
    """The windows of a source, or of an array."""
    source = source if isinstance(source, Source) else Samples(source)
    with Receiver(source, Settings(**settings)) as receiver:
        return list(receiver)


def joined(windows):
    return np.concatenate([window.samples for window in windows])


def part(x, window):
    return x[window.sample_index : window.sample_index + window.length]


def band_numbers(window):
    return window.coefficients.support.tolist()


def band_range(band, sample_rate=2.4e6, bands=J):
    return ((band / bands - 0.5) * sample_rate, ((band + 1) / bands - 0.5) * sample_rate)


def read(path, **options):
    with open_recording(path, **options) as source:
        return np.concatenate([chunk.data for chunk in source])


def multiband(rng, length, support, powers_db=0.0, bands=J):
    """The paper's signal, 50 off-grid tones in each band, at about these powers a band."""
    frequencies = (
        (np.array(support)[:, None] + rng.random((len(support), 50))) / bands - 0.5
    ).ravel()
    sizes = 10 ** (np.broadcast_to(powers_db, len(support)) / 20) / 10
    weights = rng.standard_normal(100 * len(support)).view(complex) * np.repeat(sizes, 50)

    def waves(times):  # in extended precision, so that the phases are good to 300 dB
        return np.exp(
            2j * np.pi * (np.outer(times, frequencies.astype(np.longdouble)) % 1).astype(float)
        )

    step = int(length**0.5) + 1
    return ((waves(np.arange(0, length, step)) * weights) @ waves(np.arange(step)).T).ravel()[
        :length
    ]


def changing(rng, windows, every, active=5):
    """A scene whose bands are drawn anew after each `every` windows of N samples."""
    draws = (rng.choice(J, active, replace=False) for _ in range(windows // every))
    return np.concatenate([multiband(rng, every * N, support) for support in draws])


def noise(rng, length, power=1.0):
    return rng.standard_normal(2 * length).view(complex) * np.sqrt(power / 2)


def noisy(rng, x, snr_db):
    return x + noise(rng, len(x), np.mean(np.abs(x) ** 2) / 10 ** (snr_db / 10))


def busy(windows):
    """The numbers of those that have bands."""
    return [n for n, w in enumerate(windows) if w.bands]


def recorded(windows, path):
    """Their samples, by way of a sparse recording."""
    with SparseSink(path) as sink:
        for window in windows:
            sink.write(window)
    return read(path)

"""What reading and writing IQ files costs."""

import time

import numpy as np

from benchmarks.page import timed
from streamcs._formats.samples import FORMATS
from streamcs._stream import Band, StreamInfo, Window
from streamcs.blocks._sinks.files import FileSink
from streamcs.hw._files import open_recording


def _noise(length):
    return np.random.default_rng(0).normal(0, 0.1, 2 * length).astype(np.float32).view(np.complex64)


def read_rate(folder, format, length):
    """Samples a second from the page cache."""
    path = folder / f"in.{format}"
    path.write_bytes(FORMATS[format].encode(_noise(length // 4)) * 4)
    began = time.process_time()
    with open_recording(path, sample_rate=1e6) as source:
        count = sum(chunk.length for chunk in source)
    return count / (time.process_time() - began)


def write_seconds(path, gain_db, count):
    """For each window of 768 samples, in a scene whose bands change every ten windows."""
    info, samples = StreamInfo(sample_rate=1e6), _noise(768)
    scenes = [tuple(Band(n, n + 1, -30) for n in each) for each in ((1, 2, 3, 9, 20), (1, 9, 30))]
    windows = [
        Window(
            info=info,
            sample_index=768 * n,
            samples=samples,
            bands=scenes[n // 10 % 2],
            noise_db=-30,
        )
        for n in range(count)
    ]
    began = time.process_time()
    with FileSink(path, gain_out=gain_db) as sink:
        for window in windows:
            sink.write(window)
    return (time.process_time() - began) / len(windows)


@timed
def files(bench):
    """Reading and writing files

    CPU time on one core, with simulated noise. Files are read from the page cache. They are written
    in windows of 768 samples, whose bands change every ten windows.
    """
    yield "Work", "Cost"
    for format in "cu8", "cs16", "cf32":
        rate = read_rate(bench.folder, format, bench.pick(2**24, 2**18))
        yield f"Reading {format}", f"{rate / 1e6:,.0f} MS/s"
    outputs = {
        "cf32": ("a.cf32", 0),
        "cu8": ("b.cu8", 0),
        "cu8 with automatic gain": ("c.cu8", "auto"),
        "WAV": ("d.wav", 0),
        "annotated SigMF": ("e.sigmf-meta", 0),
    }
    for title, (file, gain_db) in outputs.items():
        seconds = write_seconds(bench.folder / file, gain_db, bench.pick(20_000, 200))
        yield f"Writing {title}", f"{1e6 * seconds:.0f} µs a window"

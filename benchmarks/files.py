"""What reading and writing IQ files costs, in CPU time: python benchmarks/files.py"""

import tempfile
import time
from pathlib import Path

import numpy as np

from streamcs._formats.samples import FORMATS
from streamcs._stream import Band, StreamInfo, Window
from streamcs.blocks._sinks.files import FileSink
from streamcs.hw._files import open_recording

NOISE = np.random.default_rng(0).normal(0, 0.1, 2**23).astype(np.float32).view(np.complex64)


def read_rate(folder, format):
    """Samples a second from the page cache."""
    path = folder / f"in.{format}"
    path.write_bytes(FORMATS[format].encode(NOISE) * 4)
    began = time.process_time()
    with open_recording(path, sample_rate=1e6) as source:
        count = sum(chunk.length for chunk in source)
    return count / (time.process_time() - began)


def write_seconds(path, gain_db):
    """For each window of 768 samples, in a scene whose bands change every ten windows."""
    info = StreamInfo(sample_rate=1e6)
    scenes = [tuple(Band(n, n + 1, -30) for n in each) for each in ((1, 2, 3, 9, 20), (1, 9, 30))]
    windows = [
        Window(
            info=info,
            sample_index=768 * n,
            samples=NOISE[:768],
            bands=scenes[n // 10 % 2],
            noise_db=-30,
        )
        for n in range(20_000)
    ]
    began = time.process_time()
    with FileSink(path, gain_out=gain_db) as sink:
        for window in windows:
            sink.write(window)
    return (time.process_time() - began) / len(windows)


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for format in ("cu8", "cs16", "cf32"):
            print(f"read {format:<24}{read_rate(folder, format) / 1e6:6.0f} MS/s")
        outputs = {"a.cf32": 0, "b.cu8": 0, "c.cu8": "auto", "d.wav": 0, "e.sigmf-meta": 0}
        for file, gain_db in outputs.items():
            label = f"{file[1:]}, gain {gain_db}"
            print(
                f"write {label:<23}{1e6 * write_seconds(folder / file, gain_db):6.0f} µs a window"
            )


if __name__ == "__main__":
    main()

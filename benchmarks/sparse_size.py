"""The size of sparse recordings beside cu8, xz and zstd, and whether rtl_433 still decodes them.

python benchmarks/sparse_size.py FOLDER_OF_CU8_FILES [--quiet-seconds 3600]
"""

import argparse
import logging
import lzma
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import zstandard

from streamcs._stream import Chunk, Source, StreamInfo
from streamcs.blocks._receiver.receiver import Receiver
from streamcs.blocks._sinks.files import FileSink
from streamcs.blocks._sinks.sparse import SparseSink
from streamcs.hw._files import open_recording

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from tests.support import rtl_433


class Noise(Source):
    """A simulated quiet band: white noise at -30 dB, in whole seconds at 250 kS/s."""

    info = StreamInfo(sample_rate=250e3, center_frequency=433.92e6, start_time_ns=10**18)

    def __init__(self, seconds):
        self._seconds = seconds

    def __iter__(self):
        random, rate = np.random.default_rng(0), int(self.info.sample_rate)
        for second in range(self._seconds):
            parts = random.standard_normal(2 * rate, np.float32) * np.float32((1e-3 / 2) ** 0.5)
            yield Chunk(data=parts.view(np.complex64), index=second * rate, info=self.info)


def run(source, sink):
    with Receiver(source) as receiver, sink:
        receiver.wants_samples = sink.wants_samples
        for window in receiver:
            sink.write(window)
    return sink.path


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--quiet-seconds", type=int, default=3600)
    options = parser.parse_args()
    logging.getLogger("streamcs").setLevel(logging.ERROR)  # clipped captures saturate cu8 again
    totals = np.zeros(4, int)
    print("| Capture | cu8 | xz -9 | zstd -19 | .scs | Messages decoded |")
    print("|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for capture in sorted(options.folder.glob("*.cu8")):
            sparse = run(open_recording(capture), SparseSink(Path(folder, f"{capture.stem}.scs")))
            rebuilt = run(open_recording(sparse), FileSink(Path(folder, capture.name)))
            expected, decoded = rtl_433(capture), rtl_433(rebuilt)
            data = capture.read_bytes()
            packed = data, lzma.compress(data, preset=9), zstandard.compress(data, 19)
            sizes = [*map(len, packed), sparse.stat().st_size]
            totals += sizes
            found = (Counter(map(str, decoded)) & Counter(map(str, expected))).total()
            cells = [capture.stem.rsplit("_", 2)[0], *(f"{size:,}" for size in sizes)]
            print(f"| {' | '.join(cells)} | {found} of {len(expected)} |")
        print(f"| Total | {' | '.join(f'{size:,}' for size in totals)} | |")
        print(f"| Share | {' | '.join(f'{size / totals[0]:.1%}' for size in totals)} | |")
        if seconds := options.quiet_seconds:
            size = run(Noise(seconds), SparseSink(Path(folder, "quiet.scs"))).stat().st_size
            print(f"\n{seconds} s of a quiet band: {size:,} bytes; as cu8, {500_000 * seconds:,}")


if __name__ == "__main__":
    main()

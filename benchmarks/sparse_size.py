"""The size of sparse recordings beside cu8, xz and zstd, and whether rtl_433 still decodes them."""

import lzma
from collections import Counter

import numpy as np
import zstandard

from benchmarks.page import untimed
from streamcs._stream import Chunk, Source, StreamInfo
from streamcs.blocks._receiver.receiver import Receiver
from streamcs.blocks._sinks.files import FileSink
from streamcs.blocks._sinks.sparse import SparseSink
from streamcs.hw._files import open_recording
from tests.support import ism_recordings, rtl_433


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


@untimed
def sizes(bench):
    """The size of sparse recordings

    Ten real RTL-SDR captures of 433 MHz sensors, from the contributors to rtl_433_tests, at Nyquist
    rate with default options, in bytes. xz and zstd are lossless, and so have to keep the noise.
    The last column counts the messages that rtl_433 decodes from the replayed file, of those that
    it decodes from the original. The quiet band is simulated white noise at 250 kS/s.
    """
    totals = np.zeros(4, int)
    yield "Capture", "cu8", "xz -9", "zstd -19", ".scs", "Messages decoded"
    for capture, expected in bench.some(ism_recordings().items()):
        sparse = run(open_recording(capture), SparseSink(bench.folder / f"{capture.stem}.scs"))
        decoded = rtl_433(run(open_recording(sparse), FileSink(bench.folder / capture.name)))
        data = capture.read_bytes()
        packed = data, lzma.compress(data, preset=9), zstandard.compress(data, 19)
        own = [*map(len, packed), sparse.stat().st_size]
        totals += own
        found = (Counter(map(str, decoded)) & Counter(map(str, expected))).total()
        name = capture.stem.rsplit("_", 2)[0]
        yield name, *(f"{size:,}" for size in own), f"{found} of {len(expected)}"
    yield "Total", *(f"{size:,}" for size in totals), ""
    yield "Share", *(f"{size / totals[0]:.1%}" for size in totals), ""
    seconds = bench.pick(600, 2)
    size = run(Noise(seconds), SparseSink(bench.folder / "quiet.scs")).stat().st_size
    yield (
        f"{seconds} s of a quiet band take {size / 1e3:,.0f} kB, which is "
        f"{3600 * size / seconds / 1e3:,.0f} kB an hour. As cu8, an hour is 1.8 GB."
    )

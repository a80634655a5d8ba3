"""The peer for cancellation: SciPy's FIR notch, one band wide and 100 dB deep.

python -m benchmarks.speed.notch FILE COUNT BLOCK ENDPOINT     publishes the filtered file
"""

import sys

import numpy as np
from scipy.signal import oaconvolve

from benchmarks.cancelling.ranges import notch
from streamcs import Publisher, StreamInfo, Window

DELAY = 848
BLOCKS = (2**15, 2**16, 2**17, 2**18, 2**20)
_WINDOW = 2**15


def filtered(path, count, block):
    """(index, samples) for each block of a cf32 file, in step with the input."""
    taps = notch(DELAY, 1).astype(np.complex64)
    x = np.memmap(path, np.complex64, "r", shape=count).view(np.ndarray)

    def blocks():
        for start in range(0, count, block):
            low, high = start - DELAY, min(start + block, count) + DELAY
            piece = x[max(low, 0) : high]
            if len(piece) < high - low:
                piece = np.pad(piece, (max(-low, 0), max(high - count, 0)))
            yield start, oaconvolve(piece, taps, "valid")

    return blocks()


def publish(path, count, block, endpoint):
    info = StreamInfo(sample_rate=100e6)
    with Publisher(endpoint, wait_for=1, window=_WINDOW) as publisher:
        for index, samples in filtered(path, int(count), int(block)):
            for start in range(0, len(samples), _WINDOW):
                piece = samples[start : start + _WINDOW]
                publisher.write(Window(info=info, sample_index=index + start, samples=piece))


if __name__ == "__main__":
    publish(*sys.argv[1:])

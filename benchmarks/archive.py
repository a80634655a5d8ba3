"""How much faster two workers archive one long recording than one does, on cold windows.

    python -m benchmarks.archive [--seconds 40]

Run it from the top of the checkout, on a quiet machine with two cores or more. The recording is
simulated: four tones that move in every window, so that tracking never helps. Times are those of
the whole command, with the start of its cluster. Exits with 1 if the gain is under 1.7.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from streamcs import Receiver, Settings, open_recording
from streamcs._formats.samples import FORMATS
from tests.support import run

TARGET = 1.7
WINDOW, BLOCK = 1024, 2**19
SETTINGS = {"window": WINDOW, "overlap": 0.0, "ratio": 4.0}


def hopping_tones():
    rng = np.random.default_rng(0)
    frequencies = rng.uniform(-0.5, 0.5, (BLOCK // WINDOW, 4, 1))
    tones = np.exp(2j * np.pi * frequencies * np.arange(WINDOW)).sum(axis=1).ravel()
    return FORMATS["cs16"].encode(0.2 * tones + rng.normal(0, 0.002, 2 * BLOCK).view(complex))


def seconds_a_block(path):
    """Of one solver thread, once it is under way."""
    with Receiver(open_recording(path), Settings(**SETTINGS, threads=1)) as receiver:
        began = time.perf_counter()
        for _ in receiver:
            pass
        return time.perf_counter() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--seconds", type=float, default=40, help="of work for one worker")
    seconds = parser.parse_args().seconds
    flags = [text for key, value in SETTINGS.items() for text in (f"--{key}", value)]
    with tempfile.TemporaryDirectory() as folder:
        path, block = Path(folder) / "hopping_2400k.cs16", hopping_tones()
        path.write_bytes(block)
        # A piece is at least a block long, so an odd number would leave one worker idle.
        blocks = 2 * max(1, round(seconds / seconds_a_block(path) / 2))
        with path.open("wb") as file:
            file.writelines([block] * blocks)
        times = {}
        for workers in (1, 2):
            began, output = time.perf_counter(), Path(folder) / str(workers)
            run("archive", path, "-o", output, "--workers", workers, *flags, timeout=None)
            times[workers] = time.perf_counter() - began
            rate = blocks * BLOCK / times[workers] / 1e6
            print(f"{workers} worker(s): {times[workers]:.1f} s, {rate:.2f} MS/s")
    gain = times[1] / times[2]
    print(f"{blocks * BLOCK:,} samples; two workers are {gain:.2f} times one (target {TARGET})")
    return int(gain < TARGET)


if __name__ == "__main__":
    sys.exit(main())

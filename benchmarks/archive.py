"""How much faster two workers archive one long recording than one does."""

import time

import numpy as np

from benchmarks.page import timed
from streamcs._formats.samples import FORMATS
from tests.support import run

WINDOW, BLOCK = 1024, 2**19
FLAGS = "--window", WINDOW, "--overlap", 0, "--ratio", 4


def hopping_tones():
    rng = np.random.default_rng(0)
    frequencies = rng.uniform(-0.5, 0.5, (BLOCK // WINDOW, 4, 1))
    tones = np.exp(2j * np.pi * frequencies * np.arange(WINDOW)).sum(axis=1).ravel()
    return FORMATS["cs16"].encode(0.2 * tones + rng.normal(0, 0.002, 2 * BLOCK).view(complex))


@timed
def archive(bench):
    """Archives

    The whole of `streamcs archive`, once, on one simulated recording at ratio 4. Its four tones
    move in every window, so that tracking never helps. The start of the cluster and the joining of
    the pieces run on one core, so a longer recording gains more from a second worker.
    """
    # A piece is at least a block long, so an odd number would leave one worker idle.
    path, blocks, times = bench.folder / "hopping_2400k.cs16", bench.pick(64, 2), {}
    path.write_bytes(hopping_tones() * blocks)
    yield "Workers", f"Seconds for {blocks * BLOCK:,} samples", "MS/s", "Times one worker"
    for workers in 1, 2:
        began = time.perf_counter()
        run(
            "archive",
            path,
            "-o",
            bench.folder / str(workers),
            "--workers",
            workers,
            *FLAGS,
            timeout=900,
        )
        seconds = times[workers] = time.perf_counter() - began
        yield (
            workers,
            f"{seconds:.1f}",
            bench.rate(blocks * BLOCK / seconds),
            f"{times[1] / seconds:.2f}",
        )

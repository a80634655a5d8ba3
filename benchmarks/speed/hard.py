"""The hard scenes with default options, beside the peers that need not be told the bands."""

import time
from functools import partial

import numpy as np
from scipy.signal.windows import tukey
from threadpoolctl import threadpool_limits

from benchmarks.hard_scenes import NAMES
from benchmarks.speed import peers
from benchmarks.speed.bench import Section
from benchmarks.speed.cold import tuned
from benchmarks.speed.inputs import Hard
from streamcs import Receiver, open_recording
from tests.support import snr_db

DIVISOR = 100
RATIOS = (1, 2, 4, 8)
_PEERS = {"loop": peers.message_passing, "spgl1": peers.spgl1}
_OVERLAP = 0.25


def _ours(input, truth):
    """Samples a second, and the SNR over the first pass of the scene."""
    with Receiver(open_recording(input.path, count=input.length)) as receiver:
        began = time.perf_counter()
        kept = [window.samples for window in receiver]
        seconds = time.perf_counter() - began
    inner = slice(0, len(truth) - receiver.plan.window)  # the scene's seam is no part of it
    return input.length / seconds, snr_db(truth[inner], np.concatenate(kept)[inner])


def _trial(solve, measurements, truth, numbers):
    """Ms for each kept sample, and the SNR. A peer gets our taper, and keeps as much as we do."""
    size = truth.shape[1]
    middle = slice(round(size * _OVERLAP / 2), round(size * (1 - _OVERLAP / 2)))
    began = time.perf_counter()
    found = np.array([solve(measurements[number])[middle] for number in numbers])
    return 1e3 * (time.perf_counter() - began) / found.size, snr_db(truth[numbers, middle], found)


def _peers(input, truth, bench):
    with open_recording(input.path, count=len(truth)) as source:
        A = source.info.front_end.sensing.matrix
        measurements = np.concatenate([chunk.data for chunk in source]) * tukey(
            A.shape[0], _OVERLAP
        )
    trial = partial(_trial, measurements=measurements, truth=truth.reshape(-1, A.shape[1]))
    row = {}
    with threadpool_limits(1):
        for name, peer in _PEERS.items():
            tunings = peer(A)
            solve = tunings[tuned(tunings, partial(trial, numbers=[0] if bench.quick else [0, 1]))]
            ms, snr = trial(solve, numbers=list(range(2, 4 if bench.quick else 12)))
            row |= {f"{name}_f_over": bench.yardstick * ms / 1e3, f"{name}_snr_db": snr}
    return row


def _row(name, ratio, bench):
    scene = Hard(name)
    length = scene.length * (1 if bench.quick else 8)
    input = bench.inputs.make(scene, length, measured={"ratio": ratio} if ratio > 1 else None)
    truth = np.load(input.truth)
    rate, snr = max(_ours(input, truth) for _ in range(bench.runs))
    row = {"msps": rate / 1e6, "f_over": bench.yardstick / rate, "snr_db": snr}
    row["met"] = row["f_over"] <= DIVISOR
    return row | (_peers(input, truth, bench) if ratio > 1 else {})


SECTION = Section(
    f"Hard scenes, by ratio; the target is F/{DIVISOR}. The peers have one thread",
    {
        "Rate, MS/s": "{msps:.1f} (F/{f_over:.0f})",
        "SNR, dB": "{snr_db:.0f}",
        "NumPy message passing": "F/{loop_f_over:.0f}, {loop_snr_db:.0f} dB",
        "SPGL1 on the DFT": "F/{spgl1_f_over:.0f}, {spgl1_snr_db:.0f} dB",
    },
    {f"{name}-{ratio}": partial(_row, name, ratio) for name in NAMES for ratio in RATIOS},
)

"""One window at M 512 on one thread: the receiver beside its peers, on the same measurements."""

import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.speed import peers
from benchmarks.speed.bench import Section
from benchmarks.speed.inputs import Synthetic
from benchmarks.speed.scoring import snrs
from benchmarks.speed.timing import SCORED, time_windows
from streamcs import open_recording
from tests.signals import J, N

MEASURED = {"window": N, "bands": J, "measurements": 512, "overlap": 0}
STEADY_TIMES = 10
EQUAL_DB = 1.0
"""SNRs this close count as equal, in tuning a peer and in judging the receiver."""


class Case(NamedTuple):
    snr_db: float | None
    precision: str = "single"

    def input(self, bench, *, steady=False):
        length = bench.size(256) * N
        scene = Synthetic(length, None if steady else N, self.snr_db)
        length *= 8 if steady else 1
        return bench.inputs.make(scene, length, measured=MEASURED, precision=self.precision)

    @property
    def title(self):
        noise = "no noise" if self.snr_db is None else f"{self.snr_db} dB"
        return noise + (", double precision" if self.precision == "double" else "")


class Peer(NamedTuple):
    title: str
    tunings: Callable
    times: int | None = None
    """How many times faster the receiver must be."""
    snr: str | None = None
    """Whether its SNR must be "higher" or "equal" too."""
    windows: int = SCORED


def _receiver(bench, case, steady=False):
    """A function that times the receiver: ms for a window, and the SNR."""
    input = case.input(bench, steady=steady)

    def run():
        timed = time_windows(input.path, input.length, input.truth, precision=case.precision)
        return timed["ms"], timed["snr_db"]

    return run


def _in_turn(rounds, *timers):
    """The best of each. They take turns, so that a slow spell of the machine falls on all."""
    return [
        min(times) for times in zip(*([t() for t in timers] for _ in range(rounds)), strict=True)
    ]


def _cold(case, bench):
    ((ms, snr),) = _in_turn(2 * bench.runs, _receiver(bench, case))
    return {"work": "streamcs, cold", "input": case.title, "ms": ms, "snr_db": snr}


def _steady(case, bench):
    timers = _receiver(bench, case), _receiver(bench, case, steady=True)
    (cold, _), (ms, snr) = _in_turn(2 * bench.runs, *timers)
    row = {"work": "streamcs, steady, against cold", "input": case.title, "ms": ms, "snr_db": snr}
    verdict = {"target": f"{STEADY_TIMES} times", "met": cold / ms >= STEADY_TIMES}
    return {**row, "times": cold / ms, **verdict}


def _trial(solve, input, measurements, numbers):
    """The median time in ms and the median SNR on these windows."""
    times, pieces = [], []
    for number in numbers:
        began = time.perf_counter()
        pieces.append((number * N, solve(measurements[number])))
        times.append(1e3 * (time.perf_counter() - began))
    return statistics.median(times), snrs(input.truth, pieces)[1]


def tuned(tunings, trial):
    """The quickest tuning that is as good as the best."""
    if len(tunings) == 1:
        return next(iter(tunings))
    results = {label: trial(solve) for label, solve in tunings.items()}
    best = max(snr for _, snr in results.values())
    return min((ms, label) for label, (ms, snr) in results.items() if snr >= best - EQUAL_DB)[1]


def _peer(peer, case, bench):
    input = case.input(bench)
    with open_recording(input.path, count=input.length) as source:
        A = source.info.front_end.sensing.matrix
        measurements = np.concatenate([chunk.data for chunk in source]).astype(complex)
    trial = partial(_trial, input=input, measurements=measurements)
    with threadpool_limits(1):
        tunings = peer.tunings(A)
        spare = range(SCORED, SCORED + (1 if bench.quick else 3))
        label = tuned(tunings, partial(trial, numbers=spare))
        timers = _receiver(bench, case), partial(trial, tunings[label], numbers=range(peer.windows))
        (our_ms, our_snr), (ms, snr) = _in_turn(2 * bench.runs if peer.windows > 1 else 1, *timers)
    row = {"work": f"{peer.title}, {label}", "input": case.title, "ms": ms, "snr_db": snr}
    row |= {"times": ms / our_ms, "our_ms": our_ms, "our_snr_db": our_snr}
    if peer.times:
        margin = {"higher": 0, "equal": -EQUAL_DB, None: -np.inf}[peer.snr]
        row["target"] = f"{peer.times} times" + (f", {peer.snr} SNR" if peer.snr else "")
        row["met"] = row["times"] >= peer.times and our_snr - snr > margin
    return row


_BLOCK_OMP = Peer("Block-OMP on a DPSS table", peers.block_omp, 15, "equal")
_PAPER = Peer("The literal paper", peers.paper, 100, windows=1)
_ROWS = {
    "cold": _cold,
    "tracked": _steady,
    "literal": partial(_peer, _PAPER),
    "spgl1": partial(_peer, Peer("SPGL1 on the DFT", peers.spgl1, 50, "higher")),
    "pylops": partial(_peer, Peer("PyLops OMP on the DFT", peers.pylops_omp)),
    "block-omp": partial(_peer, _BLOCK_OMP),
}
_DOUBLE = Case(None, "double")

SECTION = Section(
    "One window: demodulator, M 512, K 5, one thread",
    {
        "Method": "{work}",
        "Input": "{input}",
        "ms": "{ms:.3f}",
        "SNR, dB": "{snr_db:.1f}",
        "streamcs is faster by": "{times:.1f} times",
        "Target": "{target}",
    },
    {
        **{name: partial(row, Case(40)) for name, row in _ROWS.items()},
        # It is too slow to tune, and its own k fits the noise, so it gets block-OMP's best.
        "literal": partial(_peer, _PAPER._replace(tunings=partial(peers.paper, k=24)), Case(40)),
        **{f"{name}-clean": partial(row, Case(None)) for name, row in _ROWS.items()},
        "cold-double": partial(_cold, _DOUBLE),
        "block-omp-double": partial(
            _peer, _BLOCK_OMP._replace(tunings=partial(peers.block_omp, dtype=complex)), _DOUBLE
        ),
    },
)

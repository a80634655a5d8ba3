"""One window at M 512 on one thread: the receiver beside its peers, on the same measurements."""

import statistics
import time
from functools import partial
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.page import timed
from benchmarks.speed import peers
from benchmarks.speed.inputs import Inputs, Synthetic
from benchmarks.speed.scoring import snrs
from benchmarks.speed.timing import SCORED, time_windows
from streamcs import open_recording
from tests.signals import J, N

MEASURED = {"window": N, "bands": J, "measurements": 512, "overlap": 0}
EQUAL_DB = 1.0
"""SNRs this close count as equal in tuning a peer."""


class Case(NamedTuple):
    title: str
    snr_db: float | None
    peers: dict
    """Each one's tunings, as a function of the matrix."""
    precision: str = "single"
    windows: int = 256


_BLOCK_OMP, _PAPER = "Block-OMP on a DPSS table, then least squares", "The paper, literally"
CASES = [
    Case(
        "40 dB SNR",
        40,
        {
            _BLOCK_OMP: peers.block_omp,
            "SPGL1 on the DFT": peers.spgl1,
            "PyLops OMP on the DFT": peers.pylops_omp,
            # It is too slow to tune, and its own k fits the noise, so it gets block-OMP's best.
            _PAPER: partial(peers.paper, k=24),
        },
    ),
    Case("No noise", None, {_BLOCK_OMP: peers.block_omp}),
    Case(
        "No noise, double precision",
        None,
        {_BLOCK_OMP: partial(peers.block_omp, dtype=complex)},
        precision="double",
        windows=32,
    ),
]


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


def _ours(bench, input, case):
    """The time in ms for a window, and the SNR."""
    job = input.path, input.length, input.truth
    runs = (time_windows(*job, precision=case.precision) for _ in bench.some(range(3)))
    return min((run["ms"], run["snr_db"]) for run in runs)


def _peer(bench, input, make_tunings, once):
    """The label of its tuning, its time in ms for a window, and the SNR."""
    with open_recording(input.path, count=input.length) as source:
        A = source.info.front_end.sensing.matrix
        measurements = np.concatenate([chunk.data for chunk in source]).astype(complex)
    trial = partial(_trial, input=input, measurements=measurements)
    with threadpool_limits(1):
        tunings = make_tunings(A)
        label = tuned(tunings, partial(trial, numbers=bench.some(range(SCORED, SCORED + 3))))
        rounds, numbers = (1, [0]) if once or bench.quick else (3, range(SCORED))
        return label, *min(trial(tunings[label], numbers=numbers) for _ in range(rounds))


@timed
def solvers(bench):
    """One window, against other solvers

    The paper's signal behind the demodulator: M 512, K 5, one thread. A cold window is one whose
    bands are all new, as each is for the peers. They are told K or tuned with the truth in hand, to
    their quickest tuning within 1 dB of their best, and their tables are built before the clock
    starts. Times are the best of three runs, and SNRs the median of seven windows; the literal
    paper gets one window, once.

    The exact fit uses Cholesky's factor, since conjugate gradients slow down on adjacent bands and
    give neither the evidence nor weights to reuse. Without noise, single precision limits its SNR;
    in double precision it then needs an SVD, which is slow.
    """
    inputs = Inputs(bench.folder)
    yield "Input", "Method", "ms", "SNR, dB", "Times our cold window"
    for case in CASES:
        length = bench.pick(case.windows, 16) * N
        make = partial(inputs.make, measured=MEASURED, precision=case.precision)
        cold = make(Synthetic(length, N, case.snr_db), length)
        steady = make(Synthetic(length, None, case.snr_db), 8 * length)
        results = {"streamcs, cold": _ours(bench, cold, case)}
        results["streamcs, steady"] = _ours(bench, steady, case)
        for title, tunings in case.peers.items():
            label, *figures = _peer(bench, cold, tunings, title == _PAPER)
            results[f"{title}; {label}"] = figures
        for title, (ms, snr) in results.items():
            times = ms / results["streamcs, cold"][0]
            yield case.title, title, _rounded(ms), f"{snr:.0f}", _rounded(times)


def _rounded(value):
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"

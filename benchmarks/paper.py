"""Points of the experiments that `streamcs paper` runs, with the same trials and methods."""

from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.page import untimed
from streamcs._experiments.experiments import TRIALS, at
from streamcs._experiments.methods import Job, measure
from streamcs._experiments.scenario import Scenario

_measured = cache(measure)


def _result(bench, scenario, method, k=None):
    with threadpool_limits(1):
        return _measured(Job(scenario, method, k), bench.pick(TRIALS, 1))


def _snrs(bench, scenario, *methods):
    return [f"{_result(bench, scenario, method).fifth_percentile:.0f}" for method in methods]


@untimed
def headlines(bench):
    """What the paper states

    "The paper" is what its text says. Where a row says "best k", the paper's method has the best
    of 20, 24 and 30 vectors a band; elsewhere k follows the paper's rule. The DFT has the best of
    four sparsities. Rows with M 512 have a Gaussian front end.
    """

    def demodulator(landau):
        return at(landau, front_end="demodulator")

    rule, best, form = [None], [20, 24, 30], "paper-coefficients"
    points = [
        ("Demodulator, 2 times Landau", "", demodulator(2), "paper", rule),
        ("Demodulator, 4 times Landau", "109, in one trial", demodulator(4), "paper", rule),
        ("Demodulator, 6 times Landau", "Over 200", demodulator(6), "paper", rule),
        ("Gaussian, 2 times Landau", "", at(2), "paper", rule),
        ("Gaussian, 6 times Landau", '"Near-perfect"', at(6), "paper", rule),
        ("The DFT, 4 times Landau", "13.4, in one trial", demodulator(4), "paper-dft", rule),
        ("The DFT, 7 times Landau", "Under 20", demodulator(7), "paper-dft", rule),
        ("Coefficient form, M 512, best k", "Over 88", Scenario(), form, best),
        ("Coefficient form, M 512, k 38", "Almost 0", Scenario(), form, [38]),
    ]
    for db in 20, 40, 60:
        title = f"Measurement SNR {db} dB, M 512, best k"
        points.append((title, f"Near {db}", Scenario(msnr_db=db), "paper", best))
    yield "SNR in dB, K 5", "The paper", "Our reproduction (median)", "Our default"
    for title, stated, scenario, method, sizes in bench.some(points, 2):
        results = (_result(bench, scenario, method, k) for k in sizes)
        theirs = max(results, key=lambda result: result.fifth_percentile)
        reproduced = f"{theirs.fifth_percentile:.0f} ({np.median(theirs.snr_db):.0f})"
        yield title, stated, reproduced, *_snrs(bench, scenario, "default")


@untimed
def gain(bench):
    """Where the gain comes from

    The paper's rule keeps k short when M is small, so that the search works, and the same k then
    caps the fit. Plain least squares on the true bands, with k picked in hindsight, shows how much
    a longer k is worth. The default's weights need neither the bands nor hindsight.
    """
    yield "SNR in dB, K 5", "The paper's method", "Least squares, told the bands", "Our default"
    points = [(name, 2) for name in ("demodulator", "gaussian", "sampling")] + [("demodulator", 4)]
    for name, landau in bench.some(points):
        snrs = _snrs(bench, at(landau, front_end=name), "paper", "least-squares", "default")
        yield f"`{name}`, {landau} times Landau", *snrs


@untimed
def limits(bench):
    """Outside the model

    Behind the demodulator. The default's weights say that nothing lies outside a band, so when it
    is told K, what leaks past the edges is taken for noise; left to find K, it adds the neighbours.
    With unequal bands the SNR is that of the whole signal, and the weakest band's own is lower by
    the spread.
    """
    points = {
        "Tones leak 5% of a band past each edge, 4 times Landau": (4, {"leak": 0.05}),
        "The same at 2 times Landau": (2, {"leak": 0.05}),
        "Bands 80 dB apart, 4 times Landau": (4, {"spread_db": 80}),
        "Bands 120 dB apart, 4 times Landau": (4, {"spread_db": 120}),
        "The paper's signal at the Landau rate itself": (1, {}),
    }
    yield "SNR in dB, K 5", "The paper's method", "Our default, told K", "Our default, finding K"
    for title, (landau, fields) in bench.some(points.items()):
        scenario = at(landau, front_end="demodulator", **fields)
        yield title, *_snrs(bench, scenario, "paper", "default", "default-auto")

"""The lines of the plots: each way to recover a trial, and its score."""

from collections.abc import Callable
from typing import Any, NamedTuple

import msgspec
import numpy as np
from scipy.linalg import solve_triangular

from streamcs._experiments.scenario import BANDS, BINS, WINDOW, Scenario, Trial, snr_db
from streamcs.cs import paper
from streamcs.cs._dictionary import shared_dictionary
from streamcs.cs.paper._least_squares import factor
from streamcs.cs.paper._spaces import BandCoefficients

BOUND = 1.15
"""The paper assumes an upper bound on ‖x‖ and does not say how tight. Ours is this times ‖x‖.

The signal form hardly minds. The coefficient form does, so it is also run with two others.
"""
_DFT_SHARES = (0.1, 0.15, 0.2, 0.27)
"""The sparsities tried, as shares of M. Past a third, CoSaMP has more unknowns than equations."""

Scores = dict[int, float]
"""The SNR for each k (or S) tried. Our default has no such knob, and uses the key 0."""


class Job(msgspec.Struct, frozen=True):
    """One method at one point. A `k` of None leaves it to the paper's rule, or to hindsight."""

    scenario: Scenario
    method: str
    k: int | None = None


class Result(msgspec.Struct, frozen=True):
    """Each trial's SNR, at the k (or S) that gave the best 5th percentile."""

    k: int | None
    snr_db: list[float]

    @property
    def fifth_percentile(self) -> float:
        """The level that at least 95% of trials reach, as in the paper: of 50, the third worst."""
        return sorted(self.snr_db)[len(self.snr_db) // 20]


def measure(job: Job, trials: int) -> Result:
    scores = [METHODS[job.method].score(job, job.scenario.trial(n)) for n in range(trials)]
    results = [Result(k or None, [round(trial[k], 3) for trial in scores]) for k in scores[0]]
    return max(results, key=lambda result: result.fifth_percentile)


def _bbcosamp(bound: float = BOUND, **options: Any) -> Callable[[Job, Trial], Scores]:
    def score(job: Job, trial: Trial) -> Scores:
        scenario = job.scenario
        k = job.k or paper.rule_for_k(
            window=WINDOW, bands=BANDS, active=scenario.active, measurements=scenario.measurements
        )
        solution = paper.bbcosamp(
            scenario.sensing,
            trial.y,
            bands=BANDS,
            active=scenario.active,
            k=k,
            bound=bound * float(np.linalg.norm(trial.x)),
            **options,
        )
        return {k: float(snr_db(trial.x, solution.estimate))}

    return score


def _dft(job: Job, trial: Trial) -> Scores:
    sensing, bound = job.scenario.sensing, BOUND * float(np.linalg.norm(trial.x))
    scores = {}
    for share in _DFT_SHARES:
        sparsity = round(share * sensing.measurements)
        solution = paper.cosamp(sensing, trial.y, sparsity=sparsity, basis="dft", bound=bound)
        scores[sparsity] = float(snr_db(trial.x, solution.estimate))
    return scores


def _least_squares(job: Job, trial: Trial) -> Scores:
    """Plain least squares on the true bands at every k, all from one QR with the columns by k."""
    dictionary, sensing = shared_dictionary(WINDOW, BANDS), job.scenario.sensing
    active = len(trial.support)
    top = min(dictionary.k, sensing.measurements // active)
    columns = BandCoefficients(dictionary).measure(sensing, trial.support)
    order = np.arange(active * dictionary.k).reshape(active, -1).T.ravel()[: active * top]
    triangle, projected = factor(columns[:, order], trial.y)
    sizes = np.arange(min(BINS // 2, top), top + 1)
    leading = np.arange(len(order))[:, None] < active * sizes
    values = solve_triangular(triangle, projected[:, None] * leading)
    estimates = values.T @ dictionary.atoms(trial.support).T[order]
    return dict(zip(sizes.tolist(), snr_db(trial.x, estimates).tolist(), strict=True))


def _default(job: Job, trial: Trial, *, told: bool = True) -> Scores:
    from streamcs.cs._solve import solve

    scenario = job.scenario
    solution = solve(
        scenario.sensing, trial.y, bands=BANDS, active=scenario.active if told else "auto"
    )
    return {0: float(snr_db(trial.x, solution.estimate))}


class Method(NamedTuple):
    label: str
    score: Callable[[Job, Trial], Scores]


METHODS = {
    "default": Method("streamcs default, told K", _default),
    "default-auto": Method(
        "streamcs default, finding K", lambda job, trial: _default(job, trial, told=False)
    ),
    "paper": Method("Paper: BBCoSaMP(A, Ψ)", _bbcosamp()),
    "paper-literal": Method("Paper, block-OMP as worded", _bbcosamp(literal=True)),
    "paper-coefficients": Method(
        f"Paper: BBCoSaMP(AΨ, I), γ {BOUND}‖x‖", _bbcosamp(form="coefficients")
    ),
    "paper-coefficients-tight": Method(
        "BBCoSaMP(AΨ, I), γ 1.1‖x‖", _bbcosamp(1.1, form="coefficients")
    ),
    "paper-coefficients-loose": Method(
        "BBCoSaMP(AΨ, I), γ 1.2‖x‖", _bbcosamp(1.2, form="coefficients")
    ),
    "paper-dft": Method("Paper: CoSaMP on the DFT, best S", _dft),
    "least-squares": Method("Least squares, bands known, best k", _least_squares),
}

"""The results as CSV, and the headline figures beside the paper's own."""

import csv
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from streamcs._experiments.experiments import Experiment, at
from streamcs._experiments.methods import Job, Result
from streamcs._experiments.scenario import Scenario

Results = Mapping[Job, Result]
CEILING_DB = 200
"""Above this, methods differ only by rounding error."""


def write_csv(path: Path, experiment: Experiment, results: Results) -> None:
    """A row for each method at each point. ``snr_db`` is the 5th percentile."""
    rows = [_row(job, results[job]) for job in dict.fromkeys(p.job for p in experiment.points)]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def _row(job: Job, result: Result) -> dict[str, object]:
    scenario = job.scenario
    return {
        "front_end": scenario.front_end,
        "active": scenario.active,
        "measurements": scenario.measurements,
        "times_landau": f"{scenario.landau:g}",
        "msnr_db": scenario.msnr_db,
        "leak": scenario.leak,
        "spread_db": scenario.spread_db,
        "method": job.method,
        "k": result.k,
        "trials": len(result.snr_db),
        "snr_db": f"{result.fifth_percentile:.1f}",
        "median_snr_db": f"{np.median(result.snr_db):.1f}",
    }


def margins(results: Results) -> dict[Scenario, float]:
    """The default over the paper's method at its best k, wherever that is under the ceiling."""
    best: dict[Scenario, float] = {}
    for job, result in results.items():
        if job.method.startswith("paper") and result.fifth_percentile < CEILING_DB:
            best[job.scenario] = max(best.get(job.scenario, -np.inf), result.fifth_percentile)
    return {
        scenario: results[Job(scenario, "default")].fifth_percentile - snr
        for scenario, snr in best.items()
    }


def summary(results: Results, trials: int) -> str:
    """What the paper's text states, beside those of our figures that this run has."""
    lines = [
        f"SNR in dB, 5th percentile of {trials} trials, K 5. * marks a single trial.",
        "",
        f"{'':<42}{'The paper':>12}{'Reproduced':>12}{'(median)':>10}{'Default':>9}",
    ]
    for what, stated, jobs in _headlines(results):
        if jobs := [job for job in jobs if job in results]:
            best = max(jobs, key=lambda job: results[job].fifth_percentile)
            theirs, ours = results[best], results[Job(best.scenario, "default")]
            lines.append(
                f"{what:<42}{stated:>12}{theirs.fifth_percentile:>12.1f}"
                f"{np.median(theirs.snr_db):>10.1f}{ours.fifth_percentile:>9.1f}"
            )
    lines += ["", "Least margin of the default over the paper's method, both told K:"]
    found = margins(results)
    for title, outside in (("On the paper's signals", False), ("Leaking or unequal", True)):
        if some := [each for each in found if bool(each.leak or each.spread_db) == outside]:
            least = min(some, key=found.__getitem__)
            lines.append(f"  {title}, {len(some)} settings: {found[least]:+.1f} dB ({least})")
    return "\n".join(lines)


def _headlines(results: Results) -> Iterator[tuple[str, str, list[Job]]]:
    for rate, stated in ((2, "-"), (4, "109*"), (6, "over 200")):
        scenario = at(rate, front_end="demodulator")
        yield f"Demodulator, {rate} times Landau", stated, [Job(scenario, "paper")]
    for rate, stated in ((2, "-"), (6, "over 200")):
        yield f"Gaussian, {rate} times Landau", stated, [Job(at(rate), "paper")]
    dft = [job for job in results if job.method == "paper-dft"]
    yield "DFT, 4 times Landau", "13.4*", [job for job in dft if job.scenario.landau == 4]
    yield "DFT, at its best rate", "under 20", dft
    coefficients = [job for job in results if job.method == "paper-coefficients"]
    yield "Coefficient form, at its best k", "over 88", coefficients
    yield "Coefficient form, k 38", "near 0", [job for job in coefficients if job.k == 38]
    for msnr in (20, 40, 60):
        noisy = Scenario(msnr_db=msnr)
        jobs = [job for job in results if job.scenario == noisy and job.method == "paper"]
        yield f"Measurement SNR {msnr} dB, at its best k", f"near {msnr}", jobs

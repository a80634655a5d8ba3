"""The paper's five experiments, and two of ours, as lists of points."""

from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any, NamedTuple

from streamcs._experiments.methods import Job
from streamcs._experiments.scenario import BINS, Scenario
from streamcs.cs._sensing.architectures import ARCHITECTURES

TRIALS, QUICK_TRIALS = 50, 5
_LINES = ("default", "paper", "least-squares")
_TESTED = ("gaussian", "demodulator", "sampling")
_BY_K = "k, DPSS vectors a band"
_BY_RATE = "M, times the Landau rate"


class Point(NamedTuple):
    panel: str
    axis: str
    x: float
    job: Job


class Experiment(NamedTuple):
    name: str
    title: str
    points: list[Point]


def experiments(*, quick: bool) -> list[Experiment]:
    """Every experiment, on the full grids or on coarse ones."""
    rates = (1.5, 2, 4, 6) if quick else (1, 1.5, 2, 3, 4, 5, 6, 7)
    return [
        Experiment("k", "The choice of k (Gaussian, M 512, K 5)", [*_k(quick)]),
        Experiment("noise", "Measurement noise (Gaussian, M 512, K 5)", [*_noise(quick)]),
        Experiment("measurements", "Measurement rate (Gaussian)", [*_measurements(quick)]),
        Experiment("architectures", "Front ends (K 5)", [*_architectures(rates)]),
        Experiment("dft", "Against the DFT (demodulator, K 5)", [*_dft(rates)]),
        Experiment("margin", "More bands, three front ends, with noise too", [*_margin(quick)]),
        Experiment("limits", "Outside the model (demodulator, K 5)", [*_limits(quick)]),
    ]


def at(landau: float, *, active: int = 5, **fields: Any) -> Scenario:
    """The scenario whose M is this many times the Landau rate."""
    return Scenario(measurements=round(landau * BINS * active), active=active, **fields)


def _k(quick: bool) -> Iterator[Point]:
    sizes = (16, 20, 24, 30, 38) if quick else (12, 16, 18, 20, 22, 24, 26, 28, 30, 34, 38)
    forms = ("paper", "paper-literal", "paper-coefficients")
    yield from _by_k("The two forms", Scenario(), sizes, forms)
    if not quick:
        forms = ("paper-coefficients-tight", "paper-coefficients", "paper-coefficients-loose")
        for k, form in product((16, 20, 24, 28, 34, 38), forms):
            yield Point("The coefficient form by its bound", _BY_K, k, Job(Scenario(), form, k))


def _noise(quick: bool) -> Iterator[Point]:
    sizes = (16, 20, 24, 32) if quick else (16, 18, 20, 22, 24, 30, 38)
    for msnr in (20, 40, 60):
        yield from _by_k(f"Measurement SNR {msnr} dB", Scenario(msnr_db=msnr), sizes, ("paper",))


def _measurements(quick: bool) -> Iterator[Point]:
    for active, rate in product((5, 10, 15), (2, 4, 6) if quick else (1, 1.5, 2, 3, 4, 5, 6, 7)):
        literal = ("paper-literal",) if rate == 6 and not quick else ()
        yield from _by_rate(f"K {active}", at(rate, active=active), (*_LINES, *literal))


def _architectures(rates: Iterable[float]) -> Iterator[Point]:
    names = dict.fromkeys((*_TESTED, *ARCHITECTURES))
    for name, rate in product(names, rates):
        if name in _TESTED or rate in (1.5, 2, 3, 4, 6):
            yield from _by_rate(name, at(rate, front_end=name))


def _dft(rates: Iterable[float]) -> Iterator[Point]:
    for rate in rates:
        yield from _by_rate("", at(rate, front_end="demodulator"), (*_LINES, "paper-dft"))


def _margin(quick: bool) -> Iterator[Point]:
    for active, msnr, name in product((10,) if quick else (5, 10, 15), (None, 30), _TESTED):
        panel = f"{name}, K {active}, " + (f"{msnr} dB" if msnr else "no noise")
        for rate in (1.5, 3) if msnr or quick or active == 15 else (1.5, 3, 5):
            scenario = at(rate, active=active, front_end=name, msnr_db=msnr)
            yield from _by_rate(panel, scenario, ("default", "paper"))


def _limits(quick: bool) -> Iterator[Point]:
    lines = (*_LINES, "default-auto")
    for rate in (4,) if quick else (2, 4):
        for leak in (0, 0.05, 0.25) if quick else (0, 0.05, 0.1, 0.25):
            scenario = at(rate, front_end="demodulator", leak=leak)
            axis = "Leak past each edge, in band widths"
            for method in lines:
                yield Point(f"Leakage, {rate} times Landau", axis, leak, Job(scenario, method))
        for spread in (0, 40, 120) if quick else (0, 40, 80, 120):
            scenario = at(rate, front_end="demodulator", spread_db=spread)
            axis = "Strongest band over weakest, dB"
            for method in lines:
                yield Point(f"Unequal, {rate} times Landau", axis, spread, Job(scenario, method))


def _by_k(
    panel: str, scenario: Scenario, sizes: Iterable[int], methods: Iterable[str]
) -> Iterator[Point]:
    for k in sizes:
        yield Point(panel, _BY_K, k, Job(scenario, "default"))
        yield from (Point(panel, _BY_K, k, Job(scenario, method, k)) for method in methods)
        yield Point(panel, _BY_K, k, Job(scenario, "least-squares"))


def _by_rate(panel: str, scenario: Scenario, methods: Iterable[str] = _LINES) -> Iterator[Point]:
    return (Point(panel, _BY_RATE, scenario.landau, Job(scenario, method)) for method in methods)

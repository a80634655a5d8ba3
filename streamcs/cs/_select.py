"""Turns the names of an estimator and an effort, as the plan has settled them, into what runs."""

from collections.abc import Callable

from streamcs.cs._arrays import DOUBLE, Precision
from streamcs.cs._bbcosamp.estimator import Bbcosamp, FixedCount
from streamcs.cs._bbcosamp.search import MAX_COLUMNS
from streamcs.cs._estimator import Effort, Estimator
from streamcs.cs._spectral.estimator import Spectral

ESTIMATORS: dict[str, Callable[[], Estimator]] = {
    "auto": lambda: Spectral(or_exact=True),
    "bbcosamp": Bbcosamp,
    "spectral": lambda: Spectral(or_exact=False),
}

EFFORTS = {
    "low": Effort(iterations=8, keyed_moves=0, columns=256, exact_work=400),
    "normal": Effort(iterations=22, keyed_moves=48_000, columns=512, exact_work=2000),
    "high": Effort(iterations=96, keyed_moves=256_000, columns=MAX_COLUMNS, exact_work=8000),
}
"""``normal`` is set so that every one of the benchmark's hard scenes keeps up with an RTL-SDR on
two cores, and still affords an exact search of the paper's five bands in every window."""

_DOUBLE_WORK = 64
"""Only the exact fit reaches beyond single precision, so double precision affords it this many
times the work: enough for the paper's signal with new bands in every window."""


def estimator(name: str, active: int | None) -> Estimator:
    """A new one. `active` fixes the number of bands, which only BBCoSaMP's exact fit can do."""
    return ESTIMATORS[name]() if active is None else FixedCount(active)


def effort(name: str, precision: Precision) -> Effort:
    chosen = EFFORTS[name]
    if precision == DOUBLE:
        return chosen._replace(columns=MAX_COLUMNS, exact_work=_DOUBLE_WORK * chosen.exact_work)
    return chosen

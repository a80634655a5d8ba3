"""Which windows are worth an exact fit: those with a few bands whose edges are sharp."""

from typing import Any, NamedTuple

from streamcs.cs._arrays import DOUBLE, Array
from streamcs.cs._bbcosamp.search import most_bands
from streamcs.cs._detection import FALSE_ALARMS, threshold
from streamcs.cs._estimator import Task
from streamcs.cs._kernels.jit import shared
from streamcs.cs._taper import Taper

STRONG = 300.0
"""A level over the noise under which a tapered spectrum is within 1 dB of the exact fit."""
FEW = 4
"""A window with more weak peaks than this is likely to have as many again just under the
threshold, which would come and go from one window to the next."""


class Criteria(NamedTuple):
    leak: Array
    limit: float
    """A band's level over the noise, from which it is active."""
    most: int
    """Bands."""
    always: bool
    """True if any window is worth a search, as `wants_exact` says."""


def criteria(task: Task, taper: Taper) -> Criteria:
    measured = task.measured
    bands = measured.dictionary.bands
    # The noise of few bands is itself uncertain.
    limit = threshold(taper.dof, bands, FALSE_ALARMS) * (1 + 3 / bands)
    most = most_bands(measured, task.effort.columns)
    return Criteria(taper.leak, limit, most, wants_exact(task))


def wants_exact(task: Task) -> bool:
    """A tapered fit cancels no interferer to a great depth."""
    return falls_short(task) or bool(task.interferer_bands)


def falls_short(task: Task) -> bool:
    """A tapered fit does not reach double precision, and needs room for its taper."""
    return task.measured.precision == DOUBLE or not task.measured.has_room_for_taper(task.kept)


@shared
def is_sharp(criteria: Criteria, count: Any, weak: Any, skirts: Any, top: Any) -> Any:
    """For one window's `leakage.PEAKS`, or for arrays of them."""
    return (top > STRONG) & (weak <= FEW) & (skirts == 0) & (count <= criteria.most)

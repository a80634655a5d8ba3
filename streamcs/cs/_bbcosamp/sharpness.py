"""Which windows are worth an exact fit: those with a few bands whose edges are sharp."""

from typing import Any, NamedTuple

from streamcs.cs._arrays import DOUBLE, Array
from streamcs.cs._bbcosamp.search import most_bands
from streamcs.cs._detection import FALSE_ALARMS, threshold
from streamcs.cs._estimator import Task
from streamcs.cs._kernels.jit import shared
from streamcs.cs._taper import Taper

_STRONG = 300.0
"""A level over the noise under which a tapered spectrum is within 1 dB of the exact fit."""
FEW = 4
"""More weak peaks than this are the skirts of a burst, or of a signal with no sharp edge."""


class Criteria(NamedTuple):
    leak: Array
    limit: float
    """A band's level over the noise, from which it is active."""
    most: int
    """Bands."""
    always: bool
    """True if any window is worth a search: a tapered fit reaches neither double precision nor
    a great depth of cancelling, and it needs room for its taper."""


def criteria(task: Task, taper: Taper) -> Criteria:
    measured = task.measured
    bands = measured.dictionary.bands
    # The noise of few bands is itself uncertain.
    limit = threshold(taper.dof, bands, FALSE_ALARMS) * (1 + 3 / bands)
    most = most_bands(measured, task.effort.columns)
    bare = task.kept[0] == 0 or task.kept[1] == measured.dictionary.window
    always = measured.precision == DOUBLE or bool(task.interferer_bands) or bare
    return Criteria(taper.leak, limit, most, always)


@shared
def is_sharp(criteria: Criteria, count: Any, weak: Any, top: Any) -> Any:
    """For one window's `leakage.PEAKS`, or for arrays of them."""
    return (top > _STRONG) & (weak <= FEW) & (count <= criteria.most)

"""Which windows are worth an exact fit: those with a few bands whose edges are sharp."""

from typing import Any, NamedTuple

from streamcs.cs._arrays import DOUBLE, Array
from streamcs.cs._bbcosamp.search import most_bands
from streamcs.cs._detection import FALSE_ALARMS, threshold
from streamcs.cs._estimator import Task
from streamcs.cs._kernels.jit import part, shared
from streamcs.cs._taper import Taper

STRONG = 300.0
"""A level over the noise under which a tapered spectrum is within 1 dB of the exact fit."""
_STRONG_BEHIND_BOARD = 1e6
"""The same for the conjugate fit, which really solves its least squares, and so is held back only
by what its taper leaks."""
FEW = 4
"""A window with more weak peaks than this is likely to have as many again just under the
threshold, which would come and go from one window to the next."""
LOUD = 100.0
"""Bands with this many times the energy of all the rest are fitted exactly, and first. Fitted to
the ISM recordings beside a carrier."""
_MOST_LOUD, _LOUD_PART = 6, 8
"""Bands, and no more than one in this many. More would be a wide signal, on which the iterative fit
loses little."""
_FLOOR_DOUBT = 3
"""A floor that is read from J bands is itself uncertain, so the threshold rises by this over J: by
38% for 8 bands, and by under 5% from 64."""


class Criteria(NamedTuple):
    leak: Array
    limit: float
    """A band's level over the noise, from which it is active."""
    most: int
    """Bands."""
    always: bool
    """True if any window is worth a search."""
    strong: float
    """The level from which the exact fit is the better."""


def criteria(task: Task, taper: Taper, *, beside_loud: bool = False) -> Criteria:
    """`beside_loud` if the windows are what an exact fit of their loud bands leaves."""
    measured = task.measured
    bands = measured.dictionary.bands
    limit = threshold(taper.dof, bands, FALSE_ALARMS) * (1 + _FLOOR_DOUBT / bands)
    most = most_bands(measured, task.effort.columns)
    strong = _STRONG_BEHIND_BOARD if measured.of_board else STRONG
    return Criteria(taper.leak, limit, most, beside_loud or falls_short(task), strong)


def falls_short(task: Task) -> bool:
    """A tapered fit does not reach double precision, and needs room for its taper."""
    return task.measured.precision == DOUBLE or not task.measured.has_room_for_taper(task.kept)


@shared
def is_sharp(criteria: Criteria, count: Any, weak: Any, skirts: Any, top: Any) -> Any:
    """For one window's `leakage.PEAKS`, or for arrays of them."""
    return (top > criteria.strong) & (weak <= FEW) & (skirts == 0) & (count <= criteria.most)


@part
def find_loud(levels: Array, loud: Array) -> bool:
    """Mark the bands near the strongest's level if they are few and `LOUD`, or else none."""
    top = inside = outside = 0.0
    for level in levels:
        top = max(top, level)
    count = 0
    for level in levels:
        near = LOUD * level > top
        count, inside, outside = count + near, inside + level * near, outside + level * (not near)
    found = count <= min(_MOST_LOUD, len(levels) // _LOUD_PART) and inside > LOUD * outside
    for band in range(len(levels)):
        loud[band] = found and LOUD * levels[band] > top
    return found

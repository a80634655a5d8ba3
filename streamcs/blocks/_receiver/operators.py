"""The solver's view of a frame: which of its measurements count, and the tables for them."""

import threading
from collections import OrderedDict
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamcs.blocks._receiver.framing import Placement
from streamcs.blocks._receiver.plan import Plan
from streamcs.cs._arrays import Array, Precision
from streamcs.cs._bbcosamp.rationing import MOST_OPERATORS
from streamcs.cs._dictionary import shared_dictionary
from streamcs.cs._measured.compressive import Compressive
from streamcs.cs._measured.nyquist import Nyquist
from streamcs.cs._measured.short_rows import measured_dictionary
from streamcs.cs._sensing.front_end import FrontEnd, rows_over
from streamcs.cs._sensing.operator import Sensing

_KEPT_BYTES = 96 * 2**20
"""Of tables: about a quarter of the 400 MB that the whole program may take."""


class Operator(NamedTuple):
    measured: Compressive | None
    """None if no measurement lies wholly inside the frame."""
    rows: Array
    """The frame's data that it uses, in order of time."""
    spans: Array
    """(2, rows): each one's first and last sample."""


@lru_cache(maxsize=2)
def nyquist(window: int, bands: int, precision: Precision) -> Nyquist:
    measured = Nyquist(shared_dictionary(window, bands), precision, window)
    measured.key = window, bands  # so that tracking does not depend on what the cache has kept
    return measured


_lock = threading.Lock()
_kept: OrderedDict[tuple[Plan, Placement, Precision], Operator] = OrderedDict()


def compressive(plan: Plan, placement: Placement, precision: Precision) -> Operator:
    """Built once, and kept while there is room: all threads and receivers share it."""
    key = plan, placement, precision
    with _lock:
        if key not in _kept:
            _kept[key] = build(plan, placement, precision)
        _kept.move_to_end(key)
        while len(_kept) > 1 and (len(_kept) > MOST_OPERATORS or _size() > _KEPT_BYTES):
            _kept.popitem(last=False)
        return _kept[key]


@lru_cache(maxsize=4)
def _regular(front_end: FrontEnd, window: int) -> Sensing | None:
    """The measurements of a window that starts with a period, if there are any."""
    return _inside(front_end, window, Placement(0, 0, window + -window % front_end.period))[0]


def _size() -> int:
    return sum(operator.measured.nbytes for operator in _kept.values() if operator.measured)


def build(
    plan: Plan, placement: Placement, precision: Precision, usable: Array | None = None
) -> Operator:
    """The measurements that lie wholly in the frame, less those for which `usable` is false."""
    front_end, window = plan.front_end, plan.window
    assert front_end is not None
    sensing, rows, spans = _inside(front_end, window, placement, usable)
    if sensing is None:
        return Operator(None, rows, spans)
    whole = placement == (0, 0, window + -window % front_end.period)
    recurs = usable is None and whole and plan.hop % front_end.period == 0
    dictionary = shared_dictionary(window, plan.bands)
    measured = measured_dictionary(dictionary, sensing, precision, tabulate=recurs)
    measured.of_board = front_end.board is not None
    if not front_end.dense:
        measured.regular = _regular(front_end, window)
    if usable is None:  # so that tracking does not depend on what the cache has kept
        measured.key = placement
    return Operator(measured, rows, spans)


def _inside(
    front_end: FrontEnd, window: int, placement: Placement, usable: Array | None = None
) -> tuple[Sensing | None, Array, Array]:
    """The operator of the usable measurements in a frame, and an `Operator`'s rows and spans."""
    from scipy.sparse import csr_array

    periods = -(-(placement.phase + window) // front_end.period)
    if front_end.dense:
        matrix, origin = np.kron(np.eye(periods), front_end.sensing.matrix), 0
    else:
        matrix, origin = rows_over(front_end, periods)
    start = placement.phase - origin
    times = np.arange(matrix.shape[1]) - start
    # Outside the stretch a simulated front end saw zeros, whatever the signal was. A board did not.
    seen = (times >= placement.first) & (times < placement.last) | (front_end.board is not None)
    if front_end.dense:
        matrix *= seen
        touched = matrix != 0
        inside = touched.any(axis=1)
        first, last = touched.argmax(axis=1), len(times) - 1 - touched[:, ::-1].argmax(axis=1)
    else:
        matrix = csr_array(matrix * seen)
        matrix.eliminate_zeros()
        matrix.sort_indices()
        inside = np.diff(matrix.indptr) > 0
        padded = np.append(matrix.indices, 0)
        first, last = padded[matrix.indptr[:-1]], padded[matrix.indptr[1:] - 1]
    spans = np.array([times[first], times[last]])
    inside &= (spans[0] >= max(placement.first, 0)) & (spans[1] < min(placement.last, window))
    rows = np.flatnonzero(inside if usable is None else inside & usable)
    if front_end.board is not None:  # whose channels may be listed in any order
        rows = rows[np.argsort(spans[1, rows], kind="stable")]
    sensing = Sensing(matrix[rows][:, start : start + window]) if len(rows) else None
    return sensing, rows, spans[:, rows]

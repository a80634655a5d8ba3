"""What an operator's ghosts do to each cell of a spectrum, for `conjugate_fit`.

`by_cell` has four rows: the crowding t, the noise τ, and two for scratch.
"""

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels.bins import CELL, Aliasing
from streamcs.cs._kernels.jit import part
from streamcs.cs._kernels.lanes import LANES, get, put, splat
from streamcs.cs._kernels.simd import total

_F = np.float32
_PASSES = 2
"""Of t's equation in each round, which starts from the last round's."""
_MOST_CROWDING = 1e3
"""With more active bins than measurements the equation has no solution, and t would overflow."""
_ACTIVE = 0.05
"""A cell whose mean gain is less is a newcomer, and may be a ghost."""
_CAUTION = 2.0
"""A ghost may fill only part of its cell, so it is reckoned this much stronger than the mean."""
_MOST_SOURCES = 64
"""The strongest cells, whose ghosts are reckoned. Those of many more add up to a white noise."""


@part
def crowd(aliasing: Aliasing, variances: Array, noise: float, by_cell: Array) -> None:
    """Update t and τ, and leave each cell's mean gain in the third row."""
    crowding, noises, used, raised = by_cell[0], by_cell[1], by_cell[2], by_cell[3]
    for _ in range(_PASSES):
        for cell in range(len(crowding)):
            level, gains = splat(crowding[cell] * noise / aliasing.gains[cell]), splat(0)
            for n in range(cell * CELL, (cell + 1) * CELL, LANES):
                gains = gains + get(variances, n) / (get(variances, n) + level)
            used[cell], raised[cell] = total(gains) / CELL, 1
        for cell in range(len(crowding)):
            if used[cell] > 0:
                _add_row(aliasing.table[cell], used[cell] * crowding[cell], raised)
        for cell in range(len(crowding)):
            crowding[cell] = min(raised[cell], _MOST_CROWDING)
            noises[cell] = crowding[cell] * noise / aliasing.gains[cell]


@part
def worst(variances: Array, by_cell: Array) -> float:
    """The highest t of an active cell, or 1."""
    highest = _F(1)
    for cell in range(by_cell.shape[1]):
        if total(get(variances, cell * CELL) + get(variances, cell * CELL + LANES)) > 0:
            highest = max(highest, by_cell[0, cell])
    return float(highest)


@part
def weigh(aliasing: Aliasing, x: Array, proxy: Array, by_cell: Array, r: Array, out: Array) -> None:
    """After `crowd`: r = x + t·h/g, and each bin's |r|² over τ and the ghosts that fall on it."""
    crowding, noises, used, excess = by_cell[0], by_cell[1], by_cell[2], by_cell[3]
    for cell in range(len(crowding)):
        scale, unfitted = splat(crowding[cell] / aliasing.gains[cell]), splat(0)
        for n in range(cell * CELL, (cell + 1) * CELL, LANES):
            for plane in range(2):
                value = scale * get(proxy[plane], n)
                unfitted = unfitted + value * value
                put(r[plane], n, get(x[plane], n) + value)
        excess[cell] = total(unfitted) / (noises[cell] * CELL) - 1
    ghosts = out[: len(excess)]  # until each cell's is read, below
    _find_ghosts(aliasing.table, excess, ghosts)
    mean = _F(0)
    for cell in range(len(excess)):
        excess[cell] = ghosts[cell]
        mean += ghosts[cell] / len(excess)  # which is in the noise already
    for cell in range(len(crowding)):
        raised = 1 + max(excess[cell] - mean, 0) * (used[cell] < _ACTIVE)
        inverse = splat(1 / (noises[cell] * raised))
        for n in range(cell * CELL, (cell + 1) * CELL, LANES):
            real, imag = get(r[0], n), get(r[1], n)
            put(out, n, (real * real + imag * imag) * inverse)


@part
def _find_ghosts(table: Array, excess: Array, ghosts: Array) -> None:
    """From the strongest cell down: what is not a ghost of one before has ghosts in all that are
    weaker. `excess` is used up."""
    for cell in range(len(excess)):
        ghosts[cell] = 0
    for _ in range(_MOST_SOURCES):
        source, top = -1, _F(1)
        for cell in range(len(excess)):
            if excess[cell] > top and excess[cell] > ghosts[cell]:
                source, top = cell, excess[cell]
        if source < 0:
            return
        # NaN is neither stronger nor weaker than any, so the source is passed over from now on.
        own, row, excess[source] = _F(_CAUTION * (top - ghosts[source])), table[source], np.nan
        for cell in range(len(excess)):
            ghosts[cell] += own * row[cell] if excess[cell] < top else _F(0)


@part
def _add_row(row: Array, scale: float, out: Array) -> None:
    factor = _F(scale)
    for cell in range(len(out)):
        out[cell] += factor * row[cell]

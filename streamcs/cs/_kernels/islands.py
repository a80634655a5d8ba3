"""Runs of active cells in the iterative fit's estimate, each of which is taken for one signal.

The span's ends are neighbours, so a cell's number counts modulo their number, and a bin's too.
"""

from typing import Any

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels.bins import CELL, clear_cells
from streamcs.cs._kernels.jit import part

ISLANDS = np.dtype(
    [
        ("first", np.int64),
        ("stop", np.int64),
        ("peak", np.int64),
        ("energy", np.float64),
        ("evidence", np.float64),
        ("open", np.bool_),  # for the caller to clear once it has dealt with the island
    ],
    align=True,
)
Island = Any
"""A record of `ISLANDS`."""
_ACTIVE_DOF = 0.3
"""A cell with less has a gain under 2%."""
_CHANCE_NATS = 0.5
"""For each degree of freedom: what islands of white noise gain by having their levels fitted to
it. Measured on 580,000 windows, at ratios 2 to 16."""
_LOBE = 2
"""Bins: a tapered tone's main lobe reaches this far, so its top may lie just outside a cell."""


@part
def find_islands(cells: Array, islands: Array) -> int:
    """Fill `islands` from the `bins.CELLS`, and return how many there are."""
    count, weakest, found, inside = len(cells), 0, 0, False
    for index in range(count):
        weakest = index if cells[index].dof < cells[weakest].dof else weakest
    for index in range(weakest, weakest + count):
        cell = cells[index % count]
        if cell.dof > _ACTIVE_DOF and not inside:
            island = islands[found]
            island.first, island.peak, island.open = index, index, True
            island.energy = island.evidence = 0.0
            found += 1
        inside = cell.dof > _ACTIVE_DOF
        if inside:
            island = islands[found - 1]
            island.stop = index + 1
            island.energy += cell.energy
            island.evidence += cell.evidence
            if cell.energy > cells[island.peak % count].energy:
                island.peak = index
    return found


@part
def prune(estimate: Array, cells: Array, islands: Array, least_evidence: float) -> None:
    """Leave only the islands that have that much evidence. `islands` is scratch."""
    for island in islands[: find_islands(cells, islands)]:
        if island.evidence < least_evidence:
            clear_cells(estimate, cells, island.first, island.stop)
    for index in range(len(cells)):
        if 0 < cells[index].dof <= _ACTIVE_DOF:
            clear_cells(estimate, cells, index, index + 1)


@part
def net_evidence(cells: Array) -> tuple[float, bool]:
    """That of all the cells, less what chance gives as many; and whether any is active."""
    evidence = dof = 0.0
    for cell in cells:
        evidence, dof = evidence + cell.evidence, dof + cell.dof
    return evidence - _CHANCE_NATS * dof, dof > 0


@part
def widened(cells: Array, low: int, high: int) -> tuple[int, int]:
    """The run from one cell to another, and on to the ends of their islands."""
    count = len(cells)
    while high - low + 1 < count and cells[(low - 1) % count].dof > _ACTIVE_DOF:
        low -= 1
    while high - low + 1 < count and cells[(high + 1) % count].dof > _ACTIVE_DOF:
        high += 1
    return low, high + 1


@part
def totals(cells: Array, first: int, stop: int) -> tuple[float, float]:
    """The degrees of freedom and the complexity of a run of cells."""
    dof = complexity = 0.0
    for index in range(first, stop):
        dof += cells[index % len(cells)].dof
        complexity += cells[index % len(cells)].complexity
    return dof, complexity


@part
def cell_of(frequency: float, window: int) -> int:
    return int((frequency + 0.5) % 1 * window) // CELL


@part
def power_at(estimate: Array, n: int, window: int) -> float:
    n = n if 0 <= n < window else n % window
    return float(estimate[0, n] ** 2 + estimate[1, n] ** 2)


@part
def extent(estimate: Array, first: int, stop: int, window: int) -> tuple[float, float]:
    """The energy of a run of cells, and the bandwidth of its middle 90%, in cycles a sample."""
    whole = passed = 0.0
    for n in range(first * CELL, stop * CELL):
        whole += power_at(estimate, n, window)
    width = 1
    for n in range(first * CELL, stop * CELL):
        passed += power_at(estimate, n, window)
        width += 0.05 * whole < passed < 0.95 * whole
    return whole, width / window


@part
def centre(estimate: Array, cell: int, reach: int, window: int) -> float:
    """In cycles a sample: the centre of mass of the bins within `reach` of a cell's highest."""
    top = cell * CELL
    for n in range(cell * CELL - _LOBE, (cell + 1) * CELL + _LOBE):
        top = n if power_at(estimate, n, window) > power_at(estimate, top, window) else top
    mass, moment = 1e-30, 0.0
    for n in range(-reach, reach + 1):
        mass += power_at(estimate, top + n, window)
        moment += power_at(estimate, top + n, window) * n
    return (top + moment / mass + 0.5) / window - 0.5

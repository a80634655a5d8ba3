"""Passes over a planar spectrum, for the iterative fit. Each runs on to a whole number of cells,
and the bins past the window's end hold zeros."""

from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels.jit import part, shared
from streamcs.cs._kernels.lanes import LANES, get, put, splat
from streamcs.cs._kernels.simd import total

CELL = 16
"""Bins that are treated alike in setting a noise level and in finding signals: a default band."""
CELLS = np.dtype(
    [
        ("energy", np.float64),  # of the estimate G·r
        ("dof", np.float64),  # Σ G, the degrees of freedom that it uses
        ("error", np.float64),  # Σ G·τ, the energy that it is expected to get wrong
        ("complexity", np.float64),  # -Σ log(1 - G), in nats
        ("evidence", np.float64),  # Σ G|r|²/τ less the complexity: for a signal, against noise
    ]
)
_MOST_REGIONS = 32
"""The aliasing varies over about 1/R of the span, so this resolves it up to ratio 16."""


class Aliasing(NamedTuple):
    """How unevenly an operator treats the Q regions of the spectrum."""

    gains: Array
    """(Q,): the proxy's gain for a signal there, 1 on average. Chips that are chosen to be flat
    all ripple alike, by up to 35%."""
    table: Array
    """(Q, Q): how far an error of unit level in one region raises the proxy's noise in each, less
    its mean over those. Behind a demodulator it is up to 3 dB higher around the error's mirror
    image, and a fit that did not expect that would take the hump for a signal."""
    ghostly: bool = False
    """True if it is a few strong ghosts of each signal. The regions are then cells, and the table
    has their squared coherence, less 1 on its diagonal."""


@shared
def region_bins(window: int) -> int:
    """The width of the regions that each have a noise level; the last may be narrower."""
    return CELL * max(2, -(-window // (CELL * _MOST_REGIONS)))


@part
def fill(x: Array, first: int, stop: int, value: float) -> None:
    for n in range(first, stop, LANES):
        put(x[0], n, splat(value))
        put(x[1], n, splat(value))


@part
def assign(source: Array, out: Array, length: int) -> None:
    for n in range(0, length, LANES):
        put(out[0], n, get(source[0], n))
        put(out[1], n, get(source[1], n))


@part
def add(source: Array, out: Array, length: int) -> None:
    for n in range(0, length, LANES):
        put(out[0], n, get(out[0], n) + get(source[0], n))
        put(out[1], n, get(out[1], n) + get(source[1], n))


@part
def energy(x: Array, length: int) -> float:
    real, imag, both = x[0], x[1], np.float32(0)
    for n in range(length):
        both += real[n] * real[n] + imag[n] * imag[n]
    return float(both)


@part
def largest(values: Array, count: int) -> float:
    top = values[0]
    for i in range(count):
        top = values[i] if values[i] > top else top
    return float(top)


@part
def region_powers(x: Array, window: int, out: Array) -> int:
    """Each region's mean power. Returns their width."""
    width = region_bins(window)
    for region in range(len(out)):
        first, stop, both = region * width, min((region + 1) * width, window), splat(0)
        for n in range(first, stop, LANES):
            real, imag = get(x[0], n), get(x[1], n)
            both = both + (real * real + imag * imag)
        out[region] = total(both) / (stop - first)
    return width


@part
def add_and_weigh(
    x: Array, proxy: Array, gains: Array, noise: Array, window: int, out: Array
) -> None:
    """Divide the proxy by its region's gain and add x. Gives each bin's power over the noise."""
    width = region_bins(window)
    for region in range(len(noise)):
        weight, scale = splat(1 / noise[region]), splat(1 / gains[region])
        for n in range(region * width, min((region + 1) * width, window), LANES):
            real = get(x[0], n) + get(proxy[0], n) * scale
            imag = get(x[1], n) + get(proxy[1], n) * scale
            put(proxy[0], n, real)
            put(proxy[1], n, imag)
            put(out, n, (real * real + imag * imag) * weight)


@part
def update(
    proxy: Array, gains: Array, slope: float, step: float, window: int, estimate: Array, x: Array
) -> None:
    """estimate = G·proxy, and x moves by `step` towards (G - slope)/(1 - slope)·proxy."""
    new, old, less = splat(step / (1 - slope)), splat(1 - step), splat(slope)
    for n in range(0, window, LANES):
        gain = get(gains, n)
        weight = (gain - less) * new
        for plane in range(2):
            value = get(proxy[plane], n)
            put(estimate[plane], n, gain * value)
            put(x[plane], n, weight * value + old * get(x[plane], n))


@part
def tally(estimate: Array, gains: Array, noise: Array, each: int, cells: Array) -> float:
    """Fill the `CELLS`, and return the highest evidence. A noise level is for `each` cells."""
    highest = 0.0
    for index in range(len(cells)):
        cell, first, level = cells[index], index * CELL, noise[index // each]
        cell.dof = total(get(gains, first) + get(gains, first + LANES))
        cell.energy = cell.complexity = cell.evidence = 0.0
        cell.error = cell.dof * level
        if cell.dof > 0:
            power = explained = np.float32(0)
            odds = 1.0
            for n in range(np.uint64(first), np.uint64(first + CELL)):
                both = estimate[0, n] ** 2 + estimate[1, n] ** 2
                power += both
                explained += both / (gains[n] + np.float32(1e-20))
                odds *= max(1 - gains[n], 1e-7)
            cell.energy, cell.complexity = power, -np.log(odds)
            cell.evidence = explained / level - cell.complexity
            highest = max(highest, cell.evidence)
    return highest


@part
def clear_cells(estimate: Array, cells: Array, first: int, stop: int) -> None:
    """Take a run of cells, which may wrap around, out of the estimate."""
    for place in range(first, stop):
        index = place % len(cells)
        fill(estimate, index * CELL, (index + 1) * CELL, 0.0)
        cell = cells[index]
        cell.energy = cell.dof = cell.error = cell.complexity = cell.evidence = 0.0

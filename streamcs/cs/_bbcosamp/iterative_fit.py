"""BBCoSaMP with its least-squares solve made iterative: two DFTs a step, however many bands.

The exact fit of n columns costs n³. For bands of given power in white noise, the same estimate is
the fixed point of vector approximate message passing (Rangan, Schniter and Fletcher, 2017).
With x the spectrum of the tapered window, starting from 0, and R = N/M:

    proxy      e = y - A x,   r = x + R·Aᴴ(AAᴴ)⁻¹e     r is the signal plus noise of level τ
    identify   ℓ = E|r|²/τ                             each bin's level, from `levels`
    prune      G = 1 - 1/ℓ                             0 wherever nothing stands out
    update     x ← (G - α)/(1 - α) · r                 α is the mean derivative of r → G·r

The α keeps the next proxy's noise independent of this one's; without it the iteration stalls.
The estimate is G·r. Arrays are planar, and measurements are scaled to about unit power.
"""

from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels import bins, dft
from streamcs.cs._kernels.bins import CELL, CELLS, Aliasing, region_bins
from streamcs.cs._kernels.islands import ISLANDS, prune
from streamcs.cs._kernels.jit import part
from streamcs.cs._kernels.levels import CELL_ROW, Levels, add_up, find_gains
from streamcs.cs._kernels.measuring import Rows, back_project, measure, subtract

LEAST_EVIDENCE = 12.0
"""Nats. Some run of cells in a window of noise has as much about once in a thousand."""
WARM_EVIDENCE = 25.0
"""The same beside keyed carriers, whose pulses leave a noise that comes and goes with them. Fitted
to the ISM recordings."""
FINEST = 4
"""The fewest bins that share a level: 1, 4, 16 or 64. With 1, fewer of the real recordings
decode."""
_DAMPING = 0.04
"""An update goes 1/(1 + this·(R - 1)) of the way, since the R - 1 aliases of each change make it
overshoot. Fitted to the benchmark's hard scenes, as are the margin's numbers."""
FIRST_MARGIN, WARM_MARGIN, MARGIN_STEP, SLOWING = 3.0, 0.5, 0.3, 0.75
"""Strong bands go first, since a weak one may be their alias: a newcomer must stand this far
over the noise, times the step whenever the residual's power falls by less than `SLOWING`."""
MOST_MARGIN = 1 / 3
"""Of the highest cell's excess over the noise, so that this cell always gets in."""
LAST_MARGIN = 0.15
"""Under a cell's own chance variation, 1/√16."""
SETTLED, _DIVERGED = 0.97, 1.05
"""Ratios of one residual's power to the best before: 0.13 dB of gain, and 0.2 dB of loss."""
_FORESEEN = 0.8
"""The residual is taken to be at least this share of what the last step's α foretold. One that
falls faster has been overfitted. Chosen on the hard scenes and the ISM recordings."""
_MOST_SLOPE = 0.9
"""Keeps the update's 1/(1 - α) under 10."""
QUIET_SLOPE, _EVEN = 0.02, 0.08
"""A first proxy with no evident band is noise if it has less α than this, and its regions are as
even as this: ten times what noise gives on average."""
_LEAST_LEVEL = 0.3
"""τ over the residual's power. The correction takes off at most M/N, so this binds only under a
ratio of 1.4, where a τ near 0 would let every bin in."""
_DEVIATIONS = 2
"""A region's level counts as error only beyond this many standard deviations of its own chance."""
ROUNDING = 1e-12
"""The least residual that single precision leaves."""
_KEPT = np.dtype([("dof", np.float64), ("noise", np.float64), ("roomy", np.bool_)], align=True)
"""Of the best round so far, which at the end is the fit that the next window may start from."""


class Work(NamedTuple):
    """One thread's memory for one shape of window."""

    levels: Levels
    extrinsic: Array
    """x."""
    proxy: Array
    scratch: Array
    samples: Array
    residual: Array
    """The last e."""
    noise: Array
    """(2, Q): τ in each region of the aliasing table, and scratch."""
    estimate: Array
    """G·r."""
    cells: Array
    """Its `CELLS`."""
    islands: Array
    variances: Array
    change: Array
    by_cell: Array
    best: Array
    best_variances: Array
    best_by_cell: Array
    kept: Array
    """From `variances` on, these are for `conjugate_fit`. This is one `_KEPT`."""


def work_for(window: int) -> Work:
    size, cells = dft.room(dft.size_of(dft.tables(window))), -(-window // CELL)

    def floats(*shape: int) -> Array:
        return np.zeros((*shape, size), np.float32)

    return Work(
        levels=Levels(floats(7), floats(), floats(), floats(), floats()),
        extrinsic=floats(2),
        proxy=floats(2),
        scratch=floats(2),
        samples=floats(2),
        residual=floats(2),
        noise=np.zeros((2, -(-window // region_bins(window)))),
        estimate=floats(2),
        cells=np.zeros(cells, CELLS),
        islands=np.zeros(cells, ISLANDS),
        variances=floats(),
        change=floats(2),
        by_cell=np.ones((4, cells), np.float32),
        best=floats(2),
        best_variances=floats(),
        best_by_cell=np.ones((2, cells), np.float32),
        kept=np.zeros(1, _KEPT),
    )


class Outcome(NamedTuple):
    power: float
    """Of e, in a measurement: the noise, and what x gets wrong."""
    slope: float
    """α, which is also the share of the N degrees of freedom that the fit uses."""
    limited: bool


@part
def fit(
    rows: Rows, aliasing: Aliasing, y: Array, work: Work, iterations: int, warm: bool
) -> Outcome:
    """Fill `work.estimate` and `work.cells`. If `warm`, start from the x that `work` holds."""
    window, count, levels, noise = rows.window, len(rows.starts), work.levels, work.noise[0]
    each = region_bins(window) // CELL
    if not warm:
        bins.fill(work.extrinsic, 0, window, 0.0)
    best, slope, power, limited = np.inf, 0.0, 0.0, False
    margin = WARM_MARGIN if warm else FIRST_MARGIN
    for iteration in range(iterations):
        afresh = iteration == 0 and not warm
        least = _FORESEEN * power * (window / count - 1) * slope / (1 - slope)
        power = max(_find_proxy(rows, y, work, afresh) + ROUNDING, least)
        if not power < _DIVERGED * best:
            break

        uneven = _noise_levels(work, aliasing, window, power, slope, count / window)
        bins.add_and_weigh(
            work.extrinsic, work.proxy, aliasing.gains, noise, window, levels.sums[0]
        )
        add_up(levels, window)
        if power > SLOWING * best:
            margin *= MARGIN_STEP
        highest = bins.largest(levels.sums[CELL_ROW], window // CELL) / CELL
        margin = min(margin, max(highest - 1, 0.0) * MOST_MARGIN)
        slope = find_gains(levels, window, FINEST, margin, rows.loss)
        slope = min(slope, _MOST_SLOPE)

        step = 1.0 if afresh else 1 / (1 + _DAMPING * (window / count - 1))
        bins.update(work.proxy, levels.gains, slope, step, window, work.estimate, work.extrinsic)
        settled = margin < LAST_MARGIN and power > SETTLED * best
        best = min(power, best)
        if afresh and slope < QUIET_SLOPE and uneven < _EVEN:
            if bins.tally(work.estimate, levels.gains, noise, each, work.cells) < LEAST_EVIDENCE:
                break
        elif settled:
            break
    else:
        limited = True
    bins.tally(work.estimate, levels.gains, noise, each, work.cells)
    prune(work.estimate, work.cells, work.islands, WARM_EVIDENCE if warm else LEAST_EVIDENCE)
    return Outcome(best, slope, limited)


@part
def _find_proxy(rows: Rows, y: Array, work: Work, afresh: bool) -> float:
    """Project e back, and return its power."""
    if afresh:
        bins.assign(y, work.residual, len(rows.starts))
        return back_project(rows, y, work.samples, work.proxy)
    bins.assign(work.extrinsic, work.scratch, rows.window)
    measure(rows, work.scratch, work.samples, work.residual)
    subtract(y, work.residual, work.residual, len(rows.starts))
    return back_project(rows, work.residual, work.samples, work.proxy)


@part
def _noise_levels(
    work: Work, aliasing: Aliasing, window: int, power: float, slope: float, share: float
) -> float:
    """τ for each region: the residual's power, less the part that is x's own error there, plus
    the unevenness of that error's aliasing. The error is what stands out in Aᴴe, or on average
    α of its power; it cannot pass M/N of it. Returns what stands out, in standard deviations."""
    levels, errors = work.noise[0], work.noise[1]
    width = bins.region_powers(work.proxy, window, errors)
    total = 0.0
    for region in range(len(errors)):
        level = errors[region] / (power * aliasing.gains[region])
        errors[region] = max(level - 1 - _DEVIATIONS / np.sqrt(width), 0.0)
        total += errors[region] / len(errors)
    for region in range(len(errors)):
        levels[region] = 1 - min(max(total, slope), share)
    for source in range(len(errors)):
        for region in range(len(errors)):
            levels[region] += errors[source] * aliasing.table[source, region]
    for region in range(len(errors)):
        levels[region] = power * max(levels[region], _LEAST_LEVEL) / aliasing.gains[region]
    return float(total * np.sqrt(width))

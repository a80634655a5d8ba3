"""The iterative fit for an operator that makes ghosts: conjugate gradients between reweightings.

Message passing takes a signal's aliases for a white noise. Those of most real boards are a few
strong copies, its ghosts, which it would fit as signals. So here the least-squares step is really
solved, and only the bins' variances γ come from an approximation. With σ² the noise, g a bin's gain
and T[j, k] the squared coherence of cells j and k, starting from x = 0:

    proxy      h = Aᴴ(y - A x)
    crowding   t = 1 + Σ_j T[j, k]·G_j·t_j      the other active cells raise a cell's noise t-fold
    identify   r = x + t·h/g,  τ = t·σ²/g        ℓ = E|r|²/τ, less the ghosts of stronger cells
    prune      G = 1 - 1/ℓ,  γ = τ·G/(1 - G)
    update     x moves towards the least ‖y - A x‖²/σ² + Σ|x|²/γ, by a few conjugate gradients

That is sparse Bayesian learning, with the posterior variances taken from a mean field. A window
starts from the variances of the one before.
"""

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._bbcosamp.iterative_fit import (
    FINEST,
    FIRST_MARGIN,
    LAST_MARGIN,
    LEAST_EVIDENCE,
    MARGIN_STEP,
    MOST_MARGIN,
    QUIET_SLOPE,
    ROUNDING,
    SETTLED,
    SLOWING,
    WARM_EVIDENCE,
    WARM_MARGIN,
    Outcome,
    Work,
)
from streamcs.cs._kernels import bins, ghosts, gradients
from streamcs.cs._kernels.bins import CELL, Aliasing
from streamcs.cs._kernels.islands import prune
from streamcs.cs._kernels.jit import integer, part
from streamcs.cs._kernels.levels import CELL_ROW, add_up, find_gains
from streamcs.cs._kernels.measuring import Rows, back_project, copy, measure, subtract

_MOST_STEPS = 16
"""Of conjugate gradients after a reweighting."""
_TOLERANCE, _LEAST_TOLERANCE = 0.01, 0.001
"""They go on until a step would gain under this share of the residual's energy, over the square of
the worst crowding. Where signals' ghosts coincide, the residual barely changes while energy moves
from wrong bins to right ones. Fitted to the three usual boards at ratio 8."""
_STEPS_IN_ITERATION = 4
"""For each of the effort's iterations. A step costs two DFTs, as one of message passing does."""
_LEAST_FREE = 0.05
"""Of the measurements. It only keeps the noise's estimate finite."""
_STEADY_RISE, _STEADY_MARGIN = 1.5, 0.3
"""If the last window's bins leave under this many times its noise, nothing strong is new, so the
rounds that admit only strong bands are skipped."""
_ROOMY = 0.5
"""The next window starts from a fit that left this share of the measurements free. A fuller one
would explain any new signal with the old bins."""


@part
def fit(
    rows: Rows, aliasing: Aliasing, y: Array, work: Work, iterations: int, warm: bool
) -> Outcome:
    """As `iterative_fit.fit`. Progress is judged by the power that the fit would leave in new
    measurements, which is the residual's over the square of the free share."""
    window, count, levels, x = rows.window, len(rows.starts), work.levels, work.estimate
    kept = work.kept[0]
    afresh = not warm and not (kept.roomy and iterations > 1)
    if warm:
        bins.assign(work.extrinsic, x, window)
        dof = gradients.restrict(x, work.variances, levels.gains, window)
    else:
        bins.fill(x, 0, window, 0.0)
        dof = gradients.restrict(x, work.variances, levels.gains, window) if afresh else kept.dof
    if afresh:
        for cell in range(work.by_cell.shape[1]):
            work.by_cell[0, cell] = 1
    steps = 0 if afresh else _MOST_STEPS
    margin, best, noise = WARM_MARGIN if warm else FIRST_MARGIN, np.inf, kept.noise
    left = _STEPS_IN_ITERATION * iterations if iterations > 1 else 0
    while True:
        taken, power = _descend(rows, aliasing, y, work, noise, steps)
        free = max(1 - dof / count, _LEAST_FREE)
        left, noise, power = left - 1 - taken, power / free, power / free**2
        ghosts.crowd(aliasing, work.variances, noise, work.by_cell)
        ghosts.weigh(aliasing, x, work.proxy, work.by_cell, work.scratch, levels.sums[0])
        add_up(levels, window)
        if best == np.inf and not (warm or afresh) and noise < _STEADY_RISE * kept.noise:
            margin = _STEADY_MARGIN
        if not power >= best:  # the first round's always is
            kept.dof, kept.noise = dof, noise
            _copy(x, work.by_cell, window, work.best, work.best_by_cell)
            copy(work.variances, work.best_variances, len(work.variances))
        if power > SLOWING * best:
            margin *= MARGIN_STEP
        settled = margin < LAST_MARGIN and power > SETTLED * best
        best = min(power, best)
        if settled or left <= 0:
            break

        highest = bins.largest(levels.sums[CELL_ROW], window // CELL) / CELL
        margin = min(margin, max(highest - 1, 0.0) * MOST_MARGIN)
        slope = find_gains(levels, window, FINEST, margin, rows.loss)
        dof = gradients.reweigh(
            work.scratch, levels.gains, work.by_cell[1], afresh, x, work.variances
        )
        if afresh and slope < QUIET_SLOPE and _tally(work) < LEAST_EVIDENCE:
            settled = True
            break
        afresh, steps = False, _MOST_STEPS

    _copy(work.best, work.best_by_cell, window, x, work.by_cell)
    copy(work.best_variances, work.variances, len(work.variances))
    gradients.wiener_gains(work.variances, work.by_cell[1], levels.gains)
    _tally(work)
    prune(x, work.cells, work.islands, WARM_EVIDENCE if warm else LEAST_EVIDENCE)
    used = gradients.restrict(x, work.variances, levels.gains, window)
    kept.roomy = not warm and 0 < used < (1 - _ROOMY) * count
    return Outcome(best, min(kept.dof, (1 - _LEAST_FREE) * count) / window, not settled)


@part
def _tally(work: Work) -> float:
    return bins.tally(work.estimate, work.levels.gains, work.by_cell[1], integer(1), work.cells)


@part
def _copy(x: Array, by_cell: Array, window: int, out: Array, cells: Array) -> None:
    """x into `out`, and t and τ into `cells`."""
    bins.assign(x, out, window)
    for row in range(2):
        copy(by_cell[row], cells[row], by_cell.shape[1])


@part
def _descend(
    rows: Rows, aliasing: Aliasing, y: Array, work: Work, noise: float, most: int
) -> tuple[int, float]:
    """Move `work.estimate`, and leave its residual and proxy. Returns the steps that it took, and
    the residual's power."""
    window, count, x, direction = rows.window, len(rows.starts), work.estimate, work.extrinsic
    bins.assign(y, work.residual, count)
    if bins.energy(x, window):
        bins.assign(x, work.scratch, window)
        measure(rows, work.scratch, work.samples, work.residual)
        subtract(y, work.residual, work.residual, count)
    power, before = back_project(rows, work.residual, work.samples, work.proxy), np.inf
    bins.fill(direction, 0, window, 0.0)
    tolerance = max(_TOLERANCE / ghosts.worst(work.variances, work.by_cell) ** 2, _LEAST_TOLERANCE)
    for step in range(most):
        size = gradients.precondition(
            x, work.proxy, work.variances, aliasing.gains, noise, work.scratch
        )
        if not size > (tolerance * power * count if step else 0):
            return step, power + ROUNDING
        prior = gradients.turn(work.scratch, size / before, work.variances, window, direction)
        measure(rows, work.scratch, work.samples, work.change)
        length, before = size / (bins.energy(work.change, count) + noise * prior), size
        gradients.add_scaled(direction, length, window, x)
        gradients.add_scaled(work.change, -length, count, work.residual)
        power = back_project(rows, work.residual, work.samples, work.proxy)
    return most, power + ROUNDING

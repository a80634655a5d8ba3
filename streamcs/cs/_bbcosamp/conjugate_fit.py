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

That is sparse Bayesian learning, with the posterior variances taken from a mean field.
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
from streamcs.cs._kernels.measuring import Rows, back_project, measure, subtract

_STEPS = 3
"""Of conjugate gradients after each reweighting. On the three usual boards at ratio 8, two lose up
to 6 dB on narrow signals, and six gain nothing on most scenes."""
_ITERATIONS_IN_ROUND = 2
"""What a reweighting counts for, of the effort's iterations."""
_LEAST_FREE = 0.05
"""Of the measurements. It only keeps the noise's estimate finite."""


@part
def fit(
    rows: Rows, aliasing: Aliasing, y: Array, work: Work, iterations: int, warm: bool
) -> Outcome:
    """As `iterative_fit.fit`. If `warm`, the variances too are those that `work` holds."""
    window, count, levels, x = rows.window, len(rows.starts), work.levels, work.estimate
    variances, crowding, noises = work.variances, work.by_cell[0], work.by_cell[1]
    if warm:
        bins.assign(work.extrinsic, x, window)
    else:
        bins.fill(x, 0, window, 0.0)
        for cell in range(len(crowding)):
            crowding[cell] = 1
    free = max(1 - gradients.restrict(x, variances, levels.gains, window) / count, _LEAST_FREE)
    margin, best, power, limited = WARM_MARGIN if warm else FIRST_MARGIN, np.inf, 0.0, False
    rounds = 1 + iterations // _ITERATIONS_IN_ROUND
    for done in range(rounds):
        afresh = done == 0 and not warm
        if afresh:
            bins.assign(y, work.residual, count)
            power = back_project(rows, y, work.samples, work.proxy) + ROUNDING
        elif done:
            power = _descend(rows, aliasing, y, work, power / free, integer(_STEPS))
        else:
            power = _descend(rows, aliasing, y, work, 1.0, integer(0))
        noise = power / free

        ghosts.crowd(aliasing, variances, noise, work.by_cell)
        ghosts.weigh(aliasing, x, work.proxy, work.by_cell, work.scratch, levels.sums[0])
        add_up(levels, window)
        if power > SLOWING * best:
            margin *= MARGIN_STEP
        highest = bins.largest(levels.sums[CELL_ROW], window // CELL) / CELL
        margin = min(margin, max(highest - 1, 0.0) * MOST_MARGIN)
        slope = find_gains(levels, window, FINEST, margin, rows.loss)
        dof = gradients.reweigh(work.scratch, levels.gains, noises, afresh, x, variances)
        free = max(1 - dof / count, _LEAST_FREE)

        settled = margin < LAST_MARGIN and power > SETTLED * best
        best = min(power, best)
        quiet = afresh and slope < QUIET_SLOPE
        if settled or (quiet and _tally(work) < LEAST_EVIDENCE):
            break
    else:
        limited = margin > LAST_MARGIN
    _tally(work)
    prune(x, work.cells, work.islands, WARM_EVIDENCE if warm else LEAST_EVIDENCE)
    # Message passing's residual is larger than the noise by as much as this one is smaller.
    return Outcome(power / free**2 if rounds > 1 else power, (1 - free) * count / window, limited)


@part
def _tally(work: Work) -> float:
    return bins.tally(work.estimate, work.levels.gains, work.by_cell[1], integer(1), work.cells)


@part
def _descend(
    rows: Rows, aliasing: Aliasing, y: Array, work: Work, noise: float, steps: int
) -> float:
    """Move `work.estimate`, and leave its residual and proxy. Returns the residual's power."""
    window, count, x, direction = rows.window, len(rows.starts), work.estimate, work.extrinsic
    bins.assign(x, work.scratch, window)
    measure(rows, work.scratch, work.samples, work.residual)
    subtract(y, work.residual, work.residual, count)
    power, before = back_project(rows, work.residual, work.samples, work.proxy), np.inf
    bins.fill(direction, 0, window, 0.0)
    for _ in range(steps):
        size = gradients.precondition(
            x, work.proxy, work.variances, aliasing.gains, noise, work.scratch
        )
        if not size > 0:
            break
        prior = gradients.turn(work.scratch, size / before, work.variances, window, direction)
        measure(rows, work.scratch, work.samples, work.change)
        length, before = size / (bins.energy(work.change, count) + noise * prior), size
        gradients.add_scaled(direction, length, window, x)
        gradients.add_scaled(work.change, -length, count, work.residual)
        power = back_project(rows, work.residual, work.samples, work.proxy)
    return power + ROUNDING

"""Iterative hard thresholding on any space: x ← P(x + μAᴴ(y - Ax))."""

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._bbcosamp.loop import Reason, Solution
from streamcs.cs._sensing.operator import Sensing
from streamcs.cs.paper._pursuit import column_energy, explained
from streamcs.cs.paper._spaces import Blocks, Space

_HALVINGS = 10
_LEAST_GAIN = 1e-6


def threshold(
    sensing: Sensing, space: Space, y: Array, count: int, step: float | None, limit: int
) -> Solution:
    """Iterate while the residual falls. With no `step`, μ starts at 1 for an A of unit-norm
    columns and is halved whenever a step would not lower the residual."""
    x, residual = np.zeros(sensing.window, np.complex128), y
    support: Blocks = ()
    mu = step or 1 / column_energy(sensing)
    reason: Reason = "iterations"
    iterations = 0
    while iterations < limit and not explained(residual, y):
        iterations += 1
        gradient = sensing.adjoint(residual)
        for _ in range(1 if step else _HALVINGS):
            blocks, candidate = space.project(x + mu * gradient, count)
            rest = y - sensing.forward(candidate)
            if np.linalg.norm(rest) < (1 - _LEAST_GAIN) * np.linalg.norm(residual):
                x, support, residual = candidate, blocks, rest
                break
            mu /= 2
        else:
            reason = "stalled"
            break
    return Solution(
        estimate=x,
        support=support,
        residual=residual,
        reason="explained" if explained(residual, y) else reason,
        iterations=iterations,
    )

"""The paper's Algorithms 1 and 2 as a model for the one CoSaMP loop."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._bbcosamp.loop import Solution, iterate
from streamcs.cs._sensing.operator import Sensing
from streamcs.cs.paper._spaces import Blocks, Space

EXPLAINED = 1e-11
"""A residual this far below y is near what the DPSS vectors' accuracy allows."""
PATIENCE = 2
"""Iterations in a row that may gain nothing, since CoSaMP can step back before it steps on."""


class Fit(NamedTuple):
    support: Blocks
    values: Array
    residual: Array

    @property
    def cost(self) -> float:
        size = float(np.linalg.norm(self.residual))
        return 2 * math.log(size) if size else -math.inf


@dataclass(frozen=True)
class Pursuit:
    """Finds `count` blocks of `space` that explain y, with an estimate no larger than `bound`."""

    sensing: Sensing
    space: Space
    y: Array
    count: int
    bound: float
    _visited: set[Blocks] = field(default_factory=set)

    def solve(self, limit: int) -> Solution:
        start = Fit((), np.zeros(0, np.complex128), self.y)
        best, reason, iterations = iterate(self, start, limit=limit, patience=PATIENCE)
        if reason == "explained":  # the loop says so of a cycle too
            reason = "stalled"
        estimate = np.zeros(self.sensing.window, np.complex128)
        if best.support:
            estimate = self.space.synthesize(best.support, best.values)
        return Solution(
            estimate=estimate,
            support=best.support,
            residual=best.residual,
            reason="explained" if explained(best.residual, self.y) else reason,
            iterations=iterations,
        )

    def identify(self, estimate: Fit) -> Blocks:
        # The support decides the next one, so a support seen before is a cycle.
        if explained(estimate.residual, self.y) or estimate.support in self._visited:
            return ()
        self._visited.add(estimate.support)
        proxy = self.sensing.adjoint(estimate.residual)
        return self.space.select(proxy, min(2 * self.count, self.space.blocks))

    def update(self, support: Blocks, estimate: Fit) -> Fit:
        return self._fit(support, final=False)

    def prune(self, estimate: Fit) -> Fit:
        """Keep the best blocks and fit them again, as the paper's simulations do."""
        support = self.space.prune(estimate.support, estimate.values, self.count)
        return self._fit(support, final=True)

    def _fit(self, support: Blocks, *, final: bool) -> Fit:
        columns = self.space.measure(self.sensing, support)
        values = self.space.fit(support, columns, self.y, self.bound, final=final)
        return Fit(support, values, self.y - columns @ values)


def explained(residual: Array, y: Array) -> bool:
    return bool(np.linalg.norm(residual) <= EXPLAINED * np.linalg.norm(y))


def column_energy(sensing: Sensing) -> float:
    """The mean of ‖Ax‖² over unit vectors x, or 1 for an A of zeros."""
    entries = sensing.matrix.data if sensing.sparse else sensing.matrix
    return float(np.linalg.norm(entries)) ** 2 / sensing.window or 1.0

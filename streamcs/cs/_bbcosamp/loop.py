"""CoSaMP's loop, for the exact fit and the paper's algorithms. What a block is, and how it is
scored and fitted, lives in the model."""

from dataclasses import dataclass
from typing import Generic, Literal, NamedTuple, Protocol, TypeVar

from streamcs.cs._arrays import Array

Reason = Literal["explained", "stalled", "iterations"]
_LEAST_GAIN = 1e-3
"""On the log of the residual's energy: a tenth of a percent."""


@dataclass(frozen=True, kw_only=True)
class Solution:
    """What a solver made of y = A x."""

    estimate: Array
    """(N,): the signal."""
    support: tuple[int, ...]
    """The bands, or for a solver without blocks the columns, that it uses."""
    residual: Array
    """(M,): y - A·estimate."""
    reason: Reason
    """``explained``: nothing was left to find. ``stalled``: an iteration gained nothing.
    ``iterations``: the limit was reached."""
    iterations: int


class Estimate(Protocol):
    @property
    def support(self) -> tuple[int, ...]:
        """Block numbers, ascending."""

    @property
    def cost(self) -> float:
        """Lower is better, on a logarithmic scale: the log of the residual's energy, say."""


E = TypeVar("E", bound=Estimate)


class Model(Protocol[E]):
    def identify(self, estimate: E) -> tuple[int, ...]:
        """The blocks that best explain the proxy Aᴴr, or none if r holds nothing more."""

    def update(self, support: tuple[int, ...], estimate: E) -> E:
        """Fit the measurements on these blocks; `estimate` is the one before."""

    def prune(self, estimate: E) -> E:
        """Keep the best blocks, and find their residual."""


class Outcome(NamedTuple, Generic[E]):
    estimate: E
    reason: Reason
    iterations: int


def iterate(
    model: Model[E], start: E, *, limit: int, tolerance: float = _LEAST_GAIN, patience: int = 0
) -> Outcome[E]:
    """Algorithm 2 of Davenport and Wakin, from any start, returning the best estimate it met.

    CoSaMP does not descend at every step, so `patience` iterations in a row may fail to lower
    the cost by `tolerance` before it gives up.
    """
    best = current = start
    failures = 0
    for iteration in range(1, limit + 1):
        found = model.identify(current)
        if not found:
            return Outcome(best, "explained", iteration - 1)
        merged = tuple(sorted({*current.support, *found}))
        current = model.prune(model.update(merged, current))
        failures = 0 if current.cost < best.cost - tolerance else failures + 1
        if current.cost < best.cost:
            best = current
        if failures > patience:
            return Outcome(best, "stalled", iteration)
    return Outcome(best, "iterations", limit)

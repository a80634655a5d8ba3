"""A stretch of the input, whether it came as samples or as measurements."""

import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from streamcs.cs._arrays import SINGLE, Array, real
from streamcs.cs._sensing.board_operator import BoardOperator, moved
from streamcs.cs._sensing.front_end import FrontEnd

LARGEST = {4: 1e25, 8: 1e130}
"""By bytes in a number: a larger sample counts as infinite. Under it, a window's sums stay within
the samples' own range, and their squares within a double's."""


def unusable(values: Array) -> Array:
    """NaN, Inf, and what is as good as infinite."""
    limit = LARGEST[real(values.dtype).itemsize]
    marks: Array = ~((np.abs(values.real) < limit) & (np.abs(values.imag) < limit))
    return marks


class Span:
    """y = A·x over whole periods of a front end, or y = x without one.

    The stream covers only the samples in `seen`. In the rest the front end saw zeros.
    """

    def __init__(self, given: Array, front_end: FrontEnd | None, seen: slice) -> None:
        self.given, self.front_end, self.seen = given, front_end, seen
        self.length = len(given)
        if front_end is not None:
            self.length = len(given) // front_end.measurements * front_end.period
        #: Which values are unusable, or None if none is.
        self.missing: Array | None = None
        if not (peak := _peak(given)) < LARGEST[real(given.dtype).itemsize]:
            self.missing = unusable(given)
            peak = _peak(np.where(self.missing, 0, given))
        #: `values` are the given ones over this, so that their squares fit single precision.
        self.scale = 2.0 ** max(math.frexp(peak)[1], -100)

    @cached_property
    def values(self) -> Array:
        given = self.given if self.missing is None else np.where(self.missing, 0, self.given)
        return (given * (1 / self.scale)).astype(SINGLE, copy=False)

    def without(self, values: Array) -> Array:
        """The given values less these, which are at the scale of `values`."""
        rest: Array = np.multiply(values, -self.scale, dtype=self.given.dtype)
        rest += self.given
        return rest

    def measure(self, x: Array) -> Array:
        """A·x."""
        if self.front_end is None:
            return x
        return _apply(self.front_end, self._inside(x), adjoint=False)

    def spread(self, y: Array) -> Array:
        """Aᴴ·y, without the missing values. Each signal is in it at about its own size, with the
        aliases of all as noise."""
        y = y if self.missing is None else np.where(self.missing, 0, y)
        if self.front_end is None:
            return y
        return self._inside(_apply(self.front_end, y, adjoint=True))

    def coverage(self) -> Array:
        """1 for each sample that was seen, and 0 for the others."""
        covered = self._inside(np.ones(self.length, SINGLE))
        if self.front_end is None and self.missing is not None:
            covered[self.missing] = 0
        return covered

    def _inside(self, x: Array) -> Array:
        if self.seen.stop - self.seen.start == self.length:
            return x
        inside = np.zeros_like(x)
        inside[self.seen] = x[self.seen]
        return inside


def _peak(values: Array) -> float:
    parts = values.view(real(values.dtype))
    return float(np.maximum(parts.max(), -parts.min()))


def _apply(front_end: FrontEnd, vector: Array, *, adjoint: bool) -> Array:
    rows = vector.reshape(-1, front_end.measurements if adjoint else front_end.period)
    if (board := front_end.board) is not None:
        length = len(rows) * front_end.period
        operator = BoardOperator(board, 0, length // board.decimation)
        if adjoint:
            x = operator.adjoint(vector.reshape(-1, len(board.channels)))
            return moved(x, operator.start, 0, length).astype(SINGLE)
        return (
            operator.forward(moved(vector, 0, operator.start, operator.length))
            .astype(SINGLE)
            .ravel()
        )
    if front_end.dense:
        sensing = front_end.sensing
        return (sensing.adjoint if adjoint else sensing.forward)(rows).reshape(-1)
    matrix = _repeated(front_end, len(rows))
    pairs: Array = (matrix.T if adjoint else matrix) @ vector.view(np.float32).reshape(-1, 2)
    return pairs.view(SINGLE).reshape(-1)


@lru_cache(maxsize=2)
def _repeated(front_end: FrontEnd, periods: int) -> Any:
    from scipy.sparse import identity, kron

    return kron(identity(periods), front_end.sensing.matrix, "csr").astype(np.float32)

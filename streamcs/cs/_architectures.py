"""The M × L matrix that each front end applies to one period of L samples.

Each is scaled so that E‖Ax‖² = ‖x‖², and its rows are in order of time. A sparse matrix has rows
that are short in time, so a window can start inside a period; a dense one has not.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from streamcs.cs import _random
from streamcs.cs._dictionary import Array


def integrate_and_dump(chips: Array, measurements: int) -> Any:
    """Multiply by the chips and sum over M equal stretches of time.

    Where M does not divide L, a sample that straddles two stretches goes into both, weighted by
    the square root of its share, which keeps every column's norm at 1.
    """
    from scipy.sparse import csr_array

    period = len(chips)
    # In units of 1/M of a sample, sample n begins at nM and measurement m at mL.
    edges = np.union1d(np.arange(period + 1) * measurements, np.arange(measurements + 1) * period)
    rows, columns = edges[:-1] // period, edges[:-1] // measurements
    weights = chips[columns] * np.sqrt(np.diff(edges) / measurements)
    return csr_array((weights, (rows, columns)), shape=(measurements, period))


def demodulator(period: int, measurements: int, seed: int) -> Any:
    """The random demodulator: a ±1 chip for each sample, then integrate and dump."""
    return integrate_and_dump(_random.signs("demodulator", seed, period), measurements)


def gaussian(period: int, measurements: int, seed: int) -> Any:
    """Independent real Gaussian entries of variance 1/M, row by row."""
    entries = _random.normal("gaussian", seed, measurements * period)
    return entries.reshape(measurements, period) / math.sqrt(measurements)


def sampling(period: int, measurements: int, seed: int) -> Any:
    """The M samples whose random keys are smallest, each times √(L/M)."""
    from scipy.sparse import csr_array

    keys = _random.uniform("sampling", seed, period)
    columns = np.sort(np.argsort(keys, kind="stable")[:measurements])
    weights = np.full(measurements, math.sqrt(period / measurements))
    return csr_array((weights, (np.arange(measurements), columns)), shape=(measurements, period))


class Architecture(NamedTuple):
    matrix: Callable[[int, int, int], Any]
    dense: bool
    """True if the matrix is stored whole, M × L doubles."""


ARCHITECTURES = {
    "demodulator": Architecture(demodulator, dense=False),
    "gaussian": Architecture(gaussian, dense=True),
    "sampling": Architecture(sampling, dense=False),
}

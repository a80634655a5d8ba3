"""Weighted medians of a hundred values or so."""

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels.jit import shared


@shared
def median(values: Array, weights: Array) -> float:
    """The least value that has half of the weight at or under it.

    For so few values, trying each is as quick as a sort, and far quicker to compile.
    """
    half, least = weights.sum() / 2, np.inf
    for value in values:
        if value < least:
            under = 0.0
            for n in range(len(values)):
                under += weights[n] if values[n] <= value else 0.0
            least = value if under >= half else least
    return least


@shared
def distances_from_median(reals: Array, imaginaries: Array, weights: Array) -> Array:
    """Of complex values, from the point whose two parts are each a median."""
    across, up = reals - median(reals, weights), imaginaries - median(imaginaries, weights)
    distances: Array = np.sqrt(across**2 + up**2)
    return distances

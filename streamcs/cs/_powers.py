"""A band's energy from DPSS coefficients, where its neighbour holds a part of the same signal."""

from functools import lru_cache

import numpy as np

from streamcs.cs._arrays import TINY, Array
from streamcs.cs._dictionary import Dictionary, carrier_values


def overlap_factors(dictionary: Dictionary, starts: Array, support: Array, values: Array) -> Array:
    """What each row's ‖α‖² must be multiplied by, for rows as in `Estimates`.

    Neighbouring bands' vectors are not orthogonal, so the two parts of a tone on their edge add up
    to 2.2 dB more than the sum of their energies. Both get the ratio of the one to the other.
    """
    factors = np.ones(len(support))
    above = np.arange(1, len(support) + 1)
    busy = starts[1:] > starts[:-1]
    above[starts[1:][busy] - 1] = starts[:-1][busy]  # the span's ends are neighbours
    lower = np.flatnonzero((support[above] - support) % dictionary.bands == 1)
    if len(lower) and dictionary.bands > 2:
        a, b = values[lower].astype(complex), values[above[lower]].astype(complex)
        k = values.shape[1]
        # Not a matrix product, which would round a row by its place in the batch.
        shared = (np.einsum("ri,ij->rj", a.conj(), _products(dictionary)[:k, :k]) * b).real.sum(1)
        ratios = 1 + 2 * shared / ((abs(a) ** 2 + abs(b) ** 2).sum(axis=1) + TINY)
        factors[lower] *= np.maximum(ratios, 0)
        factors[above[lower]] *= np.maximum(ratios, 0)
    return factors


@lru_cache(maxsize=4)
def _products(dictionary: Dictionary) -> Array:
    """Ψ_iᴴΨ_(i+1), which is the same for every i."""
    step = carrier_values(dictionary.bands)[
        2 * np.arange(dictionary.window) % (2 * dictionary.bands)
    ]
    products: Array = (dictionary.vectors * step) @ dictionary.vectors.T
    return products

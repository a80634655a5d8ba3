"""Cholesky's factor and its inverse in one sweep, for kernels."""

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels.jit import part, shared
from streamcs.cs._kernels.products import conjugate_product
from streamcs.cs._kernels.simd import fma, load, pairs, span, store, swap, zeros

_PANEL = 16


@shared
def width(n: int) -> int:
    """Of `factor`'s array. Rows of an odd number of cache lines do not evict each other."""
    return (2 * n + 7) // 16 * 16 + 8


@part
def factor(work: Array) -> float:
    """Turn [S | 0] into [U | U⁻ᴴ], where S = UᴴU and only its upper triangle counts.

    Returns log det S, or NaN if S is not positive definite.
    """
    n, logdet, none = len(work), 0.0, zeros(work)
    for first in range(0, n, _PANEL):
        last = min(first + _PANEL, n)
        panel, used = work[first:last], work[:first, first:last].T
        conjugate_product(panel[:, first:n], used, work[:first, first:n], -1.0, True)
        for j in range(0, first, _PANEL):  # U⁻ᴴ is zero above its diagonal
            some = slice(n + j, n + j + _PANEL)
            conjugate_product(panel[:, some], used[:, j:], work[j:first, some], -1.0, True)
        # Within the panel, two rows at a time; the second then still needs the first.
        for j in range(first, last):
            before = j - j % 2
            if before == j:
                rows, some = slice(j, min(j + 2, n)), slice(j, n + j)
                above = work[first:j]
                conjugate_product(work[rows, some], above[:, rows].T, above[:, some], -1.0, True)
            link = work[before, j] if before < j else 0j
            pivot = work[j, j].real - link.real**2 - link.imag**2
            if not pivot > 0:
                return np.nan
            logdet += np.log(pivot)
            scale = 1 / np.sqrt(pivot)
            link *= -scale
            own, direct = pairs(work, scale, scale), pairs(work, link.real, link.real)
            crossed = pairs(work, link.imag, -link.imag)
            work[j, n + j] = 1
            for column in range(j, n + j + 1, span(work)):
                other = load(work, (before, column))
                value = fma(crossed, swap(other), fma(direct, other, none))
                store(work, (j, column), fma(own, load(work, (j, column)), value))
    return logdet

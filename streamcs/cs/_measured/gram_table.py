"""Gram matrices looked up, not multiplied out, for a real A whose AᵀA has few diagonals.

With v_l = s_l √λ_l and c_i band i's carrier, diagonal d of AᵀA adds conj(c_j[d])·T and, from
below, c_i[d]·Tᵀ to the block of bands i and j, where T depends only on d and j - i:

    T[l, l'] = Σ_n AᵀA[n, n + d] · v_l[n] · v_l'[n + d] · exp(-2πj (j - i) n / J).

So a block costs a few k² operations in place of M·k², and the table grows as N, not N².
"""

import numpy as np

from streamcs.cs._arrays import Array, Precision
from streamcs.cs._dictionary import Dictionary, carrier_values
from streamcs.cs._kernels.tables import assemble_gram


def size(dictionary: Dictionary, diagonals: int, k: int, precision: Precision) -> int:
    """The table's bytes."""
    return (dictionary.bands // 2 + 1) * diagonals * k * k * precision.itemsize


class Overlaps:
    """`diagonals` are the main one of AᵀA and those above it, in order."""

    def __init__(
        self, dictionary: Dictionary, diagonals: list[Array], k: int, precision: Precision
    ) -> None:
        bands, self._phasors, self._k = dictionary.bands, carrier_values(dictionary.bands), k
        vectors = dictionary.vectors[:k] * np.sqrt(dictionary.eigenvalues[:k, None])
        # T for J - (j - i) is the conjugate, so half of them are kept.
        table = np.empty((bands // 2 + 1, len(diagonals), k, k), precision)
        folded = vectors.reshape(k, -1, bands).transpose(2, 0, 1).copy()
        for lag, diagonal in enumerate(diagonals):
            later = np.zeros_like(vectors)
            later[:, : len(diagonal)] = vectors[:, lag:] * (diagonal if lag else diagonal / 2)
            later = later.reshape(k, -1, bands).transpose(2, 1, 0).copy()
            for first in range(0, k, 8):
                part = slice(first, first + 8)
                table[:, lag, part] = np.fft.rfft(folded[:, part] @ later, axis=0)
        self._table = table.reshape(*table.shape[:2], -1)
        self.nbytes = self._table.nbytes

    def gram(self, support: tuple[int, ...], k: int) -> Array:
        """Of the first k vectors of these bands, as `_kernels.ridge` wants it."""
        gram = np.empty((len(support) * k,) * 2, self._table.dtype)
        assemble_gram(self._table, self._k, self._phasors, np.array(support), gram)
        return gram

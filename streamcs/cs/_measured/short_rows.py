"""The solver's tables where each measurement sums a few neighbouring samples of its own.

A band's columns are then quicker to build than to fetch, so no table of them is kept.
"""

import numpy as np

from streamcs.cs._arrays import Array, Precision, real
from streamcs.cs._dictionary import Dictionary, carrier_values
from streamcs.cs._kernels.plain import BYTES
from streamcs.cs._kernels.tables import build_columns
from streamcs.cs._measured import gram_table
from streamcs.cs._measured.compressive import TABLE_BYTES, Compressive
from streamcs.cs._sensing.operator import Sensing


def measured_dictionary(
    dictionary: Dictionary, sensing: Sensing, precision: Precision, *, tabulate: bool
) -> Compressive:
    """The quickest view of this operator. Tables are worth building only if it recurs."""
    kind = ShortRows if _has_short_rows(sensing) else Compressive
    return kind(dictionary, sensing, precision, tabulate=tabulate)


def _has_short_rows(sensing: Sensing) -> bool:
    if not sensing.sparse or sensing.matrix.dtype != float:
        return False
    matrix = sensing.matrix.sorted_indices()
    in_order = (np.diff(matrix.indices) >= 0).all() and np.diff(matrix.indptr).all()
    return bool(in_order and np.bincount(matrix.indices).max() <= 2)


class ShortRows(Compressive):
    def __init__(
        self, dictionary: Dictionary, sensing: Sensing, precision: Precision, *, tabulate: bool
    ) -> None:
        super().__init__(dictionary, sensing, precision, tabulate=False)
        matrix = sensing.matrix.sorted_indices()
        #: Where each row's entries start, and their samples and values.
        self.rows = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
        starts, times, _ = self.rows
        self._phases = (times % (2 * dictionary.bands)).astype(np.uint32)
        self._lags = int((times[starts[1:] - 1] - times[starts[:-1]]).max()) + 1
        self._looks_up = tabulate and 8 * self._lags <= self.measurements
        self._terms: dict[Precision, Array] = {}
        self._overlaps: dict[Precision, gram_table.Overlaps] = {}

    @property
    def nbytes(self) -> int:
        terms, overlaps = list(self._terms.values()), list(self._overlaps.values())
        return super().nbytes + sum([t.nbytes for t in terms] + [o.nbytes for o in overlaps])

    def columns(self, support: tuple[int, ...], k: int, precision: Precision) -> Array:
        starts, times, values = self.rows
        if precision not in self._terms:
            group = 3 * BYTES // real(precision).itemsize
            terms = np.zeros((-(-self.longest // group), len(times), group), real(precision))
            for order in range(self.longest):
                weighted = self.dictionary.vectors[order, times] * self.roots[order]
                terms[order // group, :, order % group] = weighted * values
            self._terms[precision] = terms
        out = np.empty((self.measurements, len(support) * k), precision)
        terms, phasors = self._terms[precision], carrier_values(self.dictionary.bands)
        build_columns(starts, self._phases, terms, phasors, np.array(support), out)
        return out

    def _gram(self, support: tuple[int, ...], k: int, columns: Array) -> Array:
        precision = columns.dtype
        if precision not in self._overlaps:
            size = gram_table.size(self.dictionary, self._lags, self.longest, precision)
            if not self._looks_up or size > TABLE_BYTES:
                return super()._gram(support, k, columns)
            pairs = self.sensing.matrix.T @ self.sensing.matrix
            diagonals = [pairs.diagonal(lag) for lag in range(self._lags)]
            table = gram_table.Overlaps(self.dictionary, diagonals, self.longest, precision)
            self._overlaps[precision] = table
        return self._overlaps[precision].gram(support, k)

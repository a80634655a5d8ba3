"""The solver's tables for compressive measurements: each band's block, as columns."""

from typing import Any

import numpy as np

from streamcs.cs import _proxy, _ridge, _ridge_kernel
from streamcs.cs._arrays import Array, Precision
from streamcs.cs._dictionary import MAX_TABLE_BYTES, Dictionary
from streamcs.cs._fft import fft
from streamcs.cs._sensing import Sensing
from streamcs.cs._views import Part, View

_TABLE_BYTES = 48 * 2**20


class _Columns(Part):
    def correlate(self, y: Array) -> Array:
        correlation: Array = (y.conj() @ self.columns.T).conj()
        return correlation

    def predict(self, z: Array) -> Array:
        return np.array([row @ self.columns for row in z])


class Compressive(View):
    """Any A. With `tabulate`, all blocks are built at once by FFT, if they fit the budget."""

    def __init__(
        self, dictionary: Dictionary, sensing: Sensing, precision: Precision, *, tabulate: bool
    ) -> None:
        super().__init__(dictionary, precision, sensing.measurements)
        self.sensing = sensing
        # Aᴴ, centred. A sparse one has a few entries for each sample, which are padded to as many.
        if sensing.sparse:
            self._places, weights = _by_sample(sensing.matrix)
            self._weights = (weights.conj() * self._centring).astype(precision)
        else:
            self._weights = (sensing.matrix.conj() * self._centring).astype(precision)
        #: True if each measurement sums a few neighbouring samples of its own.
        self.short_rows = (
            sensing.sparse and len(self._places) <= 2 and sensing.matrix.dtype == float
        )
        if self.short_rows:
            matrix = sensing.matrix.sorted_indices()
            self.rows = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
            self.short_rows = bool(
                (np.diff(matrix.indices) >= 0).all() and np.diff(matrix.indptr).all()
            )
        null = self._null()
        self._inverse_null /= np.maximum(null, 1e-9 * null.max())
        size = dictionary.bands * self.longest * self.measurements * precision.itemsize
        # A block of a dense A costs as much as the whole table, so that is worth more room.
        budget = _TABLE_BYTES if sensing.sparse else MAX_TABLE_BYTES
        self._table = self._tabulate() if tabulate and size <= budget else None
        self._blocks: dict[int, Array] = {}

    @property
    def nbytes(self) -> int:
        blocks = len(self._blocks) * self.longest * self.measurements * self.precision.itemsize
        return int(
            blocks + self._weights.nbytes + (0 if self._table is None else self._table.nbytes)
        )

    def _null(self) -> Array:
        """Each band's gain: Σ_m |row m's spectrum|² / N, averaged over the band."""
        window = self.dictionary.window
        if self.sensing.sparse:
            pairs = (self.sensing.matrix.T.conj() @ self.sensing.matrix).tocoo()
            terms = pairs.data * self._centring[pairs.row] * self._centring[pairs.col].conj()
            lags = (pairs.row - pairs.col) % window
            sums = np.bincount(lags, terms.real, window) + 1j * np.bincount(
                lags, terms.imag, window
            )
            power = fft(sums).real
        else:
            power = sum((np.abs(fft(row)) ** 2 for row in self._weights), np.zeros(window))
        null: Array = power.reshape(-1, self.bins).mean(axis=1) / window
        return null

    def _tabulate(self) -> Array:
        """Row m of every block is the conjugate of Ψᴴ applied to row m of A's conjugate."""
        shape = self.dictionary.bands, self.longest, self.measurements
        table = np.empty(shape, self.precision)
        for first in range(0, self.measurements, 16):
            rows = self.sensing.matrix[first : first + 16]
            rows = rows.toarray() if self.sensing.sparse else rows
            parts = self.dictionary.analyze(rows.conj().astype(self.precision), self.longest)
            table[:, :, first : first + 16] = parts.conj().transpose(1, 2, 0)
        table *= self.roots[: self.longest, None]
        return table

    def _block(self, band: int) -> Array:
        block = self._blocks.get(band)
        if block is None:
            block = self.sensing.forward(self._atoms((band,), self.longest).astype(self.precision))
            if (len(self._blocks) + 1) * block.nbytes > _TABLE_BYTES:
                self._blocks = {}
            self._blocks[band] = block
        return block

    def _stored(self, support: tuple[int, ...]) -> tuple[Array, Array]:
        if self._table is not None:
            return self._table, np.array(support)
        return np.array([self._block(band) for band in support]), np.arange(len(support))

    def _centred_adjoint(self, r: Array, out: Array) -> None:
        if self.sensing.sparse:
            _proxy.spread(self._places, self._weights, r, out)
        else:
            for b, row in enumerate(r):  # so that the rounding is alike however many there are
                np.matmul(row, self._weights, out=out[b])

    def subspace(self, support: tuple[int, ...], k: int, precision: Precision) -> _Columns:
        n = len(support) * k
        columns, gram = np.empty((n, self.measurements), precision), np.empty((n, n), precision)
        _ridge_kernel.gather(_ridge.blas(precision), *self._stored(support), columns, gram)
        return _Columns(support, k, gram, columns)

    def exact_columns(self, support: tuple[int, ...], k: int) -> Array:
        table, slots = self._stored(support)
        columns: Array = table[slots, :k].reshape(-1, self.measurements)
        return columns


def _by_sample(matrix: Any) -> tuple[Array, Array]:
    """The rows and the entries in each column of a sparse matrix: two arrays (depth, N)."""
    matrix = matrix.tocsc()
    counts = np.diff(matrix.indptr)
    columns = np.repeat(np.arange(len(counts)), counts)
    layers = np.arange(len(columns)) - matrix.indptr[columns]
    shape = max(1, counts.max()), len(counts)
    places, weights = np.zeros(shape, np.uint32), np.zeros(shape, matrix.dtype)
    places[layers, columns], weights[layers, columns] = matrix.indices, matrix.data
    return places, weights

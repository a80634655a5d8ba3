"""The solver's tables for compressive measurements: each band's block, as columns."""

from typing import Any

import numpy as np

from streamcs.cs._arrays import Array, Precision
from streamcs.cs._dictionary import MAX_TABLE_BYTES, Dictionary
from streamcs.cs._kernels import proxy
from streamcs.cs._kernels.fftw import fft
from streamcs.cs._kernels.plain import BYTES
from streamcs.cs._kernels.products import add_gram, times_adjoint
from streamcs.cs._measured.measured_dictionary import MeasuredDictionary, Part
from streamcs.cs._sensing.operator import Sensing

TABLE_BYTES = 48 * 2**20
_LONG_ROW = 100
"""Samples. The spectra of longer rows are quicker to find than AᴴA."""
_WHOLE = 0.8
"""The share of a window that the measurements must span for the iterative fit to converge."""


class _Columns(Part):
    def predict(self, z: Array) -> Array:
        out = np.empty((len(z), len(self.columns)), self.columns.dtype)
        times_adjoint(out, z.astype(out.dtype, copy=False), self.columns)
        return out


class Compressive(MeasuredDictionary):
    """Any A. With `tabulate`, all blocks are built at once by FFT, if they fit the budget."""

    def __init__(
        self, dictionary: Dictionary, sensing: Sensing, precision: Precision, *, tabulate: bool
    ) -> None:
        super().__init__(dictionary, precision, sensing.measurements)
        self.sensing = sensing
        seen = np.flatnonzero(np.abs(sensing.matrix).sum(axis=0))
        self.partial = bool(seen[-1] - seen[0] < _WHOLE * dictionary.window)
        self.longest_row = int((sensing.matrix != 0).sum(axis=1).max())
        # Aᴴ, centred. A sparse one has a few entries for each sample, which are padded to as many.
        if sensing.sparse:
            places, weights = _by_sample(sensing.matrix)
            padding = -dictionary.window % (BYTES // precision.itemsize)
            self._places = np.pad(places, ((0, 0), (0, padding)))
            self._weights = (weights.conj() * self._centring).astype(precision)
        else:
            self._weights = (sensing.matrix.conj() * self._centring).astype(precision)
        null = self._null()
        self._inverse_null /= np.maximum(null, 1e-9 * null.max())
        size = dictionary.bands * self.longest * self.measurements * precision.itemsize
        # A block of a dense A costs as much as the whole table, so that is worth more room.
        budget = TABLE_BYTES if sensing.sparse else MAX_TABLE_BYTES
        self._table = self._tabulate() if tabulate and size <= budget else None
        self._blocks: dict[int, Array] = {}

    @property
    def nbytes(self) -> int:
        blocks = len(self._blocks) * self.longest * self.measurements * self.precision.itemsize
        tables = [self._weights, self._table]
        for rows in list(self._tapered.values()):
            tables += [rows.weights, rows.factor]
        return int(blocks + sum(table.nbytes for table in tables if table is not None))

    def _operator(self) -> Sensing:
        return self.sensing

    def _null(self) -> Array:
        """Each band's gain: Σ_m |row m's spectrum|² / N, averaged over the band."""
        window = self.dictionary.window
        if self.sensing.sparse and self.longest_row > _LONG_ROW:
            power = np.zeros(window)
            for first in range(0, self.measurements, 64):
                rows = self.sensing.matrix[first : first + 64].toarray().conj() * self._centring
                power += (np.abs(fft(rows)) ** 2).sum(axis=0)
        elif self.sensing.sparse:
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
        """Row m of every block is Ψᴴ applied to row m of A's conjugate."""
        shape = self.dictionary.bands, self.measurements, self.longest
        table = np.empty(shape, self.precision)
        for first in range(0, self.measurements, 16):
            rows = self.sensing.matrix[first : first + 16]
            rows = rows.toarray() if self.sensing.sparse else rows
            parts = self.dictionary.analyze(rows.conj().astype(self.precision), k=self.longest)
            table[:, first : first + 16] = parts.transpose(1, 0, 2)
        table *= self.roots[: self.longest]
        return table

    def _block(self, band: int) -> Array:
        block = self._blocks.get(band) if self._table is None else self._table[band]
        if block is None:
            atoms = self._atoms((band,), self.longest).astype(self.precision)
            block = self.sensing.forward(atoms).T.conj().copy()
            if (len(self._blocks) + 1) * block.nbytes > TABLE_BYTES:
                self._blocks = {}
            self._blocks[band] = block
        return block

    def _centred_adjoint(self, r: Array, out: Array) -> None:
        if self.sensing.sparse:
            proxy.spread(self._places, self._weights, r, out)
        else:
            for b, row in enumerate(r):  # so that the rounding is alike however many there are
                np.matmul(row, self._weights, out=out[b])

    def subspace(self, support: tuple[int, ...], k: int, precision: Precision) -> _Columns:
        columns = self.columns(support, k, precision)
        return _Columns(support, k, self._gram(support, k, columns), columns)

    def columns(self, support: tuple[int, ...], k: int, precision: Precision) -> Array:
        blocks = [self._block(band)[:, :k] for band in support]
        return np.concatenate(blocks, axis=1, dtype=precision, casting="same_kind")

    def _gram(self, support: tuple[int, ...], k: int, columns: Array) -> Array:
        gram = np.zeros((columns.shape[1],) * 2, columns.dtype)
        add_gram(gram, columns, 1.0)
        return gram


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

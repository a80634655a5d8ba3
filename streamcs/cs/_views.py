"""The weighted dictionary as the measurements see it, B_i = A Ψ_i √Λ: the solver's tables."""

import copy
from functools import cached_property
from typing import Any, Self

import numpy as np

from streamcs.cs import _proxy, _ridge, _ridge_kernel
from streamcs.cs._arrays import DOUBLE, SINGLE, Array, Precision, real
from streamcs.cs._dictionary import MAX_TABLE_BYTES, Dictionary
from streamcs.cs._fft import fft, transform
from streamcs.cs._jit import kernel
from streamcs.cs._sensing import Sensing

CEILING = {SINGLE: 1e11, DOUBLE: 1e26}
"""The highest SNR fitted: the noise of rounding, or of the DPSS vectors themselves."""
_TABLE_BYTES = 48 * 2**20
_SCORED_SAMPLES = 2**14


class View:
    """What the solver needs of one sensing operator. It may be shared between threads."""

    def __init__(self, dictionary: Dictionary, precision: Precision, measurements: int) -> None:
        self.dictionary, self.precision, self.measurements = dictionary, precision, measurements
        #: 2NW, the degrees of freedom of a band.
        self.bins = dictionary.window // dictionary.bands
        self.ratio = dictionary.window / measurements
        self.ceiling = CEILING[precision]
        self.roots = np.sqrt(dictionary.eigenvalues)
        self.longest = self.k_for(self.ceiling)
        self._centring = _proxy.centring(dictionary.window, precision)
        self._inverse_null = np.full(dictionary.bands, 1 / (dictionary.window * self.bins))

    def k_for(self, snr: float) -> int:
        """Enough vectors that those left out hold less than the noise."""
        needed = int(np.count_nonzero(self.dictionary.eigenvalues > 0.03 / snr))
        return min(max(needed + needed % 2, self.bins), self.dictionary.k)

    def reach(self, k: int) -> float:
        """The SNR up to which k vectors are enough."""
        return 0.3 / self.dictionary.eigenvalues[k] if k < self.longest else self.ceiling

    def scores(self, r: Array) -> Array:
        """Each band's share of the proxy, (B, M) to (B, J): v for white noise of variance v."""
        window, bands = self.dictionary.window, self.dictionary.bands
        r = r.astype(self.precision, copy=False)
        out, step = np.empty((len(r), bands)), max(1, _SCORED_SAMPLES // window)
        for first in range(0, len(r), step):
            part = r[first : first + step]
            work = transform((len(part), window), self.precision)
            self._centred_adjoint(part, work.input)
            spectra = work().view(real(self.precision)).reshape(len(part), bands, -1)
            _proxy.band_scores(spectra, self._inverse_null, out[first : first + step])
        return out

    def _centred_adjoint(self, r: Array, out: Array) -> None:
        raise NotImplementedError

    def subspace(self, support: tuple[int, ...], k: int, precision: Precision) -> _ridge.Subspace:
        raise NotImplementedError

    def exact_columns(self, support: tuple[int, ...], k: int) -> Array:
        """B's columns in double precision, (n, M)."""
        raise NotImplementedError

    def _atoms(self, support: tuple[int, ...], k: int, times: Array | None = None) -> Array:
        """The columns of Ψ_I √Λ as rows, at all samples or at some."""
        vectors = self.dictionary.vectors[:k]
        vectors = (vectors if times is None else vectors.take(times, 1)) * self.roots[:k, None]
        atoms: Array = self.dictionary.carriers(support, times)[:, None, :] * vectors
        return atoms.reshape(len(support) * k, -1)


class _Part:
    """A `Subspace`'s Gram matrix, which a smaller one takes a part of."""

    def __init__(self, support: tuple[int, ...], k: int, gram: Array, columns: Array) -> None:
        self.support, self.k, self.gram, self.columns = support, k, gram, columns

    def only(self, keep: Array) -> Self:
        part = copy.copy(self)
        rows = np.flatnonzero(np.repeat(keep, self.k))
        part.support = tuple(np.compress(keep, self.support).tolist())
        part.gram = self.gram.take(rows, 0).take(rows, 1)
        part.columns = self.columns.take(rows, 0) if len(self.columns) else self.columns
        return part


class _Columns(_Part):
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
            power = sum(np.abs(fft(row)) ** 2 for row in self._weights)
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
            np.matmul(r, self._weights, out=out)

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


class _Implicit(_Part):
    view: "Nyquist"

    def correlate(self, y: Array) -> Array:
        dictionary, roots, y = self.view.dictionary, self.view.roots, self.view.expand(y)
        out = np.empty((len(y), len(self.support), self.k), DOUBLE)
        support = np.array(self.support)
        for first in range(0, len(y), dictionary.batch):
            part = slice(first, first + dictionary.batch)
            _pick(dictionary.analyze_batch(y[part], self.k), support, roots, out[part])
        return out.reshape(len(y), -1)

    def predict(self, z: Array) -> Array:
        view = self.view
        values = (z.reshape(len(z), -1, self.k) * view.roots[: self.k]).astype(view.precision)
        support = np.array(self.support)
        x = view.dictionary.synthesize_batch(support, values, 0, view.dictionary.window)
        return x if view.present is None else x.take(view.present, 1)


@kernel
def _pick(analysis: Array, support: Array, roots: Array, out: Array) -> None:
    for b in range(len(out)):
        for i in range(len(support)):
            for order in range(out.shape[2]):
                out[b, i, order] = analysis[b, order, support[i]] * roots[order]


@kernel
def _assemble(table: Array, support: Array, roots: Array, gram: Array) -> None:
    k, bands = len(gram) // len(support), table.shape[1]
    for j in range(len(gram)):
        for i in range(j // k, len(support)):
            source = table[j % k, (support[i] - support[j // k]) % bands]
            for order in range(k):
                gram[j, i * k + order] = source[order] * roots[order]


class Nyquist(View):
    """A = I, perhaps less some samples. No column is formed: Ψ_iᴴΨ_j depends only on i - j."""

    present: Array | None = None
    _missing: Array

    def without(self, missing: Array) -> "Nyquist":
        """The view that measures only the samples at which `missing` is false."""
        view = copy.copy(self)
        view._overlaps = self._overlaps
        view.present, view._missing = np.flatnonzero(~missing), np.flatnonzero(missing)
        view.measurements = len(view.present)
        view._inverse_null = self._inverse_null * (len(missing) / view.measurements)
        return view

    def expand(self, y: Array) -> Array:
        """Aᴴy."""
        if self.present is None:
            return y
        x = np.zeros((len(y), self.dictionary.window), y.dtype)
        x[:, self.present] = y
        return x

    def _centred_adjoint(self, r: Array, out: Array) -> None:
        np.multiply(self.expand(r), self._centring, out=out)

    @cached_property
    def _overlaps(self) -> Array:
        return self.dictionary.analyze(self._atoms((0,), self.longest), self.longest)

    def subspace(self, support: tuple[int, ...], k: int, precision: Precision) -> _Implicit:
        gram = np.zeros((len(support) * k,) * 2, DOUBLE)
        _assemble(self._overlaps, np.array(support), self.roots, gram)
        if self.present is not None:
            lost = self._atoms(support, k, self._missing)
            part = np.zeros_like(gram)
            slots = np.arange(len(support))
            table = lost.reshape(len(support), k, -1)
            _ridge_kernel.gather(_ridge.blas(DOUBLE), table, slots, lost, part)
            gram -= part
        space = _Implicit(support, k, gram, np.empty((0, 0), DOUBLE))
        space.view = self
        return space

    def exact_columns(self, support: tuple[int, ...], k: int) -> Array:
        return self._atoms(support, k, self.present)

"""The unions of subspaces that the algorithms search. Each says what a block is."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy.linalg import cho_solve, cholesky, orth, solve_triangular

from streamcs._errors import InputError
from streamcs.cs._arrays import Array
from streamcs.cs._dictionary import MAX_TABLE_BYTES, Dictionary
from streamcs.cs._sensing.operator import Sensing
from streamcs.cs.paper._least_squares import GRAM_RIDGE, RIDGE, fit, rough_fit, singular_fit

Blocks = tuple[int, ...]


class Space(ABC):
    """A dictionary Ψ cut into blocks. Coefficients α are flat, block by block."""

    blocks: int
    width: int
    """Columns in a block."""

    @abstractmethod
    def analyze(self, x: Array) -> Array:
        """Ψᴴx, shape (blocks, width)."""

    @abstractmethod
    def synthesize(self, support: Blocks, values: Array) -> Array:
        """Ψ_I α."""

    @abstractmethod
    def measure(self, sensing: Sensing, support: Blocks) -> Array:
        """AΨ_I, shape (M, K·width)."""

    def gram(self, support: Blocks) -> Array | None:
        """The G for which αᴴGα is the squared norm that is bounded; None is the identity."""
        return None

    def fit(self, support: Blocks, columns: Array, y: Array, bound: float, *, final: bool) -> Array:
        """The bounded least-squares α. A fit that is not `final` only serves to choose blocks."""
        return (fit if final else rough_fit)(columns, self.gram(support), y, bound)

    def select(self, x: Array, count: int) -> Blocks:
        """S(x, count): the blocks that best hold x."""
        return largest(self.analyze(x), count)

    def prune(self, support: Blocks, values: Array, count: int) -> Blocks:
        """The blocks to keep of the fit Ψ_I α."""
        return self.select(self.synthesize(support, values), count)

    def project(self, x: Array, count: int) -> tuple[Blocks, Array]:
        """The support and value of Ψ·hard(Ψᴴx, count)."""
        values = self.analyze(x)
        support = largest(values, count)
        return support, self.synthesize(support, values[list(support)].ravel())


class Columns(Space):
    """Blocks of one column, from the identity (None), the unitary DFT or any N × D matrix."""

    def __init__(self, basis: Any, window: int) -> None:
        self.width, self.blocks = 1, window
        self._orthonormal = basis is None or isinstance(basis, str)
        self._dft = isinstance(basis, str)
        self._forward: Callable[[Array], Array] = np.asarray
        self._adjoint: Callable[[Array], Array] = np.asarray
        if isinstance(basis, str):
            if basis != "dft":
                raise InputError(f"basis {basis!r} is unknown; give 'dft', a matrix or None")
            self._forward = lambda values: np.fft.ifft(values, norm="ortho")
            self._adjoint = lambda x: np.fft.fft(x, norm="ortho")
        elif basis is not None:
            self._matrix = Sensing(basis)
            if self._matrix.measurements != window:
                raise InputError(
                    f"the basis has {self._matrix.measurements} rows but A has {window} columns; "
                    "give one basis vector in each column"
                )
            self.blocks = self._matrix.window
            self._forward, self._adjoint = self._matrix.forward, self._matrix.adjoint

    def analyze(self, x: Array) -> Array:
        return self._adjoint(x)[:, None]

    def synthesize(self, support: Blocks, values: Array) -> Array:
        spread = np.zeros(self.blocks, np.complex128)
        spread[list(support)] = values
        return self._forward(spread)

    def measure(self, sensing: Sensing, support: Blocks) -> Array:
        if self._dft and _table_fits(sensing, self):
            return _table(sensing, ("dft",), self._adjoint)[list(support)].T
        return sensing.forward(self._atoms(support)).T

    def gram(self, support: Blocks) -> Array | None:
        if self._orthonormal:
            return None
        atoms = self._atoms(support)
        gram: Array = atoms.conj() @ atoms.T
        return gram

    def _atoms(self, support: Blocks) -> Array:
        units = np.zeros((len(support), self.blocks), np.complex128)
        units[np.arange(len(support)), support] = 1
        return self._forward(units)


class Bands(Space):
    """The DPSS dictionary, with a block for each band."""

    def __init__(self, dictionary: Dictionary) -> None:
        self.dictionary = dictionary
        self.blocks, self.width = dictionary.bands, dictionary.k

    def analyze(self, x: Array) -> Array:
        return self.dictionary.analyze(x)

    def synthesize(self, support: Blocks, values: Array) -> Array:
        return self.dictionary.synthesize(support, values.reshape(-1, self.width))

    def measure(self, sensing: Sensing, support: Blocks) -> Array:
        if not _table_fits(sensing, self):
            return sensing.forward(self.dictionary.atoms(support).T).T
        table = _table(sensing, (self.blocks, self.width), self.analyze)
        return table[list(support)].reshape(-1, sensing.measurements).T


class BandCoefficients(Bands):
    """The bands as (AΨ, I) sees them: a block's worth is its coefficients' energy."""

    def fit(self, support: Blocks, columns: Array, y: Array, bound: float, *, final: bool) -> Array:
        # Neighbouring blocks are nearly dependent, and here α itself is judged, not Ψα.
        return singular_fit(columns, y, bound)

    def prune(self, support: Blocks, values: Array, count: int) -> Blocks:
        return tuple(support[i] for i in largest(values.reshape(-1, self.width), count))


class BandSignals(Bands):
    """The bands in signal space, where S(x, K) and P(x, K) come from block-OMP.

    The paper scores a block by ‖Ψ_iᴴr‖². Past k ≈ 2·2NW a block reaches so far into its
    neighbours that an empty band between two occupied ones outscores both. So unless `literal`,
    coefficient l counts λ_l times, which makes the score the energy inside the band.
    """

    def __init__(self, dictionary: Dictionary, *, literal: bool) -> None:
        super().__init__(dictionary)
        self._weights = np.ones(self.width) if literal else dictionary.eigenvalues
        self._basis: tuple[Blocks, Array] | None = None

    def gram(self, support: Blocks) -> Array:
        return self._products(support, support)

    def select(self, x: Array, count: int) -> Blocks:
        """Block-OMP. The reduced basis is Ψ_I R⁻¹, where RᴴR is the Gram matrix with a ridge."""
        k = self.width
        proxy = correlations = self.analyze(x)
        chosen: Blocks = ()
        triangle = np.zeros((0, 0), np.complex128)
        while True:
            energy = np.abs(proxy) ** 2 @ self._weights
            energy[list(chosen)] = -1
            best = int(np.argmax(energy))
            if len(chosen) + 1 == count:
                return tuple(sorted((*chosen, best)))
            grown = np.zeros((len(triangle) + k,) * 2, np.complex128, order="F")
            grown[:-k, :-k] = triangle
            if chosen:
                shared = self._products(chosen, (best,))
                grown[:-k, -k:] = solve_triangular(triangle, shared, trans="C", check_finite=False)
            new = (1 + GRAM_RIDGE) * np.eye(k) - grown[:-k, -k:].conj().T @ grown[:-k, -k:]
            grown[-k:, -k:] = cholesky(new, check_finite=False)
            chosen, triangle = (*chosen, best), grown
            target = correlations[list(chosen)].ravel()
            values = cho_solve((triangle, False), target, check_finite=False)
            proxy = self.analyze(x - self.synthesize(chosen, values))

    def project(self, x: Array, count: int) -> tuple[Blocks, Array]:
        """UUᴴx to full precision, with the reduced basis U kept while the support holds."""
        support = self.select(x, count)
        if self._basis is None or self._basis[0] != support:
            self._basis = support, orth(self.dictionary.atoms(support), rcond=RIDGE)
        basis = self._basis[1]
        return support, basis @ (x.conj() @ basis).conj()

    def _products(self, left: Blocks, right: Blocks) -> Array:
        """Ψ_leftᴴ Ψ_right. A pair of blocks' product depends only on how far apart they are."""
        pairs = _band_products(self.dictionary)[np.subtract.outer(left, right) % self.blocks]
        products: Array = pairs.transpose(0, 2, 1, 3).reshape(len(left) * self.width, -1)
        return products


def largest(values: Array, count: int) -> Blocks:
    """The `count` rows of most energy, ascending."""
    energy = (np.abs(values) ** 2).sum(axis=1)
    return tuple(sorted(np.argsort(-energy, kind="stable")[:count].tolist()))


@lru_cache(maxsize=1)
def _band_products(dictionary: Dictionary) -> Array:
    """Ψ_dᴴΨ_0 for each band d, shape (J, k, k)."""
    return np.ascontiguousarray(dictionary.analyze(dictionary.atoms([0]).T).transpose(1, 2, 0))


_tables: WeakKeyDictionary[Sensing, tuple[object, Array]] = WeakKeyDictionary()


def _table_fits(sensing: Sensing, space: Space) -> bool:
    return 16 * sensing.measurements * space.blocks * space.width <= MAX_TABLE_BYTES


def _table(sensing: Sensing, key: object, analyze: Callable[[Array], Array]) -> Array:
    """(AΨ)ᵀ for every block, with the measurement last. A `Sensing` keeps its latest table."""
    if sensing not in _tables or _tables[sensing][0] != key:
        _tables.pop(sensing, None)
        rows = sensing.dense()
        table = np.empty((*analyze(rows[0]).shape, len(rows)), np.complex128)
        for first in range(0, len(rows), 32):
            some = analyze(rows[first : first + 32].conj()).conj()
            table[..., first : first + 32] = np.moveaxis(some, 0, -1)
        _tables[sensing] = key, table
    return _tables[sensing][1]

"""The solver's tables at Nyquist rate, with or without missing samples."""

import copy
from functools import cached_property

import numpy as np

from streamcs.cs._arrays import DOUBLE, Array, Precision
from streamcs.cs._kernels import folding
from streamcs.cs._kernels.products import add_gram
from streamcs.cs._kernels.tables import pick
from streamcs.cs._measured.gram_table import Overlaps
from streamcs.cs._measured.measured_dictionary import MeasuredDictionary, Part
from streamcs.cs._sensing.operator import Sensing


class _Implicit(Part):
    measured: "Nyquist"
    precision: Precision
    """The least for Bᴴy. Loud neighbours turn its rounding into huge coefficients that cancel."""

    def correlate(self, y: Array) -> Array:
        dictionary, roots = self.measured.dictionary, self.measured.roots
        y = self.measured.expand(y.astype(np.promote_types(y.dtype, self.precision), copy=False))
        out = np.empty((len(y), len(self.support), self.k), DOUBLE)
        support = np.array(self.support)
        for first in range(0, len(y), folding.batch(dictionary)):
            part = slice(first, first + folding.batch(dictionary))
            pick(folding.analyze(dictionary, y[part], self.k), support, roots, out[part])
        return out.reshape(len(y), -1)

    def predict(self, z: Array) -> Array:
        measured = self.measured
        values, count = measured.coefficients(z, self.k), len(self.support)
        spans = np.array([(count * b, count * (b + 1)) for b in range(len(z))])
        support = np.array(self.support * len(z))
        x = folding.synthesize(
            measured.dictionary, spans, support, values, 0, measured.dictionary.window
        )
        return x if measured.present is None else x.take(measured.present, 1)


class Nyquist(MeasuredDictionary):
    """A = I, perhaps less some samples. No column is formed: Ψ_iᴴΨ_j depends only on i - j."""

    present: Array | None = None
    _missing: Array

    def without(self, missing: Array) -> "Nyquist":
        """The view that measures only the samples at which `missing` is false."""
        measured = copy.copy(self)
        measured.key, measured._overlaps = object(), self._overlaps
        measured.present, measured._missing = np.flatnonzero(~missing), np.flatnonzero(missing)
        measured.measurements = len(measured.present)
        measured._inverse_null = self._inverse_null * (len(missing) / measured.measurements)
        return measured

    def _operator(self) -> Sensing:
        from scipy.sparse import identity

        return Sensing(identity(self.dictionary.window))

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
    def _overlaps(self) -> Overlaps:
        return Overlaps(self.dictionary, [np.ones(self.dictionary.window)], self.longest, DOUBLE)

    def subspace(self, support: tuple[int, ...], k: int, precision: Precision) -> _Implicit:
        gram = self._overlaps.gram(support, k)
        if self.present is not None:
            add_gram(gram, self._atoms(support, k, self._missing).T.conj().copy(), -1.0)
        space = _Implicit(support, k, gram, np.empty((0, 0), DOUBLE))
        space.measured, space.precision = self, precision
        return space

    def columns(self, support: tuple[int, ...], k: int, precision: Precision) -> Array:
        return self._atoms(support, k, self.present).T.conj().astype(precision, copy=False)

"""The solver's tables at Nyquist rate, with or without missing samples."""

import copy
from functools import cached_property

import numpy as np

from streamcs.cs._arrays import DOUBLE, Array, Precision
from streamcs.cs._bbcosamp.gram_table import Overlaps
from streamcs.cs._bbcosamp.views import Part, View
from streamcs.cs._kernels import folding
from streamcs.cs._kernels.jit import brief
from streamcs.cs._kernels.products import add_gram


class _Implicit(Part):
    view: "Nyquist"
    precision: Precision
    """The least for Bᴴy. Loud neighbours turn its rounding into huge coefficients that cancel."""

    def correlate(self, y: Array) -> Array:
        dictionary, roots = self.view.dictionary, self.view.roots
        y = self.view.expand(y.astype(np.promote_types(y.dtype, self.precision), copy=False))
        out = np.empty((len(y), len(self.support), self.k), DOUBLE)
        support = np.array(self.support)
        for first in range(0, len(y), folding.batch(dictionary)):
            part = slice(first, first + folding.batch(dictionary))
            _pick(folding.analyze(dictionary, y[part], self.k), support, roots, out[part])
        return out.reshape(len(y), -1)

    def predict(self, z: Array) -> Array:
        view = self.view
        values, count = view.coefficients(z, self.k), len(self.support)
        spans = np.array([(count * b, count * (b + 1)) for b in range(len(z))])
        support = np.array(self.support * len(z))
        x = folding.synthesize(view.dictionary, spans, support, values, 0, view.dictionary.window)
        return x if view.present is None else x.take(view.present, 1)


@brief
def _pick(analysis: Array, support: Array, roots: Array, out: Array) -> None:
    for b in range(len(out)):
        for i in range(len(support)):
            for order in range(out.shape[2]):
                out[b, i, order] = analysis[b, order, support[i]] * roots[order]


class Nyquist(View):
    """A = I, perhaps less some samples. No column is formed: Ψ_iᴴΨ_j depends only on i - j."""

    present: Array | None = None
    _missing: Array

    def without(self, missing: Array) -> "Nyquist":
        """The view that measures only the samples at which `missing` is false."""
        view = copy.copy(self)
        view.key, view._overlaps = object(), self._overlaps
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
    def _overlaps(self) -> Overlaps:
        return Overlaps(self.dictionary, [np.ones(self.dictionary.window)], self.longest, DOUBLE)

    def subspace(self, support: tuple[int, ...], k: int, precision: Precision) -> _Implicit:
        gram = self._overlaps.gram(support, k)
        if self.present is not None:
            add_gram(gram, self._atoms(support, k, self._missing).T.conj().copy(), -1.0)
        space = _Implicit(support, k, gram, np.empty((0, 0), DOUBLE))
        space.view, space.precision = self, precision
        return space

    def columns(self, support: tuple[int, ...], k: int, precision: Precision) -> Array:
        return self._atoms(support, k, self.present).T.conj().astype(precision, copy=False)

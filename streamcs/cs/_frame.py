"""Bands taken from Nyquist-rate samples with no equations to solve.

The weighted blocks are a tight frame, Σ Ψ_i Λ Ψ_iᴴ = I, so α_i = Λ Ψ_iᴴ x rebuilds x, and leaving
out a band filters it away. Cutting a window out of the stream spreads each signal over all bands;
tapering the part that is not kept confines it to the neighbours. Every band above the noise is
taken, spread included, so what is lost stays under the noise. Unlike the exact fit, the cost does
not grow with the number of bands, which suits bursts with wide skirts.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamcs.cs import _folding
from streamcs.cs._arrays import SINGLE, Array, Precision, real
from streamcs.cs._dictionary import Dictionary
from streamcs.cs._found import Found
from streamcs.cs._jit import kernel
from streamcs.cs._ridge_kernel import energy

_NOTHING_MISSED = np.zeros(1)


class Taper(NamedTuple):
    weights: Array
    """(N,): 1 on the kept part, and falling smoothly to 0 outside it."""
    eigenvalues: Array
    """(k,) in the working precision."""
    dof: float
    """Of one band's energy, for noise."""
    scale: float
    """Turns a band's energy into a variance."""
    leak: Array
    """(J/2 + 1,): the most of a band's energy that shows that many bands away."""


@lru_cache(maxsize=8)
def taper(dictionary: Dictionary, precision: Precision, start: int, stop: int) -> Taper:
    window, bands = dictionary.window, dictionary.bands
    bins = window // bands
    weights = np.concatenate([_ramp(start), np.ones(stop - start), _ramp(window - stop)[::-1]])
    k = int(np.count_nonzero(dictionary.eigenvalues > (3e-5 if precision == SINGLE else 1e-13)))
    power = weights**2
    spectrum = np.abs(np.fft.fft(weights, 2 * window)[:window]) ** 2 / (2 * window * power.sum())
    beyond = np.cumsum(spectrum[::-1])[::-1][:: 2 * bins]
    # The worst case is a tone on a band's edge; but then its neighbour is a real signal's too.
    leak = np.concatenate([[0.0, 0.1], 2 * beyond[1:]])[: bands // 2 + 1]
    return Taper(
        weights.astype(real(precision)),
        dictionary.eigenvalues[:k].astype(real(precision)),
        float(bins * power.mean() ** 2 / (power**2).mean()),
        float(1 / (bins * power.mean())),
        leak,
    )


def _ramp(length: int) -> Array:
    """The integral of a Hann window, whose spectrum falls as the fourth power."""
    t = (np.arange(length) + 0.5) / max(length, 1)
    ramp: Array = t - np.sin(2 * np.pi * t) / (2 * np.pi)
    return ramp


class Analysis:
    """One window in the frame. Use it at once: the next transform overwrites it."""

    def __init__(self, dictionary: Dictionary, x: Array, shape: Taper) -> None:
        self.shape, self._bins = shape, dictionary.window // dictionary.bands
        self._products = _folding.analyze(
            dictionary, x[None], len(shape.eigenvalues), shape.weights
        )[0]
        #: (J,): each band's level, on the scale of a white noise's variance.
        self.levels = np.zeros(dictionary.bands)
        _levels(self._products, shape.eigenvalues, shape.scale, self.levels)

    def take(self, above: float, noise: float, shrink: float) -> Found:
        """The bands over a level, each scaled by its Wiener gain for noise of variance `shrink`."""
        support = np.flatnonzero(self.levels > above)
        values = np.empty((1, len(support), len(self._products)), self._products.dtype)
        weights = np.empty((2, len(support)))
        eigenvalues, levels = self.shape.eigenvalues, self.levels
        _take(self._products, eigenvalues, levels, shrink, self._bins, support, values[0], weights)
        return Found(support, values, weights[0], weights[1], np.array([noise]), _NOTHING_MISSED)


@kernel
def _levels(products: Array, eigenvalues: Array, scale: float, out: Array) -> None:
    for order in range(len(products)):
        row, weight = products[order], scale * eigenvalues[order]
        for band in range(len(row)):
            out[band] += weight * (
                np.float64(row[band].real) ** 2 + np.float64(row[band].imag) ** 2
            )


@kernel
def _take(
    products: Array,
    eigenvalues: Array,
    levels: Array,
    noise: float,
    bins: int,
    support: Array,
    values: Array,
    weights: Array,
) -> None:
    """Fills the coefficients, and in `weights` each band's `Found.errors` and `Found.scales`."""
    for i in range(len(support)):
        gain = 1 - noise / levels[support[i]]
        for order in range(len(products)):
            value, weight = products[order, support[i]], gain * eigenvalues[order]
            values[i, order] = complex(value.real * weight, value.imag * weight)
        weights[0, i] = gain * bins
        weights[1, i] = gain * levels[support[i]] * bins / (energy(values[i]) + 1e-300)

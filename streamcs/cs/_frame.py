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
from streamcs.cs._jit import brief
from streamcs.cs._ridge_kernel import energy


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
    """Windows in the frame. Use it at once: the next transform overwrites it."""

    def __init__(self, dictionary: Dictionary, x: Array, shape: Taper) -> None:
        self.shape, self._bins = shape, dictionary.window // dictionary.bands
        self._products = _folding.analyze(dictionary, x, len(shape.eigenvalues), shape.weights)
        #: (B, J): each band's level, on the scale of a white noise's variance.
        self.levels = np.zeros((len(x), dictionary.bands))
        _levels(self._products, shape.eigenvalues, shape.scale, self.levels)

    def take(self, above: Array, noise: Array, *, shrink: bool) -> Found:
        """For as many windows as `above` has levels: the bands over it, with their Wiener gains
        if they hold the noise."""
        floors = noise if shrink else np.zeros(len(noise))
        eigenvalues = self.shape.eigenvalues
        rows = _take(self._products, eigenvalues, self.levels, above, floors, self._bins)
        return Found(*rows, noise, np.zeros(len(noise)))


@brief
def _levels(products: Array, eigenvalues: Array, scale: float, out: Array) -> None:
    for b in range(len(products)):
        levels = out[b]
        for order in range(len(eigenvalues)):
            row, weight = products[b, order], scale * eigenvalues[order]
            for band in range(len(row)):
                value = row[band]
                levels[band] += weight * (np.float64(value.real) ** 2 + np.float64(value.imag) ** 2)


@brief
def _take(
    products: Array, eigenvalues: Array, levels: Array, above: Array, noise: Array, bins: int
) -> tuple[Array, Array, Array, Array, Array]:
    """The first five fields of a `Found`."""
    starts = np.zeros(len(above) + 1, np.int64)
    rows = 0
    for b in range(len(above)):
        for level in levels[b]:
            rows += level > above[b]
        starts[b + 1] = rows
    support, values = np.empty(rows, np.int64), np.empty((rows, len(eigenvalues)), products.dtype)
    errors, scales = np.empty(rows), np.empty(rows)
    row = 0
    for b in range(len(above)):
        for band in range(levels.shape[1]):
            level = levels[b, band]
            if level > above[b]:
                gain = 1 - noise[b] / level
                for order in range(len(eigenvalues)):
                    value, weight = products[b, order, band], gain * eigenvalues[order]
                    values[row, order] = complex(value.real * weight, value.imag * weight)
                support[row], errors[row] = band, gain * bins
                scales[row] = gain * level * bins / (energy(values[row]) + 1e-300)
                row += 1
    return starts, support, values, errors, scales

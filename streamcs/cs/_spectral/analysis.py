"""Bands taken from Nyquist-rate samples with no equations to solve.

A DFT bin is a tone inside one band, so a small matrix turns a band's bins into its DPSS
coefficients, and the inverse DFT of the chosen bands is their synthesis. Cutting a window out of
the stream spreads each signal over all bins; tapering the part that is not kept confines it to the
neighbouring bands. Every band above the noise is taken, spread included, so what is lost stays
under the noise. Unlike the exact fit, the cost does not grow with the number of bands, which suits
bursts with wide skirts.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import SINGLE, Array, Precision, real
from streamcs.cs._dictionary import Dictionary
from streamcs.cs._estimates import Estimates, fade
from streamcs.cs._kernels.fftw import transform
from streamcs.cs._kernels.folding import batch
from streamcs.cs._kernels.jit import brief, kernel
from streamcs.cs._kernels.products import clear, multiply, product
from streamcs.cs._kernels.proxy import band_scores, centring


class Taper(NamedTuple):
    weights: Array
    """(N,): 1 on the kept part and falling smoothly to 0 outside it, times the centring."""
    dof: float
    """Of one band's energy, for noise."""
    to_level: Array
    """(J,): turns a band's energy into a variance."""
    loss: float
    """The share of a steady signal's energy that it leaves."""
    leak: Array
    """(J/2 + 1,): the most of a band's energy that shows that many bands away."""


@lru_cache(maxsize=8)
def taper(dictionary: Dictionary, precision: Precision, start: int, stop: int) -> Taper:
    window, bands = dictionary.window, dictionary.bands
    bins = window // bands
    weights = np.concatenate([_ramp(start), np.ones(stop - start), _ramp(window - stop)[::-1]])
    power = weights**2
    spectrum = np.abs(np.fft.fft(weights, 2 * window)[:window]) ** 2 / (2 * window * power.sum())
    beyond = np.cumsum(spectrum[::-1])[::-1][:: 2 * bins]
    # The worst case is a tone on a band's edge; but then its neighbour is a real signal's too.
    leak = np.concatenate([[0.0, 0.1], 2 * beyond[1:]])[: bands // 2 + 1]
    return Taper(
        (weights * centring(window, precision)).astype(precision),
        float(bins * power.mean() ** 2 / (power**2).mean()),
        np.full(bands, 1 / (bins * power.sum())),
        float(power.mean()),
        leak,
    )


def _ramp(length: int) -> Array:
    """The integral of a Hann window, whose spectrum falls as the fourth power."""
    t = (np.arange(length) + 0.5) / max(length, 1)
    ramp: Array = t - np.sin(2 * np.pi * t) / (2 * np.pi)
    return ramp


@lru_cache(maxsize=4)
def _tones(dictionary: Dictionary, precision: Precision) -> Array:
    """(bins, k): the coefficients of a band's tones of unit energy, to -110 dB or to rounding."""
    window = dictionary.window
    bins = window // dictionary.bands
    offsets = (np.arange(bins) - (bins - 1) / 2) / window
    times = 2j * np.pi * np.arange(window)
    tones = np.array([dictionary.vectors @ np.exp(times * f) for f in offsets]) / np.sqrt(window)
    left_out = np.cumsum(np.abs(tones[0, ::-1]) ** 2)[::-1]
    k = np.count_nonzero(left_out > 1e-11) if precision == SINGLE else dictionary.k
    return np.ascontiguousarray(tones[:, :k], precision)


class Analysis:
    """Windows as tapered spectra. Use it at once: the next transform overwrites it."""

    def __init__(self, dictionary: Dictionary, x: Array, shape: Taper) -> None:
        self.shape, self._dictionary = shape, dictionary
        work = transform(x.shape, x.dtype)
        multiply(x, 0, shape.weights[None], 1.0, work.input)
        self._spectra = work().reshape(len(x), dictionary.bands, -1)
        #: (B, J): each band's level, on the scale of a white noise's variance.
        self.levels = np.empty((len(x), dictionary.bands))
        band_scores(self._spectra.view(real(x.dtype)), shape.to_level, self.levels)

    def take(self, above: Array, noise: Array, dof: float | None = None) -> Estimates:
        """For as many windows as `above` has levels, the bands that are over it.

        They get Wiener gains for `noise`, unless x is itself an estimate, with `dof` degrees of
        freedom.
        """
        starts, support, bins, errors, scales = _take(
            self._spectra, self.levels, above, noise, -1.0 if dof is None else dof, self.shape.loss
        )
        found = Estimates(starts, support, bins, errors, scales, noise, np.zeros(len(noise)))
        fade(found)
        tones = _tones(self._dictionary, bins.dtype)
        values = np.empty((len(bins), tones.shape[1]), bins.dtype)
        _convert(bins, tones, values)
        return found._replace(values=values, bins=bins)


def synthesize(
    dictionary: Dictionary, spans: Array, support: Array, bins: Array, start: int, stop: int
) -> Array:
    """What `_folding.synthesize` would make of these bins' coefficients."""
    out, step = np.empty((len(spans), stop - start), bins.dtype), 4 * batch(dictionary)
    turns = centring(dictionary.window, bins.dtype)[None, start:stop]
    for first in range(0, len(spans), step):
        some = spans[first : first + step]
        work = transform((len(some), dictionary.window), bins.dtype)
        _place(some, support, bins, work.input)
        multiply(work(), start, turns, -1.0, out[first : first + step])
    return out


@brief
def _take(
    spectra: Array, levels: Array, above: Array, noise: Array, dof: float, loss: float
) -> tuple[Array, Array, Array, Array, Array]:
    """The first five fields of a `Estimates`, with bins of unit energy in place of coefficients."""
    _, bands, width = spectra.shape
    starts = np.zeros(len(above) + 1, np.int64)
    rows = 0
    for b in range(len(above)):
        for level in levels[b]:
            rows += level > above[b]
        starts[b + 1] = rows
    support, bins = np.empty(rows, np.int64), np.empty((rows, width), spectra.dtype)
    errors, scales = np.empty(rows), np.empty(rows)
    row = 0
    for b in range(len(above)):
        for band in range(bands):
            if levels[b, band] > above[b]:
                gain = 1 - noise[b] / levels[b, band] if dof < 0 else 1.0
                weight = gain / np.sqrt(bands * width)
                for i in range(width):
                    value = spectra[b, band, i]
                    bins[row, i] = complex(value.real * weight, value.imag * weight)
                support[row], scales[row] = band, 1 / (gain * loss)
                errors[row] = gain * width if dof < 0 else dof / (starts[b + 1] - starts[b])
                row += 1
    return starts, support, bins, errors, scales


@brief
def _convert(bins: Array, tones: Array, values: Array) -> None:
    product(values, bins, tones)


@kernel
def _place(spans: Array, support: Array, bins: Array, out: Array) -> None:
    """The windows' conjugate spectra, so that a forward FFT inverts them."""
    width, weight = bins.shape[1], 1 / np.sqrt(out.shape[1])
    clear(out.reshape(-1))
    for b in range(len(out)):
        for row in range(spans[b, 0], spans[b, 1]):
            for i in range(width):
                out[b, support[row] * width + i] = bins[row, i].conjugate() * weight

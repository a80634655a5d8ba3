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
from streamcs.cs._fft import transform
from streamcs.cs._found import Found, fade
from streamcs.cs._jit import brief, kernel
from streamcs.cs._proxy import band_scores, centring


class Taper(NamedTuple):
    kept: tuple[int, int]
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
        (start, stop),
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
        _multiply(x, shape.weights, work.input)
        self._spectra = work().reshape(len(x), dictionary.bands, -1)
        #: (B, J): each band's level, on the scale of a white noise's variance.
        self.levels = np.empty((len(x), dictionary.bands))
        band_scores(self._spectra.view(real(x.dtype)), shape.to_level, self.levels)

    def take(
        self, above: Array, noise: Array, dof: float | None = None, *, synthesize: bool = True
    ) -> Found:
        """For as many windows as `above` has levels, the bands that are over it.

        They get Wiener gains for `noise`, unless x is itself an estimate, with `dof` degrees of
        freedom.
        """
        precision, (start, stop) = self._spectra.dtype, self.shape.kept
        starts, support, bins, errors, scales = _take(
            self._spectra, self.levels, above, noise, -1.0 if dof is None else dof, self.shape.loss
        )
        found = Found(starts, support, bins, errors, scales, noise, np.zeros(len(noise)))
        fade(found)
        tones = _tones(self._dictionary, precision)
        values = np.zeros((len(bins), tones.shape[1]), precision)
        _convert(bins, tones, values)
        if not synthesize:
            return found._replace(values=values)
        samples = np.zeros((len(noise), stop - start), precision)
        if len(bins):
            work = transform((len(noise), self._dictionary.window), precision)
            _place(starts, support, bins, work.input)
            _finish(work(), self.shape.weights, start, samples)
        return found._replace(values=values, samples=list(samples))


@kernel
def _multiply(x: Array, weights: Array, out: Array) -> None:
    for b in range(len(x)):
        row, target = x[b], out[b]
        for n in range(len(weights)):
            target[n] = row[n] * weights[n]


@brief
def _take(
    spectra: Array, levels: Array, above: Array, noise: Array, dof: float, loss: float
) -> tuple[Array, Array, Array, Array, Array]:
    """The first five fields of a `Found`, with bins of unit energy in place of coefficients."""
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
    """A matrix product that rounds each row alike however many there are."""
    for row in range(len(bins)):
        coefficients = values[row]
        for i in range(len(tones)):
            value, tone = bins[row, i], tones[i]
            for order in range(len(tone)):
                coefficients[order] += value * tone[order]


@brief
def _place(starts: Array, support: Array, bins: Array, out: Array) -> None:
    """The windows' conjugate spectra, so that a forward FFT inverts them."""
    width, weight = bins.shape[1], 1 / np.sqrt(out.shape[1])
    for b in range(len(out)):
        spectrum = out[b]
        for n in range(len(spectrum)):
            spectrum[n] = 0
        for row in range(starts[b], starts[b + 1]):
            for i in range(width):
                spectrum[support[row] * width + i] = bins[row, i].conjugate() * weight


@kernel
def _finish(inverted: Array, weights: Array, start: int, out: Array) -> None:
    """Undo the conjugate and the centring, which is all that `weights` is on the kept part."""
    for b in range(len(out)):
        source, turns, target = inverted[b, start:], weights[start:], out[b]
        for n in range(len(target)):
            target[n] = (source[n] * turns[n]).conjugate()

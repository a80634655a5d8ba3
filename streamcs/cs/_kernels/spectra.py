"""Between whole spectra and the rows of `_estimates.Estimates` that are in bins."""

from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import TINY, Array
from streamcs.cs._kernels.jit import brief, kernel
from streamcs.cs._kernels.products import clear
from streamcs.cs._kernels.ridge import energy
from streamcs.cs._kernels.simd import fma, load, pairs, span, store

_LEAST_SNR = 0.05
"""What a kept band is said to hold when chance has put it under the floor."""


class Rows(NamedTuple):
    starts: Array
    support: Array
    bins: Array
    errors: Array
    floors: Array
    """As in `Estimates`."""
    energies: Array
    """Of the signal in each band."""
    noise: Array
    """The variance of the noise in a bin, after the gain."""
    whole: Array
    """True if the band was to be kept whole."""


@kernel
def take(
    spectra: Array,
    levels: Array,
    gains: Array,
    whole: Array,
    which: Array,
    noises: Array,
    loss: float,
) -> Rows:
    """The bands that have a gain, in as many windows as there are `noises`. `spectra` is
    (B, J, N/J), after a taper that leaves `loss`, and `levels` are over the floor."""
    _, bands, width = spectra.shape
    starts, count = np.zeros(len(noises) + 1, np.int64), 0
    for b in range(len(noises)):
        for gain in gains[b]:
            count += gain > 0
        starts[b + 1] = count
    support, bins = np.empty(count, np.int64), np.empty((count, width), spectra.dtype)
    errors, floors, energies, noise = (
        np.empty(count),
        np.empty(count),
        np.empty(count),
        np.empty(count),
    )
    row, kept_whole = 0, np.empty(count, np.bool_)
    for b in range(len(noises)):
        for band in range(bands):
            gain = gains[b, band]
            if gain > 0:
                weight, total = gain / np.sqrt(bands * width), 0.0
                for i in range(width):
                    value = spectra[b, band, i]
                    bins[row, i] = complex(value.real * weight, value.imag * weight)
                    total += np.float64(value.real) ** 2 + np.float64(value.imag) ** 2
                floor = total / (bands * width**2 * loss * levels[b, band]) if total else noises[b]
                snr = max(levels[b, band] - 1, _LEAST_SNR)
                support[row], kept_whole[row] = band, whole[which[b], band]
                floors[row], noise[row] = floor / noises[b], gain**2 * floor
                errors[row] = width * floors[row] * (gain**2 + (1 - gain) ** 2 * snr)
                energies[row] = width * floor * snr
                row += 1
    return Rows(starts, support, bins, errors, floors, energies, noise, kept_whole)


@brief
def scales(bins: Array, energies: Array) -> Array:
    """What turns each row's own energy into that one."""
    out = np.empty(len(bins))
    for row in range(len(bins)):
        out[row] = energies[row] / max(energy(bins[row]), energies[row] * 1e-30 + TINY)
    return out


@kernel
def place(spans: Array, support: Array, bins: Array, out: Array) -> None:
    """The windows' conjugate spectra, so that a forward FFT inverts them."""
    width, weight = bins.shape[1], 1 / np.sqrt(out.shape[1])
    clear(out.reshape(-1))
    for b in range(len(out)):
        for row in range(spans[b, 0], spans[b, 1]):
            for i in range(width):
                out[b, support[row] * width + i] = bins[row, i].conjugate() * weight


@kernel
def subtract(made: Array, windows: Array, start: int, x: Array) -> None:
    """Take each row of `made` from that row of x which `windows` names, from `start` on."""
    minus = pairs(made, -1, -1)
    for i in range(len(windows)):
        for n in range(0, made.shape[1], span(made)):
            where = windows[i], start + n
            store(x, where, fma(minus, load(made, (i, n)), load(x, where)))

"""Passes over the rows of `_estimates.Estimates`, whose fields the arguments are."""

import numpy as np

from streamcs.cs._arrays import TINY, Array
from streamcs.cs._kernels.jit import brief, kernel, part
from streamcs.cs._kernels.products import product
from streamcs.cs._kernels.ridge import energy

_FADE_SNR = 2.0
"""A run of bands is silenced at this SNR, and at twice it keeps 3/4. Fitted to the ISM
recordings."""
_UNFADED, _LEAST_GAIN = 100 * _FADE_SNR, 0.01
"""The SNR from which the gain is within 0.01% of 1; and a floor, since `scales` divides by it."""
_RUN_STEP = 2
"""Bands this near belong to one run, which spans the null between a keyed signal's lobes."""
_FLOOR = 1e-30
"""Levels stop at -300 dB, so that they are always finite."""


@brief
def energies(values: Array, scales: Array) -> Array:
    out = np.empty(len(values))
    for row in range(len(values)):
        out[row] = energy(values[row]) * scales[row]
    return out


@brief
def converted(bins: Array, tones: Array) -> Array:
    """bins @ tones."""
    values = np.empty((len(bins), tones.shape[1]), bins.dtype)
    product(values, bins, tones)
    return values


@kernel
def rescaled(starts: Array, bins: Array, scales: Array, out: Array) -> None:
    """Each window's rows times its scale, in the precision of `out`."""
    for b in range(len(scales)):
        scale = scales[b]
        for row in range(starts[b], starts[b + 1]):
            for i in range(bins.shape[1]):
                out[row, i] = complex(bins[row, i].real * scale, bins[row, i].imag * scale)


@brief
def fade(
    starts: Array, support: Array, values: Array, errors: Array, scales: Array, windows: Array
) -> bool:
    faded = False
    for b in range(len(windows)):
        rows = slice(starts[b], starts[b + 1])
        faded |= fade_one(support[rows], values[rows], errors[rows], scales[rows], windows[b].noise)
    return faded


@part
def fade_one(support: Array, values: Array, errors: Array, scales: Array, noise: float) -> bool:
    """Bands that barely pass the threshold come and go by chance. At full size they would be steps
    in an otherwise silent output, which a decoder that follows the noise level takes for pulses."""
    faded, first, snr = False, 0, 0.0
    for row in range(len(support)):
        snr = max(snr, energy(values[row]) * scales[row] / (errors[row] * noise + TINY))
        if row + 1 < len(support) and support[row + 1] - support[row] <= _RUN_STEP:
            continue
        if snr < _UNFADED:
            faded, gain = True, max(_LEAST_GAIN, 1 - (_FADE_SNR / (snr + TINY)) ** 2)
            for member in range(first, row + 1):
                scales[member] /= gain**2
                for order in range(values.shape[1]):
                    values[member, order] *= gain
        first, snr = row + 1, 0.0
    return faded


@brief
def quality(
    starts: Array, values: Array, energies: Array, errors: Array, windows: Array, products: Array
) -> Array:
    """(B, 4): each window's SNR and noise in dB, its error's energy, and the share of its
    strongest band that lies in the part of the window over which `products` were taken.

    The estimate and its error are orthogonal, so the signal's energy is their sum.
    """
    out = np.empty((len(windows), 4))
    for b in range(len(windows)):
        noise = windows[b].noise
        total, error, strongest = 0.0, windows[b].missed, starts[b]
        for row in range(starts[b], starts[b + 1]):
            total += energies[row]
            error += errors[row] * noise
            strongest = row if energies[row] > energies[strongest] else strongest
        error += total * _FLOOR + TINY
        inside = 0.0
        if total:
            top = values[strongest]
            for i in range(len(top)):
                for j in range(len(top)):
                    inside += (products[i, j] * top[i] * top[j].conjugate()).real
            inside /= energy(top) + TINY
        out[b, 0] = 10 * np.log10(1 + total / error)
        out[b, 1] = 10 * np.log10(max(noise, _FLOOR))
        out[b, 2], out[b, 3] = error, inside
    return out

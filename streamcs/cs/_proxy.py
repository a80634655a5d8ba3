"""The proxy Aᴴr, scored in every band by one FFT.

‖B_iᴴr‖² is the energy of Aᴴr inside band i, so the search needs no table. The bins are moved by
half a step, to lie evenly within the bands.
"""

import numpy as np

from streamcs.cs._arrays import Array, Precision
from streamcs.cs._jit import brief, kernel


def centring(window: int, precision: Precision) -> Array:
    """The modulation after which bin m is at frequency -1/2 + (m + 1/2)/N."""
    times = np.arange(window)
    modulation: Array = np.exp(-1j * np.pi * times / window) * (-1.0) ** times
    return modulation.astype(precision)


@kernel
def spread(places: Array, weights: Array, r: Array, out: Array) -> None:
    """Aᴴr for a sparse A, whose few entries for each sample are given in shape (depth, N)."""
    for b in range(len(r)):
        source, row = r[b], out[b]
        for n in range(len(row)):
            row[n] = weights[0, n] * source[places[0, n]]
        for layer in range(1, len(places)):
            for n in range(len(row)):
                row[n] += weights[layer, n] * source[places[layer, n]]


@brief
def band_scores(spectra: Array, inverse_null: Array, out: Array) -> None:
    """Each band's energy, times its weight; `spectra` is (B, J, 2N/J), I and Q side by side."""
    for b in range(len(spectra)):
        for band in range(spectra.shape[1]):
            part, total = spectra[b, band], 0.0
            for i in range(len(part)):
                total += np.float64(part[i]) ** 2
            out[b, band] = total * inverse_null[band]

"""The proxy Aᴴr, scored in every band by one FFT.

‖B_iᴴr‖² is the energy of Aᴴr inside band i, so the search needs no table. The bins are moved by
half a step, to lie evenly within the bands.
"""

from functools import lru_cache

import numpy as np

from streamcs.cs._arrays import Array, Precision
from streamcs.cs._kernels.jit import brief
from streamcs.cs._kernels.simd import fma, gather, load, pairs, span, store, times, zeros


@lru_cache(maxsize=4)
def centring(window: int, precision: Precision) -> Array:
    """The modulation after which bin m is at frequency -1/2 + (m + 1/2)/N."""
    times = np.arange(window)
    modulation: Array = np.exp(-1j * np.pi * times / window) * (-1.0) ** times
    return modulation.astype(precision)


@brief
def spread(places: Array, weights: Array, r: Array, out: Array) -> None:
    """Aᴴr for a sparse A, whose few entries for each sample are given in shape (depth, N).

    The rows of `places` are padded to a whole number of vectors.
    """
    one = pairs(r, 1, 1)
    for b in range(len(r)):
        for layer in range(len(places)):
            for n in range(0, out.shape[1], span(r)):
                term = times(gather(r, b, places, (layer, n)), load(weights, (layer, n)))
                store(out, (b, n), fma(one, term, load(out, (b, n)) if layer else zeros(r)))


@brief
def band_scores(spectra: Array, inverse_null: Array, out: Array) -> None:
    """Each band's energy, times its weight; `spectra` is (B, J, 2N/J), I and Q side by side."""
    for b in range(len(spectra)):
        for band in range(spectra.shape[1]):
            part, total = spectra[b, band], 0.0
            for i in range(len(part)):
                total += np.float64(part[i]) ** 2
            out[b, band] = total * inverse_null[band]

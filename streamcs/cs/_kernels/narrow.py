"""The inverse DFT of a few neighbouring bins, such as an interferer's, in a third of the time.

With n = qR + r and L = N/R, bin m's tone is exp(2πj mq/L) · exp(2πj mr/N). For L bins in a row the
second factor, an L × R matrix, has rank 8 to single precision. So eight DFTs of length L and one
product with eight rows of R do the work of a DFT of length N.
"""

from functools import lru_cache

import numpy as np

from streamcs.cs._arrays import Array, Precision
from streamcs.cs._dictionary import Dictionary
from streamcs.cs._kernels.fftw import transform
from streamcs.cs._kernels.jit import kernel
from streamcs.cs._kernels.products import clear, multiply, product

_ROUND = 32
"""R."""
_SHORTEST_WINDOW = 4096


def reach(dictionary: Dictionary) -> int:
    """The most bands from a window's first to its last for which this route is the quicker."""
    suits = dictionary.window >= _SHORTEST_WINDOW and dictionary.window % _ROUND == 0
    return dictionary.bands // _ROUND if suits else 0


def synthesize(
    dictionary: Dictionary, spans: Array, support: Array, bins: Array, start: int, stop: int
) -> Array:
    """What `folding.synthesize` makes of windows whose bands are within `reach`."""
    weights, rows, phasors = _tables(dictionary.window, bins.dtype)
    work = transform((len(spans), *weights.shape), bins.dtype)
    _place(spans, support, bins, weights, work.input)
    first = start // _ROUND
    out = np.empty((len(spans), -(-stop // _ROUND) - first, _ROUND), bins.dtype)
    lowest = support[spans[:, 0]] * bins.shape[1]
    _expand(work(), lowest, rows, phasors, first, out)
    return out.reshape(len(spans), -1)[:, start - first * _ROUND : stop - first * _ROUND]


@lru_cache(maxsize=4)
def _tables(window: int, precision: Precision) -> tuple[Array, Array, Array]:
    """The two factors of that matrix, and the part of the centring that depends on q."""
    places, times = np.arange(window // _ROUND), np.arange(_ROUND)
    left, values, right = np.linalg.svd(
        np.exp(2j * np.pi / window * np.outer(places, times)), False
    )
    rank = np.count_nonzero(values > 2 * np.finfo(precision).eps * values[0])
    weights = left.T[:rank] * values[:rank, None] / np.sqrt(window)
    phasors = np.exp(1j * np.pi * places / len(places))[None]
    return weights.astype(precision, "C"), right[:rank].astype(precision), phasors.astype(precision)


@kernel
def _place(spans: Array, support: Array, bins: Array, weights: Array, out: Array) -> None:
    """The weighted bins, backwards, so that a forward FFT inverts them."""
    width, length = bins.shape[1], out.shape[2]
    for b in range(len(out)):
        clear(out[b].reshape(-1))
        for row in range(spans[b, 0], spans[b, 1]):
            above = (support[row] - support[spans[b, 0]]) * width
            place = -support[row] * width % length
            for i in range(width):
                for term in range(len(weights)):
                    out[b, term, place] = bins[row, i] * weights[term, above + i]
                place = (place or length) - 1


@kernel
def _expand(
    terms: Array, lowest: Array, rows: Array, phasors: Array, first: int, out: Array
) -> None:
    """`lowest` is each window's first bin, from which its `weights` were counted."""
    window, count = terms.shape[2] * _ROUND, out.shape[1]
    shifted, turned = np.empty_like(rows), np.empty((len(rows), count), out.dtype)
    for b in range(len(out)):
        step, tone = -np.exp(2j * np.pi * (lowest[b] + 0.5) / window), 1 + 0j
        for r in range(_ROUND):
            for term in range(len(rows)):
                shifted[term, r] = rows[term, r] * tone
            tone *= step
        multiply(terms[b], first, phasors[:, first:], 1.0, turned)
        product(out[b], turned.T, shifted)

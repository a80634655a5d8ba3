"""Applies the dictionary to all bands at once. Nothing is checked: that is `Dictionary`'s job.

With n = qJ + r, band i's carrier is e_0[r] · (±1)^q · exp(2πj i r/J). So Ψᴴx is a sum over q
(a fold) and then an FFT over r, and Ψα is the reverse: O(Nk) in all, whatever the bands.
`vectors` is the DPSS times that sign, shape (k, N/J, J), and `twiddle` is e_0[r].
"""

from functools import lru_cache

import numpy as np

from streamcs.cs._arrays import Array, Precision
from streamcs.cs._dictionary import Dictionary
from streamcs.cs._fft import transform
from streamcs.cs._jit import brief, kernel

_BATCH_SAMPLES = 2**14


def batch(dictionary: Dictionary) -> int:
    """Windows to transform at a time, so that the buffers stay in the processor's cache."""
    return max(1, _BATCH_SAMPLES // dictionary.window)


def analyze(dictionary: Dictionary, x: Array, k: int) -> Array:
    """Ψᴴx, (B, N) to (B, k, J), in a buffer that the next transform reuses."""
    vectors, twiddle = _tables(dictionary, x.dtype)
    work = transform((len(x), k, dictionary.bands), x.dtype)
    _fold(x, vectors, twiddle, work.input)
    return work()


def synthesize(
    dictionary: Dictionary, spans: Array, support: Array, values: Array, start: int, stop: int
) -> Array:
    """Samples `start` to `stop` of Ψ_I α for B windows. Each has the rows of `support` and of
    `values` that its pair in `spans`, (B, 2), marks."""
    if not values.size:
        return np.zeros((len(spans), stop - start), values.dtype)
    vectors, twiddle = _tables(dictionary, values.dtype)
    out, step = np.empty((len(spans), stop - start), values.dtype), batch(dictionary)
    for first in range(0, len(spans), step):
        part = spans[first : first + step]
        work = transform((len(part), values.shape[1], dictionary.bands), values.dtype)
        _scatter(part, support, values, work.input)
        _unfold(work(), vectors, twiddle, start, out[first : first + step])
    return out


def synthesize_one(
    dictionary: Dictionary, support: Array, values: Array, start: int, stop: int
) -> Array:
    x: Array = synthesize(dictionary, np.array([[0, len(support)]]), support, values, start, stop)[
        0
    ]
    return x


@lru_cache(maxsize=4)
def _tables(dictionary: Dictionary, precision: Precision) -> tuple[Array, Array]:
    bands = dictionary.bands
    signs = (-1.0) ** ((bands - 1) * np.arange(dictionary.window // bands) % 2)
    vectors = dictionary.vectors.reshape(dictionary.k, -1, bands) * signs[:, None]
    twiddle = dictionary.carriers([0], np.arange(bands))[0].astype(precision)
    return vectors.astype(twiddle.real.dtype, copy=False), twiddle


@kernel
def _dot(s0: float, s1: float, s2: float, s3: float, rows: Array, first: int, r: int) -> float:
    """Four terms at a time, so that the sums are loaded and stored less often."""
    pair = s0 * rows[first, r] + s1 * rows[first + 1, r]
    total: float = pair + s2 * rows[first + 2, r] + s3 * rows[first + 3, r]
    return total


@kernel
def _fold(x: Array, vectors: Array, twiddle: Array, out: Array) -> None:
    """(B, N) to (B, k, J), which an FFT turns into Ψᴴx."""
    _, rounds, bands = vectors.shape
    real, imag = np.empty((rounds, bands), vectors.dtype), np.empty((rounds, bands), vectors.dtype)
    sum_real, sum_imag = np.empty(bands, vectors.dtype), np.empty(bands, vectors.dtype)
    for b in range(len(out)):
        for q in range(rounds):
            part = x[b, q * bands : (q + 1) * bands]
            for r in range(bands):
                value = part[r] * twiddle[r].conjugate()
                real[q, r], imag[q, r] = value.real, value.imag
        for order in range(out.shape[1]):
            s = vectors[order]
            for r in range(bands):
                sum_real[r] = sum_imag[r] = 0
            for q in range(0, rounds - 3, 4):
                for r in range(bands):
                    s0, s1, s2, s3 = s[q, r], s[q + 1, r], s[q + 2, r], s[q + 3, r]
                    sum_real[r] += _dot(s0, s1, s2, s3, real, q, r)
                    sum_imag[r] += _dot(s0, s1, s2, s3, imag, q, r)
            for q in range(rounds - rounds % 4, rounds):
                for r in range(bands):
                    sum_real[r] += s[q, r] * real[q, r]
                    sum_imag[r] += s[q, r] * imag[q, r]
            row = out[b, order]
            for r in range(bands):
                row[r] = complex(sum_real[r], sum_imag[r])


@brief
def _scatter(spans: Array, support: Array, values: Array, out: Array) -> None:
    """Rows of coefficients to (B, k, J), in the order that makes a forward FFT sum the carriers."""
    bands = out.shape[2]
    flat = out.reshape(-1)
    for i in range(len(flat)):
        flat[i] = 0
    for b in range(len(out)):
        for i in range(spans[b, 0], spans[b, 1]):
            place = (bands - support[i]) % bands
            for order in range(values.shape[1]):
                out[b, order, place] = values[i, order]


@kernel
def _unfold(mixed: Array, vectors: Array, twiddle: Array, start: int, out: Array) -> None:
    """The FFT of `_scatter`, (B, k, J), to the samples of Ψα from `start` on."""
    _, k, bands = mixed.shape
    real, imag = np.empty((k, bands), vectors.dtype), np.empty((k, bands), vectors.dtype)
    sum_real, sum_imag = np.empty(bands, vectors.dtype), np.empty(bands, vectors.dtype)
    stop = start + out.shape[1]
    for b in range(len(out)):
        for order in range(k):
            row = mixed[b, order]
            for r in range(bands):
                real[order, r], imag[order, r] = row[r].real, row[r].imag
        for q in range(start // bands, (stop + bands - 1) // bands):
            for r in range(bands):
                sum_real[r] = sum_imag[r] = 0
            for n in range(0, k - 3, 4):
                for r in range(bands):
                    s0, s1 = vectors[n, q, r], vectors[n + 1, q, r]
                    s2, s3 = vectors[n + 2, q, r], vectors[n + 3, q, r]
                    sum_real[r] += _dot(s0, s1, s2, s3, real, n, r)
                    sum_imag[r] += _dot(s0, s1, s2, s3, imag, n, r)
            for n in range(k - k % 4, k):
                for r in range(bands):
                    sum_real[r] += vectors[n, q, r] * real[n, r]
                    sum_imag[r] += vectors[n, q, r] * imag[n, r]
            first, last = max(start - q * bands, 0), min(stop - q * bands, bands)
            part = out[b, q * bands + first - start :]
            re, im, turn = sum_real[first:], sum_imag[first:], twiddle[first:]
            for r in range(last - first):
                part[r] = complex(re[r], im[r]) * turn[r]

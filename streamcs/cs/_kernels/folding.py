"""Applies the dictionary to all bands at once. Nothing is checked: that is `Dictionary`'s job.

With n = qJ + r, band i's carrier is e_0[r] · (±1)^q · exp(2πj i r/J). So Ψᴴx is a sum over q
(a fold) and then an FFT over r, and Ψα is the reverse: O(Nk) in all, whatever the bands.
`vectors` is the DPSS times that sign, in tiles of r that fill a vector: shape (tiles, N/J, k,
lanes). `twiddle` is e_0[r].
"""

from functools import lru_cache

import numpy as np

from streamcs.cs._arrays import Array, Precision, real
from streamcs.cs._dictionary import Dictionary, carrier_values, carriers
from streamcs.cs._kernels.fftw import transform
from streamcs.cs._kernels.jit import brief, forward, kernel, part
from streamcs.cs._kernels.plain import BYTES
from streamcs.cs._kernels.products import clear, product
from streamcs.cs._kernels.simd import (
    fma,
    load,
    pairs,
    span,
    split,
    store,
    store_complex,
    strided,
    zeros,
)

_BATCH_SAMPLES = 2**14
_FEW = 10
"""Up to this many bands, their carriers are summed more quickly than by FFT."""
_STRIP = 64
"""Values of r that are done for all windows at a time, so that their vectors stay in the cache."""


def batch(dictionary: Dictionary) -> int:
    """Windows to transform at a time, so that the buffers stay in the processor's cache."""
    return max(1, _BATCH_SAMPLES // dictionary.window)


def analyze(dictionary: Dictionary, x: Array, k: int) -> Array:
    """Ψᴴx, (B, N) to (B, k, J), in a buffer that the next transform reuses."""
    vectors, twiddle, _ = _tables(dictionary, x.dtype)
    work = transform((len(x), k, dictionary.bands), x.dtype)
    rounds = np.ascontiguousarray(x).reshape(len(x), -1, dictionary.bands)
    _fold(rounds, vectors.swapaxes(1, 2), twiddle, work.input)
    return work()


def synthesize(
    dictionary: Dictionary, spans: Array, support: Array, values: Array, start: int, stop: int
) -> Array:
    """Samples `start` to `stop` of Ψ_I α for B windows. Each has the rows of `support` and of
    `values` that its pair in `spans`, (B, 2), marks."""
    if not (values.size and len(spans)):
        return np.zeros((len(spans), stop - start), values.dtype)
    bands, step = dictionary.bands, batch(dictionary)
    vectors, twiddle, phasors = _tables(dictionary, values.dtype)
    first = start // bands
    out = np.empty((len(spans), -(-stop // bands) - first, bands), values.dtype)
    _sum_few(spans, support, values, vectors, twiddle, phasors, first, out)
    many = (spans[:, 1] - spans[:, 0] > _FEW).nonzero()[0]
    for done in range(0, len(many), step):
        some = many[done : done + step]
        work = transform((len(some), values.shape[1], bands), values.dtype)
        _scatter(spans[some], support, values, work.input)
        _unfold(work(), vectors, twiddle, first, some, out)
    return out.reshape(len(spans), -1)[:, start - first * bands : stop - first * bands]


@lru_cache(maxsize=4)
def _tables(dictionary: Dictionary, precision: Precision) -> tuple[Array, Array, Array]:
    """`vectors`, `twiddle`, and the J-th roots of unity."""
    bands, lanes = dictionary.bands, BYTES // real(precision).itemsize
    signs = (-1.0) ** ((bands - 1) * np.arange(dictionary.window // bands) % 2)
    vectors = np.empty((-(-bands // lanes), len(signs), dictionary.k, lanes), real(precision))
    for order, vector in enumerate(dictionary.vectors):
        signed = np.pad(vector.reshape(-1, bands) * signs[:, None], ((0, 0), (0, -bands % lanes)))
        vectors[:, :, order] = signed.reshape(len(signs), -1, lanes).transpose(1, 0, 2)
    twiddle = carriers(dictionary, [0], np.arange(bands)).astype(precision)
    return vectors, twiddle, carrier_values(dictionary.bands)[::2].astype(precision)


@forward
def _scratch(x: Array, vectors: Array) -> Array:
    return np.empty((len(x), 2, vectors.shape[3]), vectors.dtype)


@part
def _combine(
    x: Array, table: Array, twiddle: Array, sign: float, turned: Array, out: Array
) -> None:
    """out[o, r] = Σ_i table[tile, o, i, lane] · x[i, r] · twiddle[r], conjugate if `sign` is -1."""
    lanes, half, last, none = span(table), span(x), len(out) - 1, zeros(x)
    plus, minus = pairs(x, sign, sign), pairs(x, -sign, -sign)
    for tile in range(len(table)):
        r = tile * lanes
        cosine, sine = split(load(twiddle, (0, r)), load(twiddle, (0, r + half)))
        ahead, back = fma(plus, sine, none), fma(minus, sine, none)
        for i in range(len(x)):
            re, im = split(load(x, (i, r)), load(x, (i, r + half)))
            store(turned, (i, 0, 0), fma(cosine, re, fma(back, im, none)))
            store(turned, (i, 1, 0), fma(cosine, im, fma(ahead, re, none)))
        for o in range(0, len(out), 4):
            o1, o2, o3 = min(o + 1, last), min(o + 2, last), min(o + 3, last)
            p0 = p1 = p2 = p3 = q0 = q1 = q2 = q3 = none
            for i in range(len(x)):
                re, im = load(turned, (i, 0, 0)), load(turned, (i, 1, 0))
                s = load(table, (tile, o, i, 0))
                p0, q0 = fma(s, re, p0), fma(s, im, q0)
                s = load(table, (tile, o1, i, 0))
                p1, q1 = fma(s, re, p1), fma(s, im, q1)
                s = load(table, (tile, o2, i, 0))
                p2, q2 = fma(s, re, p2), fma(s, im, q2)
                s = load(table, (tile, o3, i, 0))
                p3, q3 = fma(s, re, p3), fma(s, im, q3)
            store_complex(out, o, r, p0, q0)
            store_complex(out, o1, r, p1, q1)
            store_complex(out, o2, r, p2, q2)
            store_complex(out, o3, r, p3, q3)


@kernel
def _fold(x: Array, vectors: Array, twiddle: Array, out: Array) -> None:
    """(B, N/J, J) to (B, k, J), which an FFT turns into Ψᴴx."""
    table, turned = strided(vectors), _scratch(x[0], vectors)
    for b in range(len(out)):
        _combine(strided(x[b]), table, strided(twiddle), -1.0, turned, strided(out[b]))


@kernel
def _unfold(
    mixed: Array, vectors: Array, twiddle: Array, first: int, windows: Array, out: Array
) -> None:
    """The summed carriers, (B, k, J), to those windows' samples from round `first` on."""
    table, turned = strided(vectors[:, first:]), _scratch(mixed[0], vectors)
    for b in range(len(windows)):
        _combine(strided(mixed[b]), table, strided(twiddle), 1.0, turned, strided(out[windows[b]]))


@kernel
def _sum_few(
    spans: Array,
    support: Array,
    values: Array,
    vectors: Array,
    twiddle: Array,
    phasors: Array,
    first: int,
    out: Array,
) -> None:
    """Synthesise those of the windows that have few bands."""
    bands, lanes = len(phasors), vectors.shape[3]
    waves, held = np.empty((_FEW, _STRIP), out.dtype), np.empty(_FEW, np.int64)
    strip = np.empty((values.shape[1], _STRIP), out.dtype)
    turned = _scratch(strip, vectors)
    for low in range(0, bands, _STRIP):
        high = min(low + _STRIP, bands)
        table = strided(vectors[low // lanes : (high + lanes - 1) // lanes, first:])
        mixed, held[:] = strip[:, : high - low], -1
        for b in range(len(spans)):
            start, stop = spans[b, 0], spans[b, 1]
            if stop - start > _FEW:
                continue
            for i in range(stop - start):
                if held[i] != support[start + i]:
                    held[i] = support[start + i]
                    place = held[i] * low % bands
                    for r in range(high - low):
                        waves[i, r] = phasors[place]
                        place += held[i] - (bands if place + held[i] >= bands else 0)
            product(mixed, values[start:stop].T, waves[: stop - start])
            _combine(mixed, table, twiddle[:, low:high], 1.0, turned, out[b, :, low:high])


@brief
def _scatter(spans: Array, support: Array, values: Array, out: Array) -> None:
    """Rows of coefficients to (B, k, J), in the order that makes a forward FFT sum the carriers."""
    bands = out.shape[2]
    clear(out.reshape(-1))
    for b in range(len(out)):
        for i in range(spans[b, 0], spans[b, 1]):
            place = (bands - support[i]) % bands
            for order in range(values.shape[1]):
                out[b, order, place] += values[i, order]

"""The multiband modulated DPSS dictionary, which is never formed as a matrix.

Band i of J is centred on f_i = -1/2 + (i + 1/2)/J and has half-width W = 1/(2J). Its block Ψ_i
holds the first k DPSS vectors s_l of length N, modulated: Ψ_i[n, l] = s_l[n] exp(2πj f_i n).
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import msgspec
import numpy as np

from streamcs._errors import InputError
from streamcs.cs._arrays import Array, working

Support = Sequence[int] | Array

MAX_BAND_BINS = 256
MAX_TABLE_BYTES = 256 * 2**20


def check_shape(window: int, bands: int) -> None:
    """Refuse a dictionary that cannot be built, before any work."""
    if bands < 1 or window % bands or window < 2 * bands:
        fits = [j for j in range(2, window // 2 + 1) if window % j == 0]
        near = sorted(sorted(fits, key=lambda j: abs(math.log(j / max(bands, 1))))[:2])
        remedy = " or ".join(map(str, near)) or "a window that is a power of two"
        cause = "is not a multiple of" if bands < 1 or window % bands else "must be at least twice"
        raise InputError(f"window {window} {cause} bands {bands}; try {remedy}")
    bins = window // bands
    if bins > MAX_BAND_BINS:
        raise InputError(
            f"window {window} over bands {bands} is {bins}, and the limit is {MAX_BAND_BINS}; "
            "use more bands or a shorter window"
        )
    if 24 * window * longest_k(bins) > MAX_TABLE_BYTES:
        raise InputError(
            f"the tables for window {window} and bands {bands} pass the memory budget of "
            f"{MAX_TABLE_BYTES >> 20} MiB; use more bands or a shorter window"
        )


def longest_k(bins: int) -> int:
    """The k at which λ_k is near 1e-28, the square of the vectors' own accuracy, for 2NW bins."""
    return bins + round(10 + 5.2 * math.log(bins))


@lru_cache(maxsize=4)
def carrier_values(bands: int) -> Array:
    """exp(πj n/J) for n below 2J: every value that a carrier takes."""
    return np.exp(1j * np.pi * np.arange(2 * bands) / bands)


class Dictionary:
    """J bands of k modulated DPSS vectors of length N; by default all k that doubles can use."""

    def __init__(self, *, window: int, bands: int, k: int | None = None) -> None:
        check_shape(window, bands)
        self.window = window
        self.bands = bands
        self.k = min(window, longest_k(window // bands)) if k is None else k
        if not 1 <= self.k <= window:
            raise InputError(f"k {self.k} is outside 1 to the window, {window}")
        #: (k, N), real, orthonormal. Each starts positive: its first lobe is above zero.
        self.vectors = _dpss(window, 0.5 / bands, self.k)
        #: (k,): each vector's share of energy inside its band.
        self.eigenvalues = _energy_in_band(self.vectors, 0.5 / bands)

    def atoms(self, support: Support, *, k: int | None = None) -> Array:
        """The dense blocks Ψ_I, shape (N, K·k), band by band."""
        blocks = carriers(self, support)[:, None, :] * self.vectors[:k]
        atoms: Array = blocks.reshape(-1, self.window).T
        return atoms

    def analyze(self, x: Array, *, k: int | None = None) -> Array:
        """Ψᴴx for every band: (..., N) to (..., J, k), in the precision of x."""
        from streamcs.cs._kernels.folding import analyze, batch

        k = self.k if k is None else k
        if x.shape[-1:] != (self.window,) or not 1 <= k <= self.k:
            raise InputError(
                f"cannot take {k} coefficients from shape {x.shape}; give rows of {self.window} "
                f"samples and a k from 1 to {self.k}"
            )
        rows = working(x).reshape(-1, self.window)
        out = np.empty((len(rows), self.bands, k), rows.dtype)
        for start in range(0, len(rows), batch(self)):
            part = slice(start, start + batch(self))
            out[part] = analyze(self, rows[part], out.shape[2]).transpose(0, 2, 1)
        return out.reshape(*x.shape[:-1], *out.shape[1:])

    def synthesize(
        self, support: Support, values: Array, *, start: int = 0, stop: int | None = None
    ) -> Array:
        """Samples `start` to `stop` of Ψ_I α, for α of shape (K, k), in α's precision."""
        from streamcs.cs._kernels.folding import synthesize

        support = np.array(support, np.int64)
        stop = self.window if stop is None else stop
        count, k = values.shape
        inside = not count or 0 <= support.min() <= support.max() < self.bands
        if (
            count != len(support)
            or k > self.k
            or not (inside and 0 <= start <= stop <= self.window)
        ):
            raise InputError(
                f"coefficients of shape {values.shape} do not fit {len(support)} of the "
                f"dictionary's {self.bands} bands of {self.k} vectors"
            )
        spans = np.array([[0, count]])
        x: Array = synthesize(self, spans, support, working(values), start, stop)[0]
        return x


def carriers(dictionary: Dictionary, support: Support, times: Array | None = None) -> Array:
    """exp(2πj f_i n), shape (K, N), with the phase reduced in integers so that it is exact."""
    times = np.arange(dictionary.window) if times is None else times
    steps = 2 * np.asarray(support, dtype=np.int64) + 1 - dictionary.bands
    values: Array = carrier_values(dictionary.bands)[
        np.outer(steps, times) % (2 * dictionary.bands)
    ]
    return values


@lru_cache(maxsize=2)
def shared_dictionary(window: int, bands: int) -> Dictionary:
    """The full dictionary of this shape, built once."""
    return Dictionary(window=window, bands=bands)


class Coefficients(msgspec.Struct, frozen=True, kw_only=True):
    """A stretch of signal in the dictionary: samples `offset` to `offset + length` of Ψ_I α."""

    window: int
    bands: int
    support: Array
    """(K,) band numbers, ascending. K may be 0."""
    values: Array
    """(K, k) complex64 or complex128. Each band's vectors are orthonormal."""
    offset: int
    length: int
    noise: float | None = None
    """The variance that storing them must keep well under, if not that of the window's noise."""

    def synthesize(self) -> Array:
        if not len(self.support):
            return np.zeros(self.length, self.values.dtype)
        dictionary = shared_dictionary(self.window, self.bands)
        return dictionary.synthesize(
            self.support, self.values, start=self.offset, stop=self.offset + self.length
        )


def _dpss(length: int, half_width: float, count: int) -> Array:
    """Eigenvectors of Slepian's tridiagonal matrix. (scipy.signal is slow to import.)"""
    from scipy.linalg import eigh_tridiagonal

    n = np.arange(length)
    diagonal = ((length - 1 - 2 * n) / 2) ** 2 * np.cos(2 * np.pi * half_width)
    _, columns = eigh_tridiagonal(
        diagonal,
        n[1:] * (length - n[1:]) / 2,
        select="i",
        select_range=(length - count, length - 1),
    )
    vectors: Array = np.ascontiguousarray(columns[:, ::-1].T)
    size = np.abs(vectors)
    first_lobe = np.argmax(size > 1e-3 * size.max(axis=1, keepdims=True), axis=1)
    vectors *= np.sign(vectors[np.arange(count), first_lobe])[:, None]
    return vectors


def _energy_in_band(vectors: Array, half_width: float) -> Array:
    """λ_l by Gauss-Legendre quadrature of each spectrum, which stays right far below 1e-16."""
    count, length = vectors.shape
    nodes, weights = np.polynomial.legendre.leggauss(2 * (count + 8))
    times = np.arange(length) - (length - 1) / 2
    energy = np.zeros(count)
    # The spectra are symmetric, and real or imaginary about the middle sample.
    for node, weight in zip(nodes[count + 8 :], weights[count + 8 :], strict=True):
        phase = 2 * np.pi * half_width * node * times
        energy[0::2] += weight * (vectors[0::2] @ np.cos(phase)) ** 2
        energy[1::2] += weight * (vectors[1::2] @ np.sin(phase)) ** 2
    return np.minimum(2 * half_width * energy, 1.0)

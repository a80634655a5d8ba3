"""The weighted dictionary as the measurements see it, B_i = A Ψ_i √Λ: the solver's tables."""

import copy
from bisect import bisect_left
from collections.abc import Hashable
from typing import Protocol, Self

import numpy as np

from streamcs.cs._arrays import DOUBLE, SINGLE, Array, Precision, real
from streamcs.cs._dictionary import Dictionary, carriers
from streamcs.cs._kernels import proxy
from streamcs.cs._kernels.bins import Aliasing
from streamcs.cs._kernels.fftw import transform
from streamcs.cs._kernels.measuring import Rows
from streamcs.cs._kernels.tables import weigh
from streamcs.cs._sensing.coherence import ghosts_of
from streamcs.cs._sensing.operator import Sensing
from streamcs.cs._sensing.tapered import ROWS_IN_RAMP, aliasing, rows_of
from streamcs.cs._taper import taper

CEILING = {SINGLE: 1e11, DOUBLE: 1e26}
"""The highest SNR fitted: the noise of rounding, or of the DPSS vectors themselves."""
_LEFT_OUT, _MOST_LEFT_OUT = 0.15, 1.5
"""Vector l holds λ_l·SNR times the noise of one degree of freedom, which is what fitting it costs.
New columns go on to well under 1, and are kept until the first one left out is over it."""
_SCORED_SAMPLES = 2**14
"""In one FFT batch, so that it stays in the processor's cache."""


class Subspace(Protocol):
    """The first k weighted vectors of some bands, as the measurements see them: B, M × n."""

    support: tuple[int, ...]
    k: int
    gram: Array
    """BᴴB, laid out as `_kernels.ridge` wants it."""
    columns: Array
    """The conjugate of B, or no rows if B is applied without being formed."""

    def correlate(self, y: Array) -> Array:
        """Bᴴy: (count, M) to (count, n). Needed only where there are no `columns`."""

    def predict(self, z: Array) -> Array:
        """Bz: (count, n) to (count, M)."""

    def only(self, keep: Array) -> "Subspace":
        """The bands for which `keep` is true."""


class MeasuredDictionary:
    """What the solver needs of one sensing operator. It may be shared between threads."""

    partial = False
    """True if a good part of the window lies outside the stream, and is not measured."""
    regular: Sensing | None = None
    """The front end's operator on a window in the midst of a stream, whose aliasing this shares."""
    of_board = False
    """True for real hardware's, which unlike the simulated front ends may make ghosts."""
    longest_row = 1
    """The most samples that one measurement takes in."""

    def __init__(self, dictionary: Dictionary, precision: Precision, measurements: int) -> None:
        self.dictionary, self.precision, self.measurements = dictionary, precision, measurements
        #: Equal for views of the same operator.
        self.key: Hashable = object()
        #: 2NW, the degrees of freedom of a band.
        self.bins = dictionary.window // dictionary.bands
        self.ratio = dictionary.window / measurements
        self.ceiling = CEILING[precision]
        self.roots = np.sqrt(dictionary.eigenvalues)
        self._needed_from = sorted((_LEFT_OUT / dictionary.eigenvalues).tolist())
        self.longest = self.k_for(10 * self.ceiling)
        self._centring = proxy.centring(dictionary.window, precision)
        self._inverse_null = np.full(dictionary.bands, 1 / (dictionary.window * self.bins))
        self._tapered: dict[tuple[int, int], Rows] = {}

    def tapered(self, kept: tuple[int, int]) -> tuple[Rows, Aliasing]:
        """The operator and its aliasing as the iterative fit takes them, for that kept part."""
        # A ramp takes measurements away, and one longer than this confines a signal no better.
        ramp = self.dictionary.window // 4
        kept = min(kept[0], ramp), max(kept[1], self.dictionary.window - ramp)
        if ramp < ROWS_IN_RAMP * self.longest_row:
            kept = 0, self.dictionary.window
        rows, usual = self._tapered.get(kept), self.regular or self._operator()
        if rows is None:
            shape = taper(self.dictionary, self.precision, *kept).shape
            rows = rows_of(self._operator(), shape, whitened=not self.of_board)
            # Most windows keep the same part, and those at the ends of a stretch any other.
            self._tapered = {**dict(list(self._tapered.items())[-2:]), kept: rows}
        return rows, (ghosts_of if self.of_board else aliasing)(usual)

    def has_room_for_taper(self, kept: tuple[int, int]) -> bool:
        return min(kept[0], self.dictionary.window - kept[1]) >= ROWS_IN_RAMP * self.longest_row

    def _operator(self) -> Sensing:
        raise NotImplementedError

    def k_for(self, snr: float) -> int:
        """Enough vectors that those left out hold less than the noise."""
        needed = bisect_left(self._needed_from, snr)
        return min(max(needed, self.bins), self.dictionary.k)

    def reach(self, k: int) -> float:
        """The SNR up to which k vectors are enough."""
        return _MOST_LEFT_OUT / self.dictionary.eigenvalues[k] if k < self.longest else self.ceiling

    def coefficients(self, z: Array, k: int) -> Array:
        """The dictionary's coefficients √Λ z, a row for each band.

        Zeros round k up, so that more windows in a row are alike and go on as one batch.
        """
        values = np.zeros((z.size // k, min(k + -k % 4, self.dictionary.k)), self.precision)
        weigh(z.reshape(-1, k), self.roots, values)
        return values

    def scores(self, r: Array) -> Array:
        """Each band's share of the proxy, (B, M) to (B, J): v for white noise of variance v."""
        window, bands = self.dictionary.window, self.dictionary.bands
        r = r.astype(self.precision, copy=False)
        out, step = np.empty((len(r), bands)), max(1, _SCORED_SAMPLES // window)
        for first in range(0, len(r), step):
            part = r[first : first + step]
            work = transform((len(part), window), self.precision)
            self._centred_adjoint(part, work.input)
            spectra = work().view(real(self.precision)).reshape(len(part), bands, -1)
            proxy.band_scores(spectra, self._inverse_null, out[first : first + step])
        return out

    def _centred_adjoint(self, r: Array, out: Array) -> None:
        raise NotImplementedError

    def subspace(self, support: tuple[int, ...], k: int, precision: Precision) -> Subspace:
        raise NotImplementedError

    def columns(self, support: tuple[int, ...], k: int, precision: Precision) -> Array:
        """The conjugate of B, (M, n)."""
        raise NotImplementedError

    def _atoms(self, support: tuple[int, ...], k: int, times: Array | None = None) -> Array:
        """The columns of Ψ_I √Λ as rows, at all samples or at some."""
        vectors = self.dictionary.vectors[:k]
        vectors = (vectors if times is None else vectors.take(times, 1)) * self.roots[:k, None]
        atoms: Array = carriers(self.dictionary, support, times)[:, None, :] * vectors
        return atoms.reshape(len(support) * k, -1)


class Part:
    """A `Subspace`'s Gram matrix, which a smaller one takes a part of."""

    def __init__(self, support: tuple[int, ...], k: int, gram: Array, columns: Array) -> None:
        self.support, self.k, self.gram, self.columns = support, k, gram, columns

    def correlate(self, y: Array) -> Array:
        raise NotImplementedError

    def only(self, keep: Array) -> Self:
        part, bands, k = copy.copy(self), keep.nonzero()[0], self.k
        part.support = tuple(self.support[i] for i in bands.tolist())
        rows = self.gram.reshape(len(keep), -1).take(bands, 0)
        part.gram = rows.reshape(-1, len(keep), k).take(bands, 1).reshape(len(bands) * k, -1)
        if len(self.columns):
            kept = self.columns.reshape(-1, len(keep), k).take(bands, 1)
            part.columns = kept.reshape(len(kept), -1)
        return part

"""The mean and peak spectrum of a batch of windows, from their coefficients where that is enough.

Both ways give the tapered periodogram of each window's own samples. Bins run from the lowest
frequency to the highest and hold power, so they sum to the mean power, and a full-scale tone
reads 1 unless it straddles two.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from streamcs._stream import RANGE, Window
from streamcs.cs._arrays import Array
from streamcs.cs._dictionary import Coefficients, shared_dictionary
from streamcs.cs._kernels.fftw import fft

BINS = 1024
_BATCH = 2**16  # values worked on at once, which stay in the processor's cache
_LOUDEST_DB = 600  # a header may claim any power, and a float cannot hold all
_SIZE = 4096  # of the transform, for samples that came with no dictionary


class Spectrum:
    """Add windows or what was removed from them; then read `mean` and `peak`."""

    def __init__(self, bins: int = BINS) -> None:
        self._bins = bins
        self._length = 0
        self._energy = np.zeros(bins)
        #: (bins,): the highest power in any one window, so that no burst is averaged away.
        self.peak: Array = np.zeros(bins)

    @property
    def mean(self) -> Array:
        """(bins,): power, averaged over all the time added."""
        return self._energy / max(self._length, 1)

    def add_windows(self, windows: Iterable[Window]) -> None:
        """Add what a subscriber would get as samples, without synthesising any."""
        sparse: list[Coefficients] = []
        dense: dict[tuple[int, int], list[Array]] = defaultdict(list)
        for window in windows:
            c = window.coefficients
            if c is not None and window.sparse:
                sparse.append(c)
                continue
            self._length += window.length
            size = _SIZE if c is None or not c.window else c.window
            for start in range(0, window.length, size):
                piece = window.samples[start : start + size]
                dense[size, len(piece)].append(piece)
        self.add_coefficients(sparse)
        for (size, length), pieces in dense.items():
            batch = max(1, _BATCH // size)
            for start in range(0, len(pieces), batch):
                self._add_samples(pieces[start : start + batch], size, length)

    def add_coefficients(self, stretches: Iterable[Coefficients]) -> None:
        groups: dict[tuple[int, ...], list[Coefficients]] = defaultdict(list)
        for c in stretches:
            self._length += c.length
            if len(c.support):
                groups[c.window, c.bands, c.offset, c.length, c.values.shape[1]].append(c)
        for group in groups.values():
            self._add_sparse(group)

    def add_subtracted(self, windows: Iterable[Window]) -> None:
        """Add what was cancelled before the bands were found, and so has no coefficients: each
        range's power, spread evenly over it. This adds no time."""
        for window in windows:
            start = (window.center_frequency or 0.0) - window.sample_rate / 2
            for one in (one for one in window.cancelled if one.kind != RANGE):
                edges = ((edge - start) / window.sample_rate for edge in (one.low, one.high))
                first, last = (min(max(int(e * self._bins), 0), self._bins - 1) for e in edges)
                power, bins = (
                    10 ** (min(one.power_db, _LOUDEST_DB) / 10) / max(last + 1 - first, 1),
                    slice(first, last + 1),
                )
                self._energy[bins] += window.length * power
                np.maximum(self.peak[bins], power, out=self.peak[bins])

    def add_silence(self, length: int) -> None:
        self._length += length

    def _add_samples(self, pieces: list[Array], size: int, length: int) -> None:
        padded = np.zeros((len(pieces), size), np.complex64)
        taper = _turned_taper(size, length)
        for row, piece in zip(padded, pieces, strict=True):
            np.multiply(piece, taper, out=row[:length], casting="same_kind")
        power = _power(fft(padded))
        self._add(power.sum(axis=0), power.max(axis=0), length)

    def _add_sparse(self, group: list[Coefficients]) -> None:
        first = group[0]
        bands, width = first.bands, first.window // first.bands
        table = _table(first.window, bands, first.offset, first.length)
        table = table[:, : first.values.shape[1]]
        total, peak = np.zeros((2, bands, width), np.float32)
        rows = np.array([len(c.support) for c in group])
        batch = max(1, _BATCH // (width * int(rows.max())))
        for start in range(0, len(group), batch):
            part = group[start : start + batch]
            support = np.concatenate([c.support for c in part])
            values = np.concatenate([c.values for c in part], dtype=np.complex64)
            # A band spills into its two neighbours, where it adds to them coherently.
            reached = (support + np.array([[-1], [0], [1]])) % bands
            used = np.bincount(reached.ravel(), minlength=bands) > 0
            columns = int(used.sum())
            owner = np.repeat(np.arange(len(part)) * columns, rows[start : start + batch])
            spectra = np.zeros((len(part) * columns, width), np.complex64)
            for side, places in zip(table, (np.cumsum(used) - 1)[reached] + owner, strict=True):
                spectra[places] += values @ side
            power = _power(spectra).reshape(len(part), columns, width)
            total[used] += power.sum(axis=0)
            peak[used] = np.maximum(peak[used], power.max(axis=0))
        self._add(total.ravel(), peak.ravel(), first.length)

    def _add(self, total: Array, peak: Array, length: int) -> None:
        self._energy += length * _rebin(total, self._bins)
        np.maximum(self.peak, _rebin(peak, self._bins), out=self.peak)


def _power(spectra: Array) -> Array:
    power: Array = np.abs(spectra)
    power *= power
    return power


def _rebin(power: Array, bins: int) -> Array:
    """Share each bin's power among the new bins that it covers."""
    if len(power) % bins == 0:
        shared: Array = power.reshape(bins, -1) @ np.ones(len(power) // bins)
        return shared
    edges = np.union1d(np.arange(len(power)) * bins, np.arange(bins) * len(power))
    shares = np.diff(edges, append=len(power) * bins) / bins
    return np.bincount(edges // len(power), power[edges // bins] * shares, bins)


def _taper(size: int, length: int) -> Array:
    """A Tukey taper, flat over three quarters so that a burst counts wherever it falls."""
    edge = np.minimum(np.arange(length), np.arange(length)[::-1]) + 0.5
    taper: Array = np.sin(np.pi / 2 * np.minimum(8 * edge / length, 1)) ** 2
    taper /= np.sqrt(size * (taper @ taper))
    return taper


@lru_cache(maxsize=8)
def _turned_taper(size: int, length: int) -> Array:
    """The taper, shifted so that bin m of an FFT is centred on -1/2 + (m + 1/2)/size."""
    turned: Array = _taper(size, length) * np.exp(1j * np.pi * (1 - 1 / size) * np.arange(length))
    return turned.astype(np.complex64)


@lru_cache(maxsize=8)
def _table(window: int, bands: int, offset: int, length: int) -> Array:
    """(3, k, N/J): each vector's tapered spectrum over the band below, its own and the next."""
    width = window // bands
    vectors = shared_dictionary(window, bands).vectors[:, offset : offset + length]
    times = offset + np.arange(length)
    turn = _taper(window, length) * np.exp(1j * np.pi * (3 * width - 1) * times / window)
    table = np.empty((len(vectors), 3 * width), np.complex64)
    padded = np.zeros(window, complex)
    for row, vector in zip(table, vectors, strict=True):
        padded[offset : offset + length] = vector * turn
        row[:] = np.fft.fft(padded).take(range(3 * width), mode="wrap")
    return np.ascontiguousarray(table.reshape(-1, 3, width).transpose(1, 0, 2))

"""A window's operator as the iterative fit applies it: matrix-free, and on a tapered signal.

Cutting a window out of the stream spreads every signal over the spectrum, and a taper w confines
it again. A short row sees w as nearly constant, w_m, so tapering the measurements measures the
tapered signal: w_m·y_m = Σ_n (A_mn·w_m/w_n)·(w_n·x_n). Rows that are too long for that get no taper.
"""

from functools import lru_cache

import numpy as np

from streamcs.cs._arrays import DOUBLE, Array
from streamcs.cs._kernels import dft, measuring
from streamcs.cs._kernels.bins import region_bins
from streamcs.cs._kernels.measuring import Rows
from streamcs.cs._kernels.proxy import centring
from streamcs.cs._sensing import seeded
from streamcs.cs._sensing.operator import Sensing

_ROWS_IN_RAMP = 4
"""A taper's ramp is at least this many rows long, so that w_m/w_n stays near 1."""
_RIDGE = 1e-4
"""Keeps AAᴴ invertible in single precision, as it is not for a random filter near ratio 1."""
_PROBED_BINS = 2**15
"""Over all draws, so that each entry of the aliasing table is known to about 3%."""


def rows_of(sensing: Sensing, taper: Array) -> Rows:
    """`taper` is w, of which a ramp too short for the rows is left out."""
    from scipy.sparse import csr_array

    window, count = sensing.window, sensing.measurements
    matrix = csr_array(sensing.matrix).sorted_indices()
    starts = matrix.indices[matrix.indptr[:-1]].astype(np.int64)
    lengths = matrix.indices[matrix.indptr[1:] - 1] + 1 - starts
    offsets = np.append(0, np.cumsum(lengths))
    owners = np.repeat(np.arange(count, dtype=np.int32), lengths)
    times = np.arange(offsets[-1]) + (starts - offsets[:-1])[owners]
    entries = np.zeros(offsets[-1], np.float32)
    entries[matrix.indices + np.repeat(offsets[:-1] - starts, np.diff(matrix.indptr))] = matrix.data

    taper, middle = taper.copy(), window // 2
    for half in (taper[:middle], taper[middle:]):
        if np.count_nonzero(half < 1) < _ROWS_IN_RAMP * lengths.max():
            half[:] = 1
    row_taper = np.add.reduceat(taper[times], offsets[:-1]) / lengths
    # At the very ends w vanishes, and so does what the rows there measure.
    slope = np.clip(row_taper[owners] / taper[times], 0.5, 1.5)
    weights = np.array([entries * slope, entries, entries * row_taper[owners]], np.float32)

    ratio = window // count
    in_turn = len(times) == window == ratio * count and (times == np.arange(window)).all()
    summed = in_turn and ratio.bit_count() == 1 and (np.abs(entries) == 1).all()
    summed = summed and (lengths == ratio).all()
    turns = centring(window, DOUBLE) / np.sqrt(window)
    return Rows(
        window=window,
        transform=dft.tables(window),
        starts=starts,
        offsets=offsets,
        weights=weights,
        row_taper=row_taper.astype(np.float32),
        summed=ratio if summed else 0,
        to_time=dft.planar(turns.conj() * (weights[0] if summed else 1)),
        to_bins=dft.planar(turns * (weights[1] if summed else 1)),
        taper=dft.planar(turns * taper),
        factor=np.ones((count, 1), np.float32) if summed else _factor(sensing),
        loss=float(np.mean(taper**2)),
    )


def _factor(sensing: Sensing) -> Array:
    from scipy.linalg import cholesky_banded
    from scipy.sparse import coo_array, tril

    count = sensing.measurements
    lower = tril(coo_array(sensing.matrix @ sensing.matrix.T))
    lags = lower.row - lower.col
    banded = np.zeros((lags.max() + 1, count))
    banded[-1 - lags, lower.row] = lower.data * (count / sensing.window)
    banded[-1] += _RIDGE
    factor = np.ascontiguousarray(cholesky_banded(banded).T, np.float32)
    factor[:, -1] = 1 / factor[:, -1]
    return factor


def aliasing(sensing: Sensing) -> Array:
    """(Q, Q): how far an error of unit level in one region of the spectrum raises the proxy's
    noise in each region, less its mean over those. Measured, with errors of random phase.

    Behind a demodulator the aliasing is not white: it is up to 3 dB higher around the mirror
    image of the error, and a fit that did not expect that would take the hump for a signal.
    Long rows mix all regions alike.
    """
    window = sensing.window
    if not sensing.sparse:
        return np.zeros((-(-window // region_bins(window)),) * 2, np.float32)
    rows = rows_of(sensing, np.ones(window))
    size = dft.room(dft.size_of(rows.transform))
    regions = np.arange(window) // region_bins(window)
    widths, probes = np.bincount(regions), _probes(window)
    table, scratch = np.empty((len(widths),) * 2), np.zeros((2, 2, size), np.float32)
    for region in range(len(widths)):
        error, spectra = probes * (regions == region), np.zeros((len(probes), 2, size), np.float32)
        spectra[..., :window] = error
        measuring.project(rows, spectra, scratch)
        noise = ((spectra[..., :window] - error) ** 2).sum(axis=1).mean(axis=0)
        table[region] = np.bincount(regions, noise) / widths - noise.mean()
    return table.astype(np.float32)


@lru_cache(maxsize=1)
def _probes(window: int) -> Array:
    draws = -(-_PROBED_BINS // window)
    phases = 2 * np.pi * seeded.uniform("aliasing", 0, draws * window).reshape(draws, window)
    return np.stack([np.cos(phases), np.sin(phases)], 1).astype(np.float32)

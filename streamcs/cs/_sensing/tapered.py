"""A window's operator as the iterative fit applies it: matrix-free, and on a tapered signal.

Cutting a window out of the stream spreads every signal over the spectrum, and a taper w confines
it again. A short row sees w as nearly constant, w_m, so tapering the measurements measures the
tapered signal: w_m·y_m = Σ_n (A_mn·w_m/w_n)·(w_n·x_n). Rows too long for that get no taper.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from streamcs.cs._arrays import DOUBLE, Array
from streamcs.cs._kernels import dft, measuring
from streamcs.cs._kernels.bins import Aliasing, region_bins
from streamcs.cs._kernels.lanes import LANES
from streamcs.cs._kernels.measuring import Rows
from streamcs.cs._kernels.proxy import centring
from streamcs.cs._sensing import seeded
from streamcs.cs._sensing.operator import Sensing

ROWS_IN_RAMP = 4
"""A taper's ramp is at least this many rows long, so that w_m/w_n stays near 1."""
_RIDGE = 1e-4
"""Keeps AAᴴ invertible in single precision, as it is not for a random filter near ratio 1."""
_PROBED_BINS, _GAIN_BINS = 2**15, 2**19
"""Over all draws. At ratio 8 the aliasing is then known to 3%, and a gain to 2%."""
_LEAST_GAIN = 0.1
"""Where an operator is nearly blind, the proxy is amplified no more than tenfold."""


def rows_of(sensing: Sensing, taper: Array, *, whitened: bool = True) -> Rows:
    """`taper` is w, of which a ramp too short for the rows is left out. Unless they are `whitened`,
    projecting back is the plain adjoint of measuring."""
    from scipy.sparse import csr_array

    window, count = sensing.window, sensing.measurements
    matrix = csr_array(sensing.matrix).sorted_indices()
    starts = matrix.indices[matrix.indptr[:-1]].astype(np.int64)
    lengths = matrix.indices[matrix.indptr[1:] - 1] + 1 - starts
    real, longest = matrix.dtype.kind == "f", lengths.max()
    in_order = (starts[1:] >= (starts + lengths)[:-1] - 1).all()
    short = bool(real and in_order and count < window and lengths.sum() <= 2 * window)
    if not (whitened or short):  # zeros fill each row out to whole vectors
        lengths = np.minimum(lengths + -lengths % LANES, window)
        starts = np.minimum(starts, window - lengths)
    offsets = np.append(0, np.cumsum(lengths))
    entries = np.zeros(offsets[-1], np.float32 if real else np.complex64)
    entries[matrix.indices + np.repeat(offsets[:-1] - starts, np.diff(matrix.indptr))] = matrix.data
    del matrix

    taper, middle = taper.copy(), window // 2
    for half in (taper[:middle], taper[middle:]):
        if np.count_nonzero(half < 1) < ROWS_IN_RAMP * longest:
            half[:] = 1
    weights, row_taper = np.tile(entries, (3, 1)), np.ones(count)
    if (taper < 1).any():
        owners = np.repeat(np.arange(count), lengths)
        times = np.arange(offsets[-1]) + (starts - offsets[:-1])[owners]
        row_taper = np.add.reduceat(taper[times], offsets[:-1]) / lengths
        # At the very ends w vanishes, and so does what the rows there measure.
        weights[0] *= np.clip(row_taper[owners] / taper[times], 0.5, 1.5)
        weights[2] *= row_taper[owners]
    if not whitened:
        weights[1] = weights[0]

    ratio = window // count
    in_turn = len(entries) == window == ratio * count and (starts == offsets[:-1]).all()
    summed = in_turn and ratio.bit_count() == 1 and (np.abs(entries) == 1).all()
    summed = summed and real and (lengths == ratio).all()
    vectored = not (whitened or summed or (lengths % LANES).any())
    phasors = centring(window, DOUBLE) / np.sqrt(window)
    return Rows(
        window=window,
        transform=dft.tables(window),
        starts=starts,
        offsets=offsets,
        weights=np.ascontiguousarray(weights.real),
        row_taper=row_taper.astype(np.float32),
        summed=ratio if summed else 0,
        to_time=dft.planar(phasors.conj() * (weights[0] if summed else 1)),
        to_bins=dft.planar(phasors * (weights[1] if summed else 1)),
        taper=dft.planar(phasors * taper),
        factor=np.ones((count, 1), np.float32) if summed or not whitened else _factor(sensing),
        loss=float(np.mean(taper**2)),
        short=short,
        vectored=vectored,
        places=_first_alike(weights[0].real, offsets) if vectored else offsets[:0],
        imaginary=weights[0, : 0 if real else None].imag.copy(),
    )


def _first_alike(weights: Array, offsets: Array) -> Array:
    seen: dict[bytes, int] = {}
    rows = pairwise(offsets.tolist())
    return np.array([seen.setdefault(weights[first:stop].tobytes(), first) for first, stop in rows])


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


@lru_cache(maxsize=4)
def aliasing(sensing: Sensing) -> Aliasing:
    """Measured, with spectra of random phase. Long rows mix all regions alike."""
    window = sensing.window
    regions = np.arange(window) // region_bins(window)
    widths = np.bincount(regions)
    table = np.zeros((len(widths),) * 2, np.float32)
    if not sensing.sparse:
        return Aliasing(np.ones(len(widths)), table)
    rows, probes = rows_of(sensing, np.ones(window)), _probes(window)

    def projected(spectra: Array) -> Array:
        out = np.zeros((len(spectra), 2, dft.room(dft.size_of(rows.transform))), np.float32)
        out[..., :window] = spectra
        measuring.project(rows, out, np.zeros((2, *out.shape[1:]), np.float32))
        return out[..., :window]

    def levels(spectra: Array) -> Array:
        return np.bincount(regions, np.einsum("bpn,bpn->n", spectra, spectra)) / widths

    gains = levels(projected(probes))
    gains = np.maximum(gains / np.average(gains, weights=widths), _LEAST_GAIN)
    few, inverse = probes[: -(-_PROBED_BINS // window)], (1 / gains[regions]).astype(np.float32)
    for region in range(len(widths)):
        error = few * (regions == region)
        noise = levels(projected(error) * inverse - error) * gains / len(few)
        table[region] = noise - np.average(noise, weights=widths)
    return Aliasing(gains, table)


@lru_cache(maxsize=1)
def _probes(window: int) -> Array:
    draws = -(-_GAIN_BINS // window)
    signs = seeded.signs("aliasing", 0, 2 * draws * window).astype(np.float32)
    return signs.reshape(draws, 2, window) * np.float32(0.5**0.5)

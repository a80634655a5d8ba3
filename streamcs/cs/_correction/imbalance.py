"""The radio's I/Q imbalance ε, from how each frequency is correlated with its mirror.

If y = x + ε·conj(x), and x at f has nothing to do with x at −f, then for every pair of bins

    r = Σ Y(f)·Y(−f) / (P(f) + P(−f)) = ε / (1 + |ε|²),     where P = Σ |Y|² over F frames,
    var r = (P(f)·P(−f) − |Σ Y(f)·Y(−f)|²) / (P(f) + P(−f))² / F.

Noise gives r slowly, and a signal with a quiet mirror gives it at once. A signal such as BPSK or AM
on the centre is its own mirror. It gives |r| up to 1/2, and only in its own bins, unlike a radio.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from streamcs.cs._arrays import TINY, Array, real
from streamcs.cs._correction.median import distances_from_median
from streamcs.cs._kernels.correcting import mirror_sums, tapered_frames
from streamcs.cs._kernels.jit import brief

LONGEST_FRAME = 256
"""Longer frames cost more for each sample, and 128 pairs are enough to outvote a few."""
_USUAL_FRAMES, _FEWEST_FRAMES = 64, 8
"""In a block: the least that its frames are shortened for, which gives a variance to 13%, and
the least that it must have left to be used at all."""
_MOST_FRAMES = 256
"""Frames overlap by half, or lie as far apart as keeps them to so many. From noise alone, 64
blocks of so many give ε to −66 dB."""
_EDGE_BINS = 3
"""Nearer than this to the centre or the span's end, over −55 dB of a tone leaks to its mirror."""
_TAPER_LOSS = 35 / 18
"""Hann's taper makes neighbouring bins alike, so their mean has so many times the variance."""
_LARGEST = 0.12
"""Of |r|: an image at −18 dB, which is 1.5 dB and 10° of imbalance at once. More is signal."""
_CERTAIN, _OUTLYING = 4.0, 3.0
"""Standard errors. Noise passes the first in one pair of 10^7, and the second in one of 8,000."""
_ONE_SIDED = 0.003
"""Of F·var r: a bin 25 dB over its mirror. Whatever the mirror holds then moves r by under that."""
_LARGEST_PEAK = 1e15
"""Times the block's RMS: a bin's power then stays within a single."""
_ROUNDING = 1e-7
"""Of F·var r: what is under this is lost in the rounding of single-precision sums."""


def pair_count(block: int) -> int:
    return _frame(block) // 2 - 2 * _EDGE_BINS + 1


def evidence(block: Array, rms: float, rail: float) -> Array:
    """(3, pairs): each pair's weight 1 / var r, and r's real and imaginary parts times that.

    The weight is 0 where a pair is not to be trusted. Frames with NaN or clipping are left out.
    """
    size, parts = _frame(len(block)), block.view(real(block.dtype))
    step = max(size // 2, -(-len(block) // _MOST_FRAMES))
    frames = np.empty((_MOST_FRAMES, 2 * size), np.float32)
    # Scaled, so that singles hold samples of any size. A lone sample far beyond the rest, which
    # the level may have missed, spoils only its frames.
    limit = min(rail, _LARGEST_PEAK * rms)
    count = tapered_frames(parts, _taper(size) / rms, 2 * step, limit, frames)
    if count < _FEWEST_FRAMES:
        return np.zeros((3, pair_count(len(block))))
    spectra = fft.fft(frames[:count].view(np.complex64), overwrite_x=True)
    return _weighed(*mirror_sums(spectra.view(np.float32)), count)


@brief
def _weighed(powers: Array, products: Array, count: int) -> Array:
    size = len(powers)
    out = np.zeros((3, size // 2 - 2 * _EDGE_BINS + 1))
    own_mirror = False
    for n in range(out.shape[1]):
        k = n + _EDGE_BINS
        both = np.float64(powers[k]) + powers[size - k]
        if both > 0:
            r = products[k] / both
            spread = max(powers[k] / both * (powers[size - k] / both) - abs(r) ** 2, _ROUNDING)
            if abs(r) > _LARGEST + _CERTAIN * np.sqrt(spread / count):
                own_mirror = True
            else:
                weight = count / spread
                out[0, n], out[1, n], out[2, n] = weight, weight * r.real, weight * r.imag
    # A signal that is its own mirror has skirts under the noise too, so noise is then no witness.
    for n in range(out.shape[1]):
        if own_mirror and out[0, n] < count / _ONE_SIDED:
            out[0, n] = out[1, n] = out[2, n] = 0
    return out


def estimate(evidences: Array) -> complex:
    """ε from blocks' `evidence`; 0 unless it stands out from its own error."""
    sums = evidences.sum(0)
    return _agreed(*sums.compress(sums[0] > 0, 1))


@brief
def _agreed(weights: Array, reals: Array, imaginaries: Array) -> complex:
    distances = distances_from_median(reals / weights, imaginaries / weights, weights)
    total, weight = 0j, TINY
    for n in range(len(weights)):
        if distances[n] ** 2 * weights[n] <= _OUTLYING**2:
            total += complex(reals[n], imaginaries[n])
            weight += weights[n]
    r = total / weight
    if not _OUTLYING * np.sqrt(_TAPER_LOSS / weight) < abs(r) <= _LARGEST:
        return 0j
    return complex(2 * r / (1 + np.sqrt(1 - 4 * abs(r) ** 2)))


def _frame(block: int) -> int:
    return min(LONGEST_FRAME, 1 << (2 * block // _USUAL_FRAMES).bit_length() - 1)


@lru_cache(maxsize=2)
def _taper(size: int) -> Array:
    """Hann's, for I and Q in turn. It keeps the offset to bins 0 and ±1."""
    return np.repeat(np.sin(np.pi * np.arange(size) / size) ** 2, 2)

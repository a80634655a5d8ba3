"""The radio's offset: the mean of the newest blocks whose own means are no outliers.

A block's mean is tapered, so a carrier a few cycles a block from the centre does not reach it. A
burst on the centre does, but it also makes its block louder, and moves its mean from the others'.
So outliers are judged from the median of all blocks, in which the quiet ones weigh most.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import TINY, Array, real
from streamcs.cs._correction.median import distances_from_median, median
from streamcs.cs._kernels.correcting import tapered_sums
from streamcs.cs._kernels.jit import brief

_AVERAGED = 16
"""Blocks. Their mean's error adds under 0.15 of the noise to the centre bin of a default window,
at any rate, and it lags a drift by 8 blocks."""
_TAPER_LOSS = 1.5
"""Hann's equivalent noise bandwidth: a tapered mean has so many times a plain one's variance."""
_CELLS = 16
"""In a block. Their means pass what is within 8 cycles a block of the centre, beyond which the
taper leaks under −60 dB."""
_LEAKAGE = 0.027
"""Hann's highest sidelobe: so much of a carrier near the centre may reach a block's mean."""
_OUTLYING = 3.0
"""Times the usual distance from the median. Noise goes so far in one block of 8,000, and a steady
drift never does, since its ends are at twice the median distance."""
_LOUD = 4.0
"""Times the least power, offset included. A steady carrier on the centre adds no variance, so only
this tells it from the offset. Under 6 dB the carrier's phase may as well lower the power."""
_MOST_POWER = {4: 1e38, 8: 1e250}
"""By bytes in a number. A larger sample counts as missing: its power is beyond a single, or takes
sums near the end of a double's range. That includes all which the receiver rejects."""
_ROUNDING = 1e-12
"""A variance under this share of the power is lost in the rounding of the sums."""


class Level(NamedTuple):
    """Of one block."""

    share: float
    """Of the taper's weight, that its samples have: under 1 beside a gap or with NaN."""
    mean_i: float
    mean_q: float
    variance: float
    slow_variance: float
    """Of its cells' means: the power that is near the centre, but not on it."""


def level(block: Array) -> Level:
    cells = block.view(real(block.dtype)).reshape(_CELLS, -1)
    sums = tapered_sums(cells, _taper(len(block)), _MOST_POWER[cells.itemsize])
    weight, total_i, total_q, energy = sums.sum(1).tolist()
    if not weight:
        return Level(0.0, 0.0, 0.0, 0.0, 0.0)
    i, q, power = total_i / weight, total_q / weight, energy / weight
    slow_power = ((sums[1] ** 2 + sums[2] ** 2) / (sums[0] + TINY)).sum() / weight
    variance = max(power - i**2 - q**2, _ROUNDING * power)
    return Level(2 * weight / len(block), i, q, variance, max(slow_power - i**2 - q**2, 0.0))


@brief
def estimate(levels: Array, block: int) -> complex:
    """From rows of `Level`, the newest first, for blocks of `block` samples. 0 if all are empty."""
    levels = levels[levels[:, 0] > 0]
    if not len(levels):
        return 0j
    shares, i, q, variances = levels[:, 0], levels[:, 1], levels[:, 2], levels[:, 3] + TINY
    least, powers = variances.min(), variances + i**2 + q**2
    # Squared, so that one quiet block outweighs all the rest once they are 10 dB louder.
    quietness = shares * (least / variances * np.minimum(1, _LOUD * powers.min() / powers)) ** 2
    distances = distances_from_median(i, q, quietness)
    noise = np.sqrt(_TAPER_LOSS * least / block)
    leakage = _LEAKAGE * np.sqrt(levels[quietness.argmax(), 4])
    usual = max(median(distances, quietness), noise, leakage)
    total, weight = 0j, 0.0
    for b in range(len(levels)):
        if distances[b] <= _OUTLYING * usual and weight < _AVERAGED:
            total += shares[b] * complex(i[b], q[b])
            weight += shares[b]
    return total / weight


@lru_cache(maxsize=2)
def _taper(length: int) -> Array:
    """Hann's, a row for each cell."""
    times = np.arange(0.5, length).reshape(_CELLS, -1)
    return (np.sin(np.pi * times / length) ** 2).astype(np.float32)

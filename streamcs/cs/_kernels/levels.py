"""Each bin's level over the noise, estimated at the coarsest scale that the spectrum allows.

One bin's power says little about its expected power; the mean of n bins is good to 1/√n but
blurs. So the estimate starts at 1, the noise, and goes through ever finer means, moving to one
only where it differs by more than chance. A wide band keeps its coarse, accurate level, and a
line or an edge gets a fine one.
"""

from typing import Any, NamedTuple

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels.bins import CELL
from streamcs.cs._kernels.jit import part, shared
from streamcs.cs._kernels.lanes import double, halve

COARSEST = 64
"""Bins. Scales fall from this by fours, and each is used alone and as a mean of three. The first
such mean is good to 7%, so it finds a wide band that is 7 dB under the noise."""
_HALVINGS = COARSEST.bit_length() - 1
CELL_ROW = CELL.bit_length() - 1
"""The row of `Levels.sums` that has a sum for each cell."""
_NEW, _CHANGED, _FADE = 2.2, 1.2, 2.0
"""In standard deviations: where a mean begins to count against the noise, and against a signal's
coarser level, and how much further it counts in full. Fitted to the ISM recordings, whose
decoders need a burst's faint skirts."""
_SILENT = 1.05
"""An estimate under this, whose gain would be under 5%, is still noise."""
_F: Any = np.float32


class Levels(NamedTuple):
    sums: Array
    """(7, room): row i is the power summed over 2^i bins. Row 0 is the input."""
    means: Array
    level: Array
    freedom: Array
    """How far a bin's level follows its own power: the derivative."""
    gains: Array
    """The Wiener gain of each bin, 1 - 1/level."""


@shared
def padded(window: int) -> int:
    return (window + COARSEST - 1) // COARSEST * COARSEST


@part
def find_gains(work: Levels, window: int, finest: int, margin: float, loss: float) -> float:
    """Fill `gains` from the bins' power over the noise, and return the mean derivative of the
    map from a spectrum to its product with them, which is a little high where means are fading
    in. A new signal must pass 1 + `margin` by more than chance. `loss` is the taper's, which leaves
    fewer independent bins."""
    length, scale, row = padded(window), COARSEST, _HALVINGS
    level, freedom, means, gains = work.level, work.freedom, work.means, work.gains
    count = length // scale
    for i in range(count):
        level[i], freedom[i] = 1, 0
    while True:
        sums = work.sums[row]
        if scale > 1:
            _means_of_three(sums, count, _F(1 / (3 * scale)), means)
            _refine(means, _F(3 * scale * loss), _F(1 + margin), level, freedom, count)
        for i in range(count):
            means[i] = sums[i] * _F(1 / scale)
        _refine(means, _F(scale * loss), _F(1 + margin), level, freedom, count)
        if scale <= finest:
            break
        for _ in range(2):
            double(level, count)
            double(freedom, count)
            count, scale, row = 2 * count, scale // 2, row - 1

    slope = _F(0)
    for i in range(window // scale):
        noise_share = _F(1) / level[i]
        slope += _F(1) - noise_share + freedom[i] * means[i] * noise_share * noise_share
    for i in range(count):
        gains[i] = _F(1) - _F(1) / level[i]
    while count < length:
        double(gains, count)
        count *= 2
    for i in range(window, length):
        gains[i] = 0
    return float(slope) / (window // scale)


@part
def add_up(work: Levels, window: int) -> None:
    """Fill the other rows of `sums` from the first. The span's ends are neighbours."""
    sums, length = work.sums, padded(window)
    for i in range(window, length):
        sums[0, i] = sums[0, i - window]
    for row in range(_HALVINGS):
        halve(sums[row], sums[row + 1], length >> (row + 1))


@part
def _means_of_three(sums: Array, count: int, weight: float, out: Array) -> None:
    middle, above, inner = sums[1:], sums[2:], out[1:]
    for i in range(count - 2):
        inner[i] = (sums[i] + middle[i] + above[i]) * weight
    for i in (0, count - 1):
        out[i] = (sums[(i - 1) % count] + sums[i] + sums[(i + 1) % count]) * weight


@part
def _refine(
    means: Array, bins: float, floor: float, level: Array, freedom: Array, count: int
) -> None:
    """The fourth root of a mean of n exponentials is nearly normal, with a mean of
    1 - 3/(32n) and a deviation of 1/(4√n)."""
    centre, sharpness, inverse = _F(1 - 3 / (32 * bins)), _F(4 * np.sqrt(bins)), _F(1 / bins)
    for i in range(count):
        before, mean = level[i], means[i]
        silent = before < _F(_SILENT)
        ratio = mean / (before * floor if silent else before)
        ratio = max(ratio, _F(1)) if silent else ratio
        deviations = sharpness * abs(np.sqrt(np.sqrt(ratio)) - centre)
        weight = (deviations - _F(_NEW if silent else _CHANGED)) * _F(1 / _FADE)
        fading = (weight > 0) & (weight < 1)
        weight = min(max(weight, _F(0)), _F(1))
        slope = weight + (deviations * _F(1 / _FADE) if fading else _F(0))
        after = before + weight * (mean - before)
        freedom[i] = freedom[i] * (_F(1) - weight) + slope * inverse if after > 1 else _F(0)
        level[i] = max(after, _F(1))

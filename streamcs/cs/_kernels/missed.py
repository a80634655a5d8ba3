"""How much of a fit's residual is signal that it missed.

Noise is even over frequency, Gaussian, and steady. Each function measures one way in which a
residual is not, allows for chance, and so gives a lower bound on the signal in it. A signal that
shows none of these signs cannot be told from noise.
"""

import numpy as np

from streamcs.cs._arrays import TINY, Array
from streamcs.cs._kernels.bins import CELL
from streamcs.cs._kernels.jit import brief, part
from streamcs.cs._kernels.ridge import energy

_UNEVEN, _UNEVEN_MARGIN = 0.6, 5
"""For noise, the sum of the scores' squared excesses is about 0.57·J/bins, give or take
1.1·√J/bins. So these allow for its mean, and for over four standard deviations."""

_EDGE = 1 / 8
"""Of the span at each end, where a radio's filter rolls off. A `SHAPE` leaves it out."""
_REGIONS, _ROWS_IN_REGION = 24, 4
"""The most parts into which it cuts the rest, each 1/32 of the span; and the measurements that
each needs for its level to vary about normally."""
SHAPE = np.dtype(
    [
        ("levels", np.float64, _REGIONS),  # each region's mean level over that of all, less 1
        ("windows", np.int64),  # in that mean
        ("variance", np.float64),  # of that mean, over one window's
        ("power", np.float64),  # of the last residual
    ],
    align=True,
)
_SHAPE_WINDOWS = 8
"""The memory of that mean: enough to find a wide signal at ratio 4 in 256 measurements."""
_SAME_SCENE = 2.0
"""A residual whose power changes by this much, far more than by chance, starts a new mean."""
_SHAPE_MARGIN, _SHAPE_DOUBT = 7, 3.5
"""Standard deviations of the regions' mean square: that it must stand over noise's, and that are
then taken off it. Fitted to noise at ratio 16, which passes the first in one window of 10^4."""
_PASSBAND = 0.5
"""The relative deviation of a spectrum that is still taken for a radio's own noise. A passband
that falls by 7 dB to its edges shows up to 0.35, and a signal that fills half the span 1."""

_BUNCHED_MARGIN, _UNEQUAL_ROWS = 1.5, 0.05
"""For M measurements of noise the bunched share is 0, give or take 0.3/√M, so the first is five
standard deviations. Rows of one and of two samples, as at ratio 1.5, add 0.03."""

FLOOR = np.dtype(
    [
        ("last", np.float64),  # the power of the last window's measurements
        ("before", np.float64),  # and of the one before it
        ("lowest", np.float64),  # that three windows in a row have stayed under, or 0 at first
    ],
    align=True,
)
"""Three, since a dropout makes two windows too quiet: one at each of its ends."""
_FLOOR_DRIFT, _FLOOR_MARGIN = 1.5, 6
"""Noise may rise by this factor, and by so many times 1/√M, which is the chance variation of its
log: 3 dB in all for 512 measurements."""


@part
def uneven_share(scores: Array, bins: float, residual_dof: float) -> tuple[float, float]:
    """The scores' mean, and the share of the residual that is narrow signals: many bands too weak
    to find still make the scores more uneven than noise would."""
    bands, mean, uneven = len(scores), _mean(scores), 0.0
    for band in range(bands):
        uneven += max(scores[band] / (mean + TINY) - 1, 0.0) ** 2
    excess = uneven - (_UNEVEN * bands + _UNEVEN_MARGIN * np.sqrt(bands)) / bins
    # Only the scores over the mean were counted, which are about half.
    return mean, min(1.0, max(0.0, 2 * excess * bins / residual_dof))


@part
def wide_share(scores: Array, bins: float, rows: int, power: float, memory: Array) -> float:
    """The share that is wide signals, from the `SHAPE` of the last few windows' scores, which are
    one for each cell. `power` is that of the residual's `rows` measurements."""
    shape, edge = memory[0], int(_EDGE * len(scores))
    middle = scores[edge : len(scores) - edge]
    regions = min(_REGIONS, len(middle))
    if rows < _ROWS_IN_REGION * regions:
        return 0.0
    if not shape.power / _SAME_SCENE < power < shape.power * _SAME_SCENE:
        shape.windows = 0
    shape.windows, shape.power = min(shape.windows + 1, _SHAPE_WINDOWS), power
    weight, mean, square = 1 / shape.windows, _mean(middle) + TINY, 0.0
    shape.variance = (1 - weight) ** 2 * shape.variance + weight**2
    for region in range(regions):
        first, stop = region * len(middle) // regions, (region + 1) * len(middle) // regions
        level = _mean(middle[first:stop]) / mean - 1
        shape.levels[region] += weight * (level - shape.levels[region])
        square += shape.levels[region] ** 2 / regions
    chance = shape.variance * regions / (len(middle) * bins)
    spread = chance * np.sqrt(2 / regions)
    if square < chance + _SHAPE_MARGIN * spread:
        return 0.0
    return folded_share(square - chance - _SHAPE_DOUBT * spread, CELL * len(scores) / rows)


@part
def folded_share(square: float, ratio: float) -> float:
    """The share that is signal, if the scores' relative variance is `square` more than noise's.

    A front end shows the spectrum's relative deviation 1/`ratio` times as large. Flat signals that
    fill half the span, and have the share s of the power, give a deviation of s.
    """
    deviation = ratio * np.sqrt(square)
    return float(min(1.0, max(0.0, (deviation - _PASSBAND) / (1 - _PASSBAND))))


@part
def _mean(scores: Array) -> float:
    total = 0.0
    for score in scores:
        total += score
    return total / len(scores)


@part
def bunched_share(residual: Array, taper: Array) -> float:
    """The share that is pulses. Gaussian noise has a mean magnitude of √(π/4) times its RMS, and
    energy that is bunched in time has less. The residual is planar, and has that taper."""
    real, imag, count = residual[0], residual[1], len(taper)
    size = power = weight = loss = np.float32(0)
    for m in range(count):
        both = real[m] * real[m] + imag[m] * imag[m]
        size, power = size + np.sqrt(both), power + both
        weight, loss = weight + taper[m], loss + taper[m] * taper[m]
    if not power:
        return 0.0
    noise_share = 4 / np.pi * (size / weight) ** 2 * loss / power
    return float(max(0.0, 1 - noise_share - _UNEQUAL_ROWS - _BUNCHED_MARGIN / np.sqrt(count)))


@brief
def count_rises(y: Array, windows: Array, memory: Array) -> None:
    """Count as missed whatever noise lies far over the `FLOOR` of the earlier rows of y.

    The floor is of the whole power and not of the noise, which a clipping converter or a gain
    control lowers for as long as a strong signal lasts.
    """
    floor, rows = memory[0], y.shape[1]
    allowed = _FLOOR_DRIFT * np.exp(_FLOOR_MARGIN / np.sqrt(rows))
    for b in range(len(windows)):
        if floor.lowest:
            risen = (windows[b].noise - allowed * floor.lowest) * rows
            windows[b].missed = max(windows[b].missed, risen)
        power = energy(y[b]) / rows
        if not power:  # exact silence is only padding
            continue
        if floor.last:
            highest = max(power, floor.last, floor.before)
            floor.lowest = min(floor.lowest, highest) if floor.lowest else highest
        floor.last, floor.before = power, floor.last

"""Adds up the evidence for narrow signals over long spectra. See `_spectral.lines`."""

import numpy as np

from streamcs.cs._arrays import TINY, Array
from streamcs.cs._kernels.jit import kernel, part

WIDTHS = (2, 8, 32)
"""Bins in a cell. Cells overlap by half, so a line is always whole in one."""
SPANS = (3, 8, 32)
"""Spectra whose scores are added up. The last is all that are remembered."""
_UNIT = 16
"""Scores are whole numbers of this part of a standard deviation, so that their sums are exact."""
_MOST = 4 * _UNIT
"""One spectrum counts for no more, so a burst that is in one or two makes no line."""
_CERTAIN = 6.4
"""Standard deviations, which noise passes in one cell of 10¹⁰."""
_LIMITS = tuple(int(_UNIT * _CERTAIN * span**0.5) for span in SPANS)
_F = np.float32


@kernel
def score(spectrum: Array, references: Array, loss: float, out: Array) -> None:
    """Each cell's power over its band's reference, in standard deviations, widths in turn. The
    fourth root of a mean of n exponentials is nearly normal; a taper leaves `loss` of the n."""
    length, width = len(spectrum), len(spectrum) // len(references)
    power = np.empty(length + 1, np.float32)
    for band in range(len(references)):
        weight, row = 1 / np.sqrt(references[band] + TINY), spectrum[band * width :]
        into = power[band * width :]
        for i in range(width):
            into[i] = _F(row[i].real * weight) ** 2 + _F(row[i].imag * weight) ** 2
    for bins in WIDTHS:
        power[length] = power[0]
        dof, scale = bins * loss, _F(1 / bins)
        centre, sharpness = _F(1 - 3 / (32 * dof)), _F(4 * _UNIT * np.sqrt(dof))
        after = power[1:]
        for i in range(length):
            deviations = sharpness * (np.sqrt(np.sqrt((power[i] + after[i]) * scale)) - centre)
            out[i] = np.floor(min(max(deviations, _F(-_MOST)), _F(_MOST)) + _F(0.5))
        out, length = out[length:], length // 4
        for i in range(length):
            power[i] = power[4 * i] + power[4 * i + 1] + power[4 * i + 2] + power[4 * i + 3]


@part
def _stands(short: int, middle: int, long: int) -> bool:
    """By any span's sum, if the next shorter span still holds half of its share of that."""
    lasting = (long > _LIMITS[2]) & (2 * SPANS[2] * middle > SPANS[1] * long)
    recent = (middle > _LIMITS[1]) & (2 * SPANS[1] * short > SPANS[0] * middle)
    return (short > _LIMITS[0]) | recent | lasting


@kernel
def add(scores: Array, past: Array, turn: int, sums: Array, found: Array) -> None:
    """Put `scores` in the ring `past`, which has had `turn` before; bring each span's `sums` up to
    date; and mark the cells that hold a line."""
    for span in range(len(SPANS)):
        total, leaving = sums[span], past[(turn - SPANS[span]) % len(past)]
        for i in range(len(scores)):
            total[i] += scores[i] - leaving[i]
    slot, short, middle, long = past[turn % len(past)], sums[0], sums[1], sums[2]
    for i in range(len(scores)):
        slot[i], found[i] = scores[i], _stands(short[i], middle[i], long[i])

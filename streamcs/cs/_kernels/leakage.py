"""Tells a band that holds a signal of its own from one that holds only another's leakage.

`leak` is `_taper.Taper.leak`, and levels are variances, as the noise floor is.
"""

import numpy as np

from streamcs.cs._arrays import TINY, Array
from streamcs.cs._detection import LEAKING
from streamcs.cs._kernels.jit import brief, inline, part

PEAKS = np.dtype(
    [
        ("count", np.int64),
        ("weak", np.int64),  # how many of them are under `LEAKING`
        ("skirts", np.int64),  # how many of those are next to another peak
        ("top", np.float64),  # the highest level over the floor
    ]
)
_NEGLIGIBLE = 0.25
"""Of the floor. Less leakage is under the chance variation of a band's level, 1/√16."""


@inline
def _add_leakage(level: float, band: int, floor: float, leak: Array, out: Array) -> None:
    """The most that the others can hold of a band, as far as that matters beside the floor."""
    for distance in range(1, len(leak)):
        amount = level * leak[distance]
        if amount < _NEGLIGIBLE * floor:
            break
        out[band + distance - len(out)] += amount
        out[band - distance] += amount


@part
def find_peaks(
    levels: Array, floor: float, limit: float, leak: Array, scratch: Array, peaks: Array
) -> tuple[int, int, int, float]:
    """Mark the bands that pass `limit` times the floor and all leakage. Returns their `PEAKS`."""
    count, weak, skirts, top = 0, 0, 0, 0.0
    for band in range(len(levels)):
        scratch[band] = 0
    for band in range(len(levels)):
        _add_leakage(levels[band], band, floor, leak, scratch)
    for band in range(len(levels)):
        peaks[band] = levels[band] > limit * floor + scratch[band]
    for band in range(len(levels)):
        if peaks[band]:
            count, top = count + 1, max(top, levels[band] / floor)
            if levels[band] < LEAKING * floor:
                weak, skirts = weak + 1, skirts + (peaks[band - 1] or peaks[band + 1 - len(peaks)])
    return count, weak, skirts, top


@brief
def peaks_of(levels: Array, floors: Array, limit: float, leak: Array) -> tuple[Array, Array]:
    """For the windows that are the rows of `levels`: (B, J) marks, and (B,) `PEAKS`."""
    peaks, out = np.empty(levels.shape, np.bool_), np.empty(len(levels), PEAKS)
    scratch = np.empty(levels.shape[1])
    for b in range(len(levels)):
        found = find_peaks(levels[b], floors[b], limit, leak, scratch, peaks[b])
        out[b]["count"], out[b]["weak"], out[b]["skirts"], out[b]["top"] = found
    return peaks, out


@brief
def spill(
    levels: Array, floors: Array, leak: Array, peaks: Array, sources: Array
) -> tuple[Array, Array, Array]:
    """Which bands hold only the leakage of those marked in `sources`, (B, J); in which windows
    that leakage keeps clear of the other signals, (B,); and its sum over those signals' bands."""
    spilt, clear = np.zeros_like(peaks), np.ones(len(levels), np.bool_)
    both, among = np.empty((2, levels.shape[1])), np.zeros(len(levels))
    ours, theirs = both[0], both[1]
    for b in range(len(levels)):
        floor, both[:] = floors[b], 0.0
        for band in range(len(sources)):
            if sources[band] or peaks[b, band]:
                _add_leakage(levels[b, band], band, floor, leak, ours if sources[band] else theirs)
        seen = foreseen = TINY
        for band in range(len(sources)):
            if ours[band] > floor and not sources[band]:
                spilt[b, band] = not peaks[b, band]
                among[b] += ours[band] * peaks[b, band]
                seen += min(levels[b, band], ours[band]) * spilt[b, band]
                foreseen += ours[band] * spilt[b, band]
                # A band that stays keeps our leakage; one that goes takes the others' along.
                clear[b] &= not peaks[b, band] and theirs[band] <= floor
        among[b] *= seen / foreseen  # `leak` is the worst case
    return spilt, clear, among

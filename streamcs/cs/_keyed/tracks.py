"""What is remembered of each signal from window to window: its carriers, and how they fared.

A signal that keeps losing to the bands rests for ever longer, so a scene with no keyed carrier
pays little for the model. Levels are at the measurements' own scale, not a window's.
"""

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels.islands import cell_of
from streamcs.cs._kernels.jit import part

MOST_SIGNALS = 8
TRACKS = np.dtype(
    [
        ("wins", np.int64),
        ("losses", np.int64),  # since the last win
        ("idle", np.int64),  # windows since it was seen
        ("rest", np.int64),  # windows until it is tried again
        ("left", np.float64),  # the residual's energy when it last lost
    ]
)
_FORGOTTEN = 16
"""Idle windows."""
_PATIENCE, _LONGEST_REST = 3, 16
"""Losses before the first rest, and windows."""


@part
def age(tracks: Array, carriers: Array) -> None:
    for i in range(MOST_SIGNALS):
        tracks[i].idle += 1
        tracks[i].rest -= 1
        if tracks[i].idle > _FORGOTTEN:
            carriers[i].tones = 0


@part
def find(tracks: Array, carriers: Array, first: int, stop: int, window: int, cells: int) -> int:
    """The latest with a tone in that run of cells or next to it, or -1."""
    found = -1
    for i in range(MOST_SIGNALS):
        for tone in range(carriers[i].tones):
            cell = cell_of(carriers[i].second if tone else carriers[i].first, window)
            inside = (cell - first + 1) % cells < stop - first + 2
            if inside and (found < 0 or tracks[i].idle < tracks[found].idle):
                found = i
    return found


@part
def begin(tracks: Array) -> int:
    """A new one, in place of the one that has been idle longest."""
    slot = 0
    for i in range(MOST_SIGNALS):
        slot = i if tracks[i].idle > tracks[slot].idle else slot
    tracks[slot].wins = tracks[slot].losses = tracks[slot].rest = 0
    return slot


@part
def lose(tracks: Array, slot: int, left: float) -> None:
    track = tracks[slot]
    track.losses, track.left = track.losses + 1, left
    if track.losses >= _PATIENCE:
        track.rest = min(2 << min(track.losses - _PATIENCE, 8), _LONGEST_REST)

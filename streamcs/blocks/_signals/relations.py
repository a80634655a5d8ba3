"""Whether a track is a transmission of its own, or belongs to a stronger one at the same time."""

from typing import Literal

import numpy as np

from streamcs._stream import StreamInfo
from streamcs.blocks._signals.hills import Grid
from streamcs.blocks._signals.tracks import Track
from streamcs.blocks._signals.waveform import Recent, waveform

Relation = Literal["part", "skirt", "image", "spur"]
"""A part, such as a tone of FSK, shares the other's row and its edges. A skirt adds only energy."""

_COMPARABLE = 10.0
"""The parts of one transmission are within this factor of each other."""
_FAR_UNDER = 100.0
"""Under this, a track adds nothing to the 99% of another's width."""
_IMAGE_UNDER = 20.0
"""An uncorrected radio's image is 15 dB down at the worst."""
_HARMONICS = (-3, 3, 5, -7, 2, -2)
"""Multiples of a signal's offset at which clipping I and Q, or a mixer, puts a copy."""
_IN_STEP, _IN_TURN = 0.5, -0.4
"""Correlations of two envelopes. Those of two senders stay within about 0.25."""
_COMPARED_WINDOWS = 32
_WIDEST_COMPARED = 32
_FLEETING_SLICES = 3


class Judge:
    """`slack` is how far, in samples, the edges of one sender's tracks may differ."""

    def __init__(self, info: StreamInfo, grid: Grid, slack: float, recent: Recent | None) -> None:
        self._grid, self._slack, self._recent = grid, slack, recent
        self.middle = ((info.center_frequency or 0.0) - grid.lowest) / grid.width
        """0 Hz, counted in bands from the lowest edge."""

    def relation(self, weak: Track, strong: Track) -> Relation | None:
        slack, under = self._slack, strong.strength / weak.strength
        shared = min(weak.stop, strong.stop) - max(weak.start, strong.start)
        within = weak.start >= strong.start - slack and weak.stop <= strong.stop + slack
        alongside = 2 * shared >= max(weak.stop - weak.start, strong.stop - strong.start)
        if not (within or (alongside and under < _COMPARABLE)):
            return None
        if weak.low <= strong.high + 1 and weak.high >= strong.low - 1:
            return "part" if under < _COMPARABLE else "skirt"
        if under > _IMAGE_UNDER and self._is_copy(weak, strong, -1):
            return "image" if alongside else "skirt"

        joined = 2 * weak.joined.get(strong.number, 0) >= weak.slices
        fleeting = weak.slices <= _FLEETING_SLICES or 2 * weak.seen < weak.stop - weak.start
        harmonic = under > _COMPARABLE / 2 and any(
            self._is_copy(weak, strong, multiple) for multiple in _HARMONICS
        )
        product: Relation = "spur" if alongside and not fleeting else "skirt"
        if fleeting and under > (_COMPARABLE if joined or harmonic else _FAR_UNDER):
            return "skirt"
        if self._together(weak, strong) and (harmonic or under > _FAR_UNDER):
            return product
        likeness = self._likeness(weak, strong)
        if likeness is None:
            return "part" if joined and self._together(weak, strong) else None
        if likeness > _IN_STEP:
            apart = harmonic or not joined or under > _FAR_UNDER
            return product if apart and under > _COMPARABLE / 2 else "part"
        if likeness < _IN_TURN and (alongside or joined):
            return "part" if under < _FAR_UNDER else product
        return None

    def _together(self, a: Track, b: Track) -> bool:
        """True if both were seen to start, or to stop, and did both at once."""
        seen = not (a.open_start or b.open_start) or not (a.open_end or b.open_end)
        allowed = min(self._slack, (b.stop - b.start) / 4)
        return seen and max(abs(a.start - b.start), abs(a.stop - b.stop)) <= allowed

    def _is_copy(self, weak: Track, strong: Track, multiple: int) -> bool:
        """True if the summit of `weak` is at that multiple of the offset of the other's core."""
        count, half = self._grid.count, (strong.high + 1 - strong.low) / 2
        expected = multiple * (strong.low + half - self.middle) + self.middle
        away = (weak.summit + 0.5 - expected + count / 2) % count - count / 2
        reach = abs(multiple) * half + 1
        return abs(away) <= reach and (multiple == -1 or 8 * reach < count)

    def _likeness(self, a: Track, b: Track) -> float | None:
        """The correlation of their envelopes while both are on, if that is still known."""
        start, stop = max(a.start, b.start), min(a.stop, b.stop)
        if self._recent is None:
            return None
        windows = self._recent.between(start, stop, _COMPARED_WINDOWS)
        if len(windows) > 4:  # any two bursts that start together are alike there
            windows = windows[2:-2] if len(windows) > 8 else windows[1:-1]
        if not windows:
            return None
        first, second = (np.abs(waveform(windows, *_core(t)).values) for t in (a, b))
        first, second = first - first.mean(), second - second.mean()
        return float(first @ second) / (float(np.linalg.norm(first) * np.linalg.norm(second)) or 1)


def _core(track: Track) -> tuple[int, int]:
    half = _WIDEST_COMPARED // 2
    return max(track.low - 1, track.summit - half), min(track.high + 1, track.summit + half)

"""Whether a track is a transmission of its own, or belongs to a stronger one at the same time."""

from typing import Literal

import numpy as np

from streamcs.blocks._signals.slices import Grid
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
_SEAMLESS = -0.8
"""Two senders that answer each other leave pauses, and are less opposed than this."""
_EQUAL = 2.0
"""The tones of FSK are within this factor, when each has moments to itself."""
_LOUD = 0.1
"""Of full scale, in power. Nothing weaker is clipped."""
_SHARED = 2.0
"""A track with this many times the other's energy in its own bands has a place of its own."""
_LEAD_IN = 3
"""Times the slack."""
_COMPARED_WINDOWS = 16
_WIDEST_COMPARED = 32
_FLEETING_MOMENTS = 3
_SLIGHT = 100.0
"""Times a band's noise. Under this, a fleeting track beside a stronger one is a ripple of it."""


class Judge:
    """`slack` is how far, in samples, the edges of one sender's tracks may differ."""

    def __init__(self, grid: Grid, slack: float, recent: Recent) -> None:
        self._grid, self._slack, self._recent = grid, slack, recent

    def relation(self, weak: Track, strong: Track) -> Relation | None:
        slack, under = self._slack, strong.strength / weak.strength
        shared = min(weak.stop, strong.stop) - max(weak.start, strong.start)
        within = weak.start >= strong.start - slack and weak.stop <= strong.stop + slack
        alongside = 2 * shared >= max(weak.stop - weak.start, strong.stop - strong.start)
        if self._leads_in(weak, strong):
            return "skirt"
        if not (within or (alongside and under < _COMPARABLE)):
            return None
        if _share_a_place(weak, strong):
            return "part" if under < _COMPARABLE else "skirt"
        if under > _IMAGE_UNDER and self._is_copy(weak, strong, -1):
            return "image" if alongside else "skirt"

        joined = 2 * weak.joined.get(strong.number, 0) >= weak.moments
        fleeting = weak.moments <= _FLEETING_MOMENTS or 2 * weak.seen < weak.stop - weak.start
        distorted = strong.strength > _LOUD or under > _FAR_UNDER
        harmonic = (
            distorted
            and under > _COMPARABLE / 2
            and any(self._is_copy(weak, strong, multiple) for multiple in _HARMONICS)
        )
        product: Relation = "spur" if alongside and not fleeting else "skirt"
        if joined and under > _COMPARABLE and self._is_sideband(weak, strong):
            return "skirt"
        slight = weak.strength * weak.seen < _SLIGHT * weak.noise
        if fleeting and under > (_COMPARABLE if slight and (joined or harmonic) else _FAR_UNDER):
            return "skirt"
        if self._together(weak, strong) and (harmonic or under > _FAR_UNDER):
            return product
        if not (joined or under > _COMPARABLE or _share_an_edge(weak, strong)):
            return None
        likeness = self._likeness(weak, strong)
        if likeness is None:
            return "part" if joined and self._together(weak, strong) else None
        if likeness > _IN_STEP:
            apart = harmonic or not joined or under > _FAR_UNDER
            return product if apart and under > _COMPARABLE / 2 else "part"
        tight = self._together(weak, strong) and under < _COMPARABLE / 2
        if likeness < (_IN_TURN / 2 if tight else _IN_TURN):
            return "part" if (alongside or joined) and under < _FAR_UNDER / 4 else product
        return None

    def _together(self, a: Track, b: Track) -> bool:
        """True if both were seen to start, or to stop, and did both at once."""
        seen = not (a.open_start or b.open_start) or not (a.open_end or b.open_end)
        allowed = min(self._slack, (b.stop - b.start) / 4)
        return seen and max(abs(a.start - b.start), abs(a.stop - b.stop)) <= allowed

    def carries_on(self, track: Track, other: Track) -> bool:
        """True if `other` goes on with the same transmission: at the same place, where weaker
        windows once began a second track, or as the other tone of slow FSK."""
        alike = 1 / _COMPARABLE < track.strength / other.strength < _COMPARABLE
        if not alike or track.continuing:
            return False
        if _touch(track, other):
            return True
        equal = 1 / _EQUAL < track.strength / other.strength < _EQUAL
        return equal and (self._likeness(track, other) or 0) < _SEAMLESS

    def _leads_in(self, weak: Track, strong: Track) -> bool:
        """True if it is brief, and steps up to the other, as a sender that warms up does."""
        brief = weak.stop - weak.start < _LEAD_IN * self._slack
        abuts = abs(weak.stop - strong.start) <= weak.longest_moment
        return brief and abuts and _touch(weak, strong)

    def _is_sideband(self, weak: Track, strong: Track) -> bool:
        """True if it starts or stops with the other, and lies within its width, as the lines of a
        preamble do."""
        first, last = strong.occupied()
        spare = (last + 1 - first) // 2
        inside = first - spare <= weak.strongest_band <= last + spare
        return inside and _share_an_edge(weak, strong)

    def _is_copy(self, weak: Track, strong: Track, multiple: int) -> bool:
        """True if the summit of `weak` is at that multiple of the offset of the other's core."""
        count, half = self._grid.size, (strong.high + 1 - strong.low) / 2
        expected = multiple * (strong.low + half - self._grid.middle) + self._grid.middle
        away = (weak.strongest_band + 0.5 - expected + count / 2) % count - count / 2
        reach = abs(multiple) * half + 1
        return abs(away) <= reach and (multiple == -1 or 8 * reach < count)

    def _likeness(self, a: Track, b: Track) -> float | None:
        """The correlation of their envelopes while both are on, if that is still known."""
        start, stop = max(a.start, b.start), min(a.stop, b.stop)
        edge = min(a.longest_moment, (stop - start) // 4)  # any two bursts are alike at their ends
        windows = self._recent.between(start + edge, stop - edge, _COMPARED_WINDOWS)
        if not windows:
            return None
        first, second = (np.abs(waveform(windows, *_core(t)).values) for t in (a, b))
        first, second = first - first.mean(), second - second.mean()
        return float(first @ second) / (float(np.linalg.norm(first) * np.linalg.norm(second)) or 1)


def _touch(a: Track, b: Track) -> bool:
    return a.low <= b.high + 1 and a.high >= b.low - 1


def _share_an_edge(a: Track, b: Track) -> bool:
    return min(abs(a.start - b.start), abs(a.stop - b.stop)) <= a.longest_moment


def _share_a_place(weak: Track, strong: Track) -> bool:
    """True if their cores touch, or if the other's hills often hold the bands of `weak`."""
    if _touch(weak, strong):
        return True
    there = slice(weak.low, weak.high + 1)
    return bool(_SHARED * strong.own_energies[there].sum() > weak.own_energies[there].sum() > 0)


def _core(track: Track) -> tuple[int, int]:
    """The bands around its strongest that are within 6 dB of it, and one more on each side."""
    summit, own = track.strongest_band, track.own_energies
    weak = np.flatnonzero(4 * own < own[summit])
    low = weak[weak < summit].max(initial=summit - _WIDEST_COMPARED // 2)
    return int(low), int(weak[weak > summit].min(initial=summit + _WIDEST_COMPARED // 2))

"""Whether a track is a transmission of its own, or belongs to a stronger one at the same time.

One that stands well over the noise keeps its row unless its place, its edges or its envelope ties
it to the other. The ratios were fitted to recordings of 433 and 868 MHz sensors.
"""

from typing import Literal, NamedTuple

import numpy as np

from streamcs.blocks._signals.slices import Grid
from streamcs.blocks._signals.tracks import Track
from streamcs.blocks._signals.waveform import Recent, waveform

Relation = Literal["part", "sideband", "ripple", "image", "spur"]
"""A part, such as a tone of FSK, shares the other's row and its edges, and a sideband adds only its
energy. A ripple of the other's skirts is dropped. The last two get rows of that kind."""

_EQUAL, _NEAR, _COMPARABLE = 2.0, 5.0, 10.0
"""Ratios of strength: of FSK's tones when each has moments to itself, of the same when they share
them, and of any parts of one transmission."""
_IMAGE_UNDER = 20.0
"""An uncorrected radio's image is 15 dB down at the worst."""
_FAR_UNDER = 100.0
"""Under this, a track adds nothing to the 99% of another's width."""
_FAINT, _SLIGHT = 10.0, 100.0
"""Times a band's noise. A stronger signal's leakage makes the first anywhere in the span, and the
second on its own skirts."""
_LOUD = 0.1
"""Of full scale, in power. Nothing weaker is clipped."""
_HARMONICS = (-3, 3, 5, -7, 2, -2)
"""Multiples of a signal's offset at which clipping I and Q, or a mixer, puts a copy."""
_UNRELATED, _IN_STEP, _IN_TURN, _SEAMLESS = 0.2, 0.5, -0.4, -0.8
"""Correlations of two envelopes. Two senders that answer each other leave pauses, and so are less
opposed than the last."""
_KEYED = 0.65
"""An envelope's deviation over its mean. That of noise is 0.52, and of on-off keying 1."""
_STEADIER = 0.6
"""Of the variance that beating gives. Noise 10 dB down leaves FSK with 0.4."""
_WIDEST_SHIFT_HERTZ, _WIDEST_FSK_BANDS = 250e3, 256
_SHARED = 4.0
"""A track with this many times the other's usual power in its bands has a place of its own."""
_FLEETING_MOMENTS = 3
"""As many as the click at one edge can reach."""
_LONGEST_LEAD_IN, _FADING_SHARE = 3, 0.1
"""Times the slack, and a share of a transmission's length that its faded ends may add."""
_COMPARED_WINDOWS, _COMPARED_BANDS = 16, 32
"""These bound the work of a comparison."""


class _Envelopes(NamedTuple):
    correlation: float
    keyed: bool
    """True if either is."""


class Judge:
    """`slack` is how far, in samples, the edges of one sender's tracks may differ."""

    def __init__(self, grid: Grid, slack: float, recent: Recent) -> None:
        self._grid, self._slack, self._recent = grid, slack, recent

    def carries_on(self, track: Track, other: Track) -> bool:
        """True if `other` goes on with the same transmission: at the same place, where weaker
        moments once began a second track, or as the other tone of slow FSK."""
        apart = max(track.strength / other.strength, other.strength / track.strength)
        if apart >= _COMPARABLE or track.continuing:
            return False
        if _touch(track, other):
            return True
        envelopes = None
        if apart < _EQUAL and not _is_under(track, _FAINT):
            envelopes = self._compare(track, other)
        return envelopes is not None and envelopes.correlation < _SEAMLESS

    def relation(self, weak: Track, strong: Track) -> Relation | None:
        under = strong.strength / weak.strength
        if lead_in := self._as_lead_in(weak, strong):
            return lead_in
        faded = max(self._slack, _FADING_SHARE * (strong.stop - strong.start))
        partners = under < _COMPARABLE and _alongside(weak, strong)
        if (partners or _within(weak, strong, faded)) and _share_a_place(weak, strong):
            return "part" if under < _COMPARABLE else "sideband"
        if not (partners or _within(weak, strong, self._slack)):
            return None
        if under > _IMAGE_UNDER and self._is_image(weak, strong):
            return "image" if _alongside(weak, strong) else "ripple"
        if under > _COMPARABLE and (leftover := self._as_leftover(weak, strong)):
            return leftover
        return self._by_envelopes(weak, strong)

    def _as_lead_in(self, weak: Track, strong: Track) -> Relation | None:
        """A sender that warms up steps up to its level. More than a moment of that may be data."""
        length = weak.stop - weak.start
        abuts = abs(weak.stop - strong.start) <= 2 * weak.longest_moment
        if not (abuts and length < _LONGEST_LEAD_IN * self._slack and _touch(weak, strong)):
            return None
        return "sideband" if length <= self._slack or _is_under(weak, _SLIGHT) else "part"

    def _is_image(self, weak: Track, strong: Track) -> bool:
        """At the mirror frequency, and either too slight to tell more, or with the same timing."""
        if not self._is_copy(weak, strong, -1):
            return False
        if _is_under(weak, _FAINT) or self._coincide(weak, strong):
            return True
        envelopes = self._compare(weak, strong)
        return envelopes is not None and envelopes.correlation > _IN_STEP

    def _as_leftover(self, weak: Track, strong: Track) -> Relation | None:
        """The lines of a preamble, the click at an edge, and the ripples of skirts."""
        joined, edge = _joined(weak, strong), _share_an_edge(weak, strong)
        first, last = strong.occupied()
        spare = (last + 1 - first) // 2
        if joined and edge and first - spare <= weak.strongest_band <= last + spare:
            return "sideband"
        far_under = strong.strength > _FAR_UNDER * weak.strength
        if not _is_fleeting(weak):
            return "spur" if far_under and _is_under(weak, _FAINT) else None
        if _is_under(weak, _SLIGHT) and (joined or self._is_harmonic(weak, strong)):
            return "ripple"
        click = edge and joined and weak.moments <= _FLEETING_MOMENTS
        return "ripple" if far_under and (click or _is_under(weak, _FAINT)) else None

    def _by_envelopes(self, weak: Track, strong: Track) -> Relation | None:
        """FSK's tones take turns, products are in step, and two senders are unrelated. Where both
        envelopes are flat or unknown, only edges that coincide can tell."""
        under, joined = strong.strength / weak.strength, _joined(weak, strong)
        if not (joined or under > _COMPARABLE or _share_an_edge(weak, strong)):
            return None
        seen = not (weak.open_start or strong.open_start) or not (weak.open_end or strong.open_end)
        together, alongside = seen and self._coincide(weak, strong), _alongside(weak, strong)
        remote = self._is_harmonic(weak, strong) or under > _FAR_UNDER
        product: Relation = "spur" if alongside or not _is_under(weak, _SLIGHT) else "ripple"
        if (envelopes := self._compare(weak, strong)) is None:
            return None if not together else product if remote else "part" if joined else None
        correlation, keyed = envelopes
        if correlation > _IN_TURN and under < _COMPARABLE and self._are_one_carrier(weak, strong):
            return "part"
        if correlation > _IN_STEP:
            return product if under > _NEAR and (remote or not joined) else "part"
        if correlation < (-_UNRELATED if together and under < _NEAR else _IN_TURN):
            return "part" if under < _IMAGE_UNDER and (alongside or joined) else product
        if abs(correlation) > _UNRELATED and under > _COMPARABLE and _is_under(weak, _SLIGHT):
            return product
        unrelated = keyed and abs(correlation) < _UNRELATED and not _is_under(weak, _FAINT)
        return product if together and remote and not unrelated else None

    def _coincide(self, a: Track, b: Track) -> bool:
        allowed = min(self._slack, (b.stop - b.start) / 4)
        return max(abs(a.start - b.start), abs(a.stop - b.stop)) <= allowed

    def _is_harmonic(self, weak: Track, strong: Track) -> bool:
        least = _NEAR if strong.strength > _LOUD else _FAR_UNDER
        return strong.strength > least * weak.strength and any(
            self._is_copy(weak, strong, multiple) for multiple in _HARMONICS
        )

    def _is_copy(self, weak: Track, strong: Track, multiple: int) -> bool:
        """True if `weak` is at that multiple of the offset of the other's core. A harmonic that
        could be almost anywhere is no evidence."""
        (low, high), size, middle = strong.core(), self._grid.size, self._grid.middle
        half = (high + 1 - low) / 2
        expected = multiple * (low + half - middle) + middle
        away = (weak.strongest_band + 0.5 - expected + size / 2) % size - size / 2
        reach = abs(multiple) * half + 1
        return abs(away) <= reach and (multiple == -1 or 8 * reach < size)

    def _are_one_carrier(self, a: Track, b: Track) -> bool:
        """True if their sum has a steady envelope, as FSK has at any speed. Two senders would beat,
        with a variance in power of twice the product of their own."""
        (low, _), (_, high) = sorted([a.occupied(), b.occupied()])
        middle = (a.strongest_band + b.strongest_band) // 2
        near = abs(a.strongest_band - b.strongest_band) * self._grid.width <= _WIDEST_SHIFT_HERTZ
        if not (near and low <= middle < high < low + _WIDEST_FSK_BANDS and _alongside(a, b)):
            return False
        start, stop = max(a.start, b.start), min(a.stop, b.stop)
        if not (windows := self._recent.between(start, stop, _COMPARED_WINDOWS // 2)):
            return False
        halves = np.array(
            [waveform(windows, *e).values for e in ((low, middle), (middle + 1, high))]
        )
        power = np.abs(halves.sum(axis=0).astype(complex)) ** 2
        on = np.flatnonzero(power >= power.mean())
        during = slice(on[0], on[-1] + 1) if len(on) else slice(None)
        beating = 2 * np.mean(np.abs(halves[:, during].astype(complex)) ** 2, axis=1).prod()
        return bool(power[during].var() < _STEADIER * beating)

    def _compare(self, a: Track, b: Track) -> _Envelopes | None:
        """While both are on, if that is still known."""
        start, stop = max(a.start, b.start), min(a.stop, b.stop)
        edge = min(a.longest_moment, (stop - start) // 4)  # any two bursts are alike at their ends
        if not (windows := self._recent.between(start + edge, stop - edge, _COMPARED_WINDOWS)):
            return None
        both = np.abs([waveform(windows, *_top(track)).values for track in (a, b)]).astype(float)
        means, deviations = both.mean(axis=1), both.std(axis=1)
        covariance = float(np.mean(both[0] * both[1]) - means.prod())
        keyed = bool(np.any(deviations > _KEYED * means))
        return _Envelopes(covariance / (float(deviations.prod()) or np.inf), keyed)


def _is_under(track: Track, times_noise: float) -> bool:
    return track.strength * track.seen < times_noise * track.noise


def _is_fleeting(track: Track) -> bool:
    return track.moments <= _FLEETING_MOMENTS or 2 * track.seen < track.stop - track.start


def _within(a: Track, b: Track, slack: float) -> bool:
    return a.start >= b.start - slack and a.stop <= b.stop + slack


def _alongside(a: Track, b: Track) -> bool:
    """True if each shares half of its time with the other."""
    shared = min(a.stop, b.stop) - max(a.start, b.start)
    return 2 * shared >= max(a.stop - a.start, b.stop - b.start)


def _share_an_edge(a: Track, b: Track) -> bool:
    return min(abs(a.start - b.start), abs(a.stop - b.stop)) <= a.longest_moment


def _joined(weak: Track, strong: Track) -> bool:
    """True if active bands lay all the way between them for half of the time."""
    return 2 * weak.joined.get(strong.number, 0) >= weak.moments


def _touch(a: Track, b: Track) -> bool:
    (a_low, a_high), (b_low, b_high) = a.core(), b.core()
    return a_low <= b_high + 1 and b_low <= a_high + 1


def _share_a_place(weak: Track, strong: Track) -> bool:
    """True if their cores touch, or if the other's hills often hold as much there."""
    low, high = weak.core()
    own, usual = (each.own_energies[low : high + 1].sum() / each.seen for each in (weak, strong))
    return _touch(weak, strong) or bool(_SHARED * usual > own > 0)


def _top(track: Track) -> tuple[int, int]:
    """The bands around its strongest that are within 6 dB of it, and one more on each side."""
    summit, own = track.strongest_band, track.own_energies
    weak = np.flatnonzero(4 * own < own[summit])
    low = weak[weak < summit].max(initial=summit - _COMPARED_BANDS // 2)
    return int(low), int(weak[weak > summit].min(initial=summit + _COMPARED_BANDS // 2))

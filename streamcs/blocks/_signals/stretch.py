"""Follows the tracks of an unbroken part of the stream, and decides what row each gets."""

import copy
import heapq
import math
from operator import attrgetter

from streamcs._formats.transmissions import Kind, Transmission
from streamcs._stream import StreamInfo
from streamcs.blocks._signals import hills, rows
from streamcs.blocks._signals.artefacts import Artefacts
from streamcs.blocks._signals.hills import Hill
from streamcs.blocks._signals.relations import Judge
from streamcs.blocks._signals.slices import Grid, Moment, Slice
from streamcs.blocks._signals.tracks import Track
from streamcs.blocks._signals.waveform import Recent

_MOMENT_SECONDS = 0.006
"""Shorter windows are summed up to this, which steadies the hills and makes the work for each
second the same at any rate. Only coefficients can then give the edges back."""
PAUSE_SECONDS = 0.02
"""The pulses of one message are closer than this: few sensors pause for over 12 ms."""
_PAUSE_SHARE, LONGEST_PAUSE_SECONDS = 0.1, 0.5
"""What has lasted long may pause for this share of its time so far, as speech and fading do."""
_LEAST_EVIDENCE = 50.0
"""A track's energy over the noise density. Noise that passes for a band reaches about 10."""
_LINE_SECONDS, _LINE_BANDS = 0.3, 3
"""The receiver holds a weak steady line for at least so long, in fewer bands than this."""
_EARLY_MOMENTS = 2
"""A weak line takes so many to be found at the start of a stream."""
_SETTLED_MOMENTS = 8
"""A track at 0 Hz is examined after so many as well as at its end, where a burst may lie on it."""
_MOST_TRACKS = 256
_MOST_PARTNERS, _MOST_LEADERS = 2, 5
"""A track is compared with the nearest that go on, the nearest stronger, and the strongest."""


class Stretch:
    """It began at sample `first`, and `at` is its first slice with active bands."""

    def __init__(self, info: StreamInfo, at: Slice, first: int, longest_seconds: float) -> None:
        self._info, self._first = info, first
        self._grid = Grid.of(info, at.bands)
        self._longest = longest_seconds * info.sample_rate
        self._pause = PAUSE_SECONDS * info.sample_rate
        self._moment = 0
        if at.bands.coefficients is not None:
            hop = at.bands.coefficients().window * 3 // 4
            self._pause = max(self._pause, hop)  # a slow stream has no shorter pause
            self._moment = hop * int(_MOMENT_SECONDS * info.sample_rate / hop + 0.5)
        self._open: list[Track] = []
        self._ended: list[Track] = []
        self._listed: list[Track] = []
        self._recent = Recent()
        self._count = 0
        self._artefacts = Artefacts(info.sample_rate, self._grid.middle)

    @property
    def busy(self) -> bool:
        return bool(self._open or self._ended)

    @property
    def unlisted(self) -> list[Track]:
        return self._open + self._ended

    def fits(self, at: Slice) -> bool:
        """False if the bands have changed, or those seen so far were cut short by ``--extract``."""
        lows, highs, _, coefficients = at.bands
        share = (highs.item(len(lows) // 2) - lows.item(len(lows) // 2)) / self._grid.width
        return share < 1.01 and (share > 0.99 or coefficients is None)

    def copy(self) -> "Stretch":
        twin = copy.copy(self)
        twin._open, twin._ended, twin._listed = (
            [track.copy() for track in tracks] for tracks in (self._open, self._ended, self._listed)
        )
        twin._recent, twin._artefacts = self._recent.copy(), self._artefacts.copy()
        return twin

    def together(self, a: Slice, b: Slice) -> bool:
        """True if they are in one moment."""
        return self._moment > 0 and a.start // self._moment == b.start // self._moment

    def take(self, moments: list[Moment]) -> list[Transmission]:
        found = []
        for at, its_hills in zip(moments, hills.find(moments, self._grid), strict=True):
            if its_hills:
                for each in at.active:
                    self._recent.add(each)
                self._follow(at, its_hills)
            self._end_tracks(at.end)
            if self._ended and self._ended[0].due < at.end:
                found += self._list(at.end)
        return found

    def finish(self, end: int) -> list[Transmission]:
        for track in self._open:
            track.trim()
            track.open_end = track.stop == end
        self._ended, self._open = self.unlisted, []
        return self._list(math.inf)

    def _follow(self, at: Moment, found: list[Hill]) -> None:
        leaders: dict[int, Track] = {}
        for hill in found:
            track, least, low, high = None, math.inf, hill.low - 1, hill.high + 1
            for other in self._open:
                if other.high < low or other.low > high:
                    continue
                if (mismatch := other.mismatch(hill, at)) < least:
                    track, least = other, mismatch
            if track is None:
                if len(self._open) >= _MOST_TRACKS:
                    continue
                track = self._begin(Track(at.start, self._grid.size))
                track.open_start = at.start == self._first
                track.early = at.start - self._first <= _EARLY_MOMENTS * (at.stop - at.start)
            elif at.start - track.start >= self._longest:
                track.continuing = track.open_end = True
                self._end(track, at.start)
                track.stop = at.start
                track = self._begin(track.sequel(at.start))
            track.add(hill, at)
            if track.moments == _SETTLED_MOMENTS:
                self._artefacts.examine(track, self._recent)
            if (leader := leaders.setdefault(hill.joined, track)) is not track:
                track.joined[leader.number] = track.joined.get(leader.number, 0) + 1
        overdue, oldest = at.stop - self._pause / 2, at.start - self._longest
        for track in self._open:
            if track.alive_until < overdue and track.start > oldest and track.is_hidden(found):
                track.alive_until = at.stop

    def _begin(self, track: Track) -> Track:
        self._count += 1
        track.number = self._count
        self._open.append(track)
        return track

    def _end(self, track: Track, now: int) -> None:
        """It waits for one more pause, in which those that it belongs with end too."""
        self._open.remove(track)
        track.trim()
        track.due = now + math.ceil(self._pause)
        self._ended.append(track)

    def _end_tracks(self, now: int) -> None:
        longest = LONGEST_PAUSE_SECONDS * self._info.sample_rate
        overdue = now - self._pause
        for track in [each for each in self._open if each.alive_until < overdue]:
            if now - track.alive_until <= min(_PAUSE_SHARE * track.seen, longest):
                continue
            lasting = now < track.stop + longest and self._artefacts.is_lasting(track)
            # A line may flicker, or be suppressed by a burst.
            if lasting and track.moments > _EARLY_MOMENTS and self._artefacts.kind(track):
                track.alive_until = track.stop + int(longest)
            else:
                self._end(track, now)

    def _list(self, now: float) -> list[Transmission]:
        """The rows of the tracks that have waited long enough, once each has been given its
        parts. The weakest go first, so that a part brings its own parts with it."""
        due = [track for track in self._ended if track.due < now]
        self._ended = self._ended[len(due) :]
        others = sorted(self.unlisted + self._listed + due, key=attrgetter("strength"))
        found = []
        for track in sorted(due, key=attrgetter("strength")):
            kind = self._kind(track, others[others.index(track) + 1 :])
            if kind is None:
                others.remove(track)
            else:
                self._listed.append(track)
                found.append(rows.describe(track, kind, self._info, self._grid, self._recent))
        oldest = min((track.start for track in self.unlisted), default=now) - self._pause
        kept = [track for track in self._listed if track.stop >= oldest]
        self._listed = kept[-_MOST_TRACKS // 4 :]
        return sorted(found, key=lambda each: (each.sample_index, each.low))

    def _kind(self, track: Track, stronger: list[Track]) -> Kind | None:
        """None if it gets no row of its own."""
        if not self._is_evident(track):
            return None
        self._artefacts.examine(track, self._recent)
        artefact = self._artefacts.kind(track)
        if artefact and self._artefacts.is_lasting(track):
            self._artefacts.remember(track)
            return artefact
        judge, place = Judge(self._grid, self._pause, self._recent), track.strongest_band
        first, last = track.start - self._pause, track.stop + self._pause

        def nearest(tracks: list[Track]) -> list[Track]:
            at_its_time = (other for other in tracks if other.start < last and first < other.stop)
            return sorted(at_its_time, key=lambda other: max(other.low - place, place - other.high))

        for other in nearest(self.unlisted)[:_MOST_PARTNERS]:
            if judge.carries_on(track, other):
                other.absorb(track, with_edges=True)
                return None
        near = nearest(stronger)
        strongest = heapq.nlargest(1, near, key=attrgetter("strength"))
        for other in dict.fromkeys(near[:_MOST_LEADERS] + strongest):
            if self._artefacts.kind(other):
                continue
            relation = judge.relation(track, other)
            if relation in ("image", "spur"):
                return relation
            if relation is not None:
                if relation != "ripple":
                    other.absorb(track, with_edges=relation == "part")
                return None
        return artefact or "signal"

    def _is_evident(self, track: Track) -> bool:
        """A line under the noise needs no energy of its own, if the receiver holds it for long."""
        density = track.noise / track.seen * self._grid.size
        if max(track.own_energies.sum(), track.clear_energies.sum()) >= _LEAST_EVIDENCE * density:
            return True
        held = track.stop - track.start == track.seen >= _LINE_SECONDS * self._info.sample_rate
        return held and track.high - track.low < _LINE_BANDS

"""Keeps track of carriers from one block of a stream to the next, and chooses which to cancel.

A named carrier is cancelled whenever it is there. Any other must first last, be strong, and turn
out to be a carrier: the fit must leave little around it. From then on it is held, whatever lands on
it, until it ends.
"""

from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import TINY, Array
from streamcs.cs._interference.carriers import Carriers, Channels, Course
from streamcs.cs._interference.persistence import INTERFERING, PRESENT
from streamcs.cs._interference.ridges import Ridge, Spectrogram
from streamcs.cs._interference.span import Span
from streamcs.cs._kernels.carriers import LOBE

_GONE, _HIDDEN = 1 / 16, 4.0
"""Of a carrier's usual power: under the one it has ended, and over the other a louder signal covers
it. Between them it may fade, or beat with a signal of nearly its own size."""
_EVEN = 3.0
"""A newcomer's power stays within this factor of its median, which noise's does 70% of the time."""
_DISTURBED, _DISTURBED_SHARE = 1.5, 0.02
"""A signal that lifts a carrier's amplitude by half, for this share of the time, may also slip its
phase by whole turns."""
_EXPLAINED = 100.0
"""A carrier has this many times the power that its fit leaves around it, noise aside. An AM
station's has about ten times."""
_WELL_EXPLAINED = 1e5
"""The same for one that moves within a few bands, which could go whole, to the noise."""
_NOISE_SPREAD = 2.0
"""Of the floor: what noise alone may leave there."""
_DEEPEST, _DEEPEST_MEASURED = 1e-6, 0.05
"""Of the highest peak. Any lower may be its taper's, or behind a front end one of its aliases."""
_OFF_COURSE = 0.1
"""In bins. A ridge that runs this far from a steady line has been drawn to a neighbour."""
_FEWEST_FRAMES = 12
"""Over fewer, noise too can look even."""
_FLOOR_SHARE = 32
"""The floor is the median over one part in so many of the span, on each side."""


class Resolution(NamedTuple):
    """How a follower looks at the stream. Lengths are in samples, and frequencies in cycles."""

    frame: int
    """Of the spectrogram. A carrier is sampled four times in a frame."""
    lowest: float
    """The half-width of the narrowest band that is cancelled."""
    around: int
    """Bins on each side in which a carrier must stand alone."""
    most: int
    """Carriers, besides those named."""
    agile: bool
    """True if they may turn sharply and jump."""


class Search(NamedTuple):
    """What is to be cancelled in one block."""

    named: tuple[float, ...]
    reach: float
    """How far from its name a carrier may be when it is found."""
    lasting: float | None
    """Samples that any other must have lasted; None to take no other."""
    band: float
    """The width whose noise it must stand over."""


@dataclass
class Track:
    frequency: float
    slope: float
    index: int
    """The sample at which it has that frequency."""
    power: float
    """At the input's scale."""
    name: float | None = None
    age: int = 0
    snr: float | None = None
    """Over the noise of a band, when it was chosen. None until then, and if it is named."""

    @property
    def cancelled(self) -> bool:
        return self.name is not None or self.snr is not None


class Followed(NamedTuple):
    tracks: list[Track]
    carriers: Carriers
    """Of those tracks, at the scale of the span's values."""
    model: Array
    """Their sum, as values."""


class Follower:
    """Takes the blocks of one tuning in order."""

    def __init__(self, resolution: Resolution) -> None:
        self.resolution = resolution
        self._tracks: list[Track] = []

    def follow(
        self, span: Span, y: Array, origin: int, block: slice, search: Search
    ) -> Followed | None:
        """`y` is what is left of the span's values, whose first sample has the index `origin`.
        `block` is the part of its samples that is new."""
        wanted = [
            track
            for track in self._tracks
            if (search.lasting is not None if track.name is None else track.name in search.named)
        ]
        self._tracks = []
        if not search.named and search.lasting is None:
            return None
        look = _Look(self.resolution, span, y, origin, block, search)
        followed = look.cancel(look.trace(wanted))
        self._tracks = look.survivors
        return followed


class _Trace(NamedTuple):
    """A track in one span."""

    track: Track
    ridge: Ridge | None
    """None if it could not be followed from frame to frame."""


class _Look:
    """The work on one block."""

    def __init__(
        self,
        resolution: Resolution,
        span: Span,
        y: Array,
        origin: int,
        block: slice,
        search: Search,
    ) -> None:
        self._resolution, self._span, self._y, self._search = resolution, span, y, search
        self._origin, self._block, self._unit = origin, block, span.scale**2
        self._proxy = span.spread(y)
        self._spectrogram = Spectrogram(self._proxy, span.seen, resolution.frame)
        self._times = self._spectrogram.times
        self._made: Channels | None = None
        #: The tracks that go on to the next block.
        self.survivors: list[Track] = []

    @property
    def _channels(self) -> Channels:
        frame, lowest = self._resolution[:2]
        self._made = self._made or Channels(self._span, self._y, self._proxy, frame // 4, lowest)
        return self._made

    def trace(self, tracks: list[Track]) -> list[_Trace]:
        """Those that are to be fitted. The others that last go to `survivors`."""
        search, framed = self._search, len(self._times) > 1
        traces = [_Trace(track, self._own_ridge(track) if framed else None) for track in tracks]
        held = {track.name for track in tracks}
        found = (self._find(name) for name in search.named if name not in held)
        traces += [trace for trace in found if trace]
        if search.lasting is not None and framed:
            traces += self._newcomers(tracks=[trace.track for trace in traces])
        traces.sort(key=lambda trace: (trace.track.name is None, not trace.track.cancelled))
        ready = []
        for track, ridge in self._distinct(traces):
            if not track.cancelled:
                if ridge is None or not self._is_even(ridge.powers):
                    continue
                track.age += self._block.stop - self._block.start
                track.power = float(np.median(ridge.powers)) * self._unit
                if search.lasting is None or track.age < search.lasting:
                    self._carry(track, self._times, ridge.frequencies)
                    continue
            ready.append(_Trace(track, ridge))
        return ready

    def cancel(self, traces: list[_Trace]) -> Followed | None:
        if not traces:
            return None
        channels, courses = self._channels, [self._course(*trace) for trace in traces]
        z = channels.baseband(np.array([course.phases for course in courses]))
        sizes = np.array([course.size for course in courses])
        disturbed = (np.abs(z) > _DISTURBED * sizes[:, None]).mean(axis=1) > _DISTURBED_SHARE
        for k, (track, ridge) in enumerate(traces):
            doubtful = ridge is None or disturbed[k] or not courses[k].present.any()
            if doubtful and track.cancelled and (steady := self._steady(track)):
                courses[k], z[k] = steady, channels.baseband(steady.phases[None])[0]
        carriers, model = channels.fit(courses, z)
        self._choose(traces, carriers, model)
        kept = np.array(
            [t.cancelled and c.present.any() for (t, _), c in zip(traces, courses, strict=True)]
        )
        tracks = [track for (track, _), keep in zip(traces, kept, strict=True) if keep]
        if not tracks:
            return None
        if not kept.all():
            carriers, model = channels.fit(list(compress(courses, kept)), z[kept])
        self._hold(tracks, carriers)
        return Followed(tracks, carriers, model)

    def _expected(self, track: Track, times: Array) -> Array:
        expected: Array = track.frequency + track.slope * (times + (self._origin - track.index))
        return expected

    def _limits(self, track: Track) -> tuple[float, float]:
        return _GONE * track.power / self._unit, _HIDDEN * track.power / self._unit

    def _ridge(self, track: Track, frame: int | None = None) -> Ridge:
        agile = self._resolution.agile
        frame = self._spectrogram.frame_at(self._block.start) if frame is None else frame
        start = float(self._expected(track, self._times[frame]))
        agility = 0.5 if agile else 0.1
        limits = self._limits(track)
        return self._spectrogram.ridge(frame, start, track.slope, limits, agility, jumps=agile)

    def _own_ridge(self, track: Track) -> Ridge | None:
        """None for a named carrier that has held still while its ridge went elsewhere."""
        ridge = self._ridge(track)
        offset = np.median(np.abs(ridge.frequencies - self._expected(track, self._times)))
        strayed = track.name is not None and offset * self._resolution.frame > _OFF_COURSE
        return None if strayed and self._steady(track) else ridge

    def _is_even(self, powers: Array) -> bool:
        usual = np.median(powers)
        return bool(np.mean((powers > usual / _EVEN) & (powers < usual * _EVEN)) >= PRESENT)

    def _newcomers(self, tracks: list[Track]) -> list[_Trace]:
        frame = self._spectrogram.frame_at(self._block.start)
        time, size = self._times[frame], self._resolution.frame
        deepest = _DEEPEST if self._span.front_end is None else _DEEPEST_MEASURED
        frequencies, powers = self._spectrogram.peaks(frame, deepest)
        known = np.array([self._expected(track, time) for track in tracks])
        new = (_apart(frequencies[:, None], known) * size > LOBE + 1).all(axis=1)
        room = max(0, self._resolution.most - sum(track.name is None for track in tracks))
        found = [
            Track(frequency, 0.0, self._origin + int(time), power * self._unit)
            for frequency, power in zip(frequencies[new][:room], powers[new][:room], strict=True)
        ]
        return [_Trace(track, self._ridge(track)) for track in found]

    def _find(self, name: float) -> _Trace | None:
        """A named carrier: one that runs evenly past that frequency, or else a steady line."""
        track = Track(name, 0.0, self._origin, 0.0, name)
        if len(self._times) >= _FEWEST_FRAMES:
            near = self._spectrogram.around(np.full(len(self._times), name), LOBE)
            powers = near.sum(axis=1) * (np.abs(near.argmax(axis=1) - LOBE) <= 1)
            loud = np.flatnonzero(powers >= powers.max() / _EVEN)
            frame = int(loud[len(loud) // 2])
            track.power = float(powers[frame]) * self._unit
            ridge = self._ridge(track, frame)
            least, most = self._limits(track)
            there = (ridge.powers > least) & (ridge.powers < most)
            if there.sum() >= _FEWEST_FRAMES and self._passes(ridge, there, name):
                track.power = float(np.median(ridge.powers[there])) * self._unit
                return _Trace(track, ridge)
        line = self._channels.line(self._straight(track), self._search.reach)
        if line is None:
            return None
        track.frequency, track.power = name + line[0], line[1] ** 2 * self._unit
        return _Trace(track, None)

    def _passes(self, ridge: Ridge, there: Array, name: float) -> bool:
        """True if the ridge is a carrier's, and comes within reach of that frequency."""
        frequencies, powers = ridge.frequencies[there], ridge.powers[there]
        bends = np.abs(np.diff(frequencies, 2)) * self._resolution.frame
        step = np.median(np.abs(np.diff(frequencies)))
        near = _apart(frequencies, np.array(name)) <= self._search.reach + step
        return bool(near.any() and np.median(bends) < _OFF_COURSE and self._is_even(powers))

    def _distinct(self, traces: list[_Trace]) -> list[_Trace]:
        """Without those that run along an earlier one."""
        if len(traces) < 2:
            return traces
        times = self._times if len(self._times) else np.zeros(1)
        some = slice(None, None, -(-len(times) // 8))
        paths = np.array([
            (ridge.frequencies if ridge else self._expected(track, times))[some]
            for track, ridge in traces
        ])  # fmt: skip
        # Named tones may be as close as the narrowest band allows.
        named = np.array([track.name is not None for track, _ in traces])
        least = np.where(named, 2 * self._resolution.lowest, 1 / self._resolution.frame)
        along = (_apart(paths[:, None], paths) < least[:, None, None]).mean(axis=2) > 0.5
        return [
            trace
            for trace, twin in zip(traces, np.tril(along, -1).any(axis=1), strict=True)
            if not twin
        ]

    def _straight(self, track: Track) -> Array:
        ends = np.array([0, self._channels.points * self._channels.cell])
        return self._channels.phases(ends, self._expected(track, ends))

    def _course(self, track: Track, ridge: Ridge | None) -> Course:
        channels, size = self._channels, (track.power / self._unit + TINY) ** 0.5
        if ridge is None:
            return Course(self._straight(track), np.zeros(channels.points, bool), size)
        times, frequencies = self._times, ridge.frequencies
        # The frames' middles stop short of the span's ends.
        beyond = self._resolution.frame
        times = np.concatenate([times[:1] - beyond, times, times[-1:] + beyond])
        first, last = frequencies[:2] @ (3, -2), frequencies[-2:] @ (-2, 3)
        phases = channels.phases(times, np.concatenate([[first], frequencies, [last]]))
        places = (np.arange(channels.points) - 0.5) * channels.cell
        present = np.interp(places, self._times, ridge.powers > self._limits(track)[0]) > 0
        return Course(phases, present, size)

    def _steady(self, track: Track) -> Course | None:
        """Its course if it has kept to its frequency and slope."""
        channels, phases = self._channels, self._straight(track)
        line = channels.line(phases, 2 * self._resolution.lowest)
        if line is None or line[1] ** 2 < track.power / self._unit / _EVEN:
            return None
        phases += line[0] * channels.cell * np.arange(channels.points)
        return Course(phases, np.ones(channels.points, bool), line[1], steady=True)

    def _choose(self, traces: list[_Trace], carriers: Carriers, model: Array) -> None:
        """Gives an SNR to each newcomer that its fit explains, and that is strong."""
        if all(track.cancelled for track, _ in traces):
            return
        size, around = self._resolution.frame, self._resolution.around
        left = Spectrogram(self._span.spread(self._y - model), self._span.seen, size)
        middles = carriers.frequencies()[:, carriers.phases.shape[1] // 2]
        powers = np.median(np.abs(carriers.amplitudes) ** 2, axis=1)
        neighbours = (_apart(middles[:, None], middles) * size <= around) @ powers - powers
        for (track, ridge), power, others in zip(traces, powers, neighbours, strict=True):
            if track.cancelled or ridge is None:
                continue
            wide = left.around(ridge.frequencies, max(size // _FLOOR_SHARE, 4 * around))
            floor = np.median(wide) / np.log(2) + TINY
            beside = np.median(left.around(ridge.frequencies, around).sum(axis=1)) + others
            narrow = self._resolution.agile and np.ptp(ridge.frequencies) * size < 2 * around
            unexplained = power / (_WELL_EXPLAINED if narrow else _EXPLAINED)
            explained = beside < unexplained + _NOISE_SPREAD * floor * (2 * around + 1)
            snr = float(power / (floor * size * self._search.band))
            track.snr = snr if explained and snr > INTERFERING else None

    def _hold(self, tracks: list[Track], carriers: Carriers) -> None:
        """Carry on those that are still there after the block."""
        times = np.arange(carriers.phases.shape[1] - 1) * carriers.cell
        later = np.abs(carriers.amplitudes[:, (self._block.stop - 1) // carriers.cell :]) ** 2
        powers = np.median(later, axis=1) * self._unit
        for track, frequencies, power in zip(tracks, carriers.frequencies(), powers, strict=True):
            if power > _GONE * track.power:
                track.power = float(power)
                self._carry(track, times, frequencies)

    def _carry(self, track: Track, times: Array, frequencies: Array) -> None:
        stop = min(self._block.stop, int(times[-1]))
        back = self._resolution.frame if self._resolution.agile else stop - self._block.start
        back = max(back, 1)
        before, now = np.interp([stop - back, stop], times, frequencies).tolist()
        track.frequency, track.slope, track.index = now, (now - before) / back, self._origin + stop
        self.survivors.append(track)


def _apart(first: Array, second: Array) -> Array:
    """The distance between frequencies, around the span's ends if that is shorter."""
    distance: Array = np.abs((first - second + 0.5) % 1 - 0.5)
    return distance

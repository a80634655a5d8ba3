"""Where the tracks run in one span, and which carriers are new in it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import TINY, Array
from streamcs.cs._interference.carriers import Channels, Course
from streamcs.cs._interference.middle import median
from streamcs.cs._interference.persistence import INTERFERING, PRESENT
from streamcs.cs._interference.ridges import Ridge, Spectrogram
from streamcs.cs._interference.span import Span
from streamcs.cs._interference.tracks import GONE, HIDDEN, Resolution, Search, Track, apart
from streamcs.cs._kernels.carriers import LOBE

_EVEN = 3.0
"""A carrier's power stays within this factor of its median, which noise's does 70% of the time."""
_DEEPEST, _DEEPEST_MEASURED = 1e-6, 0.05
"""Of the highest peak. Any lower may be its taper's, or behind a front end one of its aliases."""
_OFF_COURSE = 0.1
"""In bins: over a clear carrier's error in a frame, and under a neighbour's pull on its ridge."""
_STRAIGHT, _STRAIGHT_FRAMES, _STEADY = 0.03, 2, 2.0
"""A tone needs no ridge if it stays within so many bins of its course, over each so many frames,
and within this factor of its usual power. The weakest that is cancelled passes, noise and all."""
_SLACK = 4.0
"""A peak that is this far under the power of an interferer is not worth following."""
_FEWEST_FRAMES = 10
"""Over fewer, noise too can look even."""
_AGILITY = {False: 0.1, True: 0.5}
"""The share of a surprise that a ridge's slope takes up: little, to coast well under a burst, or
for an agile one enough to turn a corner."""
_CELLS = 4
"""Readings of a carrier in a frame. Twice as many follow phase noise twice as far out, but take
3 dB more of the signals around."""
_END_FRAMES = 4
"""So far in, a fit no longer feels the span's end."""


class Trace(NamedTuple):
    track: Track
    ridge: Ridge | None
    """None if it could not be followed from frame to frame."""
    baseband: Array | None = None
    """Along its straight course, if it has kept to that."""


def is_even(powers: Array) -> bool:
    usual = median(powers)
    return bool(np.mean((powers > usual / _EVEN) & (powers < usual * _EVEN)) >= PRESENT)


def bend(frequencies: Array) -> float:
    """How much a ridge's slope usually changes from frame to frame."""
    return float(median(np.abs(np.diff(frequencies, 2)))) if len(frequencies) > 2 else 0.0


class Tracer:
    """For `y`, what is left of a span's values. Its first sample has the index `origin`, and
    `block` is the samples that are new."""

    def __init__(
        self, resolution: Resolution, span: Span, y: Array, origin: int, block: slice
    ) -> None:
        self.span, self.y, self.origin, self.block = span, y, origin, block
        self._resolution, self._unit, self._proxy = resolution, span.scale**2, span.spread(y)
        self._spectrogram = Spectrogram(self._proxy, span.seen, resolution.frame)
        #: True if one carrier is being cancelled, so that another of its size is the same, moved.
        self._lone = False
        #: The sample at the middle of each frame.
        self.times = self._spectrogram.times

    @cached_property
    def channels(self) -> Channels:
        (frame, lowest), seen = self._resolution[:2], self.span.seen
        inner = (
            min(self.block.start - seen.start, seen.stop - self.block.stop) > _END_FRAMES * frame
        )
        return Channels(self.span, self.y, self._proxy, frame // _CELLS, lowest, inner=inner)

    def traces(self, tracks: list[Track], search: Search) -> list[Trace]:
        """Those of the tracks and of the new carriers, each once. Any that is cancelled already
        comes before any that is not."""
        framed, self._lone = len(self.times) > 1, sum(track.cancelled for track in tracks) == 1
        traces = self._onward(tracks) if framed else [Trace(track, None) for track in tracks]
        held = {track.name for track, ridge, _ in traces if not self.is_hidden(track, ridge)}
        for name in search.named:
            if name not in held and (found := self._find(name, search.reach)):
                traces = [trace for trace in traces if trace.track.name != name] + [found]
        if search.lasting is not None and framed:
            traces += self._newcomers([trace.track for trace in traces], search.band)
        traces.sort(key=lambda trace: (trace.track.name is None, not trace.track.cancelled))
        return self._distinct(traces)

    def is_hidden(self, track: Track, ridge: Ridge | None) -> bool:
        """True if a louder signal covers it for most of the span, and it cannot be held steady."""
        if ridge is None or median(ridge.powers) < self._limits(track)[1]:
            return False
        return self.steady(track) is None

    def courses(self, traces: list[Trace]) -> list[Course]:
        """Along each ridge. A track that has none is absent."""
        channels, found = self.channels, []
        places = (np.arange(channels.points) - 0.5) * channels.cell
        # The frames' middles stop short of the span's ends, so a ridge is carried on by two.
        beyond = self._resolution.frame
        times = np.concatenate([self.times[:1] - beyond, self.times, self.times[-1:] + beyond])
        path = np.empty(len(times))
        for track, ridge, baseband in traces:
            size = (track.power / self._unit + TINY) ** 0.5
            if ridge is None or baseband is not None:
                present = np.full(len(places), baseband is not None)
                found.append(Course(self._straight(track), present, size))
                continue
            path[1:-1] = ridge.frequencies
            path[0], path[-1] = 3 * path[1] - 2 * path[2], 3 * path[-2] - 2 * path[-3]
            present = np.interp(places, self.times, ridge.powers > self._limits(track)[0]) > 0
            found.append(Course(channels.phases(times, path), present, size))
        return found

    def steady(self, track: Track) -> Course | None:
        """Its course if it has kept to its frequency and slope."""
        channels, phases = self.channels, self._straight(track)
        line = channels.line(phases, 2 * self._resolution.lowest)
        if line is None and len(self.times) < _FEWEST_FRAMES:  # too short for any to stand out
            line = 0.0, float(np.abs(channels.baseband(phases[None]).mean()))
        most = self._limits(track)[1] if track.name is None else np.inf
        if line is None or not track.power / self._unit / _EVEN < line[1] ** 2 < most:
            return None
        phases += line[0] * channels.cell * np.arange(channels.points)
        return Course(phases, np.ones(channels.points, bool), line[1], steady=True)

    def _expected(self, track: Track, times: Array) -> Array:
        expected: Array = track.frequency + track.slope * (times + (self.origin - track.index))
        return expected

    def _straight(self, track: Track) -> Array:
        ends = np.array([0, self.channels.points * self.channels.cell])
        return self.channels.phases(ends, self._expected(track, ends))

    def _limits(self, track: Track) -> tuple[float, float]:
        return GONE * track.power / self._unit, HIDDEN * track.power / self._unit

    def _ridge(self, track: Track, frame: int | None = None) -> Ridge:
        frame = self._spectrogram.frame_at(self.block.start) if frame is None else frame
        start, agile = float(self._expected(track, self.times[frame])), self._resolution.agile
        jumps = agile or (track.chosen and self._lone)
        return self._spectrogram.ridge(
            frame, start, track.slope, self._limits(track), _AGILITY[agile], jumps=jumps
        )

    def _onward(self, tracks: list[Track]) -> list[Trace]:
        """Most tones run straight on, which their basebands show. That saves the spectrogram."""
        tried = [k for k, track in enumerate(tracks) if track.cancelled]
        straight: dict[int, Trace] = {}
        if tried and not self._resolution.agile and self.span.front_end is None:
            z = self.channels.baseband(np.array([self._straight(tracks[k]) for k in tried]))
            places, lag = (
                (np.arange(z.shape[1]) - 0.5) * self.channels.cell,
                _STRAIGHT_FRAMES * _CELLS,
            )
            powers, turns = np.abs(z) ** 2, np.unwrap(np.angle(z)) / (2 * np.pi)
            offsets = (
                np.abs(turns[:, lag:] - turns[:, :-lag]).max(axis=1, initial=0) / _STRAIGHT_FRAMES
            )
            for k, row, power, offset in zip(tried, z, powers, offsets, strict=True):
                track, usual = tracks[k], tracks[k].power / self._unit
                even = usual / _STEADY < power.min() and power.max() < usual * _STEADY
                if even and offset < _STRAIGHT and len(self.times) >= _FEWEST_FRAMES:
                    levels = np.interp(self.times, places, power)
                    straight[k] = Trace(
                        track, Ridge(self._expected(track, self.times), levels), row
                    )
        return [straight.get(k) or Trace(one, self._own_ridge(one)) for k, one in enumerate(tracks)]

    def _own_ridge(self, track: Track) -> Ridge | None:
        """None for a named carrier that has held still while its ridge went elsewhere."""
        ridge = self._ridge(track)
        if track.name is None:
            return ridge
        offset = median(np.abs(ridge.frequencies - self._expected(track, self.times)))
        strayed = offset * self._resolution.frame > _OFF_COURSE
        return None if strayed and self.steady(track) else ridge

    def _newcomers(self, tracks: list[Track], band: float) -> list[Trace]:
        frame = self._spectrogram.frame_at(self.block.start)
        if self.span.front_end is None:
            least = INTERFERING / _SLACK * band * self._resolution.frame
            frequencies, powers = self._spectrogram.peaks(frame, _DEEPEST, least)
        else:  # where the floor is mostly the aliases of the peaks themselves
            frequencies, powers = self._spectrogram.peaks(frame, _DEEPEST_MEASURED, 0.0)
        known = np.array([self._expected(track, self.times[frame]) for track in tracks])
        new = (apart(frequencies[:, None], known) * self._resolution.frame > LOBE + 1).all(axis=1)
        room = max(0, self._resolution.most - sum(track.name is None for track in tracks))
        found = [
            Track(frequency, 0.0, self.origin + int(self.times[frame]), power * self._unit)
            for frequency, power in zip(frequencies[new][:room], powers[new][:room], strict=True)
        ]
        return [Trace(track, self._ridge(track)) for track in found]

    def _find(self, name: float, reach: float) -> Trace | None:
        """A named carrier: one that runs evenly past that frequency, or else a steady line."""
        if len(self.times) >= _FEWEST_FRAMES and (found := self._find_ridge(name, reach)):
            return found
        line = self.channels.line(self._straight(Track(name, 0.0, self.origin, 0.0)), reach)
        if line is None:
            return None
        return Trace(Track(name + line[0], 0.0, self.origin, line[1] ** 2 * self._unit, name), None)

    def _find_ridge(self, name: float, reach: float) -> Trace | None:
        size = self._resolution.frame
        bins = min(int(reach * size) + 1, size // 4)
        near = self._spectrogram.around(np.full(len(self.times), name), bins + 1)
        offsets = near.argmax(axis=1) - (bins + 1)
        powers = near.sum(axis=1) * (np.abs(offsets) <= bins)
        loud = np.flatnonzero(powers >= powers.max() / _EVEN)
        frame = int(loud[len(loud) // 2])
        power = float(powers[frame]) * self._unit
        track = Track(name + offsets[frame] / size, 0.0, self.origin, power, name)
        ridge, (least, most) = self._ridge(track, frame), self._limits(track)
        there = (ridge.powers > least) & (ridge.powers < most)
        if there.sum() < _FEWEST_FRAMES:
            return None
        frequencies, powers = ridge.frequencies[there], ridge.powers[there]
        passes = apart(frequencies, name).min() <= reach + median(np.abs(np.diff(frequencies)))
        smooth = bend(frequencies) * size < _OFF_COURSE
        track.frequency, track.power = median(frequencies), float(median(powers)) * self._unit
        return Trace(track, ridge) if passes and smooth and is_even(powers) else None

    def _distinct(self, traces: list[Trace]) -> list[Trace]:
        """Without those that run along an earlier one."""
        if len(traces) < 2:
            return traces
        times = self.times if len(self.times) else np.zeros(1)
        some = slice(None, None, -(-len(times) // 8))
        paths = np.array([
            (ridge.frequencies if ridge else self._expected(track, times))[some]
            for track, ridge, _ in traces
        ])  # fmt: skip
        # Named tones may be as close as the narrowest band allows.
        named = np.array([trace.track.name is not None for trace in traces])
        least = np.where(named, 2 * self._resolution.lowest, 1 / self._resolution.frame)
        along = (apart(paths[:, None], paths) < least[:, None, None]).mean(axis=2) > 0.5
        twins = np.tril(along, -1).any(axis=1)
        return [trace for trace, twin in zip(traces, twins, strict=True) if not twin]

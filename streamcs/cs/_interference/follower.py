"""Keeps track of carriers from one block of a stream to the next, and chooses which to cancel.

A named carrier is cancelled whenever it is there. Any other must first last, be strong, and turn
out to be a carrier: the fit must leave little around it. From then on it is held, whatever lands on
it, until it ends.
"""

from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d

from streamcs.cs._arrays import TINY, Array
from streamcs.cs._interference.carriers import Carriers, Course
from streamcs.cs._interference.middle import median
from streamcs.cs._interference.persistence import INTERFERING
from streamcs.cs._interference.ridges import Spectrogram
from streamcs.cs._interference.span import Span
from streamcs.cs._interference.tracing import Trace, Tracer, bend, is_even
from streamcs.cs._interference.tracks import GONE, Resolution, Search, Track, apart

_DISTURBED, _DISTURBED_SHARE = 1.5, 0.02
"""A signal that lifts a carrier's amplitude by half, for this share of the time, may also slip its
phase by whole turns."""
_EXPLAINED = 100.0
"""A carrier has this many times the power that its fit leaves around it, noise aside. An AM
station's has about ten times."""
_WELL_EXPLAINED, _OWN_SHARE, _FEW_BANDS = 1e5, 0.1, 0.1
"""It needs the first if the error of its fit is the second share of what is left, and it stays
within the third of the span. That is a modulated carrier, whose bands could go whole instead."""
_NOISE_SPREAD = 2.0
"""Of the floor: what noise alone may leave there."""
_BEND = 0.6
"""Bins. A carrier that changes its drift by more from frame to frame would soon be lost."""
_MOST_RISE = 2.0
"""Of a chosen carrier's usual power in a block, so that it cannot climb onto a burst."""
_SLOPE_FRAMES = 7
"""Over which an agile carrier's slope is read. A jump spoils up to three of them."""
_EDGE_CELLS = 7
"""Around where a carrier starts or stops, in which its frequency is not known."""
_FLOOR_SHARE, _FLOOR_AROUND = 32, 4
"""The floor is the median over one part in so many of the span on each side, and over at least so
many times the bins in which the carrier must stand alone."""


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
        tracks = [
            track
            for track in self._tracks
            if (search.lasting is not None if track.name is None else track.name in search.named)
        ]
        self._tracks = []
        if not search.named and search.lasting is None:
            return None
        tracer, ready = Tracer(self.resolution, span, y, origin, block), []
        for trace in tracer.traces(tracks, search):
            if not trace.track.cancelled:
                ready += [trace] if self._has_lasted(tracer, trace, search) else []
            elif tracer.is_hidden(trace.track, trace.ridge):
                trace.track.hidden += block.stop - block.start
                if trace.track.name is not None or trace.track.hidden < (search.lasting or 0):
                    self._tracks.append(trace.track)
            else:
                ready.append(trace)
        followed = self._fit(tracer, ready, search) if ready else None
        if len(tracer.times) < 2:  # between two gaps: too short to tell that anything has ended
            self._tracks = tracks
        return followed

    def _has_lasted(self, tracer: Tracer, trace: Trace, search: Search) -> bool:
        """One that is like a carrier but still young goes on to the next block."""
        track, ridge, _ = trace
        if ridge is None or search.lasting is None or not is_even(ridge.powers):
            return False
        if bend(ridge.frequencies) * self.resolution.frame > _BEND:
            return False
        track.age += tracer.block.stop - tracer.block.start
        track.power = float(median(ridge.powers)) * tracer.span.scale**2
        if track.age < search.lasting:
            self._carry(tracer, track, tracer.times, ridge.frequencies)
        return bool(track.age >= search.lasting)

    def _fit(self, tracer: Tracer, traces: list[Trace], search: Search) -> Followed | None:
        courses, z = _courses(tracer, traces)
        carriers, model = tracer.channels.fit(courses, z)
        tracks = [trace.track for trace in traces]
        if not all(track.cancelled for track in tracks):
            self._choose(tracer.span, tracer.y - model, traces, carriers, search.band)
        kept = np.array([track.cancelled for track in tracks])
        kept &= [course.present.any() for course in courses]
        if not kept.any():
            return None
        if not kept.all():
            tracks = list(compress(tracks, kept))
            carriers, model = tracer.channels.fit(list(compress(courses, kept)), z[kept])
        self._hold(tracer, tracks, carriers)
        return Followed(tracks, carriers, model)

    def _choose(
        self, span: Span, left: Array, traces: list[Trace], carriers: Carriers, band: float
    ) -> None:
        """Those newcomers that are strong, and that the fit explains."""
        size, around = self.resolution.frame, self.resolution.around
        spectrogram = Spectrogram(span.spread(left), span.seen, size)
        middles = carriers.frequencies()[:, carriers.phases.shape[1] // 2]
        powers = median(np.abs(carriers.amplitudes) ** 2)
        neighbours = (apart(middles[:, None], middles) * size <= around) @ powers - powers
        each = zip(traces, powers, median(carriers.errors), neighbours, strict=True)
        for (track, ridge, _), power, error, others in each:
            if track.cancelled or ridge is None:
                continue
            wide = max(size // _FLOOR_SHARE, _FLOOR_AROUND * around)
            floor = (
                median(spectrogram.around(ridge.frequencies, wide).reshape(-1)) / np.log(2) + TINY
            )
            beside = median(spectrogram.around(ridge.frequencies, around).sum(axis=1)) + others
            modulated = error > _OWN_SHARE * beside and np.ptp(ridge.frequencies) < _FEW_BANDS
            allowed = power / (_WELL_EXPLAINED if modulated else _EXPLAINED)
            explained = beside < allowed + _NOISE_SPREAD * floor * (2 * around + 1)
            track.chosen = bool(explained and power > INTERFERING * floor * size * band)

    def _hold(self, tracer: Tracer, tracks: list[Track], carriers: Carriers) -> None:
        """Carry on those that are still there after the block. A named one may be keyed, and need
        only have been there."""
        times = np.arange(carriers.phases.shape[1] - 1) * carriers.cell
        powers = np.abs(carriers.amplitudes[:, 1:]) ** 2 * tracer.span.scale**2
        present = powers > GONE * np.array([[track.power] for track in tracks])
        clear = minimum_filter1d(present, _EDGE_CELLS)
        end = (tracer.block.stop - 1) // carriers.cell
        for k, (track, frequencies) in enumerate(zip(tracks, carriers.frequencies(), strict=True)):
            if clear[k].any() and (track.name is not None or present[k, end:].any()):
                most = _MOST_RISE * track.power if track.name is None else np.inf
                track.power, track.hidden = min(float(median(powers[k, clear[k]])), most), 0
                self._carry(tracer, track, times[clear[k]], frequencies[clear[k]])

    def _carry(self, tracer: Tracer, track: Track, times: Array, frequencies: Array) -> None:
        """On to the next block, with its frequency and slope at the end of this one."""
        stop, frame = min(tracer.block.stop, int(times[-1])), self.resolution.frame
        agile = self.resolution.agile
        back = _SLOPE_FRAMES * frame if agile else max(stop - tracer.block.start, frame)
        path = np.interp(np.linspace(stop - back, stop, _SLOPE_FRAMES + 1), times, frequencies)
        # The median passes over a jump, and the mean is the finer.
        usual, whole = median(np.diff(path)) * _SLOPE_FRAMES, path[-1] - path[0]
        change = usual if agile or abs(whole - usual) * frame > 1 else whole
        track.frequency, track.slope = float(path[-1]), float(change / back)
        track.index = tracer.origin + stop
        self._tracks.append(track)


def _courses(tracer: Tracer, traces: list[Trace]) -> tuple[list[Course], Array]:
    """Along each ridge, or straight where the carrier does not stand clear; and their basebands."""
    channels, courses = tracer.channels, tracer.courses(traces)
    z = np.empty((len(traces), channels.points), complex)
    if unread := [k for k, trace in enumerate(traces) if trace.baseband is None]:
        z[unread] = channels.baseband(np.array([courses[k].phases for k in unread]))
    for k, trace in enumerate(traces):
        if trace.baseband is not None:
            z[k] = trace.baseband
    sizes = np.array([course.size for course in courses])
    disturbed = (np.abs(z) > _DISTURBED * sizes[:, None]).mean(axis=1) > _DISTURBED_SHARE
    for k, (track, *_) in enumerate(traces):
        doubtful = disturbed[k] or not courses[k].present.any()
        if doubtful and track.cancelled and (steady := tracer.steady(track)):
            courses[k], z[k] = steady, channels.baseband(steady.phases[None])[0]
    return courses, z

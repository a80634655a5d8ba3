"""Finds the transmissions of a stream as it goes, in bounded memory.

detector = Detector()
for window in receiver:
    ended = detector.add_window(window)
ended = detector.flush()
"""

import copy

from streamcs._formats.transmissions import Transmission
from streamcs._stream import StreamInfo, Window
from streamcs.blocks._signals.slices import Moment, Slice, slice_of
from streamcs.blocks._signals.stretch import Stretch

LONGEST_SECONDS = 60.0
_BATCH_SLICES, _BATCH_SECONDS = 256, 0.04
"""So many slices, or those of so long, are worked on at once. It changes no row."""


class Detector:
    """Takes a stream in order, and hands back each transmission soon after it has ended.

    One that goes on is handed back every `longest_seconds`. A gap or a retune ends them all.
    """

    def __init__(self, longest_seconds: float = LONGEST_SECONDS) -> None:
        self._longest_seconds = longest_seconds
        self._stretch: Stretch | None = None
        self._info: StreamInfo | None = None
        #: The slices of each moment.
        self._waiting: list[list[Slice]] = []
        self._first = self._end = self._due = 0

    def add_window(self, window: Window) -> list[Transmission]:
        return self.add(window.info, slice_of(window))

    def add(self, info: StreamInfo, at: Slice) -> list[Transmission]:
        ended = []
        if at.gap or at.start != self._end or (info is not self._info and info != self._info):
            ended = self.flush()
            self._first = self._due = at.start
        self._info, self._end = info, at.stop
        active = len(at.bands.lows) > 0
        if active and not (self._stretch and self._stretch.fits(at)):
            ended += self.flush()
            self._stretch = Stretch(info, at, self._first, self._longest_seconds)
        stretch, waiting = self._stretch, self._waiting
        if stretch is None or not (active or waiting or stretch.busy):
            return ended
        if waiting and stretch.together(waiting[-1][-1], at):
            waiting[-1].append(at)
            return ended
        if waiting and (at.stop >= self._due or len(waiting) * len(waiting[0]) >= _BATCH_SLICES):
            self._due = at.stop + round(_BATCH_SECONDS * info.sample_rate)
            self._waiting = []
            ended += stretch.take(list(map(Moment.of, waiting)))
        if active or self._waiting or stretch.busy:
            self._waiting.append([at])
        return ended

    def flush(self) -> list[Transmission]:
        """End every transmission, as at the end of the stream."""
        stretch, moments = self._stretch, list(map(Moment.of, self._waiting))
        self._stretch, self._waiting = None, []
        return stretch.take(moments) + stretch.finish(self._end) if stretch else []

    def ongoing(self) -> list[Transmission]:
        """What `flush` would give now."""
        twin = copy.copy(self)
        twin._stretch = self._stretch and self._stretch.copy()
        return twin.flush()

    @property
    def horizon(self) -> int:
        """No transmission that is still to come starts before this sample."""
        starts = [track.start for track in self._stretch.unlisted] if self._stretch else []
        return min([*starts, self._waiting[0][0].start if self._waiting else self._end])


class SharedDetector(Detector):
    """For several sinks, each of which gives it every window and gets the same answer."""

    _window: Window | None = None
    _ended: list[Transmission] | None = None

    def add_window(self, window: Window) -> list[Transmission]:
        if window is not self._window or self._ended is None:
            self._ended, self._window = super().add_window(window), window
        return self._ended

    def finish(self) -> list[Transmission]:
        """`flush`, for each sink."""
        if self._window is not None or self._ended is None:
            self._ended, self._window = self.flush(), None
        return self._ended

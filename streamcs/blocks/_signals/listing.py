"""The transmissions that the monitor topic carries, while a receiver can spare the time.

Only the receiver has the waveforms that tell one sender from another. A frame with no list leaves
the monitor to find coarser rows from its active bands.
"""

import time
from collections.abc import Sequence

from streamcs._formats.messages import Listed
from streamcs._formats.transmissions import as_listed
from streamcs._stream import DEGRADED, Window
from streamcs.blocks._signals.detector import Detector

_LOOK_SECONDS = 0.5
"""Between lists of what is ongoing, each of which takes some milliseconds."""
_CORE_SHARE, _RESERVE_SECONDS = 0.25, 0.2
"""A live stream gives the detector so much of a core, and at most so much time at once. That is
under the delay at which a radio's receiver lowers its effort."""
_SLIGHT_SHARE = 0.05
"""A receiver that has lowered its effort gains little by stopping what takes less than this."""
_REST_SECONDS = 300.0

Rows = tuple[Listed, ...]


class Lister:
    """Give it the windows of each frame. Times are the stream's."""

    def __init__(self, *, live: bool) -> None:
        self._live = live
        self._detector: Detector | None = Detector()
        self._now = self._look_at = self._resume_at = 0.0
        self._reserve = _RESERVE_SECONDS
        self._active = False
        self._spent = self._listed = 0.0

    def take(self, windows: Sequence[Window]) -> tuple[Rows | None, Rows | None]:
        """Those that have ended, or None if none were looked for; and those that are ongoing, or
        None if the last such list still stands."""
        seconds = sum(window.length for window in windows) / windows[0].sample_rate
        self._now += seconds
        if self._detector is None:
            if self._now >= self._resume_at:
                self._detector, self._reserve = Detector(), _RESERVE_SECONDS
            return None, None
        began, ongoing = time.thread_time(), None
        ended = [found for window in windows for found in self._detector.add_window(window)]
        self._active |= any(window.bands for window in windows)
        if self._active and self._now >= self._look_at:
            ongoing = tuple(map(as_listed, self._detector.ongoing()))
            self._look_at, self._active = self._now + _LOOK_SECONDS, bool(ongoing)
        # One long pause, such as a collection of garbage, is not the detector's doing.
        spent = min(time.thread_time() - began, _RESERVE_SECONDS / 2)
        self._reserve = min(self._reserve + _CORE_SHARE * seconds - spent, _RESERVE_SECONDS)
        self._spent, self._listed = self._spent + spent, self._listed + seconds
        burden = self._spent > _SLIGHT_SHARE * self._listed
        if self._live and (self._reserve < 0 or (burden and DEGRADED in windows[-1].flags)):
            ended, ongoing = ended + self._detector.flush(), ()
            self._detector, self._resume_at = None, self._now + _REST_SECONDS
        return tuple(map(as_listed, ended)), ongoing

    def finish(self) -> Rows:
        """All that no frame has carried as ended."""
        return tuple(map(as_listed, self._detector.flush())) if self._detector else ()

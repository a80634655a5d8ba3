"""The transmissions that the monitor topic carries, while a receiver can spare the time.

Only the receiver has the waveforms that tell one sender from another. A frame with no list leaves
the monitor to find coarser rows from its active bands.
"""

import time

from streamcs._formats.messages import Listed
from streamcs._formats.transmissions import Transmission, as_listed
from streamcs._stream import DEGRADED, Window
from streamcs.blocks._signals.detector import Detector

_LOOK_SECONDS = 0.5
"""Between lists of what is ongoing, each of which takes some milliseconds."""
_CORE_SHARE, _RESERVE_SECONDS = 0.25, 0.2
"""A live stream gives the detector so much of a core, and at most so much time at once. That is
under the delay at which a radio's receiver lowers its effort."""
_REST_SECONDS = 300.0

Rows = tuple[Listed, ...]


class Lister:
    """Give it each window, and `take` its lists for each frame. Times are the stream's."""

    def __init__(self, *, live: bool) -> None:
        self._live = live
        self._detector: Detector | None = Detector()
        self._ended: list[Transmission] = []
        self._now = self._look_at = self._resume_at = 0.0
        self._reserve = _RESERVE_SECONDS
        self._active = False

    def add(self, window: Window) -> None:
        seconds = window.length / window.sample_rate
        self._now += seconds
        if self._detector is None:
            return
        began = time.thread_time()
        self._ended += self._detector.add_window(window)
        self._active |= bool(window.bands)
        self._reserve += _CORE_SHARE * seconds - (time.thread_time() - began)
        self._reserve = 0 if DEGRADED in window.flags else min(self._reserve, _RESERVE_SECONDS)
        if self._live and self._reserve <= 0:
            self._ended += self._detector.flush()
            self._detector, self._resume_at = None, self._now + _REST_SECONDS

    def take(self) -> tuple[Rows | None, Rows | None]:
        """Those that have ended, or None if none were looked for; and those that are ongoing, or
        None if the last such list still stands."""
        ended, self._ended = tuple(map(as_listed, self._ended)), []
        if self._detector is None:
            if self._now >= self._resume_at:
                self._detector, self._reserve = Detector(), _RESERVE_SECONDS
            return ended or None, () if ended else None
        if not self._active or self._now < self._look_at:
            return ended, None
        began = time.thread_time()
        ongoing = tuple(map(as_listed, self._detector.ongoing()))
        self._reserve -= time.thread_time() - began
        self._look_at, self._active = self._now + _LOOK_SECONDS, bool(ongoing)
        return ended, ongoing

    def finish(self) -> Rows:
        """All that no frame has carried as ended."""
        ended, self._ended = self._ended + (self._detector.flush() if self._detector else []), []
        return tuple(map(as_listed, ended))

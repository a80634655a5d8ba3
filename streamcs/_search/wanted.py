"""Which transmissions a search is for."""

import math
from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from streamcs._errors import InputError
from streamcs._formats.transmissions import Transmission
from streamcs._options.signals import SearchOptions
from streamcs._options.values import check_suffixes, epoch_ns
from streamcs._stream import StreamInfo, Window
from streamcs.blocks._signals.detector import LONGEST_SECONDS, Detector

LEAD_NS = 2 * 10**9
"""Read before the wanted time, to learn what is steady."""
LONG_LEAD_NS = int(LONGEST_SECONDS * 10**9) + LEAD_NS
"""No row is longer, or is listed later than this after it began."""


class Wanted:
    def __init__(self, options: SearchOptions) -> None:
        self._options = options
        #: In nanoseconds since 1970.
        self.after = -math.inf if options.after is None else epoch_ns(options.after)
        self.before = math.inf if options.before is None else epoch_ns(options.before)
        self.timed = options.after is not None or options.before is not None
        self._asked_at = -math.inf
        if self.before < self.after:
            raise InputError("--before is earlier than --after; swap them")

    def check(self, info: StreamInfo) -> None:
        if between := self._options.between:
            check_suffixes(
                "--between", between, (info.center_frequency or 0) - info.sample_rate / 2
            )

    def is_over(self, detector: Detector, window: Window) -> bool:
        """True if no wanted transmission is still to come, other than a radio's own lines."""
        now = window.time_ns if self.timed else None
        if now is None or now <= self.before or abs(now - self._asked_at) < LEAD_NS / 4:
            return False
        self._asked_at = now
        return not any(found.kind == "signal" and self(found) for found in detector.ongoing())

    def __call__(self, found: Transmission) -> bool:
        between, least = self._options.between, self._options.min_snr
        if between and not any(
            between[0] <= hertz <= between[1] for hertz in (found.center, found.peak_frequency)
        ):
            return False
        if least is not None and (found.snr_db is None or round(found.snr_db, 1) < least):
            return False
        if not self.timed:
            return True
        start, stop = found.time_ns, found.info.time_ns(found.sample_index + found.length)
        if start is None or stop is None:
            return False
        return stop > self.after and start // 1000 * 1000 <= self.before  # as a datetime has it


def cut_short(ended: Iterable[Transmission], end: int) -> Iterator[Transmission]:
    """Marks those that were still on where the reading stopped."""
    for found in ended:
        yield replace(found, continuing=True) if found.sample_index + found.length >= end else found

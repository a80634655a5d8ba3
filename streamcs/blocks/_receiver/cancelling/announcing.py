"""Says in the log what ``--cancel auto`` has begun to take, and why."""

import logging

from streamcs._stream import MOVING, PERSISTENT, RANGE, TONE, Cancelled, Window

log = logging.getLogger("streamcs.cancel")

_NOUNS = {TONE: "tone", MOVING: "moving carrier", RANGE: "range"}
_QUIET_SECONDS = 10.0
"""Of signal. One that comes back sooner is not told of again."""
_NEAR_SHARE = 256
"""Within one part in so many of the span, it is the same interferer, a window later."""


class Announcer:
    """Takes a stream's windows in order."""

    def __init__(self) -> None:
        #: When each kind was last seen at each place.
        self._seen: dict[tuple[str, int], int] = {}

    def push(self, window: Window) -> None:
        if not window.cancelled:
            return
        step, index = window.sample_rate / _NEAR_SHARE, window.sample_index
        since = index - _QUIET_SECONDS * window.sample_rate
        new: dict[str, list[Cancelled]] = {}
        for one in window.cancelled:
            if one.reason != PERSISTENT:
                continue
            first, last = (0, 0) if one.kind == MOVING else (one.low // step, one.high // step)
            places = range(int(first) - 1, int(last) + 2)
            known = self._seen.get((one.kind, places[1]), since) > since
            if not (known or any(self._seen.get((one.kind, at), since) > since for at in places)):
                new.setdefault(one.kind, []).append(one)
            for place in places[1:-1]:
                self._seen[one.kind, place] = index
        for kind, ranges in new.items():
            _tell(_NOUNS[kind], ranges)
        if new:
            self._seen = {key: at for key, at in self._seen.items() if at > since}


def _tell(noun: str, ranges: list[Cancelled]) -> None:
    log.info(
        "auto cancels %s in %.12g:%.12g Hz at %.0f dBFS, for being strong and unbroken",
        f"a {noun}" if len(ranges) == 1 else f"{len(ranges)} {noun}s",
        ranges[0].low,
        ranges[-1].high,
        max(one.power_db for one in ranges),
    )

"""Checks a radio's rate against the clock, since drivers echo requests and hide losses."""

from collections import deque

INTERVAL_SECONDS = 2.0
_INTERVALS = 15
_TOLERANCE = 0.01
"""A hundred times a poor crystal's error."""
_SLACK_SECONDS = 0.15
"""Three of the supervisor's ticks, between which it does not see samples come."""


class RateCheck:
    """Follows one stretch, in which the index should keep step with the clock.

    Transfers and a busy machine only ever make samples late, so each interval is represented by
    the moment at which the index was least behind.
    """

    def __init__(self, sample_rate: float) -> None:
        self._rate = sample_rate
        self._moments: deque[tuple[float, float]] = deque(maxlen=_INTERVALS + 1)
        """How far behind the index was, and when, in seconds."""
        self._ends = float("-inf")
        self.wrong_rate: float | None = None
        """The rate delivered over the last half minute, if that is not the rate claimed."""

    def update(self, index: int, now: float) -> None:
        moment = now - index / self._rate, now
        if now < self._ends:
            self._moments[-1] = min(self._moments[-1], moment)
            return
        if self._moments:
            (lag_before, before), (lag, then) = self._moments[0], self._moments[-1]
            drift, seconds = lag - lag_before, then - before
            wrong = abs(drift) > _TOLERANCE * seconds + _SLACK_SECONDS
            self.wrong_rate = self._rate * (1 - drift / seconds) if wrong else None
        self._moments.append(moment)
        self._ends = now + INTERVAL_SECONDS

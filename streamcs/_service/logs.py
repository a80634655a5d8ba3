"""Keeps a fault that repeats from filling the log."""

import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Self

BURST = 10
"""Lines that one place in the code may log at once."""
INTERVAL_SECONDS = 10.0
"""After its burst, a place logs one line in this time."""


@dataclass
class _Place:
    allowance: float
    time: float
    held: int = 0


class RateLimit(logging.Filter):
    """A token bucket for each logging call. The next line let through says how many were not."""

    def __init__(self) -> None:
        super().__init__()
        self._places: dict[tuple[str, int], _Place] = {}
        self._lock = threading.Lock()

    @contextmanager
    def applied_to(self, handlers: Sequence[logging.Handler]) -> Iterator[Self]:
        for handler in handlers:
            handler.addFilter(self)
        try:
            yield self
        finally:
            for handler in handlers:
                handler.removeFilter(self)

    @property
    def held(self) -> int:
        """Lines left out that no later line has owned up to."""
        with self._lock:
            return sum(place.held for place in self._places.values())

    def filter(self, record: logging.LogRecord) -> bool:
        with self._lock:
            now = record.created
            place = self._places.setdefault((record.pathname, record.lineno), _Place(BURST, now))
            earned = abs(now - place.time) / INTERVAL_SECONDS  # the clock may be set back
            place.allowance, place.time = min(place.allowance + earned, BURST), now
            if place.allowance < 1:
                place.held += 1
                return False
            place.allowance -= 1
            held, place.held = place.held, 0
        if held:
            record.msg, record.args = f"{record.getMessage()} (and {held} more like it)", None
        return True

"""What to do about a live source, by how long its oldest samples have waited for a solver.

As the wait grows, the cheapest remedy comes first: another thread, then less effort, then
shedding. Each begins at a share of the longest wait allowed, which is 1 s by default.
"""

import logging
import math

log = logging.getLogger(__name__)

SHARING = 0.02
"""Another lane joins in. 20 ms is five of a radio's blocks, so it does not while one lane keeps
up, and leaves time to solve and send a window within 100 ms."""
DEGRADING = 0.25
"""The effort is lowered. 250 ms is over twice what a busy machine's scheduler or a collection of
garbage costs, and leaves three quarters of the time for the lower effort to work."""
RECOVERED = 0.05
"""The effort is restored. It is above `SHARING`, which is the usual wait when all lanes work."""


class Overload:
    """Holds no clock: `wait` and `now` are in seconds."""

    def __init__(self, longest_wait: float) -> None:
        self._longest = longest_wait
        self._degrading = False
        self._shed_at = -math.inf
        self._sheddings = 0

    def shares(self, wait: float) -> bool:
        return wait > SHARING * self._longest

    def degrades(self, wait: float, now: float) -> bool:
        """Shedding empties the queue whatever the load, so a short wait proves nothing at first."""
        share = RECOVERED if self._degrading else DEGRADING
        self._degrading = wait > share * self._longest or now < self._shed_at + self._longest
        return self._degrading

    def sheds(self, wait: float, now: float) -> bool:
        if wait <= self._longest:
            return False
        self._degrading, self._shed_at = True, now
        self._sheddings += 1
        if self._sheddings.bit_count() == 1:  # ever more rarely
            log.warning(
                "the receiver fell %g s behind its input, so samples were shed (%d×); "
                "lower the rate, or raise a radio's --buffer if the delays are brief",
                *(self._longest, self._sheddings),
            )
        return True

    def batch_seconds(self, wait: float) -> float:
        """How long a batch may take. Long batches are cheaper, and add no more than the wait."""
        return min(max(wait, SHARING * self._longest), DEGRADING * self._longest)

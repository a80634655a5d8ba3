"""Tells from a driver's timestamps how many samples it lost."""

_MAX_QUEUED_SECONDS = 10
_MAX_STEPS_BACK = 3


class Timestamps:
    """Believes the stamps only once they have agreed with the count of samples."""

    def __init__(self, sample_rate: float) -> None:
        self._per_ns = sample_rate / 1e9
        self._last: tuple[int, float] | None = None
        self._since = 0
        self._agreed = False
        self._steps_back = 0

    def lost_before(self, length: int, stamp: int | None, now: float) -> int | None:
        """Samples lost before this read: 0 if none shows, None if the clock leapt."""
        since, last = self._since, self._last
        self._since += length
        # Stamps that keep stepping back come from the host's clock, and jitter.
        if stamp is None or self._steps_back >= _MAX_STEPS_BACK:
            return 0
        self._since, self._last = length, (stamp, now)
        if last is None:
            return 0
        lost = round((stamp - last[0]) * self._per_ns) - since
        if abs(lost) <= self._per_ns * 2:
            self._agreed = True
            return 0
        if lost < 0:
            self._steps_back += 1
        if lost < 0 or not self._agreed:
            return 0
        return lost if lost <= (now - last[1] + _MAX_QUEUED_SECONDS) * 1e9 * self._per_ns else None

    def forget(self) -> None:
        """After a loss that was marked without a stamp, so that the next does not tell it again."""
        self._last = None

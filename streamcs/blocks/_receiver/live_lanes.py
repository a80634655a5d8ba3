"""How the jobs of a source that cannot wait are shared among the solver threads.

Jobs wait in one queue, and a lane takes a batch only when it is free. So the effort is chosen at
the last moment, and all but the batches in hand can still be shed. One lane does all the work for
as long as it keeps up, and the output is then that of a recording. Otherwise the lanes take
batches in turn, and tracking starts afresh in each: whole epochs in turn would let the delay grow
to an epoch's length, which is at least 0.2 s at 2.4 MS/s and 2 s at 250 kS/s.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

from streamcs._stream import GAP
from streamcs.blocks._receiver.intake import Job
from streamcs.blocks._receiver.lanes import Lanes, R
from streamcs.blocks._receiver.overload import Overload
from streamcs.blocks._receiver.tally import Tally
from streamcs.blocks._receiver.waiting import Waiting, joined

_BATCH_SAMPLES = 2**18
"""The most in a batch, as for a recording: larger ones are no faster."""
_SPARE_BATCHES = 2
"""In flight beyond one for each lane: one that is being delivered, and one that is ready."""
_WAITING_BYTES = 2**25
"""The queue's size, which holds a second at 2.4 MS/s with the usual overlap. Any more waits in
the source's own buffer, where it takes no further memory and is shed without being framed."""
_POLL_SECONDS = 0.05
"""How often a reader that is waiting looks for samples to shed: the shortest ``--buffer``."""


class LiveLanes(Lanes[R]):
    """No sample waits for a lane for more than `longest_wait` seconds."""

    def __init__(
        self, count: int, solve: Callable[[int, Job], R], tally: Tally, longest_wait: float
    ) -> None:
        super().__init__(count, solve)
        self._tally = tally
        self._waiting, self._overload = Waiting(tally), Overload(longest_wait)
        self._idle, self._last_lane, self._restarts = set(range(count)), 0, 0
        self._most_in_flight = count + _SPARE_BATCHES
        #: When the samples of each batch in flight arrived.
        self._in_flight: deque[float] = deque()
        self._arrived: float | None = None
        # Seconds a sample, in the last batch. Until they are known, a batch is one window.
        self._solving_cost = self._delivery_cost = math.inf

    @property
    def delay_seconds(self) -> float:
        with self._changed:
            if self._closed or not (self._in_flight or self._waiting.size):
                return 0.0
            return monotonic() - (self._in_flight or self._waiting.oldest)[0]

    def put(self, job: Job) -> None:
        """Returns at once, unless the queue is full."""
        rate, now = job.info.sample_rate, monotonic()
        with self._changed:
            # The time in the source's own buffer counts too. What is there came after this job.
            earliest = now if self._arrived is None else self._arrived
            self._arrived = max(earliest, now - self._tally.unread / rate)
            self._waiting.add(job, self._arrived)
            self._dispatch_down_to(_WAITING_BYTES)

    def end(self, error: BaseException | None) -> None:
        with self._changed:
            self._dispatch_down_to(0)
        super().end(error)

    def close(self) -> None:
        super().close()
        with self._changed:
            self._waiting = Waiting(self._tally)

    @contextmanager
    def delivering(self, samples: int) -> Iterator[None]:
        began = monotonic()
        yield
        with self._changed:
            self._delivery_cost = (monotonic() - began) / samples
            self._in_flight.popleft()
            self._dispatch()

    def _dispatch_down_to(self, size: int) -> None:
        self._dispatch()
        while self._waiting.size > size and not self._closed:
            self._changed.wait(_POLL_SECONDS)
            self._dispatch()

    def _dispatch(self) -> None:
        """Shed what is too old, and give a batch to each lane that should have one."""
        while self._waiting.size and not self._closed:
            now = monotonic()
            wait = now - self._waiting.oldest[0]
            if self._overload.sheds(wait, now):
                self._waiting.shed()
            elif (lane := self._free_lane(wait)) is not None:
                self._start(lane, wait, now)
            else:
                return
            self._changed.notify()

    def _free_lane(self, wait: float) -> int | None:
        if len(self._in_flight) >= self._most_in_flight:
            return None
        if self._last_lane in self._idle:
            return self._last_lane
        return min(self._idle, default=None) if self._overload.shares(wait) else None

    def _start(self, lane: int, wait: float, now: float) -> None:
        arrived, oldest = self._waiting.oldest
        # Batches are solved side by side, but delivered one after another.
        cost = max(self._solving_cost, self._most_in_flight * self._delivery_cost)
        samples = self._overload.batch_seconds(wait) / cost if cost else math.inf
        batch = self._waiting.take(min(samples, _BATCH_SAMPLES))
        self._restarts += lane != self._last_lane or GAP in batch[0].flags
        degraded = self._overload.degrades(wait, now) and oldest.plan.effort != "low"
        batch = [job._replace(degraded=degraded, restarts=self._restarts) for job in batch]
        self._idle.remove(lane)
        self._last_lane = lane
        self._in_flight.append(arrived)
        self.results.put(self._threads[lane].submit(self._run, lane, batch))

    def _run(self, lane: int, batch: list[Job]) -> list[tuple[Job, R]]:
        began = monotonic()
        solved = [(job, self._solve(lane, job)) for job in joined(batch)]
        with self._changed:
            self._solving_cost = (monotonic() - began) / sum(job.samples for job in batch)
            self._idle.add(lane)
            self._dispatch()
        return solved

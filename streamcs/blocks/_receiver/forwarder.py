"""The edge of a thin link that is too weak to solve: measurements go out as they come in."""

import threading
from collections.abc import Iterator

from msgspec.structs import replace

from streamcs._options.settings import Settings
from streamcs._stream import GAP, Chunk, Counters, Source, unaligned
from streamcs.blocks._receiver.continuity import Continuity
from streamcs.blocks._receiver.front_end import Measured
from streamcs.blocks._receiver.pipeline import DRAIN_SECONDS
from streamcs.blocks._receiver.plan import Plan
from streamcs.blocks._receiver.tally import Tally


class _Counted(Source):
    def __init__(self, source: Source, tally: Tally) -> None:
        self.info, self.length, self.live = source.info, source.length, source.live
        self._source, self._tally = source, tally
        self._stopping = False

    def __iter__(self) -> Iterator[Chunk]:
        tally, continuity = self._tally, Continuity()
        for chunk in self._source:
            tally.read(chunk)
            if chunk.length:
                jump = continuity.jump(chunk)
                if GAP in continuity.advance(chunk):
                    tally.gap(missing=max(0, jump - chunk.dropped))
                yield chunk
            if self._stopping and not tally.unread:
                break
        tally.stop()

    def stop(self) -> None:
        """What a live source has taken in is still read, for as long as a receiver would."""
        self._tally.stop()
        self._stopping = True
        if self._tally.unread:
            timer = threading.Timer(DRAIN_SECONDS, self._source.stop)
            timer.daemon = True
            timer.start()
        else:
            self._source.stop()


class Forwarder(Source):
    """Stands in for a `Receiver`, yielding compressive chunks in place of windows."""

    delay_seconds = 0.0
    """It queues nothing."""

    def __init__(self, source: Source, plan: Plan, settings: Settings | None = None) -> None:
        self.plan, self._tally = plan, Tally(source)
        self._source: Source = _Counted(source, self._tally)
        if source.info.front_end is None:
            assert plan.front_end is not None
            self._source = Measured(self._source, plan.front_end, settings)
        self.info, self.length, self.live = self._source.info, source.length, source.live

    @property
    def counters(self) -> Counters:
        return self._tally.counters

    def __iter__(self) -> Iterator[Chunk]:
        counters, after_gap = self.counters, False
        for chunk in self._source:
            counters.samples_processed += chunk.length
            after_gap |= chunk.gap  # which a subscriber that joins later is never told of
            yield replace(chunk, info=unaligned(chunk.info)) if after_gap else chunk

    def stop(self) -> None:
        self._source.stop()

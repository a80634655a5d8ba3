"""The edge of a thin link that is too weak to solve: measurements go out as they come in."""

from collections.abc import Iterator

from streamcs._stream import GAP, Chunk, Counters, Source
from streamcs.blocks._receiver.continuity import Continuity
from streamcs.blocks._receiver.front_end import Measured
from streamcs.blocks._receiver.plan import Plan


class _Counted(Source):
    def __init__(self, source: Source, counters: Counters) -> None:
        self.info, self.length, self.live = source.info, source.length, source.live
        self._source, self._counters = source, counters
        self._stopping = False

    def __iter__(self) -> Iterator[Chunk]:
        counters, continuity = self._counters, Continuity()
        for chunk in self._source:
            counters.samples_in += chunk.length + chunk.dropped
            counters.samples_dropped += chunk.dropped
            if chunk.length:
                jump = continuity.jump(chunk)
                counters.gaps += GAP in continuity.advance(chunk)
                counters.samples_missing += max(0, jump - chunk.dropped)
                yield chunk
            if self._stopping:
                return

    def stop(self) -> None:
        self._stopping = True
        self._source.stop()


class Forwarder(Source):
    """Stands in for a `Receiver`, yielding compressive chunks in place of windows."""

    def __init__(self, source: Source, plan: Plan) -> None:
        self.counters = Counters()
        self._source: Source = _Counted(source, self.counters)
        if source.info.front_end is None:
            assert plan.front_end is not None
            self._source = Measured(self._source, plan.front_end)
        self.info, self.length, self.live = self._source.info, source.length, source.live

    def __iter__(self) -> Iterator[Chunk]:
        for chunk in self._source:
            self.counters.samples_processed += chunk.length
            yield chunk

    def stop(self) -> None:
        self._source.stop()

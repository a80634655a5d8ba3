"""A recording played at the speed at which it was made."""

import logging
import math
import threading
import time
from collections.abc import Iterator

from msgspec.structs import replace

from streamcs._stream import Chunk, Source, StreamInfo

log = logging.getLogger("streamcs.service")

_PIECE_SECONDS = 0.003
_LATE_SECONDS = 1.0


class Paced(Source):
    """Hands over each sample no sooner than a radio would. It may fall behind, but never sheds.

    A source may name its `piece_seconds`: longer pieces cost less, and wait longer.
    """

    live = True
    longest_wait_seconds = math.inf

    def __init__(self, source: Source) -> None:
        self.length = source.length
        self._source = source
        self._stopped = threading.Event()

    @property
    def info(self) -> StreamInfo:  # type: ignore[override]
        return self._source.info

    def __iter__(self) -> Iterator[Chunk]:
        due = time.monotonic()
        warned, seconds = False, getattr(self._source, "piece_seconds", _PIECE_SECONDS)
        for chunk in self._source:
            for piece in _pieces(chunk, seconds):
                due += piece.length / piece.info.sample_rate
                early = due - time.monotonic()
                if self._stopped.wait(max(early, 0)):
                    return
                if early < -_LATE_SECONDS:
                    due -= early  # catching up would flood the subscribers
                    if not warned:
                        log.warning("fell %.1f s behind real time; no sample is lost", -early)
                    warned = True
                yield piece

    def stop(self) -> None:
        self._stopped.set()
        self._source.stop()

    def close(self) -> None:
        self._source.close()


def _pieces(chunk: Chunk, seconds: float) -> Iterator[Chunk]:
    """The chunk in short pieces; a compressive one is cut between periods."""
    if chunk.solved is not None or chunk.length == 0:
        yield chunk
        return
    front_end = chunk.info.front_end
    period = front_end.period if front_end else 1
    rows = max(1, round(seconds * chunk.info.sample_rate / period))
    origin, end = chunk.index - chunk.index % period, chunk.index + chunk.length
    for row in range(0, len(chunk.data), rows):
        index = max(origin + row * period, chunk.index)
        span = min(origin + (row + rows) * period, end) - index if front_end else None
        piece = replace(chunk, data=chunk.data[row : row + rows], index=index, span=span)
        yield replace(piece, gap=False, dropped=0) if row else piece

"""Keeps a network source read while the receiver is busy, so that any loss is ours to count.

Left unread, the sender would drop samples itself, and rtl_tcp does that without a trace.
"""

import threading
from collections import deque
from collections.abc import Iterator

from msgspec.structs import replace

from streamcs._pause import pause
from streamcs._stream import Chunk

SECONDS = 2.0
"""Twice a radio's default ``--buffer``, since a network delivers in bursts."""
LEAST_SAMPLES, MOST_SAMPLES = 2**20, 2**25
_CHUNK_OVERHEAD = 64
"""In samples, so that tiny chunks cannot take unbounded memory."""


class Backlog:
    """Reads `chunks` on a thread of its own. When it is full, the older half is shed."""

    def __init__(self, chunks: Iterator[Chunk]) -> None:
        self._chunks = chunks
        self._queue: deque[Chunk] = deque()
        self._size = 0
        #: Samples that the queued chunks hold or call dropped.
        self.unread = 0
        self._changed = threading.Condition()
        self._ended = False
        self._error: BaseException | None = None
        self._thread = threading.Thread(target=self._fill, name="streamcs-network", daemon=True)

    def guard(self) -> None:
        """Once `chunks` can be read: begin early if the receiver has to wait for the compiler."""
        pause.watchers.add(self._start)

    def _start(self) -> None:
        pause.watchers.discard(self._start)
        with self._changed:
            if self._thread.ident is None and not self._ended:
                self._thread.start()

    def __iter__(self) -> Iterator[Chunk]:
        self._start()
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._queue or self._ended)
                if not self._queue:
                    break
                chunk = self._pop()
                self.unread -= chunk.length + chunk.dropped
            yield chunk
        if self._error is not None:
            raise self._error

    def stop(self) -> None:
        """End the iteration after what has been read, even if the reading is stuck connecting."""
        pause.watchers.discard(self._start)
        with self._changed:
            self._ended = True
            self._changed.notify()

    def join(self) -> None:
        """Wait for the reading to end, once `chunks` has been told to."""
        if self._thread.is_alive():
            self._thread.join()

    def _pop(self) -> Chunk:
        chunk = self._queue.popleft()
        self._size -= chunk.length + _CHUNK_OVERHEAD
        return chunk

    def _fill(self) -> None:
        try:
            for chunk in self._chunks:
                with self._changed:
                    self._add(chunk)
                    self._changed.notify()
        except BaseException as error:
            self._error = error
        self.stop()

    def _add(self, chunk: Chunk) -> None:
        self._queue.append(chunk)
        self.unread += chunk.length + chunk.dropped
        self._size += chunk.length + _CHUNK_OVERHEAD
        limit = min(max(SECONDS * chunk.info.sample_rate, LEAST_SAMPLES), MOST_SAMPLES)
        if self._size > limit:
            while self._size > limit / 2 and len(self._queue) > 1:
                shed, heir = self._pop(), self._queue[0]
                dropped = shed.dropped + shed.length + heir.dropped
                self._queue[0] = replace(heir, dropped=dropped, gap=shed.gap or heir.gap)

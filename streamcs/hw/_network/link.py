"""Another streamcs as a source: its windows, its coefficients or its unsolved measurements."""

from collections.abc import Iterator
from itertools import chain

from streamcs._errors import StreamcsError
from streamcs._formats.sparse import solved_chunk
from streamcs._options.publish import SubscribeOptions
from streamcs._stream import Chunk, Source, Window
from streamcs._zmq.inlet import Inlet


class LinkSource(Source):
    """What an inlet receives, from `items` on. Making one waits for the first of them."""

    def __init__(self, inlet: Inlet, items: Iterator[Window | Chunk]) -> None:
        self._inlet = inlet
        try:
            first = next(items, None)
            if first is None:
                raise StreamcsError(f"the stream at {inlet.endpoint} ended before it sent anything")
        except BaseException:
            inlet.close()
            raise
        self.info, self.live, self.losses = first.info, inlet.position.live, inlet.losses
        self._items = chain([first], items)

    def __iter__(self) -> Iterator[Chunk]:
        for item in self._items:
            yield item if isinstance(item, Chunk) else solved_chunk(item)

    def stop(self) -> None:
        self._inlet.stop()

    def close(self) -> None:
        self._inlet.close()


def open_link(endpoint: str, options: SubscribeOptions | None = None) -> LinkSource:
    """Subscribe, and wait for the first message, which says what the stream is."""
    inlet = Inlet(endpoint, options)
    return LinkSource(inlet, iter(inlet))

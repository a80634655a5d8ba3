"""Receives a publisher's windows, rebuilding them here if the link is thin.

with Subscriber("tcp://127.0.0.1:5757") as subscriber:
    for window in subscriber:
        print(window.sample_index, window.bands)
"""

from collections.abc import Generator, Iterator
from itertools import chain
from typing import Any, Self

from streamcs._formats.messages import Position, window_header
from streamcs._options.keywords import from_keywords
from streamcs._options.publish import DEFAULT_ENDPOINT, SubscribeOptions
from streamcs._options.settings import Settings
from streamcs._stream import GAP, Chunk, Window
from streamcs._zmq.inlet import Inlet


class Subscriber:
    """An iterator of `Window` objects that ends when the stream does.

    It may be made before the publisher exists. `options` are those of ``streamcs subscribe``:
    `receive`, `timeout`, `client_key` and `server_key`. `settings` are for solving, if the
    publisher sends measurements. The first window after any loss has the flag ``gap``.
    """

    def __init__(
        self,
        endpoint: str = DEFAULT_ENDPOINT,
        *,
        settings: Settings | None = None,
        **options: Any,
    ) -> None:
        self._inlet = Inlet(endpoint, from_keywords(SubscribeOptions, options))
        self._settings = settings
        self._solved: Position | None = None
        self._windows = self._receive()
        #: Live counts: `windows_missed`, `samples_missed`, `messages_skipped` and `restarts`.
        self.losses = self._inlet.losses

    def __iter__(self) -> Iterator[Window]:
        return self._windows

    def __next__(self) -> Window:
        return next(self._windows)

    @property
    def live(self) -> bool:
        """True once windows have come from a publisher that never waits, such as a radio's."""
        return self._inlet.position.live

    def describe(self, window: Window) -> bytes:
        """The window just received, without its samples, as one line of JSON."""
        return window_header(window, self._solved or self._inlet.position)

    def stop(self) -> None:
        """End the iteration soon. Safe from any thread or signal."""
        self._inlet.stop()

    def close(self) -> None:
        self._inlet.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._windows.close()
        self.close()

    def _receive(self) -> Generator[Window, None, None]:
        items = iter(self._inlet)
        try:
            for item in items:
                if isinstance(item, Chunk):
                    yield from self._solve(chain([item], items))
                    return
                yield item
        finally:
            self.close()  # which tells a replay that all has arrived

    def _solve(self, items: Iterator[Window | Chunk]) -> Iterator[Window]:
        from streamcs.blocks._receiver.receiver import (
            Receiver,  # slow, and most links need no solver
        )
        from streamcs.hw._network.link import LinkSource

        heard = self._inlet.position
        position = self._solved = Position(heard.stream, heard.name, heard.live)
        shed = 0  # of a live stream that comes faster than it can be solved here
        with Receiver(LinkSource(self._inlet, items), self._settings) as receiver:
            for window in receiver:
                if GAP in window.flags:  # which a restart is too
                    position.stream = self._inlet.position.stream
                    before, shed = shed, receiver.counters.samples_dropped
                    self.losses.samples_missed += shed - before
                yield window
                position.advance(window.sample_index, window.length)

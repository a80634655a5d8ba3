"""Holds as much of a stream as is needed to cut out its transmissions as it goes."""

import math
from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from streamcs._formats.transmissions import Transmission
from streamcs._stream import GAP, StreamInfo, Window
from streamcs.blocks._signals.cutting import Cutter, margin
from streamcs.blocks._signals.detector import SharedDetector
from streamcs.blocks._signals.narrowing import Narrower

_TRIM_EVERY = 32


class Splitter:
    """Takes a stream's windows, and yields its transmissions. While one is in hand, `cut` gives it
    its samples. Those of the kind ``signal`` come in pieces of at most so many `seconds`."""

    def __init__(self, detector: SharedDetector, cutter: Cutter, seconds: float) -> None:
        self._detector, self._cutter, self._seconds = detector, cutter, seconds
        self._held: list[Window] = []
        self._info: StreamInfo | None = None
        self._narrower = Narrower()
        self._end = self._count = 0
        #: Every half piece, what has lasted as long is cut up to there. These are the last two
        #: such moments, and the pieces that were cut.
        self._last_cut = self._previous_cut = 0
        self._last_pieces: list[Transmission] = []

    def add_window(self, window: Window) -> Iterator[Transmission]:
        ended = self._detector.add_window(window)
        same = window.info is self._info or window.info == self._info
        if not same or window.sample_index != self._end or GAP in window.flags:
            yield from self._uncut_parts(ended)
            ended, self._held, self._last_pieces, self._info = [], [], [], window.info
            self._narrower = Narrower()
            self._last_cut = self._previous_cut = window.sample_index
        self._end = window.sample_index + window.length
        self._held.append(window)
        if ended:
            yield from self._uncut_parts(ended)
        if self._end - self._last_cut >= self._seconds * window.info.sample_rate / 2:
            yield from self._pieces(window.info)
        self._count += 1
        if self._count % _TRIM_EVERY == 0:
            needed = max(self._detector.horizon, self._previous_cut) - 2 * margin(window.info)
            spent = (n for n, w in enumerate(self._held) if w.sample_index + w.length > needed)
            del self._held[: next(spent, len(self._held))]

    def finish(self) -> Iterator[Transmission]:
        yield from self._uncut_parts(self._detector.finish())
        self._held = []

    def cut(self, found: Transmission) -> Transmission:
        return self._cutter.cut(found, self._held, self._narrower)

    def _pieces(self, info: StreamInfo) -> Iterator[Transmission]:
        """Up to a margin ago, so that the samples after each piece are there too."""
        now, pieces = self._end - margin(info), []
        old = self._detector.horizon < self._last_cut
        for found in self._detector.ongoing() if old else ():
            if found.kind == "signal" and found.sample_index < self._last_cut:
                stop = found.sample_index + found.length
                piece = replace(found, length=min(stop, now) - found.sample_index)
                pieces.append(replace(piece, continuing=found.continuing or stop > now))
        yield from self._uncut_parts(pieces)
        self._last_pieces, self._previous_cut, self._last_cut = pieces, self._last_cut, self._end

    def _uncut_parts(self, ended: Iterable[Transmission]) -> Iterator[Transmission]:
        """What no earlier piece has held of each."""
        for found in ended:
            if found.kind != "signal":
                yield found
                continue
            start, stop = found.sample_index, found.sample_index + found.length
            earlier = [
                piece.sample_index + piece.length
                for piece in self._last_pieces
                if piece.low < found.high and found.low < piece.high and start < self._previous_cut
            ]
            held = self._previous_cut - margin(found.info) if self._held else -math.inf
            start = int(max(start, held, min(earlier, default=start)))
            if start < stop:
                yield replace(found, sample_index=start, length=stop - start)

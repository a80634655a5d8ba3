"""One unbroken run of a stream, from its chunks to its frames."""

from collections.abc import Iterator

import msgspec
import numpy as np

from streamcs._options.settings import Settings
from streamcs._stream import Chunk, Window
from streamcs.blocks._receiver.board_stream import BoardStream
from streamcs.blocks._receiver.cleaning.stage import Cleaning
from streamcs.blocks._receiver.correcting import Correction
from streamcs.blocks._receiver.framing import Framer, Frames
from streamcs.blocks._receiver.front_end import Measurer, Splicer
from streamcs.blocks._receiver.locking import Lock, Piece, zeros
from streamcs.blocks._receiver.plan import Plan, locked
from streamcs.cs._arrays import Array

_SLICE = 2**18
"""A longer chunk is taken in pieces, so that its size never sets the memory used."""


class Stretch:
    """An unbroken run of the stream: its plan, its simulated front end and its framer."""

    def __init__(
        self,
        chunk: Chunk,
        plan: Plan,
        settings: Settings,
        flags: tuple[str, ...],
        correction: Correction,
        cleaning: Cleaning,
    ) -> None:
        self.plan, self._correction, self._cleaning = plan, correction, cleaning
        correction.begin(chunk.info, chunk.index)
        self.info = msgspec.structs.replace(chunk.info, front_end=self.plan.front_end)
        self._simulated = self.plan.front_end if chunk.info.front_end is None else None
        given = chunk.info.front_end
        self._spliced = given if settings.repair and given and given.board is None else None
        self.flags = flags
        self._dtype = np.complex128 if settings.precision == "double" else np.complex64
        self.skip_to(chunk.index)

    def skip_to(self, index: int) -> None:
        self._framer = Framer(self.plan, index)
        self._cleaning.begin(self.plan, self.info, index)
        self._measurer = None if self._simulated is None else Measurer(self._simulated, index)
        self._splicer = None if self._spliced is None else Splicer(self._spliced, index)

    def gap(self, span: int) -> Array:
        """Data that stand for so many missing samples."""
        splicer = self._splicer
        return np.full(span, np.nan, np.complex64) if splicer is None else splicer.gap(span)

    def push(self, data: Array, span: int) -> Iterator[Frames | Window]:
        with np.errstate(over="ignore"):  # a double too large for a single becomes Inf: rejected
            data = np.asarray(data, self._dtype)
        if data.ndim == 2:
            taken = (data, span) if self._splicer is None else self._splicer.push(data, span)
            yield from self._clean(*taken)
            return
        for start in range(0, span, _SLICE):
            yield from self._frame(self._correction.push(data[start : start + _SLICE]))

    def _frame(self, piece: Array) -> Iterator[Frames]:
        if len(piece):
            taken = (piece, len(piece)) if self._measurer is None else self._measurer.push(piece)
            yield from self._clean(*taken)

    def _clean(self, data: Array, span: int) -> Iterator[Frames]:
        for cleaned in self._cleaning.push(data, span):
            yield from self._framer.push(*cleaned)

    def finish(self) -> Iterator[Frames | Window]:
        yield from self._frame(self._correction.flush())
        if (source := self._measurer or self._splicer) is not None:
            yield from self._clean(*source.finish())
        for cleaned in self._cleaning.finish():
            yield from self._framer.push(*cleaned)
        yield from self._framer.finish()


class BoardStretch(Stretch):
    """The same behind a board, whose measurements wait for its chip phase."""

    def __init__(
        self, chunk: Chunk, plan: Plan, settings: Settings, flags: tuple[str, ...],
        correction: Correction, cleaning: Cleaning, lock: Lock,
    ) -> None:  # fmt: skip
        assert chunk.info.front_end is not None
        self._raw, self._lock = chunk.info.front_end, lock
        self._stream: BoardStream | None = None
        super().__init__(chunk, plan, settings, flags, correction, cleaning)
        self.info = msgspec.structs.replace(chunk.info)
        lock.begin(chunk.index)

    def gap(self, span: int) -> Array:
        return np.full((span // self._raw.period, self._raw.measurements), np.nan, np.complex64)

    def push(self, data: Array, span: int) -> Iterator[Frames | Window]:
        with np.errstate(over="ignore"):
            data = np.asarray(data, self._dtype)
        yield from self._released(self._lock.push(data, span))

    def finish(self) -> Iterator[Frames | Window]:
        yield from self._released(self._lock.finish())
        if self._stream is not None:
            yield from self._clean(*self._stream.finish())
            yield from super().finish()

    def _released(self, pieces: Iterator[Piece]) -> Iterator[Frames | Window]:
        for index, data, span in pieces:
            if self._lock.chip_phase is None:
                for window in zeros(self.plan, self.info, index, span, self._dtype):
                    window.flags = self.flags + window.flags
                    yield window
                continue
            if self._stream is None:
                self.plan = locked(self.plan, self._lock.chip_phase)
                self._stream = BoardStream(self._raw, self.plan, index)
                self.skip_to(index)
            yield from self._clean(*self._stream.push(data, span))

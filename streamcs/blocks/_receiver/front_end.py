"""The simulated front end: Nyquist-rate chunks in, measurements out.

with Measured(open_recording(path), plan.front_end, settings) as source: ...
"""

from collections.abc import Iterator

import msgspec
import numpy as np

from streamcs._options.settings import Settings
from streamcs._stream import Chunk, Source, StreamInfo
from streamcs.blocks._receiver.continuity import Continuity
from streamcs.blocks._receiver.correcting import Correction
from streamcs.cs._arrays import Array
from streamcs.cs._sensing.board_operator import BoardOperator, moved
from streamcs.cs._sensing.front_end import FrontEnd


class Measurer:
    """Applies a front end to one unbroken stretch of samples, in whole periods."""

    def __init__(self, front_end: FrontEnd, start: int) -> None:
        self._front_end = front_end
        #: The first sample that no measurement covers yet.
        self.index = start
        self._held: Array = np.zeros(start % front_end.period, np.complex64)

    def push(self, samples: Array) -> tuple[Array, int]:
        """The measurements that are now complete, and how many samples they stand for."""
        period = self._front_end.period
        held = np.concatenate([self._held, samples]) if len(self._held) else samples
        whole = len(held) // period * period
        self._held = held[whole:]
        return self._measure(held[:whole], whole)

    def finish(self) -> tuple[Array, int]:
        """The last, partial period, in which the front end sees zeros after the end."""
        held, self._held = self._held, self._held[:0]
        return self._measure(np.pad(held, (0, -len(held) % self._front_end.period)), len(held))

    def _measure(self, periods: Array, covered: int) -> tuple[Array, int]:
        front_end = self._front_end
        span = max(0, covered - self.index % front_end.period)
        if not span:
            return np.zeros((0, front_end.measurements), periods.dtype), 0
        self.index += span
        rows, forward = periods.reshape(-1, front_end.period), front_end.sensing.forward
        with np.errstate(invalid="ignore", over="ignore"):  # the receiver flags what is not finite
            if front_end.dense:  # a row at a time, so that the rounding is alike for any chunks
                return np.array([forward(row) for row in rows]), span
            return forward(rows), span


class BoardMeasurer:
    """The same for a board, whose measurements reach into the periods before and after theirs."""

    def __init__(self, front_end: FrontEnd, start: int) -> None:
        assert front_end.board is not None
        self._front_end, self._board = front_end, front_end.board
        one = BoardOperator(self._board, 0, front_end.period // self._board.decimation)
        self._before, self._after = -one.start, max(one.start + one.length - front_end.period, 0)
        self.index = self._end = start
        self._held: Array = np.zeros(0, np.complex64)

    def push(self, samples: Array) -> tuple[Array, int]:
        self._held, self._end = np.concatenate([self._held, samples]), self._end + len(samples)
        period = self._front_end.period
        return self._measure((self._end - self._after) // period * period)

    def finish(self) -> tuple[Array, int]:
        return self._measure(self._end)

    @np.errstate(invalid="ignore", over="ignore")  # the receiver flags what is not finite
    def _measure(self, stop: int) -> tuple[Array, int]:
        board, period, held = self._board, self._front_end.period, self._held
        if stop <= self.index:
            return np.zeros((0, self._front_end.measurements), held.dtype), 0
        first, steps, origin = (
            self.index // period,
            period // board.decimation,
            self._end - len(held),
        )
        operator = BoardOperator(board, first * steps, (-(-stop // period) - first) * steps)
        x = moved(held.real if board.real else held, origin, operator.start, operator.length)
        y = operator.forward(x) + [complex(*channel.offset) for channel in board.channels]
        span, self.index = stop - self.index, stop
        self._held = held[max(stop - self._before - origin, 0) :]
        return y.astype(held.dtype).reshape(-1, self._front_end.measurements), span


def measurer_of(front_end: FrontEnd, start: int) -> Measurer | BoardMeasurer:
    return (Measurer if front_end.board is None else BoardMeasurer)(front_end, start)


class Splicer:
    """Joins measurements across a gap. Those that the gap reached become NaN, for repair."""

    def __init__(self, front_end: FrontEnd, start: int) -> None:
        self._front_end, self._end = front_end, start
        #: The periods that are not complete, and how many samples they stand for.
        self._held: Array = np.zeros((0, front_end.measurements), np.complex64)
        self._span = 0

    def push(self, rows: Array, span: int) -> tuple[Array, int]:
        """The periods that are now complete, and how many samples they stand for."""
        if len(self._held):  # each saw zeros where the other saw samples
            rows = np.concatenate([self._held + rows[:1], rows[1:]])
        self._end, span = self._end + span, self._span + span
        self._span = min(self._end % self._front_end.period, span)
        whole = len(rows) - bool(self._span)
        self._held = rows[whole:]
        return rows[:whole], span - self._span

    def gap(self, span: int) -> Array:
        """The measurements of so many more samples that are all NaN."""
        period, first = self._front_end.period, self._end % self._front_end.period
        x = np.pad(np.full(span, np.nan, np.complex64), (first, -(first + span) % period))
        return self._front_end.sensing.forward(x.reshape(-1, period))

    def finish(self) -> tuple[Array, int]:
        rest = self._held, self._span
        self._held, self._span = self._held[:0], 0
        return rest


class Measured(Source):
    """A Nyquist-rate source as a compressive front end would deliver it, after the corrections
    that the settings ask for."""

    def __init__(
        self, source: Source, front_end: FrontEnd, settings: Settings | None = None
    ) -> None:
        self._correction = Correction(settings or Settings())
        self._correction.warm_up()
        self._source, self._front_end = source, front_end
        self.info = self._describe(source.info)
        self.length, self.live = source.length, source.live

    def _describe(self, info: StreamInfo) -> StreamInfo:
        return msgspec.structs.replace(info, front_end=self._front_end, full_scale=None)

    def __iter__(self) -> Iterator[Chunk]:
        continuity, correction = Continuity(), self._correction
        measurer: Measurer | BoardMeasurer | None = None
        info, gap, dropped = self.info, False, 0

        def emit(data: Array, span: int) -> Iterator[Chunk]:
            nonlocal gap, dropped
            if span and measurer is not None:
                index = measurer.index - span
                yield Chunk(data=data, index=index, info=info, span=span, gap=gap, dropped=dropped)
                gap, dropped = False, 0

        def finish() -> Iterator[Chunk]:
            if measurer is not None:
                if len(rest := correction.flush()):
                    yield from emit(*measurer.push(rest))
                yield from emit(*measurer.finish())

        for chunk in self._source:
            if not chunk.length:
                continue
            if continuity.advance(chunk) or measurer is None:
                yield from finish()
                correction.begin(chunk.info, chunk.index)
                measurer = measurer_of(self._front_end, chunk.index)
                info, gap, dropped = self._describe(chunk.info), chunk.gap, chunk.dropped
            yield from emit(*measurer.push(correction.push(chunk.data)))
        yield from finish()

    def stop(self) -> None:
        self._source.stop()

    def close(self) -> None:
        self._source.close()

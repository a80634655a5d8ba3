"""Holds a board's measurements back until its chip phase is known.

They are searched in blocks, counted from the stretch's start, so the result does not depend on the
chunks. A block leaves only once the next has been searched too, so a signal is rebuilt from its
first sample even if it began too late in a block to be found there.
"""

import logging
from collections.abc import Iterator
from typing import Any

import numpy as np

from streamcs._stream import UNLOCKED, StreamInfo, Window
from streamcs.blocks._receiver.plan import Plan
from streamcs.cs._arrays import Array
from streamcs.cs._dictionary import Coefficients
from streamcs.cs._sensing.board import Board

log = logging.getLogger(__name__)

_BLOCK_SAMPLES = 2**15
Piece = tuple[int, Array, int]
"""The index of some measurements' first sample, those, and how many samples they stand for."""


class Lock:
    """What it knows outlasts a gap of known length. For each stretch: `begin`, `push`, `finish`."""

    def __init__(self, board: Board) -> None:
        self.board = board
        self._steps = _BLOCK_SAMPLES // board.decimation
        #: None while it is being sought. What is given out then is given up on.
        self.chip_phase: int | None = board.chip_phase or 0
        if board.chip_phase is None:
            self.lose()

    def lose(self) -> None:
        """The chips have moved on by an unknown amount."""
        from streamcs.cs._boards.alignment import Aligner  # which loads the compiler

        if self.board.chip_period > 1:
            self.chip_phase, self._aligner, self._told = None, Aligner(self.board), False

    def begin(self, index: int) -> None:
        self._index = self._end = index
        self._held: list[Array] = []
        self._searched = 0  # steps of those

    def push(self, y: Array, span: int) -> Iterator[Piece]:
        self._held.append(y)
        self._end += span
        while self.chip_phase is None and self._waiting() >= self._steps:
            yield from self._search(self._steps)
        if self.chip_phase is not None:
            yield self._release(self._searched + self._waiting())

    def finish(self) -> Iterator[Piece]:
        if self.chip_phase is None and self._waiting():
            yield from self._search(self._waiting(), last=True)
        if self._held and self._end > self._index:
            yield self._release(self._searched)

    def _waiting(self) -> int:
        return sum(map(len, self._held)) - self._searched

    def _search(self, steps: int, *, last: bool = False) -> Iterator[Piece]:
        earlier, self._searched = self._searched, self._searched + steps
        first = max(self._searched - self._steps, 0)
        y, step = self._joined()[first : self._searched], self._index // self.board.decimation
        self.chip_phase = self._aligner.push(y, step + first, last=last)
        if self.chip_phase is not None:
            log.info("locked to the board's chips, at --chip-phase %d", self.chip_phase)
            return
        if (earlier or last) and not self._told:
            self._told = True
            log.warning(
                "not yet locked to the board's chips, so the output is zeros, flagged unlocked; "
                "that needs a signal on the air, and the right chips in the board file"
            )
        if earlier:
            yield self._release(earlier)

    def _joined(self) -> Array:
        if len(self._held) > 1:
            self._held = [np.concatenate(self._held)]
        return self._held[0]

    def _release(self, steps: int) -> Piece:
        held, index, decimation = self._joined(), self._index, self.board.decimation
        self._index = min((index // decimation + steps) * decimation, self._end)
        self._held = [held[steps:]] if steps < len(held) else []
        self._searched = max(self._searched - steps, 0)
        return index, held[:steps], self._index - index


def zeros(plan: Plan, info: StreamInfo, index: int, span: int, dtype: Any) -> Iterator[Window]:
    """The windows for samples that were given up on."""
    for start in range(index, index + span, plan.hop):
        nothing = Coefficients(
            window=plan.window,
            bands=plan.bands,
            support=np.zeros(0, np.int64),
            values=np.zeros((0, 1), dtype),
            offset=plan.guard,
            length=min(plan.hop, index + span - start),
        )
        yield Window(
            info=info, sample_index=start, coefficients=nothing, ratio=plan.ratio, flags=(UNLOCKED,)
        )

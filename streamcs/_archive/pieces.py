"""Cuts a recording into pieces whose windows, joined, are those of the whole.

The receiver resets its tracking on a fixed grid of sample indices, its epochs. Cuts are moved
back to that grid, so a piece solves only a short lead-in, and keeps the windows that begin in it.
The noise floor and the corrections need a longer one, which is read but not solved.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

from streamcs._archive.job import Piece
from streamcs._options.settings import Settings
from streamcs._stream import Chunk, Source, Window
from streamcs.blocks._receiver.cleaning.stage import has_finite_memory
from streamcs.blocks._receiver.receiver import Receiver, only_learn
from streamcs.hw._files.recording import Recording

MAX_EPOCHS = 32
"""In a piece: about 17 million samples, which is the most that a killed worker loses."""
_PIECES_A_WORKER = 12


def can_split(source: Source, settings: Settings) -> bool:
    """Cuts lie at indices, on a grid that the rate sets. A sparse recording needs no solving, and
    a carrier that is followed, or a board's chip phase, may be owed to any time in the past."""
    if not (isinstance(source, Recording) and has_finite_memory(settings)):
        return False
    board = source.info.front_end and source.info.front_end.board
    if board and board.chip_period > 1 and (board.chip_phase is None or source.has_unknown_gap):
        return False
    return source.seekable and source.ascending and len(source.sample_rates) == 1


def piece_length(all_samples: int, workers: int, epoch: int) -> int:
    """Short enough that the workers finish together."""
    return epoch * min(max(all_samples // (_PIECES_A_WORKER * workers * epoch), 1), MAX_EPOCHS)


def cut(length: int, longest: int, solved: list[Piece]) -> list[Piece]:
    """Pieces that cover `length` samples, using those of the sorted `solved` that fit."""
    pieces: list[Piece] = []
    end = 0
    for first, stop in [*solved, (length, length)]:
        if end <= first <= stop <= length:
            pieces += pairwise([*range(end, first, longest), first])
            pieces += [(first, stop)] if stop > first else []
            end = stop
    return pieces


class _Later(Source):
    """A part that is chosen once the receiver has said what it needs.

    It has the whole recording's info, so that settings are checked as `replay` checks them.
    """

    def __init__(self, recording: Recording) -> None:
        self.part, self.info = recording, recording.info

    def __iter__(self) -> Iterator[Chunk]:
        return iter(self.part)


def windows(
    recording: Recording, piece: Piece, settings: Settings, *, wants_samples: bool
) -> Iterator[Window]:
    """A piece's share of the windows. Only its own bytes and its lead-in are read."""
    from streamcs.blocks._receiver.reconstruction import context  # which loads the solver

    source = _Later(recording)
    with Receiver(source, settings) as receiver:
        receiver.wants_samples = wants_samples
        plan = receiver.plan
        solved, learned = context(plan, source.info, settings)
        margin = solved - plan.epoch + 2 * plan.window

        def boundary(position: int) -> tuple[float, int]:
            """The index at which a cut falls, and how far that is before `position`."""
            if not 0 < position < (recording.length or 0):
                return (math.inf if position else -math.inf), 0
            index = next(iter(recording.part(position, position + 1))).index
            return index - index % plan.epoch + plan.guard, index % plan.epoch

        (first, back), (stop, _) = boundary(piece[0]), boundary(piece[1])
        start = max(0, piece[0] - back - margin)
        source.part = recording.part(max(0, start - learned), piece[1] + margin)
        only_learn(receiver, max(0, min(start, learned) - plan.window))
        for window in receiver:
            if window.sample_index >= stop:
                return
            if window.sample_index >= first:
                yield window

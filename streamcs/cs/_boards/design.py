"""What a board's design will see badly, whatever the solver. Frequencies are in cycles a sample."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from streamcs.cs._arrays import TINY, Array
from streamcs.cs._sensing import seeded
from streamcs.cs._sensing.board import Board
from streamcs.cs._sensing.board_operator import BoardOperator
from streamcs.cs._sensing.conditioning import conditioning

_PROBES, _LEAST_LENGTH, _MOST_ROWS = 64, 4096, 1024
BLIND = 0.01
"""A frequency with less of the mean gain is blind, and its aliases do not matter."""


class Weaknesses(NamedTuple):
    coherence: float
    """How alike the measurements of the two most alike frequencies are: 1 if they are the same."""
    apart: float
    """How far apart those are."""
    blind: float
    """The share of the span that is measured over 20 dB more weakly than the mean."""


def gains(board: Board, length: int) -> Array:
    """‖A·e‖²/‖e‖² for a tone e at each frequency of a DFT of that length, which holds any row."""
    count = len(board.channels)
    steps = min(board.cycle // board.decimation, max(_MOST_ROWS // count, 1))
    rows = BoardOperator(board, 0, steps).rows()
    powers = np.zeros(length)
    for first, stop in zip(rows.indptr[:-1], rows.indptr[1:], strict=True):
        row = np.zeros(length, complex)
        row[rows.indices[first:stop] % length] = rows.data[first:stop]
        powers += np.abs(fft.fft(row.conj())) ** 2
    return powers / (steps * board.decimation)


def weaknesses(board: Board) -> Weaknesses:
    """A tone's aliases are whole cycles' harmonics away, so each probe shows all of its own."""
    board = conditioning(board).board
    length = board.cycle * -(-max(_LEAST_LENGTH, 2 * board.reach) // board.cycle)
    seen, operator = gains(board, length), BoardOperator(board, 0, length // board.decimation)
    visible, worst = seen > BLIND * seen.mean(), (0.0, 0.0)
    places = np.flatnonzero(visible)
    for probe in places[(seeded.uniform("probes", 0, _PROBES) * len(places)).astype(int)].tolist():
        tone = np.exp(2j * np.pi * (probe * operator.times % length) / length)
        back, times = operator.adjoint(operator.forward(tone)), operator.times % length
        folded = np.bincount(times, back.real, length) + 1j * np.bincount(times, back.imag, length)
        alike = np.abs(fft.fft(folded)) / length / np.sqrt(seen[probe] * seen + TINY) * visible
        alike[probe] = 0
        apart = abs(int(alike.argmax()) - probe) / length
        worst = max(worst, (min(float(alike.max()), 1.0), min(apart, 1 - apart)))
    return Weaknesses(*worst, float(1 - visible.mean()))

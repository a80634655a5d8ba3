"""A compressive front end: a small description from which its operator is rebuilt exactly."""

from functools import lru_cache
from typing import Any

import msgspec
import numpy as np

from streamcs._errors import InputError
from streamcs._options.settings import MAX_WINDOW, MIN_WINDOW
from streamcs.cs._dictionary import MAX_TABLE_BYTES
from streamcs.cs._sensing import seeded
from streamcs.cs._sensing.architectures import ARCHITECTURES, integrate_and_dump
from streamcs.cs._sensing.board import Board
from streamcs.cs._sensing.board_operator import BoardOperator
from streamcs.cs._sensing.operator import Sensing

BOARD = "board"
_DRAWS = 16
_MOST_CARRIED = 2**17
"""Numbers, which as indented JSON stay under the 8 MiB that readers take."""


class FrontEnd(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Takes `measurements` numbers from each `period` samples, counted from sample index 0.

    Recordings and wire messages store these fields as a JSON object.
    """

    kind: str
    period: int
    measurements: int
    seed: int = 0
    chips: str | None = None
    """A real demodulator's own sequence, ``+`` or ``-`` for each sample, in place of the seed."""
    window: int | None = None
    """The window that the measurements were taken for, which a receiver uses unless told."""
    bands: int | None = None
    """Likewise the number of bands."""
    board: Board | None = None
    """For the kind ``board``: real hardware, whose measurements may reach into other periods."""

    def __post_init__(self) -> None:
        if self.board is not None:
            steps, rest = divmod(self.period, self.board.decimation)
            if self.kind != BOARD or rest or self.measurements != steps * len(self.board.channels):
                raise InputError("the front end's kind, period or measurements are not its board's")
        elif self.kind not in ARCHITECTURES:
            raise InputError(
                f"front end {self.kind[:40]!r} is unknown; choose from {', '.join(ARCHITECTURES)}"
            )
        if not 1 <= self.measurements <= self.period <= MAX_WINDOW:
            raise InputError(
                f"a front end cannot take {self.measurements} measurements from {self.period} "
                f"samples; keep 1 <= measurements <= period <= {MAX_WINDOW}"
            )
        if self.dense and 32 * self.measurements * self.period > MAX_TABLE_BYTES:
            raise InputError(
                f"a {self.measurements} × {self.period} {self.kind} matrix passes the memory "
                f"budget of {MAX_TABLE_BYTES >> 20} MiB; use a shorter window or the demodulator"
            )
        if self.chips is not None and (
            self.kind != "demodulator" or len(self.chips) != self.period or self.chips.strip("+-")
        ):
            raise InputError(f"chips must be {self.period} signs, + or -, for a demodulator")
        if self.window is not None and not MIN_WINDOW <= self.window <= MAX_WINDOW:
            raise InputError(f"window {self.window} is outside {MIN_WINDOW} to {MAX_WINDOW}")

    @property
    def ratio(self) -> float:
        return self.period / self.measurements

    @property
    def dense(self) -> bool:
        """True if measurements span their period, so that windows hold only whole periods."""
        return self.board is None and ARCHITECTURES[self.kind].dense

    @property
    def sensing(self) -> Sensing:
        """The operator on one period, with zeros around it."""
        return _sensing(self)


def of_board(board: Board, period: int | None = None) -> FrontEnd:
    """By default a period is one step, so that a chunk has a column for each channel."""
    period = period or board.decimation
    measurements = period // board.decimation * len(board.channels)
    return FrontEnd(kind=BOARD, period=period, measurements=measurements, board=board)


def check_carried(front_end: FrontEnd, remedy: str) -> None:
    """Refuse a board that is too large for a recording's metadata or a message's header."""
    channels = front_end.board.channels if front_end.board else ()
    count = sum(len(c.filter) + len(c.filter_imag) + len(c.chips) for c in channels)
    if count > _MOST_CARRIED:
        raise InputError(
            f"this board has {count} taps and chips, and at most {_MOST_CARRIED} can travel with "
            f"its measurements; {remedy}"
        )


def rows_over(front_end: FrontEnd, periods: int) -> tuple[Any, int]:
    """The operator of the first so many periods, as a sparse array, and the index of the sample in
    its first column. Only a board reaches outside those periods."""
    from scipy.sparse import block_diag, csr_array

    if (board := front_end.board) is None:
        return csr_array(block_diag([front_end.sensing.matrix] * periods)), 0
    length = periods * front_end.period
    operator = BoardOperator(board, 0, length // board.decimation)
    rows, first = operator.rows(), min(operator.start, 0)
    shape = rows.shape[0], max(operator.start + operator.length, length) - first
    columns = rows.indices + (operator.start - first)
    return csr_array((rows.data, columns, rows.indptr), shape=shape), first


@lru_cache(maxsize=2)
def flat_chips(period: int, measurements: int, seed: int) -> str:
    """Random chips that hide no frequency: for each measurement, the flattest of 16 draws.

    Plain random chips often nearly cancel at a given frequency (27% of eight sum to zero), and
    a pulse's edge that falls in such a measurement cannot be timed.
    """
    draws = seeded.signs("chips", seed, _DRAWS * period).reshape(_DRAWS, period).astype(np.int64)
    rows = (2 * np.arange(period) + 1) * measurements // (2 * period)
    starts = np.searchsorted(rows, np.arange(measurements))
    roughness = np.zeros((_DRAWS, measurements), np.int64)
    for lag in range(1, min(-(-period // measurements), 32)):
        products = draws * np.roll(draws, -lag, axis=1) * (rows == np.roll(rows, -lag))
        roughness += np.add.reduceat(products, starts, axis=1) ** 2
    chips = draws[roughness.argmin(axis=0)[rows], np.arange(period)]
    return "".join(np.where(chips > 0, "+", "-"))


@lru_cache(maxsize=2)
def _sensing(front_end: FrontEnd) -> Sensing:
    if front_end.board is not None:
        rows, first = rows_over(front_end, 1)
        return Sensing(rows[:, -first : front_end.period - first])
    if front_end.chips is not None:
        chips = np.array([1.0 if sign == "+" else -1.0 for sign in front_end.chips])
        return Sensing(integrate_and_dump(chips, front_end.measurements))
    build = ARCHITECTURES[front_end.kind].matrix
    return Sensing(build(front_end.period, front_end.measurements, front_end.seed))

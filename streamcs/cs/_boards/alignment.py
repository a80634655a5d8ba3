"""Finds a board's chip phase from its measurements alone.

With the right phase, the proxy Aᴴy has each signal in its own bands; with a wrong one it is spread
over the span. So the phases are ranked by how peaked their proxy's spectrum is. That settles a
demodulator, but a wideband converter's neighbouring phases differ by under 1%. So the best are then
judged by the exact fit's evidence: how much more probable its bands make the measurements.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from streamcs.cs._arrays import SINGLE, Array
from streamcs.cs._bbcosamp.exact_fit import Fit
from streamcs.cs._bbcosamp.search import Search, most_bands
from streamcs.cs._detection import CONVINCING
from streamcs.cs._dictionary import shared_dictionary
from streamcs.cs._kernels.bins import CELL
from streamcs.cs._measured.short_rows import measured_dictionary
from streamcs.cs._sensing.board import Board
from streamcs.cs._sensing.board_operator import BoardOperator
from streamcs.cs._sensing.conditioning import Conditioner, conditioning
from streamcs.cs._sensing.operator import Sensing

_MEASUREMENTS, _REACHES, _LONGEST = 512, 16, 2**14
"""The window that is searched has about so many measurements, and is so many of them long."""
_COLUMNS = 512
_BATCH_SAMPLES = 2**17
_FINALISTS = 3
_LOCKING = 2 * CONVINCING
"""Nats. The best of thousands of phases gives noise about ten more than one phase does."""
_DISTINCT = 0.25
"""Of the best phase's evidence, by which it must beat an ordinary phase. A spur that enters after
the chips looks as much like a signal with any phase."""
_SURE = 12.0
"""Nats, by which it should beat its neighbours. If it does not, one more block is waited for."""
_DEVIATIONS, _PATIENCE = 4, 16
"""A search costs an FFT for each phase. So a block is searched only if its power has risen by this
many standard deviations of its chance, or if so many have gone by."""


class _Verdict(NamedTuple):
    evidence: float
    chip_phase: int
    fit: Fit | None


class Aligner:
    """Give it consecutive blocks of measurements until it returns a phase."""

    def __init__(self, board: Board) -> None:
        self._raw, self._board = board, conditioning(board).board
        wanted = max(_MEASUREMENTS * board.ratio, _REACHES * self._board.reach)
        self._window = min(1 << round(np.log2(wanted)), _LONGEST)
        one = BoardOperator(self._board, 0, 1).length
        self._steps = max((self._window - one) // board.decimation + 1, 1)
        self._quiet, self._waited = np.zeros(2), 0
        self._hesitated = False

    def push(self, y: Array, first: int, *, last: bool = False) -> int | None:
        """y is (steps, channels) from step number `first` on. `last` if no more will follow."""
        y = _levelled(Conditioner(self._raw).push(y))
        steps = min(self._steps, len(y))
        sums = np.cumsum(np.append(0, (np.abs(y) ** 2).sum(axis=1)))
        energies = sums[steps:] - sums[:-steps]
        powers = np.array([sums[-1] / len(y), energies.max() / steps])
        chance = _DEVIATIONS * np.sqrt(2 / (y.shape[1] * np.array([len(y), steps])))
        risen = (powers > self._quiet * (1 + chance)).any()
        self._waited += 1
        if not (powers[0] and (risen or last or self._hesitated or self._waited >= _PATIENCE)):
            self._quiet = np.minimum(self._quiet, powers * (1 + chance / 2))
            return None
        self._quiet, self._waited, start = powers, 0, int(energies.argmax())
        loudest = (y[start : start + steps] / np.sqrt(powers[1])).astype(SINGLE)
        phase, sure = self._search(loudest, first + start)
        accepted = sure or last or self._hesitated
        self._hesitated = phase is not None
        return phase if accepted else None

    def _search(self, y: Array, first: int) -> tuple[int | None, bool]:
        """The phase, if the window has a signal, and whether its neighbours are clearly worse."""
        scores, count = self._peakedness(y, first), self._board.chip_period
        peaks = np.flatnonzero((scores >= np.roll(scores, 1)) & (scores >= np.roll(scores, -1)))
        peaks = peaks[np.argsort(-scores[peaks], kind="stable")][:_FINALISTS].tolist()
        best = self._judge(y, first, peaks[0])
        if best.evidence < _LOCKING:
            return None, False
        best = max([best, *(self._judge(y, first, p) for p in peaks[1:])], key=lambda v: v.evidence)
        margin = np.inf
        for step in 1, -1:
            for _ in range(count):
                other = self._judge(y, first, (best.chip_phase + step) % count, like=best.fit)
                if other.evidence <= best.evidence:
                    margin = min(margin, best.evidence - other.evidence)
                    break
                margin, best = other.evidence - best.evidence, other
        # Chips that repeat within a step look nearly alike at any phase, which only delays x.
        if count > self._board.decimation:
            ordinary = self._judge(y, first, int(np.argsort(scores)[count // 4]))
            if ordinary.evidence > (1 - _DISTINCT) * best.evidence:
                return None, False
        return best.chip_phase, margin > _SURE

    def _peakedness(self, y: Array, first: int) -> Array:
        """For each phase, the sum of the squares of the proxy's power in each cell."""
        board, window, count = self._board, self._window, self._board.chip_period
        operator = BoardOperator(board, first, len(y))
        length, parts = min(operator.length, window), []
        for number, channel in enumerate(board.channels):
            times = operator.start + np.arange(length + count - 1)
            chips = np.array(channel.chips, np.float32)[times % len(channel.chips)]
            unmixed = operator.spread(y[:, number], number)[:length].astype(SINGLE)
            parts.append((sliding_window_view(chips, length), unmixed))
        scores, batch = [], _BATCH_SAMPLES // window
        for phase in range(0, count, batch):
            proxies = sum(chips[phase : phase + batch] * unmixed for chips, unmixed in parts)
            cells = fft.fft(proxies, window).view(np.float32).reshape(-1, window // CELL, 2 * CELL)
            scores.append((np.einsum("pcn,pcn->pc", cells, cells, dtype=float) ** 2).sum(axis=1))
        return np.concatenate(scores)

    def _judge(self, y: Array, first: int, chip_phase: int, like: Fit | None = None) -> _Verdict:
        """By a search for bands, or with those of the fit that it is `like`."""
        rows = BoardOperator(self._board.at_phase(chip_phase), first, len(y)).rows()
        rows.resize(rows.shape[0], self._window)
        dictionary = shared_dictionary(self._window, self._window // CELL)
        measured = measured_dictionary(dictionary, Sensing(rows), SINGLE, tabulate=False)
        search = Search(measured, y.ravel(), None, frozenset(), most_bands(measured, _COLUMNS))
        fit = search.run().estimate if like is None else search.settle(like.support, like.snr)
        return _Verdict(
            search.empty().cost - fit.cost, chip_phase, fit if isinstance(fit, Fit) else None
        )


def _levelled(y: Array) -> Array:
    """In double precision, without what is not finite, and less any unknown offset."""
    y = np.where(np.abs(y) < 1e30, y, 0).astype(complex)
    levelled: Array = y - y.mean(axis=0)
    return levelled

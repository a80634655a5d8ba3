"""Finds a board's chip phase from its measurements alone.

With the right phase, the proxy Aᴴy has each signal in its own bands; with a wrong one it is spread
over the span. So the phases are ranked by how peaked their proxy's spectrum is. That settles a
demodulator, but a wideband converter's neighbouring phases differ by under 1%. So the best are then
judged by the exact fit's evidence: how much more probable its bands make the measurements.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from streamcs.cs._arrays import SINGLE, Array
from streamcs.cs._bbcosamp.exact_fit import Fit
from streamcs.cs._bbcosamp.search import Search, most_bands
from streamcs.cs._boards.design import BLIND, gains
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
_POWERS, _FINALISTS = (2, 8), 2
"""Phases are ranked by each of these powers of the proxy's levels, and so many peaks of each are
judged. Squares suit a wide signal, but a narrow one's ghosts can outweigh it in them."""
_LOCKING = 2 * CONVINCING
"""Nats. The best of thousands of phases gives noise about ten more than one phase does."""
_DISTINCT, _SAME = 2.0, 1e-4
"""The best phase must have this many times the evidence of those far from it, in all or for each
band. Through wrong chips, a tone looks about as much like a signal with any phase."""
_FAR = 8
"""Phases are far apart if they differ by more than one part in this of the chips."""
_CLEANEST = 0.1
"""The least that a spur is taken to leave, since some boards turn a true tone into a single one."""
_SURE = 12.0
"""Nats, by which it should beat its neighbours in the whole block. If it does not, one more block
is waited for."""
_DEVIATIONS, _PATIENCE = 4, 16
"""A search costs an FFT for each phase. So a block is searched only if its power has risen by this
many standard deviations of its chance, or if so many have gone by."""


class _Verdict(NamedTuple):
    evidence: float
    chip_phase: int
    fit: Fit | None

    def outdoes(self, other: "_Verdict") -> bool:
        if self.fit is None or other.fit is None:
            return other.fit is None
        compactness = len(other.fit.support) / len(self.fit.support)
        return self.evidence * max(compactness, 1) > _DISTINCT * other.evidence


class Aligner:
    """Give it consecutive blocks of measurements until it returns a phase."""

    def __init__(self, board: Board) -> None:
        self._raw, self._board = board, conditioning(board).board
        wanted = max(_MEASUREMENTS * board.ratio, _REACHES * self._board.reach)
        self._window = min(1 << round(np.log2(wanted)), _LONGEST)
        one = BoardOperator(self._board, 0, 1).length
        self._steps = max((self._window - one) // board.decimation + 1, 1)
        seen = gains(self._board, self._window).reshape(-1, CELL).mean(axis=1)
        self._gains = np.maximum(seen, BLIND * seen.mean())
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
        # The loudest window, and then the others that the board measures in the same way.
        hop = steps + -steps % (self._board.cycle // self._board.decimation)
        starts = sorted(range(start % hop, len(y) - steps + 1, hop), key=lambda at: at != start)
        windows = np.array([y[at : at + steps] for at in starts]) / np.sqrt(powers[1])
        phase, sure = self._search(windows.astype(SINGLE), first + start)
        accepted = sure or last or self._hesitated
        self._hesitated = phase is not None
        return phase if accepted else None

    def _search(self, windows: Array, first: int) -> tuple[int | None, bool]:
        """The phase, if there is a signal, and whether its neighbours are clearly worse."""
        scores, count = self._peakedness(windows[0], first), self._board.chip_period
        peaks = (scores >= np.roll(scores, 1, axis=1)) & (scores >= np.roll(scores, -1, axis=1))
        ranked = np.argsort(-scores * peaks, axis=1, kind="stable")[:, :_FINALISTS]
        verdicts = [
            self._judge(windows, first, p) for p in dict.fromkeys(ranked.T.ravel().tolist())
        ]
        best = max(verdicts, key=lambda verdict: verdict.evidence)
        if best.fit is None or best.evidence < _LOCKING:
            return None, False
        phase, margin = self._climb(windows, first, best.chip_phase, best.fit)
        if phase != best.chip_phase:
            best = self._judge(windows, first, phase)
        if best.evidence < _spur_evidence(windows[0]):
            return None, False
        # Chips that repeat within a step look nearly alike at any phase, which only delays x.
        if count > self._board.decimation:
            verdicts.append(self._judge(windows, first, (phase + count // 2 - 1) % count))
            for other in verdicts:
                apart = (other.chip_phase - phase) % count
                same = np.isclose(other.evidence, best.evidence, rtol=_SAME)  # as if chips repeat
                if _FAR * min(apart, count - apart) > count and not (same or best.outdoes(other)):
                    return None, False
        return phase, margin > _SURE

    def _climb(self, windows: Array, first: int, phase: int, like: Fit) -> tuple[int, float]:
        """To the nearest phase at which that fit's bands suit all the windows better than at its
        neighbours, and by how many nats."""
        count = self._board.chip_period

        @cache
        def cost(chip_phase: int) -> float:
            searches = self._searches(windows, first, chip_phase)
            return sum(search.settle(like.support, like.snr, rounds=2).cost for search in searches)

        while (beside := min((phase + 1) % count, (phase - 1) % count, key=cost)) != phase:
            if cost(beside) >= cost(phase):
                break
            phase = beside
        return phase, cost(beside) - cost(phase)

    def _peakedness(self, y: Array, first: int) -> Array:
        """(`_POWERS`, phases): the sum of that power of the proxy's level in each cell."""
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
            levels = np.einsum("pcn,pcn->pc", cells, cells) / self._gains
            scores.append([(levels**power).sum(axis=1) for power in _POWERS])
        return np.concatenate(scores, axis=1)

    def _judge(self, windows: Array, first: int, chip_phase: int) -> _Verdict:
        (search,) = self._searches(windows[:1], first, chip_phase)
        fit = search.run().estimate
        evidence = search.empty().cost - fit.cost
        return _Verdict(evidence, chip_phase, fit if isinstance(fit, Fit) else None)

    def _searches(self, windows: Array, first: int, chip_phase: int) -> list[Search]:
        rows = BoardOperator(self._board.at_phase(chip_phase), first, windows.shape[1]).rows()
        rows.resize(rows.shape[0], self._window)
        dictionary = shared_dictionary(self._window, self._window // CELL)
        measured = measured_dictionary(dictionary, Sensing(rows), SINGLE, tabulate=False)
        most = most_bands(measured, _COLUMNS)
        return [Search(measured, y.ravel(), None, frozenset(), most) for y in windows]


def _spur_evidence(y: Array) -> float:
    """That for one tone which enters after the chips, as a clock's may."""
    line = (np.abs(fft.fft(y, 8 * len(y), axis=0)) ** 2).sum(axis=1).max() / len(y)
    return float(-y.size * np.log(max(1 - line / np.sum(np.abs(y) ** 2), _CLEANEST)))


def _levelled(y: Array) -> Array:
    """In double precision, without what is not finite, and less any unknown offset."""
    y = np.where(np.abs(y) < 1e30, y, 0).astype(complex)
    levelled: Array = y - y.mean(axis=0)
    return levelled

"""Corrects a board's description from its measurements of a few steady tones.

The tones and the board are fitted together, by Gauss-Newton steps on the `ToneModel`. A few tones
show a wideband converter's filter at only a few frequencies. So the corner is fitted first, and
then the edge. The shape is given just as much freedom as makes the measurements most probable.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from streamcs._errors import InputError
from streamcs.cs._arrays import TINY, Array
from streamcs.cs._boards import tones
from streamcs.cs._boards.alignment import Aligner
from streamcs.cs._boards.tone_model import CORNER_SPREAD, EDGE, GAIN, SKEW, ToneModel
from streamcs.cs._sensing.board import Board

MOST_CHANNELS, MOST_TAPS = 32, 2048
_SAMPLES, _MOST_PRODUCTS = 2**16, 2**23
"""So many samples are fitted, unless a channel's taps times its measurements would pass this."""
_FEWEST_STEPS = 256
_ROUNDS, _HALVINGS, _SETTLED = 40, 8, 0.1
"""Of Gauss-Newton, and of a step that is too long. It ends at a gain of so few nats."""
_ALIKE = 0.85
"""A tone that explains this share is taken to be no alias. It is a coherence of 0.92."""
_FREEDOMS = (0.0, 0.003, 0.01, 0.03, 0.1, 0.3)
"""The sizes tried for a change of shape, as shares of the filter's own."""
_PRICE = 5.0
"""Nats that a change of edge or shape must gain."""
_LEVEL_DOUBT = 0.02
"""Of a stated level: 0.2 dB."""
_WHOLE_SKEW = 0.002
"""A delay this near a whole sample is made one. That errs by -50 dB, and keeps the filter short."""
_QUIETEST = 1e-12
"""The least noise that is assumed, as a share of the measurements' power."""


class Calibration(NamedTuple):
    board: Board
    before_db: float
    after_db: float
    """The power of the measurements over that of what the tones leave, by each board."""
    tones: list[tuple[float, float]]
    """Each one's frequency, in cycles a sample, and amplitude."""
    chip_phase: int


def steps_wanted(board: Board) -> int:
    """How many measurements of each channel are used."""
    taps = max(len(channel.filter) for channel in board.channels)
    if len(board.channels) > MOST_CHANNELS or taps > MOST_TAPS:
        raise InputError(
            f"calibration takes at most {MOST_CHANNELS} channels of {MOST_TAPS} taps; "
            "measure the board's matrix instead"
        )
    return max(min(_SAMPLES // board.decimation, _MOST_PRODUCTS // (2 * taps + 100)), _FEWEST_STEPS)


def calibrate(
    board: Board, first: int, y: Array, stated: Sequence[tuple[float, float]] = ()
) -> Calibration:
    """y is (steps, channels), from step number `first` on. `stated` are the frequencies and the
    amplitudes of the tones, if they are known."""
    skipped = 2 * board.reach // board.decimation  # while the filters fill
    first, y = first + skipped, np.asarray(y[skipped:], complex)
    if len(y) < _FEWEST_STEPS // 2:
        raise InputError(f"the recording is too short; record {steps_wanted(board)} measurements")
    if not np.abs(y).max() < 1e30:
        raise InputError("the recording holds NaN or Inf; choose another part with --start")
    phase = board.chip_phase
    if phase is None:
        phase = Aligner(board).push(y, first, last=True) if board.chip_period > 1 else 0
    if phase is None:
        raise InputError(
            "no chip phase shows a signal in the recording; feed the board a few strong tones, "
            "and check the chips in its file"
        )
    designed = board.at_phase(phase)
    guess = designed if stated else _roughly(designed, first, y)
    before = np.zeros(0)
    for _ in range(2):  # a wrong board may take a tone's alias for the tone, and a better one not
        frequencies, amplitudes = tones.find(guess, first, y, [f for f, _ in stated])
        if not len(frequencies):
            raise InputError(
                "the recording holds no steady tone; feed the board three or more, at no multiple "
                "of the rate of its measurements"
            )
        bins = np.sort(frequencies) * len(y) * board.decimation
        if len(bins) == len(before) and np.allclose(bins, before, rtol=0, atol=1):
            break
        fit = _Fit(designed, first, y, frequencies, amplitudes, [a for _, a in stated])
        guess, before = fit.model.board(fit.values), bins
    fit.try_the_edge()
    fit.free_the_shape()
    fit.round_delays()
    corrected = fit.model.board(fit.values)
    if board.chip_phase is None:
        corrected, phase = _without_common_delay(corrected, fit.mean_skew(), phase)
    return Calibration(
        corrected.at_phase(board.chip_phase),
        fit.before_db,
        fit.snr_db(),
        fit.model.found(fit.values),
        phase,
    )


def _roughly(designed: Board, first: int, y: Array) -> Board:
    """A board that is good enough to tell each tone from its aliases. Skews can make an alias the
    likelier, so the tones that fit best are learned from first, and the rest sought again."""
    guess, trusted = designed, 0
    while True:
        frequencies, amplitudes = tones.find(guess, first, y)
        alike = np.array([tones.likeness(guess, first, y, each) for each in frequencies])
        trusted = max(trusted + 1, int(np.count_nonzero(alike > _ALIKE)))
        if trusted >= len(frequencies):
            return guess
        best = np.argsort(-alike)[:trusted]
        fit = _Fit(designed, first, y, frequencies[best], amplitudes[best], ())
        guess = fit.model.board(fit.values)


def _without_common_delay(board: Board, skew: float, phase: int) -> tuple[Board, int]:
    """Later sampling of all channels looks just like a later chip phase, so it is taken for one."""
    whole = round(skew)
    channels = tuple(replace(c, delay=c.delay - whole) for c in board.channels)
    return replace(board, channels=channels), (phase + whole) % board.chip_period


class _Fit:
    """On being made, it fits the tones alone, and then all but the filters' shapes."""

    def __init__(
        self,
        board: Board,
        first: int,
        y: Array,
        frequencies: Array,
        amplitudes: Array,
        levels: Sequence[float],
    ) -> None:
        self._board, self._energy = board, float(np.sum(np.abs(y - y.mean(axis=0)) ** 2))
        self._count = y.size * (1 if board.real else 2)  # of real numbers
        model = self.model = ToneModel(board, first, y, frequencies, amplitudes)
        self.values, spreads = model.centres.copy(), model.spreads.copy()
        model.spreads[np.setdiff1d(np.arange(len(spreads)), model.tones)] = 0
        self._settle()
        self.before_db, model.spreads = self.snr_db(), spreads
        if levels:
            sizes, gains = model.tones[:, 0], [places[GAIN] for places in model.channels]
            louder = np.mean(self.values[sizes] - np.log(levels))
            model.centres[sizes], model.spreads[sizes] = np.log(levels), _LEVEL_DOUBT
            self.values[sizes] -= louder
            self.values[gains] = model.centres[gains] = louder
        self._settle()

    def snr_db(self) -> float:
        return float(10 * np.log10(self._energy / (self._variance() * self._count)))

    def mean_skew(self) -> float:
        return float(np.mean([self.values[places[SKEW]] for places in self.model.channels]))

    def _variance(self, values: Array | None = None) -> float:
        left = self.model.left(self.values if values is None else values)
        return (left + _QUIETEST * self._energy + TINY) / self._count

    def _cost(self, values: Array, variance: float) -> float:
        """-log p(y, values), at the best noise."""
        free = self.model.spreads > 0
        odd = (values - self.model.centres)[free] / self.model.spreads[free]
        return float(self._count * np.log(variance) + odd @ odd) / 2

    def _step(self, normal: Array, gradient: Array, variance: float) -> tuple[Array, float]:
        """To the linearised model's most probable values, and the log of its prior's volume over
        its posterior's."""
        free = np.flatnonzero(self.model.spreads)
        spreads, odd = self.model.spreads[free], (self.values - self.model.centres)[free]
        system = normal[np.ix_(free, free)] * np.outer(spreads, spreads) / variance + np.eye(
            len(free)
        )
        step = np.zeros(len(self.values))
        step[free] = spreads * np.linalg.solve(
            system, spreads * gradient[free] / variance - odd / spreads
        )
        return step, float(np.linalg.slogdet(system)[1]) / 2

    def _settle(self) -> None:
        variance = self._variance()
        for _ in range(_ROUNDS):
            cost = self._cost(self.values, variance)
            step = self._step(
                *self.model.linearised(self.values, self.model.spreads > 0), variance
            )[0]
            step /= max(1, np.abs(step[self.model.tones[:, 0]]).max())
            for halvings in range(_HALVINGS):
                tried = self.values + step / 2**halvings
                if (gain := cost - self._cost(tried, new := self._variance(tried))) > 0:
                    self.values, variance = tried, new
                    break
            if not gain > _SETTLED:
                return

    def try_the_edge(self) -> None:
        before, cost = self.values, self._cost(self.values, self._variance())
        edges = [places[EDGE] for places in self.model.channels]
        self.model.spreads[edges] = CORNER_SPREAD
        self._settle()
        if self._cost(self.values, self._variance()) + _PRICE > cost:
            self.values, self.model.spreads[edges] = before, 0

    def free_the_shape(self) -> None:
        model, variance = self.model, self._variance()
        normal, gradient = model.linearised(self.values, np.ones(len(self.values), bool))

        def allow(shared: float, own: float) -> None:
            model.spreads[model.shared_shapes], model.spreads[model.own_shapes] = shared, own

        def cost(sizes: tuple[float, float]) -> float:
            allow(*sizes)
            noise = variance
            for _ in range(3):
                step, volume = self._step(normal, gradient, noise)
                fall = (2 * gradient - normal @ step) @ step / self._count
                noise = max(variance - fall, _QUIETEST * self._energy / self._count)
            price = _PRICE * np.count_nonzero(sizes)
            return float(self._cost(self.values + step, noise) + volume + price)

        own = _FREEDOMS if len(model.channels) > 1 else (0.0,)
        allow(*min(itertools.product(_FREEDOMS, own), key=cost))
        self._settle()

    def round_delays(self) -> None:
        for channel, places in zip(self._board.channels, self.model.channels, strict=True):
            delay = channel.delay + self.values[places[SKEW]]
            if abs(delay - round(delay)) < _WHOLE_SKEW:
                self.values[places[SKEW]] = round(delay) - channel.delay
                self.model.spreads[places[SKEW]] = 0
        self._settle()

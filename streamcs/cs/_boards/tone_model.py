"""The measurements that a board makes of some tones, as a function of all that is uncertain.

A channel's response is its designed filter with another corner or edge, plus a free change of
shape, times a gain, and delayed by a skew. Channels of one design share a corner, an edge and a
shape, and each has a smaller corner and shape of its own. Every number has a Gaussian prior, which
settles what the tones cannot, such as the one overall gain and delay.
"""

from functools import lru_cache

import numpy as np
from msgspec.structs import replace

from streamcs.cs._arrays import Array
from streamcs.cs._boards.response import room, shapes, with_corner
from streamcs.cs._sensing.board import SINC_REACH, Board, Channel, delayed, pair
from streamcs.cs._sensing.board_operator import BoardOperator, moved

GAIN, TURN, SKEW, CORNER, SHARED_CORNER, EDGE, _SHAPES = range(7)
"""A channel's first numbers: its gain's log and phase, samples, two logs, and a share."""
_SPREADS, CORNER_SPREAD = (0.2, 0.3, 1.0, 0.1), 0.3
_FREE = 1e3
_MOST_SKEW = 16
_STEP = 1e-6


@lru_cache(maxsize=8)
def _bent(channel: Channel, factor: float, edge: float) -> Array:
    return with_corner(channel.taps, factor, edge)


class ToneModel:
    """All numbers are in one array of values, with priors at `centres` and `spreads`. One whose
    spread is 0 is not fitted. The other attributes are places in those arrays."""

    def __init__(
        self, board: Board, first: int, y: Array, frequencies: Array, amplitudes: Array
    ) -> None:
        self._board, self._y = board, y
        self._centres: list[float] = []
        self._spreads: list[float] = []
        self._pad = SINC_REACH + _MOST_SKEW
        # A tone's measurements repeat with each cycle but for a turn, so one cycle is enough.
        roomy = replace(board, channels=tuple(map(self._roomy, board.channels)))
        steps = min(board.cycle // board.decimation, len(y))
        self._operator, one = (
            BoardOperator(roomy, first, steps),
            BoardOperator(board, first, len(y)),
        )
        self._length, self._steps = one.length, np.arange(len(y)) % steps
        #: Of the first cycle's samples, and from there to each step's cycle, in recordings.
        self._times = (self._operator.times - one.start - (one.length - 1) / 2) / one.length
        self._later = (np.arange(len(y)) - self._steps) * board.decimation / one.length
        #: The places of each tone's log amplitude, phase, and cycles in the recording.
        self.tones = np.array(
            [
                self._add([np.log(abs(a)), np.angle(a), f * one.length], _FREE)
                for f, a in zip(frequencies, amplitudes, strict=True)
            ]
        )
        self.shared_shapes: list[int] = []
        self.own_shapes: list[int] = []
        self.channels: list[Array] = []
        self.offsets: list[Array] = []
        self._shapes: list[Array] = []
        designs: dict[bytes, tuple[Array, list[int]]] = {}
        for channel in board.channels:
            if (key := channel.taps.tobytes()) not in designs:
                columns = shapes(channel.taps)
                shared = self._add([0.0], CORNER_SPREAD) + self._add(
                    [0.0] * (1 + columns.shape[1]), 0.0
                )
                designs[key] = columns, shared
                self.shared_shapes += shared[2:]
            columns, shared = designs[key]
            basic = self._add([0.0] * 4, np.array(_SPREADS) * [1, not board.real, 1, 1])
            own = self._add([0.0] * columns.shape[1], 0.0)
            self.own_shapes += own
            self.channels.append(np.array(basic + shared + own))
            spread = _FREE * np.abs(y).max() * np.array([1, not board.real])
            self.offsets.append(np.array(self._add(list(channel.offset), spread)))
            self._shapes.append(columns)
        self.centres, self.spreads = np.array(self._centres), np.array(self._spreads)

    def _add(self, centres: list[float], spreads: float | Array) -> list[int]:
        self._centres += centres
        self._spreads += np.broadcast_to(spreads, len(centres)).tolist()
        return list(range(len(self._centres) - len(centres), len(self._centres)))

    def _roomy(self, channel: Channel) -> Channel:
        """One that takes in all that any response of this channel may."""
        before, after = room(channel.taps)
        taps = before + len(channel.taps) + after + 2 * self._pad
        delay = round(channel.delay) + before + self._pad
        return Channel(filter=(1.0,) * taps, chips=channel.chips, delay=delay)

    def _filter(self, number: int, numbers: Array) -> Array:
        factor = np.exp(np.clip(numbers[CORNER] + numbers[SHARED_CORNER], -1, 1))
        weights = numbers[_SHAPES:].reshape(2, -1).sum(axis=0)
        bent = _bent(self._board.channels[number], float(factor), float(numbers[EDGE]))
        changed: Array = bent + self._shapes[number] @ weights
        return changed

    def _gain(self, number: int, numbers: Array) -> complex:
        designed = complex(*self._board.channels[number].gain)
        return complex(designed * np.exp(numbers[GAIN] + 1j * numbers[TURN]))

    def _response(self, number: int, numbers: Array) -> Array:
        """As the operator's runs take it: oldest first."""
        delay, taps = self._board.channels[number].delay, self._filter(number, numbers)
        skew = np.clip(delay - round(delay) + numbers[SKEW], 1 - _MOST_SKEW, _MOST_SKEW - 1)
        shifted, whole = delayed(taps * self._gain(number, numbers), float(skew))
        return moved(shifted, self._pad - whole, 0, len(taps) + 2 * self._pad)[::-1].copy()

    def _waves(self, values: Array) -> list[tuple[Array, Array]]:
        """Each tone in the first cycle, and how far it has turned by each step's."""
        return [
            (
                np.exp(size + 1j * (phase + 2 * np.pi * cycles * self._times)),
                np.exp(2j * np.pi * cycles * self._later)[:, None],
            )
            for size, phase, cycles in values[self.tones]
        ]

    def _measured(self, wave: Array, turns: Array, number: int, responses: Array) -> Array:
        """(steps, responses): what a channel would make of one tone."""
        once = np.ascontiguousarray(self._operator.runs(wave, number)) @ responses
        every: Array = once[self._steps] * turns
        return every

    def _seen(self, y: Array) -> Array:
        return y.real if self._board.real else y

    def _error(self, number: int, tones: list[Array], values: Array) -> Array:
        made = self._seen(np.sum(tones, axis=0)[:, 0]) + complex(*values[self.offsets[number]])
        error: Array = self._y[:, number] - made
        return error

    def left(self, values: Array) -> float:
        """The energy of the measurements that these numbers leave unexplained."""
        waves, energy = self._waves(values), 0.0
        for number, places in enumerate(self.channels):
            response = self._response(number, values[places])[:, None]
            error = self._error(
                number, [self._measured(*w, number, response) for w in waves], values
            )
            energy += np.vdot(error, error).real
        return float(energy)

    def linearised(self, values: Array, wanted: Array) -> tuple[Array, Array]:
        """JᵀJ and Jᵀe, for the measurements' error e and their derivative J by the numbers that
        `wanted` marks."""
        waves, size = self._waves(values), len(values)
        normal, gradient = np.zeros((size, size)), np.zeros(size)
        for number, places in enumerate(self.channels):
            numbers, steps = values[places], _STEP * np.eye(len(places))[wanted[places]]
            response = self._response(number, numbers)[:, None]
            changes = np.zeros((len(response), len(steps)), complex)
            for column, step in enumerate(steps):
                changes[:, column] = self._response(number, numbers + step) - response[:, 0]
            tones, columns, by_board = [], [], np.zeros((len(self._y), len(steps)), complex)
            for wave, turns in waves:
                tones.append(tone := self._measured(wave, turns, number, response))
                swept = self._measured(wave * self._times, turns, number, response)
                columns += [tone, 1j * tone, 2j * np.pi * (swept + tone * self._later[:, None])]
                by_board += self._measured(wave, turns, number, changes / _STEP)
            ones = np.ones((len(self._y), 1))
            slopes = np.hstack([self._seen(np.hstack([*columns, by_board])), ones, 1j * ones])
            used = np.concatenate(
                [self.tones.ravel(), places[wanted[places]], self.offsets[number]]
            )
            normal[np.ix_(used, used)] += (slopes.conj().T @ slopes).real
            gradient[used] += (self._error(number, tones, values) @ slopes.conj()).real
        return normal, gradient

    def board(self, values: Array) -> Board:
        channels = []
        for number, channel in enumerate(self._board.channels):
            numbers = values[self.channels[number]]
            taps = self._filter(number, numbers)
            first, *_, last = np.flatnonzero(taps).repeat(2).tolist()
            channels.append(
                replace(
                    channel.with_taps(taps[first : last + 1]),
                    gain=pair(self._gain(number, numbers)),
                    delay=float(channel.delay + numbers[SKEW] + room(channel.taps)[0] - first),
                    offset=pair(complex(*values[self.offsets[number]])),
                )
            )
        return replace(self._board, channels=tuple(channels))

    def found(self, values: Array) -> list[tuple[float, float]]:
        """Each tone's frequency, in cycles a sample, and amplitude."""
        return [
            (cycles / self._length, float(np.exp(size)))
            for size, _, cycles in values[self.tones].tolist()
        ]

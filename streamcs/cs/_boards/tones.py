"""Finds steady tones behind a roughly known board. Frequencies are in cycles a sample."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from streamcs.cs._arrays import TINY, Array
from streamcs.cs._boards.design import BLIND, gains
from streamcs.cs._sensing.board import Board
from streamcs.cs._sensing.board_operator import BoardOperator

MOST_TONES = 16
_PADDING = 4
_STANDING = 40.0
"""A peak's power over the noise's. Of a million bins of noise, the highest has about 15."""
_FAINTEST = 0.03
"""Of the strongest tone's amplitude. What is fainter may be a harmonic, and teaches little."""
_NAMED_WITHIN = 0.002
"""How far a tone may be from its stated frequency, since two clocks differ."""


class NoTone(ValueError):
    """Its argument is the stated frequency at which there is none."""


def find(board: Board, first: int, y: Array, named: Sequence[float] = ()) -> tuple[Array, Array]:
    """The frequencies of the tones in y, which starts at that step, and their complex amplitudes at
    its middle: the `named` ones in their order, or else all, the strongest first."""
    operator = BoardOperator(board, first, len(y))
    size = fft.next_fast_len(_PADDING * operator.length)
    grid, coarse = fft.fftfreq(size), fft.next_fast_len(8 * board.reach)
    seen = np.interp(grid, fft.fftfreq(coarse), gains(board, coarse), period=1)
    seen = np.maximum(seen, BLIND * seen.mean()) * operator.length
    times = np.arange(operator.length) - (operator.length - 1) / 2
    count = y.shape[1]
    offsets = list(np.tile(np.eye(count), len(y)))
    # What a wrong model leaves of a tone lies a whole cycle's harmonics away, as high as this.
    echo = min(2 / np.sqrt(board.cycle / board.ratio), 1.0)
    found: dict[int, float] = {}
    columns: list[Array] = []
    amplitudes, left = np.zeros(0, complex), (y - y.mean(axis=0)).ravel()
    while len(found) < (len(named) or MOST_TONES):
        spectrum = np.abs(fft.fft(operator.adjoint(left.reshape(y.shape)), size))
        scores = spectrum**2 / seen / (np.mean(np.abs(left) ** 2) + TINY)
        heights = spectrum / seen * (1 + board.real)
        if board.real:
            scores *= grid > 0
        if named:
            waiting = [n for n in range(len(named)) if n not in found]
            near = [np.abs(grid - named[n]) < _within(named, n) for n in waiting]
            best = int(np.argmax([(scores * each).max() for each in near]))
            scores, number = scores * near[best], waiting[best]
        else:
            number = len(found)
            scores *= heights > _FAINTEST * np.abs(amplitudes).max(initial=0)
            for frequency, amplitude in zip(found.values(), amplitudes, strict=True):
                for one in (frequency, -frequency)[: 1 + board.real]:
                    apart = np.abs(((grid - one) * board.cycle + 0.5) % 1 - 0.5) / board.cycle
                    scores *= (apart * operator.length > 3) | (heights > echo * abs(amplitude))
        peak = int(scores.argmax())
        if scores[peak] < _STANDING:
            if named:
                raise NoTone(named[number])
            break
        low, top, high = np.log(spectrum.take([peak - 1, peak, peak + 1], mode="wrap") + TINY)
        found[number] = (
            grid[peak] + np.clip((high - low) / (4 * top - 2 * (low + high)), -1, 1) / size
        )
        columns.append(operator.forward(np.exp(2j * np.pi * found[number] * times)).ravel())
        amplitudes, left = _fitted(columns, offsets, y.ravel(), board.real)
    order = np.argsort(list(found))
    return np.array(list(found.values()))[order], amplitudes[order]


def likeness(board: Board, first: int, y: Array, frequency: float) -> float:
    """The share that a tone explains, of all that it and its aliases could. It is near 1 if the
    board is right, and lower for an alias."""
    operator, steps = BoardOperator(board, first, len(y)), board.cycle // board.decimation
    tone = operator.forward(np.exp(2j * np.pi * frequency * np.arange(operator.length)))
    matched, powers = (
        np.pad(part, ((0, -len(y) % steps), (0, 0))).reshape(-1, steps * y.shape[1]).sum(axis=0)
        for part in (tone.conj() * (y - y.mean(axis=0)), np.abs(tone) ** 2)
    )
    most = np.sum(np.abs(matched) ** 2 / (powers + TINY))
    return float(abs(matched.sum()) ** 2 / (powers.sum() * most + TINY))


def _within(named: Sequence[float], number: int) -> float:
    """No further than halfway to the next."""
    others = np.abs(np.delete(named, number) - named[number])
    return float(others.min(initial=2 * _NAMED_WITHIN) / 2)


def _fitted(
    columns: list[Array], offsets: list[Array], y: Array, real: bool
) -> tuple[Array, Array]:
    """The tones' amplitudes by least squares, and what they and the offsets leave."""
    mirrors = [column.conj() for column in columns] if real else []
    design = np.array([*columns, *mirrors, *offsets]).T
    weights = np.linalg.lstsq(design, y)[0]
    return weights[: len(columns)] * (1 + real), y - design @ weights

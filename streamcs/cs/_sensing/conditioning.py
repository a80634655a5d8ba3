"""Turns a board's measurements into those of a simpler board, which the fits work from.

The fits take the noise in the measurements to be white, and do best with rows that are short in
time. So each channel loses its offset and its gain, and then what its last two values predict:

    y'[m] = scale · (y[m] - p₁·y[m - 1] - p₂·y[m - 2])

That is again a channel, with another filter. For an RC filter it is exactly one that ends where
the last measurement was taken, however slowly the filter itself dies away.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from streamcs.cs._arrays import Array
from streamcs.cs._sensing.board import MAX_TAPS, Board, Channel

_ORDER = 2
_NEGLIGIBLE = 1e-7
"""Each end of a filter is cut off where this share of its energy is left: 70 dB down, which is 15
more than real boards reach."""
_COLOURED = 0.8
"""A prediction that lengthens the filter is used only if it leaves under this share of the power of
white noise at the input, a gain of 1 dB."""


class Conditioning(NamedTuple):
    board: Board
    """Its channels have no gain, offset or fractional delay, and keep a signal's energy."""
    offsets: Array
    taps: Array
    """(3, channels): the weights of y[m], y[m - 1] and y[m - 2]."""


class Conditioner:
    """For one unbroken stretch. The measurements before it count as those of silence."""

    def __init__(self, board: Board) -> None:
        _, self._offsets, self._taps = conditioning(board)
        self._before = np.zeros((_ORDER, len(board.channels)), complex)

    @np.errstate(invalid="ignore", over="ignore")  # the receiver flags what is not finite
    def push(self, y: Array) -> Array:
        """(steps, channels), in the precision given."""
        held = np.concatenate([self._before, y - self._offsets])
        self._before, out = held[len(y) :], held[_ORDER:] * self._taps[0]
        for lag in range(1, _ORDER + 1):
            if self._taps[lag].any():
                out += held[_ORDER - lag : -lag] * self._taps[lag]
        conditioned: Array = out.astype(np.result_type(y, np.complex64))
        return conditioned


@lru_cache(maxsize=4)
def conditioning(board: Board) -> Conditioning:
    channels, taps = zip(*(_simplified(c, board) for c in board.channels), strict=True)
    offsets = np.array([complex(*channel.offset) for channel in board.channels])
    return Conditioning(replace(board, channels=channels), offsets, np.array(taps).T)


def _simplified(channel: Channel, board: Board) -> tuple[Channel, Array]:
    plain, delay = replace(channel, gain=(1.0, 0.0)).response()
    predictor = _predictor(plain, board.decimation)
    spaced = np.zeros(_ORDER * board.decimation + 1, predictor.dtype)
    spaced[:: board.decimation] = predictor
    (taps, cut), (predicted, skipped) = _trimmed(plain), _trimmed(np.convolve(plain, spaced))
    whiter = _energy(predicted) < _COLOURED * _energy(taps) and len(predicted) <= MAX_TAPS
    if whiter or len(predicted) < len(taps):
        taps, cut = predicted, skipped
    else:
        predictor = np.eye(_ORDER + 1)[0]
    size = np.abs(channel.chips).max()
    chips = np.array(channel.chips) / size
    scale = np.sqrt(board.ratio / (_energy(taps) * np.mean(chips**2)))
    simple = Channel(filter=(1.0,), chips=tuple(chips.tolist()), delay=delay - cut)
    return simple.with_taps(scale * taps), predictor * scale / (size * complex(*channel.gain))


def _predictor(taps: Array, decimation: int) -> Array:
    """(1, -p₁, -p₂) that leave the least of white noise at the input."""
    lags = range(0, (_ORDER + 1) * decimation, decimation)
    shifted = np.array([np.pad(taps, (lag, lags[-1] - lag)) for lag in lags])
    weights = np.linalg.lstsq(shifted[1:].T, shifted[0])[0]
    return np.append(1.0, -weights)


def _trimmed(taps: Array) -> tuple[Array, int]:
    """Without its negligible ends, and how many taps went from the start."""
    powers, least = np.abs(taps) ** 2, _NEGLIGIBLE * _energy(taps)
    first, last = (int((np.cumsum(each) > least).argmax()) for each in (powers, powers[::-1]))
    return taps[first : len(taps) - last], first


def _energy(taps: Array) -> float:
    return float(np.vdot(taps, taps).real)

"""A board as a linear operator on a stretch of samples, applied with no matrix."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamcs.cs._arrays import Array
from streamcs.cs._sensing.board import Board


class BoardOperator:
    """y = A·x for `steps` measurements of each channel, from step number `first` on, less the
    offsets. x has the `length` samples that they reach, from index `start`."""

    def __init__(self, board: Board, first: int, steps: int) -> None:
        self._board, self._steps = board, steps
        responses = [channel.response() for channel in board.channels]
        earliest = [delay - len(taps) + 1 for taps, delay in responses]
        self._weights = [taps[::-1] for taps, _ in responses]  # in order of time
        self._leads = [time - min(earliest) for time in earliest]
        self.start = first * board.decimation + min(earliest)
        latest = max(delay for _, delay in responses)
        self.length = (steps - 1) * board.decimation + latest - min(earliest) + 1

    @property
    def times(self) -> Array:
        """The index of each sample of x."""
        return self.start + np.arange(self.length)

    def forward(self, x: Array) -> Array:
        """(length,) to (steps, channels)."""
        columns = [
            np.einsum("mk,k->m", self.runs(x, channel), weights)
            for channel, weights in enumerate(self._weights)
        ]
        return np.stack(columns, axis=1)

    def adjoint(self, y: Array) -> Array:
        """(steps, channels) to (length,)."""
        parts = (self.chips(c) * self.spread(y[:, c], c) for c in range(y.shape[1]))
        return sum(parts, np.zeros(self.length, complex))

    def chips(self, channel: int) -> Array:
        """Those that meet each sample of x."""
        chips = np.array(self._board.channels[channel].chips)
        turned = np.roll(chips, -((self.start + (self._board.chip_phase or 0)) % len(chips)))
        return np.tile(turned, -(-self.length // len(chips)))[: self.length]

    def runs(self, x: Array, channel: int) -> Array:
        """(steps, taps): what a channel's filter takes in at each step, oldest first."""
        mixed = (x * self.chips(channel))[self._leads[channel] :]
        windows = sliding_window_view(mixed, len(self._weights[channel]))
        return windows[:: self._board.decimation][: self._steps]

    def spread(self, values: Array, channel: int) -> Array:
        """The adjoint of one channel's filter and decimation, without its chips."""
        weights, step = self._weights[channel].conj(), self._board.decimation
        parts = np.pad(weights, (0, -len(weights) % step)).reshape(-1, step)
        x = np.zeros(self.length + step, complex)
        rows = x[self._leads[channel] :][: (self._steps + len(parts) - 1) * step].reshape(-1, step)
        for lag, part in enumerate(parts):
            rows[lag : lag + self._steps] += values[:, None] * part
        return x[: self.length]

    def rows(self) -> Any:
        """The same operator as a sparse array, with a row for each value of y, flattened."""
        from scipy.sparse import csr_array

        ones, steps = np.ones(self.length), np.arange(self._steps)[:, None]
        values = np.hstack([self.runs(ones, c) * w for c, w in enumerate(self._weights)])
        places = [
            lead + np.arange(len(w)) for lead, w in zip(self._leads, self._weights, strict=True)
        ]
        columns = np.concatenate(places) + steps * self._board.decimation
        ends = np.cumsum([0] + [len(weights) for weights in self._weights] * self._steps)
        shape = len(ends) - 1, self.length
        matrix = csr_array((values.ravel(), columns.ravel(), ends), shape=shape)
        matrix.eliminate_zeros()
        return matrix


def moved(x: Array, start: int, to: int, length: int) -> Array:
    """The samples from index `to` on, of a signal that is x from `start` and zero elsewhere."""
    out = np.zeros(length, x.dtype)
    first, stop = max(start, to), min(start + len(x), to + length)
    if first < stop:
        out[first - to : stop - to] = x[first - start : stop - start]
    return out

"""A spectrogram of a stream of any length, in constant memory."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamcs.cs._arrays import Array
from streamcs.cs._kernels.fftw import fft

BINS = 512
MAX_LINES = 1024
_HOP = BINS // 2
_BATCH = 2**16


class Spectrogram:
    """Each line is the peak over its time, so no burst is lost; lines merge as the stream grows.

    Levels are power, scaled so that a full-scale tone reads 1. Where no samples came, NaN.
    """

    def __init__(self) -> None:
        self.first: int | None = None
        #: Samples in a line.
        self.step = _HOP
        self._lines = np.full((MAX_LINES, BINS), np.nan, np.float32)
        self._used = self._count = 0
        self._total = np.zeros(BINS)
        self._pending: list[Array] = []
        self._start = self._end = 0
        taper = np.blackman(BINS + 1)[:-1]
        self._taper = (taper / taper.sum() * (-1) ** np.arange(BINS)).astype(np.float32)

    @property
    def lines(self) -> Array:
        """(lines, BINS), from the lowest frequency up; bin 0 is at minus half the rate."""
        return self._lines[: self._used]

    @property
    def mean(self) -> Array:
        return self._total / max(self._count, 1)

    def add(self, index: int, samples: Array) -> None:
        if self.first is None or index != self._end:
            self.flush()
            self._start = self._end = index
            self.first = index if self.first is None else self.first
        for offset in range(0, len(samples), _BATCH):
            self._pending.append(samples[offset : offset + _BATCH])
            self._end += len(self._pending[-1])
            if self._end - self._start >= _BATCH:
                self._transform()

    def flush(self) -> None:
        """Draw what is pending, as at a gap or the end."""
        self._transform()
        self._pending, self._start = [], self._end

    def _transform(self) -> None:
        if self.first is None or self._end - self._start < BINS:
            return
        x = np.nan_to_num(np.concatenate(self._pending), posinf=0, neginf=0)
        power = np.abs(fft(sliding_window_view(x, BINS)[::_HOP] * self._taper)) ** 2
        starts = max(0, self._start - self.first) + _HOP * np.arange(len(power))
        while starts[-1] >= MAX_LINES * self.step:
            self._halve()
        lines, firsts = np.unique(starts // self.step, return_index=True)
        self._lines[lines] = np.fmax(self._lines[lines], np.maximum.reduceat(power, firsts))
        self._used = max(self._used, int(lines[-1]) + 1)
        self._total += power.sum(axis=0)
        self._count += len(power)
        self._pending = [x[len(power) * _HOP :]]
        self._start += len(power) * _HOP

    def _halve(self) -> None:
        self._lines[: MAX_LINES // 2] = np.fmax(self._lines[0::2], self._lines[1::2])
        self._lines[MAX_LINES // 2 :] = np.nan
        self.step *= 2
        self._used = (self._used + 1) // 2

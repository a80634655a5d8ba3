"""A spectrogram of a stream of any length, in constant memory."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamcs.cs._arrays import Array
from streamcs.cs._kernels.fftw import fft

BINS = 512
MAX_LINES = 1024
_BATCH = 2**16
_LARGEST_TRANSFORM = 2**22
"""Bins of under a hertz at an RTL-SDR's highest rate, in 32 MB."""
_MOST_OVERLAP = 16


class Resolution(NamedTuple):
    """Transforms of `size` samples, `hop` apart, of which bins `first` up to `stop` are kept.

    Bin 0 is at minus half the rate.
    """

    size: int = BINS
    hop: int = BINS // 2
    first: int = 0
    stop: int = BINS

    @property
    def frequencies(self) -> Array:
        """Of the kept bins, in cycles a sample."""
        return np.arange(self.first, self.stop) / self.size - 0.5


def resolution_for(low: float, high: float, length: int | None) -> Resolution:
    """For a range in cycles a sample: `BINS` or more bins across it, or fewer if a stream of
    `length` samples would otherwise have far fewer lines than bins."""
    wanted = BINS / (high - low)
    if length is not None:  # a tapered transform sees about the middle half of its samples
        wanted = min(wanted, 2 * math.sqrt(length / (high - low)), length / 4)
    size = 2 ** math.ceil(math.log2(min(max(wanted, BINS), _LARGEST_TRANSFORM)))
    hop = size // 2
    while length is not None and length < hop * MAX_LINES // 4 and hop > size // _MOST_OVERLAP:
        hop //= 2
    first = min(max(math.floor((low + 0.5) * size), 0), size - 2)
    return Resolution(
        size, hop, first, min(max(math.ceil((high + 0.5) * size), first + 1) + 1, size)
    )


class Spectrogram:
    """Each line is the peak over its time, so no burst is lost; lines merge as the stream grows.

    Levels are power, scaled so that a full-scale tone reads 1. Where no samples came, NaN.
    """

    def __init__(self, resolution: Resolution | None = None) -> None:
        self.resolution = size, hop, first, stop = resolution or Resolution()
        self.first: int | None = None
        #: Samples in a line.
        self.step = hop
        self._lines = np.full((MAX_LINES, stop - first), np.nan, np.float32)
        self._broken = np.zeros(MAX_LINES, bool)
        self._used = self._count = 0
        self._total = np.zeros(stop - first)
        self._pending: list[Array] = []
        self._start = self._end = self._unbroken_from = 0
        self._silent = 0  # zeros after `_end`, which are not among the pending samples yet
        taper = np.blackman(size + 1)[:-1]
        self._taper = (taper / taper.sum() * (-1) ** np.arange(size)).astype(np.float32)

    @property
    def lines(self) -> Array:
        """(lines, kept bins), from the lowest frequency up."""
        return self._lines[: self._used]

    @property
    def extent(self) -> tuple[float, float]:
        """The indices at which the lines begin and end. A transform stands at its middle."""
        start = (self.first or 0) + (self.resolution.size - self.resolution.hop) / 2
        return start, start + self._used * self.step

    @property
    def gaps(self) -> Array:
        """The indices at which a gap begins, to the nearest line: most are shorter than one."""
        return self.extent[0] + (np.flatnonzero(self._broken[: self._used]) + 0.5) * self.step

    @property
    def mean(self) -> Array:
        return self._total / max(self._count, 1)

    def add(self, index: int, samples: Array, *, gap: bool = False) -> None:
        """A jump in the index is a gap too."""
        self._reach(index, gap)
        self._take_silence()
        self._append(samples)

    def add_silence(self, index: int, length: int, *, gap: bool = False) -> None:
        """The same as adding zeros, in a time that does not depend on how many."""
        self._reach(index, gap)
        self._silent += length

    def flush(self) -> None:
        """Draw what is pending, as at a gap or the end."""
        self._take_silence()
        size = self.resolution.size
        if size > BINS and BINS <= self._end - self._unbroken_from < size:
            # A stretch shorter than one long transform must not look like a gap.
            x, end = np.concatenate(self._pending), self._end
            lead = (size - len(x)) // 2
            self._pending = [np.pad(x, (lead, size - len(x) - lead))]
            self._start, self._end = self._start - lead, self._start - lead + size
            self._transform()
            self._end = end
        self._transform()
        self._pending, self._start, self._unbroken_from = [], self._end, self._end

    def _reach(self, index: int, gap: bool) -> None:
        if self.first is None:
            self.first = self._start = self._end = self._unbroken_from = index
        elif gap or index != self._end + self._silent:
            self.flush()
            line = self._line_at(self._end - self.resolution.size // 2)
            self._broken[line] = True
            self._start = self._end = self._unbroken_from = index

    def _append(self, samples: Array) -> None:
        for offset in range(0, len(samples), _BATCH):
            self._pending.append(samples[offset : offset + _BATCH])
            self._end += len(self._pending[-1])
            if self._end - self._start >= _BATCH:
                self._transform()

    def _take_silence(self) -> None:
        """Only the transforms that reach past an end of the silence are computed."""
        size, hop = self.resolution.size, self.resolution.hop
        silent, self._silent = self._silent, 0
        if silent > size + _BATCH // 8:
            self._append(np.zeros(size, np.complex64))
            self._transform()  # what is left pending is zeros
            skipped, silent = divmod(silent - size, hop)
            if skipped:
                last = self._line_at(self._start + (skipped - 1) * hop)
                lines = self._lines[self._line_at(self._start) : last + 1]
                np.fmax(lines, 0, out=lines)
                self._used, self._count = max(self._used, last + 1), self._count + skipped
                self._start, self._end = self._start + skipped * hop, self._end + skipped * hop
        if silent:
            self._append(np.zeros(silent, np.complex64))

    def _transform(self) -> None:
        size, hop, first, stop = self.resolution
        if self.first is None or self._end - self._start < size:
            return
        x = np.nan_to_num(np.concatenate(self._pending), posinf=0, neginf=0)
        power = np.abs(fft(sliding_window_view(x, size)[::hop] * self._taper)[:, first:stop]) ** 2
        starts = max(0, self._start - self.first) + hop * np.arange(len(power))
        self._line_at(self.first + int(starts[-1]))
        lines, firsts = np.unique(starts // self.step, return_index=True)
        self._lines[lines] = np.fmax(self._lines[lines], np.maximum.reduceat(power, firsts))
        self._used = max(self._used, int(lines[-1]) + 1)
        self._total += power.sum(axis=0)
        self._count += len(power)
        self._pending = [x[len(power) * hop :]]
        self._start += len(power) * hop

    def _line_at(self, index: int) -> int:
        """The line of the transform that starts at an index. Lines merge until there is one."""
        offset = max(0, index - (self.first or 0))
        while offset >= MAX_LINES * self.step:
            self._halve()
        return offset // self.step

    def _halve(self) -> None:
        half = MAX_LINES // 2
        self._lines[:half] = np.fmax(self._lines[0::2], self._lines[1::2])
        self._broken[:half] = self._broken[0::2] | self._broken[1::2]
        self._lines[half:], self._broken[half:] = np.nan, False
        self.step *= 2
        self._used = (self._used + 1) // 2

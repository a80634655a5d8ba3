"""Where carriers run: peaks of a spectrogram, followed from frame to frame."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamcs.cs._arrays import SINGLE, Array
from streamcs.cs._interference.middle import median
from streamcs.cs._kernels import carriers as kernels
from streamcs.cs._kernels import fftw

_STANDS_OUT = 20.0
"""A peak over the median around it. Noise does that in one bin of a million."""
_FLOOR_BINS = 64
"""In each median."""
_BATCH = 2**16
"""Samples in one call of the FFT, which stay in the cache."""


class Ridge(NamedTuple):
    """At each frame."""

    frequencies: Array
    """Cycles a sample, unwrapped."""
    powers: Array


class Spectrogram:
    """Of frames under a Hann taper that overlap by half. A tone's bins add up to its power."""

    def __init__(self, x: Array, seen: slice, size: int) -> None:
        self.size, self.hop = size, size // 2
        x = x[seen]
        self._frames = (
            sliding_window_view(x, size)[:: self.hop] if len(x) >= size else np.zeros((0, size))
        )
        #: The sample at the middle of each frame.
        self.times = seen.start + self.hop * np.arange(1, len(self._frames) + 1)

    @cached_property
    def powers(self) -> Array:
        powers, step = np.empty(self._frames.shape, np.float32), max(1, _BATCH // self.size)
        for start in range(0, len(powers), step):
            _powers(self._frames[start : start + step], powers[start : start + step])
        return powers

    def frame_at(self, time: float) -> int:
        return min(int(self.times.searchsorted(time)), len(self.times) - 1)

    def peaks(self, frame: int, deepest: float, least: float) -> tuple[Array, Array]:
        """The frequencies and powers of those in one frame that stand out, the strongest first,
        down to `deepest` of the highest, and to `least` times the noise in a bin."""
        row = _powers(self._frames[frame : frame + 1])[0]
        floors = median(row.reshape(-1, _FLOOR_BINS))
        limits = np.maximum(_STANDS_OUT * floors, deepest * row.max()).repeat(_FLOOR_BINS)
        places = np.flatnonzero(row > limits)
        lobes = row[(places[:, None] + np.arange(-kernels.LOBE, kernels.LOBE + 1)) % self.size]
        noises = np.minimum(floors, median(floors))[places // _FLOOR_BINS]  # as if no burst were on
        powers = lobes.sum(axis=1, dtype=float)
        chosen = (lobes.argmax(axis=1) == kernels.LOBE) & (powers > least * noises)
        places, powers = places[chosen], powers[chosen]
        order = np.argsort(-powers, kind="stable")
        return places[order] / self.size, powers[order]

    def around(self, frequencies: Array, bins: int) -> Array:
        """(frames, 2·bins + 1): the powers about a frequency in each frame."""
        places = np.rint(frequencies * self.size).astype(int)[:, None] + np.arange(-bins, bins + 1)
        return np.take_along_axis(self.powers, places % self.size, 1)

    def ridge(
        self,
        frame: int,
        frequency: float,
        slope: float,
        powers: tuple[float, float],
        agility: float,
        *,
        jumps: bool,
    ) -> Ridge:
        """From a frequency and its change for each sample, through peaks between those powers."""
        place, step = float(frequency * self.size), float(slope * self.size * self.hop)
        places, found = kernels.ridge(self.powers, frame, place, step, *powers, agility, jumps)
        return Ridge(places / self.size, found)


def _powers(frames: Array, out: Array | None = None) -> Array:
    work = fftw.transform(frames.shape, SINGLE)
    np.multiply(frames, _taper(frames.shape[1]), out=work.input)
    powers: Array = np.abs(work(), out=out)
    powers *= powers
    return powers


@lru_cache(maxsize=4)
def _taper(size: int) -> Array:
    taper = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
    scaled: Array = (taper / np.sqrt(size * taper @ taper)).astype(SINGLE)
    return scaled

"""Shifts, filters and resamples a stretch of the stream by overlapping FFTs.

Transmissions that are on the air together share the long transforms, so each costs only its short
inverse ones. That is quicker than the FIR bank of ``--extract``, which must instead answer each
window at once. Output sample m stands at input time m/ratio, with no delay.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from fractions import Fraction
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamcs._stream import Window
from streamcs.cs._arrays import Array
from streamcs.cs._kernels.fftw import fft

_SHORTEST = 1 << 14
_OVERLAP = 8
"""One part in so many of a block is spoiled by the filter's response, and not used."""
_RESPONSE = 12.0
"""Outputs that the filter's response lasts until it is 80 dB down, times its skirt."""
_STEEPNESS = 5.4
"""The skirt is an error function over so many units, at whose ends it is within -80 dB."""
_PLACES = np.linspace(-0.5, 1.5, 2049)
_SKIRT = np.array([math.erfc(_STEEPNESS * (place - 0.5)) / 2 for place in _PLACES.tolist()])
_KEPT_SAMPLES, _BATCH_SAMPLES = 1 << 21, 1 << 17


class Passband(NamedTuple):
    center: float
    """In cycles an input sample."""
    ratio: Fraction
    """The output's rate over the input's."""
    width: float
    skirt: float
    """As shares of the output's rate: the flat part, and from its edge to the stopband."""


def between(windows: Sequence[Window], start: int, stop: int) -> Sequence[Window]:
    """Of windows in order, those that overlap these samples."""
    first = bisect_right(windows, start, key=lambda window: window.sample_index + window.length)
    return windows[first : bisect_left(windows, stop, key=attrgetter("sample_index"))]


class Narrower:
    """For one unbroken stream. It keeps the spectra of the latest blocks."""

    def __init__(self) -> None:
        self._spectra: dict[tuple[int, int], Array] = {}

    def narrow(self, windows: Sequence[Window], outputs: range, band: Passband) -> Array:
        """Those outputs, from abutting windows with zeros around them."""
        up, down = band.ratio.numerator, band.ratio.denominator
        least = max(_SHORTEST / down, _OVERLAP * _RESPONSE / band.skirt / up)
        units = 2 * _OVERLAP << max(0, math.ceil(math.log2(least / (2 * _OVERLAP))))
        size, points = units * down, units * up
        kept = points - points // _OVERLAP
        blocks = range(outputs.start // kept, (outputs.stop - 1) // kept + 1)

        shift = round(band.center * size)
        # In reverse, so that the forward transform inverts them.
        offsets = -np.rint(np.fft.fftfreq(points, 1 / points)).astype(int)
        bins = (shift + offsets) % size
        rest = (band.center * size - shift) / points
        gains = _gains(offsets / points - rest, band) * np.float32(1 / size)
        spectra = self._of_blocks(windows, size, blocks)
        near = np.array([spectrum.take(bins) for spectrum in spectra]) * gains
        y = fft(near)[:, (points - kept) // 2 :][:, :kept]

        # Each block was shifted from its own start, and by whole bins only.
        center = Fraction(band.center)
        turns = np.array([float(center * _origin(size, block) % 1) for block in blocks])
        y = y * np.exp(-2j * np.pi * turns).astype(np.complex64)[:, None]
        if rest:
            within = (points - kept) // 2 + np.arange(kept)
            y *= np.exp(-2j * np.pi * rest * within).astype(np.complex64)
        first = outputs.start - blocks.start * kept
        samples: Array = y.reshape(-1)[first : first + len(outputs)]
        return samples

    def _of_blocks(self, windows: Sequence[Window], size: int, blocks: range) -> list[Array]:
        start, stop = windows[0].sample_index, windows[-1].sample_index + windows[-1].length
        whole = {block for block in blocks if start <= _origin(size, block) <= stop - size}
        known, most = self._spectra, max(1, _BATCH_SAMPLES // size)
        found = {block: known[size, block] for block in whole if (size, block) in known}
        for first in blocks:
            if first in found:
                continue
            later = range(first + 1, min(first + most, blocks.stop))
            last = next((block for block in later if block in found), later.stop) - 1
            x = _joined(windows, _origin(size, first), _origin(size, last) + size)
            rows = fft(sliding_window_view(x, size)[:: size - size // _OVERLAP])
            found.update(enumerate(rows, first))
        known.update(((size, block), found[block]) for block in sorted(whole))
        held = sum(key[0] for key in known)
        for key in sorted(known, key=lambda key: _origin(*key)):
            if held <= _KEPT_SAMPLES:
                break
            held -= len(known.pop(key))
        return [found[block] for block in blocks]


def _origin(size: int, block: int) -> int:
    """The first input sample of a block."""
    return block * (size - size // _OVERLAP) - size // (2 * _OVERLAP)


def _gains(frequencies: Array, band: Passband) -> Array:
    beyond = (np.abs(frequencies) - band.width / 2) / band.skirt
    gains: Array = np.interp(beyond, _PLACES, _SKIRT).astype(np.float32)
    return gains


def _joined(windows: Sequence[Window], start: int, stop: int) -> Array:
    parts: list[bytes | memoryview] = []
    index, width = start, np.dtype(np.complex64).itemsize
    for window in between(windows, start, stop):
        at = window.sample_index
        first, last = max(at, start), min(at + window.length, stop)
        samples = np.ascontiguousarray(window.samples[first - at : last - at], np.complex64)
        parts += bytes(width * (first - index)), samples.data
        index = last
    # As bytes, since NumPy would hand the interpreter to another thread for each window.
    return np.frombuffer(b"".join([*parts, bytes(width * (stop - index))]), np.complex64)

"""Fades bands out when their cancelling starts, and in when it stops, since a step would click."""

import numpy as np
from msgspec.structs import replace

from streamcs._stream import RANGE, Window
from streamcs.cs._arrays import Array, real
from streamcs.cs._dictionary import Coefficients

_LOUDER = 6.0
"""Bands with this many times the energy that they had hold something new, which is not faded. A
band of noise varies by a quarter."""


class Fading:
    """Takes a stream's windows in order."""

    def __init__(self) -> None:
        self._last: Window | None = None

    def push(self, window: Window) -> Window:
        last, self._last = self._last, window
        if last is None or not (last.cancelled or window.cancelled) or last.info is not window.info:
            return window
        before, now = _ranges(last), _ranges(window)
        if before == now or last.sample_index + last.length != window.sample_index:
            return window
        starting = _moved(window.removed, last.coefficients, _fresh(now, before), window)
        stopping = _moved(window.coefficients, last.removed, _fresh(before, now), window)
        if starting is None and stopping is None:
            return window
        samples = window.samples.copy()
        turns = np.arange(0.5, window.length, dtype=real(samples.dtype)) / window.length
        for part, sign in (starting, 1), (stopping, -1):
            if part is not None:
                samples += sign * np.cos(np.pi / 2 * turns) ** 2 * part
        return window.replace(samples=samples, sparse=False)


def _ranges(window: Window) -> list[tuple[float, float]]:
    return [(one.low, one.high) for one in window.cancelled if one.kind == RANGE]


def _fresh(
    ranges: list[tuple[float, float]], others: list[tuple[float, float]]
) -> list[tuple[float, float]]:
    """Those that touch none of the others. One that does is the same interferer, moved."""
    return [(a, b) for a, b in ranges if not any(low <= b and a <= high for low, high in others)]


def _moved(
    now: Coefficients | None,
    before: Coefficients | None,
    ranges: list[tuple[float, float]],
    window: Window,
) -> Array | None:
    """The samples of the bands in those ranges, if they were on the other side a window ago."""
    if now is None or before is None or not ranges:
        return None
    new, old = (_inside(part, ranges, window) for part in (now, before))
    energy, last = (np.square(np.abs(part.values), dtype=float).sum() for part in (new, old))
    return new.synthesize() if 0 < energy < _LOUDER * last else None


def _inside(part: Coefficients, ranges: list[tuple[float, float]], window: Window) -> Coefficients:
    """With the band on each side, into which an interferer may spread."""
    width = window.sample_rate / part.bands
    middles = (window.center_frequency or 0.0) + (part.support + (1 - part.bands) / 2) * width
    rows = np.any([(low - width < middles) & (middles < high + width) for low, high in ranges], 0)
    return replace(part, support=part.support[rows], values=part.values[rows])

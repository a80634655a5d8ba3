"""Fades bands out when their cancelling starts, and in when it stops, since a step would click."""

import numpy as np
from msgspec.structs import replace

from streamcs._options.settings import Settings
from streamcs._stream import RANGE, Window
from streamcs.cs._arrays import Array, real
from streamcs.cs._dictionary import Coefficients

_LOUDER = 6.0
"""Bands with this many times the energy that they had hold something new, which is not faded. A
band of noise varies by a quarter."""

_Ranges = list[tuple[float, float]]


class Fading:
    """Takes a stream's windows in order."""

    def __init__(self) -> None:
        self._last: Window | None = None
        self._named: object = None

    def push(self, window: Window, settings: Settings) -> Window:
        """`settings` are those under which the window was cancelled."""
        last, self._last = self._last, window
        renamed, self._named = settings.cancel != self._named, settings.cancel
        if last is None or not (last.cancelled or window.cancelled) or last.info is not window.info:
            return window
        before, now = _ranges(last), _ranges(window)
        if before == now or last.sample_index + last.length != window.sample_index:
            return window
        begun, ended = (now, before) if renamed else (_fresh(now, before), _fresh(before, now))
        starting = stopping = None
        if begun:
            starting = _moved(window.removed, last.removed, last.coefficients, begun, window)
        if ended:
            stopping = _moved(window.coefficients, last.coefficients, last.removed, ended, window)
        if starting is None and stopping is None:
            return window
        samples = window.samples.copy()
        turns = np.arange(0.5, window.length, dtype=real(samples.dtype)) / window.length
        for part, sign in (starting, 1), (stopping, -1):
            if part is not None:
                samples += sign * np.cos(np.pi / 2 * turns) ** 2 * part
        return window.replace(samples=samples, sparse=False)


def _ranges(window: Window) -> _Ranges:
    return [(one.low, one.high) for one in window.cancelled if one.kind == RANGE]


def _fresh(ranges: _Ranges, others: _Ranges) -> _Ranges:
    """Those that touch none of the others. One that does is the same interferer, moved."""
    return [(a, b) for a, b in ranges if not any(low <= b and a <= high for low, high in others)]


def _moved(
    side: Coefficients | None,
    same_side: Coefficients | None,
    other_side: Coefficients | None,
    ranges: _Ranges,
    window: Window,
) -> Array | None:
    """The samples of the bands in those ranges that have come over to this `side`, the kept or the
    removed. The other two are the last window's."""
    if side is None or other_side is None:
        return None
    new, old = (_inside(part, ranges, window) for part in (side, other_side))
    if same_side is not None:
        new = _only(new, ~np.isin(new.support, same_side.support))
    energy, last = (np.square(np.abs(part.values), dtype=float).sum() for part in (new, old))
    return new.synthesize() if 0 < energy < _LOUDER * last else None


def _inside(part: Coefficients, ranges: _Ranges, window: Window) -> Coefficients:
    """With the band on each side, into which an interferer may spread."""
    width = window.sample_rate / part.bands
    middles = (window.center_frequency or 0.0) + (part.support + (1 - part.bands) / 2) * width
    rows = np.any([(low - width < middles) & (middles < high + width) for low, high in ranges], 0)
    return _only(part, rows)


def _only(part: Coefficients, rows: Array) -> Coefficients:
    return replace(part, support=part.support[rows], values=part.values[rows])

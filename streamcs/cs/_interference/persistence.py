"""Finds interferers for ``--cancel auto``: signals that are strong, persistent and never keyed off.

A signal is a hill in the bands' powers. Every band remembers, for `memory` windows only,
whether it was near the top of a strong hill, how much of the time that hill was off, and its
power. So a burst is spared because it ends, and a long one because it has gaps.
"""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamcs.cs import _synthesis
from streamcs.cs._arrays import Array
from streamcs.cs._dictionary import Dictionary
from streamcs.cs._estimates import Estimates, windows_with

INTERFERING = 100.0
"""Over the noise that a band sees, folded or not: the 20 dB that the manual promises."""
_TOP = 300.0
"""A hill's top is the bands within this ratio of its peak, which is 25 dB: the lines of a
modulated carrier that shape its envelope."""
_TOP_GAP = 3
"""A top ends after this many bands that are not, so it spans the gaps between such lines."""
_SLOPE_RISE = 2
"""A slope goes on until a band has this many times the power of the last: three times a band's
chance variation of 1 dB."""
PRESENT, _OFF = 0.9, 0.12
"""An interferer is there in this share of windows, and 15 dB down for less than that of the time.
Noise-like fading is that far down 3% of the time."""
_DOWN = 30
"""Those 15 dB."""
_LOUDER_DB = 8
"""Over a hill's usual power, it holds a burst too. A band of noise varies by 1 dB in a window."""
_MOST_HILLS = 16
"""In a window, which bounds the work: each takes a synthesis."""
_BATCH_SAMPLES = 2**16
"""Synthesised at once, which stay in the cache."""
FEWEST_WINDOWS = 4
"""A stream with fewer is no longer than a burst, so nothing in it is called persistent."""


class _Hill(NamedTuple):
    top: Array
    near: Array
    """The top, and the bands beside its peak: a tone on an edge, such as DC, goes to either."""
    whole: Array
    off: int
    """Thousandths of the window."""
    power_db: int


class Detector:
    """Takes the windows of one tuning in order, and gives the bands to cancel in each.

    At the start nothing is known, so verdicts are held back while something strong has been there
    all along, until it has lasted long enough to judge.
    """

    def __init__(self, dictionary: Dictionary, memory: int) -> None:
        self._dictionary, self._memory = dictionary, memory
        self._history: deque[list[_Hill]] = deque()
        # Sums over the history, in integers, so that they depend on nothing that has left it.
        self._seen, self._off, self._power = np.zeros((3, dictionary.bands), np.int64)
        self._held: list[list[_Hill]] | None = []

    def push(self, found: Estimates, kept: tuple[int, int]) -> Iterator[frozenset[int]]:
        for hills in _hills(found, self._dictionary, kept):
            yield from self._add(hills)

    def finish(self) -> Iterator[frozenset[int]]:
        """A stream shorter than the memory is judged on all that there was of it."""
        return self._release(max(len(self._history), FEWEST_WINDOWS))

    def _add(self, hills: list[_Hill]) -> Iterator[frozenset[int]]:
        self._history.append(hills)
        self._count(hills, 1)
        if len(self._history) > self._memory:
            self._count(self._history.popleft(), -1)
        if self._held is None:
            yield self._judge(hills, self._memory)
            return
        self._held.append(hills)
        absences = len(self._history) - int(self._seen.max())
        if len(self._history) == self._memory or absences > (1 - PRESENT) * self._memory:
            yield from self._release(self._memory)

    def _release(self, windows: int) -> Iterator[frozenset[int]]:
        held, self._held = self._held or [], None
        return (self._judge(hills, windows) for hills in held)

    def _count(self, hills: list[_Hill], sign: int) -> None:
        for hill in hills:
            self._seen[hill.near] += sign
            self._off[hill.near] += sign * hill.off
            self._power[hill.near] += sign * hill.power_db

    def _judge(self, hills: list[_Hill], windows: int) -> frozenset[int]:
        cancel: set[int] = set()
        for hill in hills:
            seen = self._seen[hill.top]
            steady = (seen >= PRESENT * windows) & (self._off[hill.top] < 1000 * _OFF * seen)
            # A burst on top of a weaker interferer is spared, and the interferer with it.
            usual = hill.power_db * seen < self._power[hill.top] + _LOUDER_DB * seen
            if (steady & usual).any():
                cancel.update(hill.whole.tolist())
        return frozenset(cancel)


def _hills(found: Estimates, dictionary: Dictionary, kept: tuple[int, int]) -> list[list[_Hill]]:
    """Those of each window, the strongest first."""
    bands, owners = dictionary.bands, found.owners()
    hills: list[list[_Hill]] = [[] for _ in range(len(found.windows))]
    strong = found.snrs(dictionary.window // bands) > INTERFERING
    if not strong.any():
        return hills
    powers, peaks = np.zeros((2, len(hills), bands))
    rows, energies = np.zeros(powers.shape, np.int64), found.energies()
    places = owners, found.support
    powers[places], peaks[places], rows[places] = (
        energies,
        energies * strong,
        np.arange(len(owners)),
    )
    outlines = [
        (b, *outline)
        for b in np.flatnonzero(peaks.any(axis=1)).tolist()
        for outline in _outlines(powers[b], peaks[b])
    ]
    step = max(1, _BATCH_SAMPLES // dictionary.window)
    for some in (outlines[first : first + step] for first in range(0, len(outlines), step)):
        # Not the bands' own powers, since two neighbours' shares of a tone may be huge and cancel.
        envelopes = _envelopes(found, [rows[b, top] for b, top, *_ in some], dictionary, kept)
        means = envelopes.mean(axis=1)
        offs = (envelopes < means[:, None] / _DOWN).mean(axis=1)
        for (b, *parts), off, mean in zip(some, offs.tolist(), means.tolist(), strict=True):
            top, near, whole = parts
            power_db = round(10 * math.log10(mean + 1e-300))
            hills[b].append(_Hill(top, near, whole, round(1000 * off), power_db))
    return hills


def _outlines(powers: Array, peaks: Array) -> Iterator[tuple[Array, Array, Array]]:
    """The first fields of each `_Hill` in a window: each takes its top, then its slopes for as long
    as they fall. `peaks` are the powers of the strong bands. They are used up."""
    bands, levels = len(powers), powers.tolist()
    for _ in range(_MOST_HILLS):
        if not peaks[peak := int(peaks.argmax())]:
            return
        (low, lowest), (high, highest) = (_reach(levels, peak, step) for step in (-1, 1))
        top = sorted({at % bands for at in range(low, high + 1) if levels[at % bands]})
        whole = [at % bands for at in range(lowest, highest + 1)]
        near = [*top, (peak - 1) % bands, (peak + 1) % bands]  # a repeat counts once
        yield np.array(top), np.array(near), np.array(whole)
        for at in whole:
            peaks[at] = levels[at] = 0


def _envelopes(
    found: Estimates, groups: list[Array], dictionary: Dictionary, kept: tuple[int, int]
) -> Array:
    """For each group of rows, the power of their sum at each kept sample."""
    rows, starts = np.concatenate(groups), np.cumsum([0, *map(len, groups)])
    columns = found.support[rows], found.values[rows], found.errors[rows], found.scales[rows]
    apart = Estimates(starts, *columns, windows_with(np.zeros(len(groups))), None, found.in_bins)
    envelopes: Array = np.square(np.abs(_synthesis.samples(dictionary, apart, *kept)), dtype=float)
    return envelopes


def _reach(levels: list[float], peak: int, step: int) -> tuple[int, int]:
    """On one side: where the top ends, gaps between its lines aside, and where the slope does."""
    bands = len(levels)
    top = at = peak
    while abs(at - top) < _TOP_GAP and abs(at - peak) < bands // 2:
        at += step
        if levels[at % bands] * _TOP > levels[peak]:
            top = at
    slope = top
    while abs(slope - peak) < bands // 2:
        ahead = levels[(slope + step) % bands]
        if not 0 < ahead < _SLOPE_RISE * levels[slope % bands]:
            break
        slope += step
    return top, slope

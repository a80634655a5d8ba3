"""Where a carrier starts, stops, steps, jumps or turns sharply, which no smooth curve can follow.

Its two sides are smoothed apart. Each is then carried on into the break, and the carrier changes
from the one to the other at the sample that fits best.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import SINGLE, Array
from streamcs.cs._interference.middle import median
from streamcs.cs._interference.runs import runs
from streamcs.cs._kernels.carriers import render

_ROUGH, _NOISE_SPREAD = 0.03, 8.0
"""A third difference of a carrier's relative size, or of its phase in radians, is rough if it
passes the one, and the other times the median."""
_GUARD, _SIDE, _LONGEST = 1, 12, 24
"""Points: those beside a rough place that it still bends, those beyond them that are carried on,
and the most that a break may span."""
_DISAGREE = 100.0
"""One curve through both sides of a break leaves this many times what two do."""
_SWITCHED = 0.5
"""Too near an end for curves, a break is a change of so much of the usual size. It is not mended,
but no longer bends the rest."""
_MOST = 48
"""Rough places in a span, which bounds the work."""
_TOLERANCE = 2.0
"""A mend may leave this much more than the points themselves do, which took in other signals."""


class Break(NamedTuple):
    row: int
    start: int
    stop: int
    """The points in doubt."""


def find(sizes: Array, angles: Array) -> tuple[list[Break], Array]:
    """The breaks in each row, and marks on the rough places whose sides agree. There another signal
    has passed by."""
    steps = np.abs(np.diff(sizes, 3)) + np.abs(np.diff(angles, 3)) * np.minimum(sizes[:, 2:-1], 1)
    places = [
        (Break(k, start - _GUARD, stop + 3 + _GUARD), alone)
        for k in np.flatnonzero(steps.max(axis=1, initial=0) > _ROUGH).tolist()
        for start, stop, alone in _rough(steps[k], alone=True)
    ]
    found, passing = [], np.zeros(sizes.shape, bool)
    for place, alone in places[:_MOST]:
        k, start, stop = place
        if start < 3 or stop >= sizes.shape[1]:
            continue
        if not _has_sides(place, sizes.shape[1]):
            found += [place] if abs(sizes[k, start - 1] - sizes[k, stop]) > _SWITCHED else []
            continue
        sides = np.r_[start - _SIDE : start, stop : stop + _SIDE]
        if _disagree(sizes[k, sides], angles[k, sides], stop - start):
            found.append(place)
        elif alone:
            passing[k, start:stop] = True
    return found, passing


def _rough(steps: Array, *, alone: bool) -> Iterator[tuple[int, int, bool]]:
    """The runs of rough steps. In a long one, such as a burst makes, those that are rougher yet,
    which are not alone."""
    starts, stops = runs(steps > max(_ROUGH, _NOISE_SPREAD * median(steps)), _SIDE)
    for start, stop in zip(starts.tolist(), stops.tolist(), strict=True):
        if stop - start + 3 + 2 * _GUARD <= _LONGEST:
            yield start, stop, alone
        elif alone:
            inside = _rough(steps[start:stop], alone=False)
            yield from ((start + first, start + last, False) for first, last, _ in inside)


def _has_sides(place: Break, points: int) -> bool:
    return place.start >= _SIDE and place.stop + _SIDE <= points


def _disagree(sizes: Array, angles: Array, length: int) -> bool:
    halves, turned = sizes.reshape(2, -1), (angles - angles[0]).reshape(2, -1)
    means = halves.mean(axis=1)
    apart = np.square(halves - means[:, None]).sum()
    apart += means**2 @ np.square(turned @ _misfit(0, 1)).sum(axis=1)
    joint = np.square(sizes - means.mean()).sum()
    joint += means.min() ** 2 * np.square(turned.reshape(-1) @ _misfit(length, 2)).sum()
    return bool(joint > _DISAGREE * apart + _ROUGH**2)


@lru_cache(maxsize=_LONGEST)
def _misfit(length: int, sides: int) -> Array:
    """Gives what a parabola leaves of one side, or a cubic of both sides of a break so long."""
    times = np.r_[:_SIDE, _SIDE + length : 2 * _SIDE + length][: sides * _SIDE]
    basis = np.vander(times - times.mean(), 2 + sides)
    matrix: Array = np.eye(len(times)) - basis @ np.linalg.pinv(basis)
    return matrix


@lru_cache(maxsize=_LONGEST)
def _carrying(length: int) -> Array:
    """Gives the points that follow a side, along its parabola."""
    basis = np.vander(np.arange(_SIDE + length, dtype=float), 3)
    matrix: Array = basis[_SIDE:] @ np.linalg.pinv(basis[:_SIDE])
    return matrix


def mend(place: Break, amplitudes: Array, phases: Array, cell: int, y: Array, model: Array) -> None:
    """Changes `model`, the sum of carriers that was fitted to the samples y. The coefficients are
    those of the one that breaks."""
    if not _has_sides(place, len(phases)):
        return
    # Two more points on each side, to take in every sample that those in doubt reach.
    start, stop = place.start - 2, place.stop + 2
    zone, length = slice(start * cell, (stop - 2) * cell), place.stop - place.start + 2

    def samples(sizes: Array, turns: Array) -> Array:
        return render(sizes[None].copy(), turns[None].copy(), cell).view(SINGLE)

    def carried(side: Array, way: int) -> Array:
        turns = np.append(phases[side[-2:]], _carrying(length) @ phases[side])
        return samples(np.full(len(turns), amplitudes[side].mean()), turns[::way])

    fitted = samples(amplitudes[start:stop], phases[start:stop])
    before = carried(np.arange(place.start - _SIDE, place.start), 1)
    after = carried(np.arange(place.stop, place.stop + _SIDE)[::-1], -1)
    own = y[zone] - model[zone] + fitted
    costs = np.abs(own - before) ** 2 - np.abs(own - after) ** 2
    change = int(np.argmin(np.append(0, np.cumsum(costs, dtype=float))))
    mended = np.concatenate([before[:change], after[change:]])
    if np.linalg.norm(own - mended) ** 2 < _TOLERANCE * np.linalg.norm(own - fitted) ** 2:
        model[zone] += mended - fitted

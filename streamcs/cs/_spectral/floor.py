"""The noise floor of each band, from the levels that the bands have had.

A burst is left out because it ends. A steady signal is left out because a radio's response is
smooth across the passband, and a signal has edges inside it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import TINY, Array
from streamcs.cs._detection import threshold
from streamcs.cs._kernels import floors

_QUIET_SHARE = 0.15
"""A band must be quiet for this share of the time, or what it holds counts as steady."""
_LOUD = 4.0
"""A window with this many times the power of the quiet ones is left out whole, since its burst may
have clipped, or turned the gain down."""
_TRIMMED = 0.005
"""The share of noise's own levels that is left out with the bursts. It lowers the mean by 0.5%."""
_SMOOTHING = 12
"""Bands on each side of a running median, which follows any slope or edge and ignores a line."""
_VALLEY = 2
"""The same for finding the response, which must see the valleys between crowded stations."""
_FEWEST_BANDS = 32
"""With fewer, a signal of a band or two is as wide as a passband's features, so the floor is
flat."""
_PASSBAND = 0.4
"""Cycles a sample from the centre. Beyond this a radio's response may fall as it likes."""
_TILTS_DB, _DROOPS_DB = np.linspace(-36, 36, 49), np.array([0, 1.5, 3, 5])
"""The responses that are tried: their rise across the span, and their fall at `_PASSBAND`."""
_DIPS = 0.06
"""The share of the passband that may lie under the response, in a notch or an early roll-off."""
_NEAR_DB = 1.5
"""A band this near the response is noise."""
_HUMP_DB, _STEP_DB = 3.5, 2.5
"""A steady hump is signal if it rises this far over the response; or if it has a sharp edge, this
far. The first is over the ripple in the noise of most recorded RTL-SDRs."""
_CLIFF_DB, _SHELF_DB = 6.0, 60.0
"""A fall of this much within two bands, onto a shelf that falls by less than that in a span, is
a signal's edge even outside the passband."""
_DEVIATIONS = 3.0
"""Of the floor's own chance error, which a signal must clear besides that of its window."""
_LEAST_DOUBT = 1.06
"""For the error of each window's gain, about 2.5%."""
_STEEP = 1.6
"""Where levels four bands apart differ by more than this and chance, a running median is just the
band's own level, and averages nothing."""
_SPILT = 0.1
"""Of a band's noise, the most that shows in its neighbour."""


class Floor(NamedTuple):
    noise: float
    shape: Array
    doubt: Array
    """These are the first fields of a `Background`."""


def learn(history: Array, dof: float) -> Floor:
    """`history` has the J levels of some windows as its rows, each of `dof` degrees of freedom."""
    totals = history.sum(axis=1)
    history = history[totals <= _LOUD * np.sort(totals)[int(_QUIET_SHARE * len(totals))]]
    count, bands = history.shape
    ordered = np.ascontiguousarray(history.T)
    ordered.sort()
    steady, used = floors.quiet_means(
        ordered, int(_QUIET_SHARE * count), threshold(dof, 1, _TRIMMED)
    )
    steady = np.maximum(steady, steady.max() * 1e-40 + TINY)
    error = 1 / np.sqrt(dof * used)
    if bands < _FEWEST_BANDS:
        doubt = np.exp(_DEVIATIONS * error.max() / bands**0.5) * _LEAST_DOUBT
        level = float(np.sort(steady)[bands // 4] * (1 + 2 / 3 * error.max()))
        return Floor(level, np.ones(bands), np.full(bands, doubt))

    reach = min(_SMOOTHING, bands // 16)
    smooth = floors.running_median(steady, reach) / (1 - error**2 / 3)
    response = _response(10 * np.log10(floors.running_median(steady, min(reach, _VALLEY))))
    floor = 10 ** (_without_signals(10 * np.log10(smooth), response, float(np.median(error))) / 10)

    places = np.arange(bands)
    rise = floor.take(places + 2, mode="clip") / floor.take(places - 2, mode="clip")
    steep = np.maximum(rise, 1 / rise) > _STEEP
    averaged = np.where(steep, 1, 1 + np.minimum(reach, np.minimum(places, places[::-1])))
    spilt = _SPILT * np.maximum(floor[places - 1], floor[places + 1 - bands]) / floor
    doubt = np.exp(_DEVIATIONS * error / np.sqrt(averaged)) * np.maximum(spilt, _LEAST_DOUBT)
    return Floor(float(floor.mean()), floor / floor.mean(), doubt)


def _without_signals(levels_db: Array, response: Array, error: float) -> Array:
    """The levels, but the response under each steady signal. `error` is that of one band."""
    excess, floor = levels_db - response, levels_db.copy()
    chance = 10 * np.log10(1 + error)
    steps = np.abs(excess[2:] - excess[:-2]) > _STEP_DB * 0.8 + chance
    edges = np.flatnonzero(np.diff(excess > _NEAR_DB, prepend=False, append=False))
    for first, stop in edges.reshape(-1, 2).tolist():
        sharp = steps[max(first - 3, 0) : stop + 1].any()
        if excess[first:stop].max() > (_STEP_DB if sharp else _HUMP_DB) + chance:
            feet = [levels_db[band] for band in (first - 1, stop) if 0 <= band < len(floor)]
            under = np.maximum(response[first:stop], min(feet, default=-np.inf) - _NEAR_DB)
            level = np.linspace(feet[0], feet[-1], stop - first) if feet else under
            floor[first:stop] = np.minimum(floor[first:stop], np.minimum(under, level))
    return floor


def _response(levels_db: Array) -> Array:
    """Of the smooth responses that lie under the passband's levels, the one nearest to most."""
    places, curves = _responses(len(levels_db))
    level = np.abs((places + 0.5) / len(levels_db) - 0.5) < _PASSBAND
    shelf = _shelf(levels_db)
    over = np.sort(levels_db[places[level]] - curves[:, places[level]])
    over -= (lowest := over[:, int(_DIPS * over.shape[1]), None].copy())
    best = np.maximum(2 * _NEAR_DB - np.abs(over), 0).sum(axis=1).argmax()
    offset = lowest[best] + np.median(over[best, over[best] < _NEAR_DB])
    response: Array = curves[best] + offset
    return np.minimum(response, shelf)


def _shelf(levels_db: Array) -> float:
    """The noise's level on both sides of a signal that covers most of the span, or infinity."""
    bands, shelves = len(levels_db), []
    for side in levels_db[: bands // 4], levels_db[::-1][: bands // 4]:
        foot = int(np.argmax(side[2:] - side[:-2]))
        if foot < max(3, bands // 32) or side[foot + 2] - side[foot] < _CLIFF_DB:
            return np.inf
        if np.ptp(side[1:foot]) > _NEAR_DB + _SHELF_DB * foot / bands:
            return np.inf
        shelves.append(np.median(side[max(1, foot - 8) : foot]))
    return float(max(shelves))


@lru_cache(maxsize=4)
def _responses(bands: int) -> tuple[Array, Array]:
    """Enough bands to fit a response to, and (responses, J) in dB, the flattest first."""
    f = (np.arange(bands) + 0.5) / bands - 0.5
    tilts = _TILTS_DB[np.argsort(np.abs(_TILTS_DB), kind="stable")]
    curves = tilts[:, None, None] * f - _DROOPS_DB[:, None] * (f / _PASSBAND) ** 2
    return np.arange(0, bands, max(1, bands // 64)), curves.reshape(-1, bands)

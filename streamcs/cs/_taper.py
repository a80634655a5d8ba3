"""Windows as DFT bins: the taper that confines each signal, and the way on to DPSS coefficients.

Cutting a window out of the stream spreads each signal over all bins. Tapering the part that is not
kept confines it to the neighbouring bands. A bin is a tone inside one band, so a small matrix turns
a band's bins into its DPSS coefficients, and the inverse DFT of the bins is their synthesis.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import SINGLE, Array, Precision
from streamcs.cs._dictionary import Dictionary
from streamcs.cs._kernels.proxy import centring

_NEIGHBOUR_LEAK = 0.1
"""A tone on a band's edge leaks half; but then the neighbour is a real signal's band too."""
_LEFT_OUT = 1e-11
"""The share of a tone's energy that its coefficients may miss in single precision."""


class Taper(NamedTuple):
    shape: Array
    """(N,): 1 on the kept part, and falling smoothly to 0 outside it."""
    weights: Array
    """The shape times the centring."""
    dof: float
    """Of one band's energy, for noise."""
    to_level: Array
    """(J,): turns a band's energy into a variance."""
    loss: float
    """The share of a steady signal's energy that it leaves."""
    leak: Array
    """(J/2 + 1,): the most of a band's energy that shows that many bands away."""


@lru_cache(maxsize=8)
def taper(dictionary: Dictionary, precision: Precision, start: int, stop: int) -> Taper:
    window, bands = dictionary.window, dictionary.bands
    bins = window // bands
    shape = tapering(window, start, stop)
    power = shape**2
    spectrum = np.abs(np.fft.fft(shape, 2 * window)[:window]) ** 2 / (2 * window * power.sum())
    beyond = np.cumsum(spectrum[::-1])[::-1][:: 2 * bins]
    return Taper(
        shape=shape,
        weights=(shape * centring(window, precision)).astype(precision),
        dof=float(bins * power.mean() ** 2 / (power**2).mean()),
        to_level=np.full(bands, 1 / (bins * power.sum())),
        loss=float(power.mean()),
        leak=np.concatenate([[0.0, _NEIGHBOUR_LEAK], 2 * beyond[1:]])[: bands // 2 + 1],
    )


def tapering(length: int, start: int, stop: int) -> Array:
    """1 from `start` to `stop`, and falling smoothly to 0 outside."""
    return np.concatenate([_ramp(start), np.ones(stop - start), _ramp(length - stop)[::-1]])


def _ramp(length: int) -> Array:
    """The integral of a Hann window, whose spectrum falls as the fourth power."""
    t = (np.arange(length) + 0.5) / max(length, 1)
    ramp: Array = t - np.sin(2 * np.pi * t) / (2 * np.pi)
    return ramp


@lru_cache(maxsize=4)
def tones(dictionary: Dictionary, precision: Precision) -> Array:
    """(bins, k): the DPSS coefficients of a band's tones of unit energy."""
    window = dictionary.window
    bins = window // dictionary.bands
    offsets = (np.arange(bins) - (bins - 1) / 2) / window
    times = 2j * np.pi * np.arange(window)
    rows = np.array([dictionary.vectors @ np.exp(times * f) for f in offsets]) / np.sqrt(window)
    left_out = np.cumsum(np.abs(rows[0, ::-1]) ** 2)[::-1]
    k = np.count_nonzero(left_out > _LEFT_OUT) if precision == SINGLE else dictionary.k
    return np.ascontiguousarray(rows[:, :k], precision)

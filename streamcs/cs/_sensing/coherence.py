"""A board's ghosts: the few strong aliases that it makes of each signal."""

from functools import lru_cache

import numpy as np

from streamcs.cs._kernels import dft, measuring
from streamcs.cs._kernels.bins import CELL, Aliasing
from streamcs.cs._sensing import seeded
from streamcs.cs._sensing.operator import Sensing
from streamcs.cs._sensing.tapered import rows_of

_LEAST_GAIN = 0.01
"""Where an operator is nearly blind, the proxy is amplified no more than a hundredfold."""
_BATCH = 64


@lru_cache(maxsize=4)
def ghosts_of(sensing: Sensing) -> Aliasing:
    """Its aliasing by cell, measured with random phases in each."""
    window, cells = sensing.window, -(-sensing.window // CELL)
    rows = rows_of(sensing, np.ones(window), whitened=False)
    room, owners = dft.room(dft.size_of(rows.transform)), np.arange(window) // CELL
    probe = seeded.signs("ghosts", 0, 2 * window).astype(np.float32).reshape(2, window) * 0.5**0.5
    widths, starts = np.bincount(owners), np.arange(0, window, CELL)
    gains, powers = np.empty(cells), np.empty((cells, cells))
    for first in range(0, cells, _BATCH):
        some = np.arange(first, min(first + _BATCH, cells))
        given = probe * (owners == some[:, None, None])
        spectra = np.zeros((len(some), 2, room), np.float32)
        spectra[..., :window] = given
        measuring.project(rows, spectra, np.zeros((2, 2, room), np.float32))
        gains[some] = np.einsum("bpn,bpn->b", given, spectra[..., :window]) / widths[some]
        aliases = spectra[..., :window] - given * gains[some, None, None].astype(np.float32)
        powers[some] = np.add.reduceat((aliases**2).sum(axis=1), starts, axis=1) / widths
    gains = np.maximum(gains, _LEAST_GAIN)
    table = powers / np.outer(gains, gains)
    table = (table + table.T) / 2  # two measurements of the same thing
    return Aliasing(gains, table.astype(np.float32), ghostly=True)

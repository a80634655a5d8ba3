"""Whether an operator makes ghosts: a few strong aliases of each signal, not a white noise."""

from functools import lru_cache

import numpy as np

from streamcs.cs._kernels import dft, measuring
from streamcs.cs._kernels.bins import CELL, Aliasing
from streamcs.cs._sensing import seeded
from streamcs.cs._sensing.operator import Sensing
from streamcs.cs._sensing.tapered import rows_of

_HARMLESS = 0.15
"""Message passing copes while no cell has more than this share of another's power as its alias."""
_LEAST_GAIN = 0.01
"""Where an operator is nearly blind, the proxy is amplified no more than a hundredfold."""
_BATCH = 64


@lru_cache(maxsize=4)
def ghosts_of(sensing: Sensing) -> Aliasing | None:
    """Its aliasing by cell, measured with random phases in each; None if message passing will do."""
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
    if table.max() < _HARMLESS and not len(rows.imaginary):
        return None
    return Aliasing(gains, table.astype(np.float32), ghostly=True)

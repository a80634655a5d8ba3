"""Calls a kernel's parts, which have no Python wrapper, and lays out the arrays that they take."""

from functools import cache

import numba
import numpy as np

from streamcs.cs._kernels import dft


@cache
def _wrapped(part):
    return numba.njit(lambda *arguments: part(*arguments))


def call(part, *arguments):
    return _wrapped(part)(*arguments)


def room_for(window):
    return dft.room(dft.size_of(dft.tables(window)))


def planar(x, window=None, rest=0.0):
    """x in a planar array with room for the window, and `rest` in all that x leaves."""
    out = np.full((2, room_for(window or len(x))), rest, np.float32)
    out[:, : len(x)] = np.real(x), np.imag(x)
    return out


def stale(window):
    """Memory whose old contents spoil any result that depends on them."""
    return planar([], window, np.nan)


def joined(x, length):
    return x[0, :length].astype(float) + 1j * x[1, :length]

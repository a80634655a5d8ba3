"""A run of bands as a short series in time, which shows when its signal is on."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels import dft
from streamcs.cs._kernels.jit import part

_SHORTEST = 64


class Transforms(NamedTuple):
    """The tables of `dft.Dft` for 64, 128 and so on, each padded to the longest's size."""

    rows: Array
    roots: Array
    joins: Array
    unused: Array


@lru_cache(maxsize=4)
def transforms(window: int) -> Transforms:
    """Up to the first length that holds a whole window."""
    lengths = [_SHORTEST << i for i in range(((window - 1) // _SHORTEST).bit_length() + 1)]
    plans = [dft.tables.__wrapped__(length) for length in lengths]

    def stacked(tables: list[Array]) -> Array:
        out = np.zeros((len(tables), *tables[-1].shape), tables[-1].dtype)
        for row, table in zip(out, tables, strict=True):
            row[tuple(map(slice, table.shape))] = table
        return out

    rows, roots, joins = (stacked([plan[i] for plan in plans]) for i in range(3))
    return Transforms(rows, roots, joins, plans[0].chirp)


@part
def longest(tables: Transforms) -> int:
    return _SHORTEST << (len(tables.rows) - 1)


@part
def plan_for(tables: Transforms, bins: int) -> dft.Dft:
    """The shortest that leaves a fifth of `bins` to spare, or else the longest. Only a `part` may
    call it, since the arrays that it returns are not counted."""
    i = 0
    while 5 * (_SHORTEST << i) < 6 * bins and i + 1 < len(tables.rows):
        i += 1
    rows = tables.rows[i][: (_SHORTEST << i) // 8]
    return dft.Dft(rows, tables.roots[i], tables.joins[i], tables.unused, tables.unused)


@part
def to_time(plan: dft.Dft, bins: Array, weight: float, scratch: Array, out: Array) -> None:
    """The planar inverse DFT of `weight` times the rows of `bins`, end to end."""
    width, length = bins.shape[1], dft.size_of(plan)
    for row in range(len(bins)):
        real, imag, given = scratch[0, row * width :], scratch[1, row * width :], bins[row]
        for i in range(width):
            real[i], imag[i] = given[i].real * weight, given[i].imag * weight
    real, imag = scratch[0, len(bins) * width :], scratch[1, len(bins) * width :]
    for i in range(length - len(bins) * width):
        real[i] = imag[i] = 0
    dft.backward(plan, length, scratch, out)

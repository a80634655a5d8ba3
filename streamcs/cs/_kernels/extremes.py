"""The largest value in each frame, which shows clipping, overflow and NaN in one pass."""

from typing import Any

import numpy as np

from streamcs.cs._arrays import SINGLE, Array, real
from streamcs.cs._kernels.jit import kernel


def largest_parts(rows: Array, start: int, stop: int) -> Array:
    """The largest |I| or |Q| of each row, and of a part of it: (2, B). NaN wins over any number."""
    bits = np.int32 if rows.dtype == SINGLE else np.int64
    out = np.zeros((2, len(rows)), bits)
    _largest_bits(rows.view(bits), bits(np.iinfo(bits).max), 2 * start, 2 * stop, out)
    return out.view(real(rows.dtype))


@kernel
def _largest_bits(rows: Array, mask: Any, start: int, stop: int, out: Array) -> None:
    """Without its sign, a float sorts as its bits do, and integers compare several at a time."""
    for b in range(len(rows)):
        for which, part in ((0, rows[b, :start]), (1, rows[b, start:stop]), (0, rows[b, stop:])):
            top = out[which, b]
            for i in range(len(part)):
                top = max(top, out.dtype.type(part[i] & mask))
            out[which, b] = top
        out[0, b] = max(out[0, b], out[1, b])

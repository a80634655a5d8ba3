"""``--repair``: clipped, struck and missing values are left out, like measurements not taken, and
rebuilt from the rest."""

from functools import lru_cache

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._interference import damage, inpainting
from streamcs.cs._interference.span import Span
from streamcs.cs._sensing.front_end import FrontEnd

_MOST_MISSING = 0.25
"""Of a frame. With more, the missing values stay missing."""
_MOST_CLIPPED = 0.3
"""Of a frame's I and Q values. Real bursts that clip more gain little, for the most work."""
_BLUR, _FEW_CHIPS = 3, 4
"""With fewer chips than this in a measurement, a steady signal cancels in half of them, which would
make the others look like impulses. It seldom does in three in a row."""
_RISE_DEVIATIONS, _LEAST_RISE = 2, 0.01
"""Samples were clipped only if some are rebuilt higher by twice the noise, and by this share of the
peak, which is more than the error in rebuilding a signal that has no noise."""


def repair_samples(
    span: Span, block: slice, size: int, full_scale: float | None
) -> tuple[Array, Array] | None:
    """The block's values in frames of `size`, and which of them changed; None if none is bad."""
    lost = damage.impulses(span.values, damage.LONGEST_IMPULSE)
    if span.missing is not None:
        lost |= span.missing
    x = np.where(lost, 0, span.values) if lost.any() else span.values
    railed, capped = damage.clipped(x, full_scale and full_scale / span.scale)
    if not (lost[block].any() or railed[block].any() or capped[block].any()):
        return None

    def framed(values: Array, outside: bool = False) -> Array:
        return inpainting.frames(values, block, size, outside)

    rows, lost_rows, absent = framed(x).copy(), framed(lost), framed(np.zeros_like(lost), True)
    limited = np.stack([framed(railed[:, part] | capped) for part in (0, 1)], axis=2)
    limited[_counts(limited) > 2 * _MOST_CLIPPED * size] = False
    mendable = _counts(lost_rows) <= _MOST_MISSING * size
    ramp = size // inpainting.RAMP_SHARE
    bad = (_counts(lost_rows[:, ramp:-ramp]) + _counts(limited[:, ramp:-ramp]) > 0) & mendable
    if not bad.any():
        return None
    given, lost_here, limited = rows[bad], lost_rows[bad], limited[bad]
    unknown = limited.reshape(len(given), -1) | (lost_here | absent[bad]).repeat(2, axis=1)
    rebuilt, noises = inpainting.rebuild(given, unknown)
    mended = np.where(lost_here, rebuilt, given)
    if limited.any():
        raised = _raised(given, rebuilt, noises, limited, by_magnitude=bool(capped.any()))
        np.copyto(_pairs(mended), _pairs(rebuilt), where=raised)
    changed = np.zeros(rows.shape, bool)
    rows[bad], changed[bad] = mended, lost_here | (mended != given)
    return inpainting.middles(rows, block), inpainting.middles(changed, block)


def _counts(marks: Array) -> Array:
    return np.array([np.count_nonzero(row) for row in marks])


def _pairs(rows: Array) -> Array:
    return rows.view(np.float32).reshape(*rows.shape, 2)


def _raised(
    given: Array, rebuilt: Array, noises: Array, limited: Array, *, by_magnitude: bool
) -> Array:
    """Which I and Q to replace. A clipped value is at least what was recorded. A periodic signal
    also repeats its peak, but is then rebuilt no higher."""
    if by_magnitude:
        rises = (np.abs(rebuilt) - np.abs(given))[..., None] * limited
    else:
        rises = np.sign(_pairs(given)) * _pairs(rebuilt - given) * limited
    ramp = given.shape[1] // inpainting.RAMP_SHARE
    least = _RISE_DEVIATIONS * noises**0.5 + _LEAST_RISE * np.abs(given).max(axis=1)
    clipped = rises[:, ramp:-ramp].max(axis=(1, 2)) > least
    raised: Array = (rises > 0) & clipped[:, None, None]
    return raised


def repair_measurements(span: Span, block: slice) -> tuple[Array, Array] | None:
    """The same behind a front end whose measurements are short in time. `block` counts values."""
    assert span.front_end is not None
    blur = _BLUR if span.front_end.ratio < _FEW_CHIPS else 1
    lost = damage.impulses(span.values, _touched(span.front_end), blur)
    if span.missing is not None:
        lost |= span.missing
    if not lost[block].any() or lost.mean() > _MOST_MISSING:
        return None
    return inpainting.rebuild_measurements(span, lost)[block], lost[block]


@lru_cache(maxsize=2)
def _touched(front_end: FrontEnd) -> int:
    """The most measurements that the longest impulse reaches."""
    if (board := front_end.board) is not None:
        return len(board.channels) * -(-(board.reach + damage.LONGEST_IMPULSE) // board.decimation)
    columns, longest = front_end.sensing.matrix.tocsc(), damage.LONGEST_IMPULSE
    starts = columns.indptr[:: max(1, front_end.period // 256)][:-1]
    stops = columns.indptr[longest :: max(1, front_end.period // 256)]
    counts = (len(set(columns.indices[a:b])) for a, b in zip(starts, stops, strict=False))
    return max(counts, default=front_end.measurements)

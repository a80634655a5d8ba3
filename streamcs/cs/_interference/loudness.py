"""``--cancel-above``: removes whatever is louder than a limit, in the way that costs least.

A pulse of a carrier is subtracted. Another short burst is cut out, and the samples rebuilt. What is
still loud after that is blanked in a spectrogram.
"""

from collections.abc import Iterator

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._interference import blanking, damage, inpainting, pulses
from streamcs.cs._interference.parts import Parts, join
from streamcs.cs._interference.runs import runs

_LONGEST_CUT = 64
"""Samples. Blanking would cost about four times as many."""
_SKIRT = 64
"""Samples on each side of a pulse's top, besides a share of its length, that hold its edges."""
_SAMPLES_A_PULSE = 512
"""No more pulses are fitted than one for so many samples, which bounds the work."""
_REBUILT_FRAME = 4096
"""The default window."""


def remove_loud(x: Array, limit: float) -> tuple[Array, Parts] | None:
    """What to subtract from x, if anything has more power than `limit`."""
    left, parts = x, []
    for remove in (_carriers, _short_bursts, blanking.blank):
        if np.abs(left).max() ** 2 <= limit:
            break
        if (found := remove(left, limit)) is not None:
            left = left - found[0]
            parts.append(found[1])
    return (x - left, join(parts)) if parts else None


def _tops(x: Array, limit: float) -> Iterator[tuple[slice, slice]]:
    """Each loud run with its skirts, and the run's place within that."""
    starts, stops = runs(np.abs(x) > limit**0.5, damage.LONGEST_IMPULSE)
    long = stops - starts > damage.LONGEST_IMPULSE
    starts, stops = starts[long], stops[long]
    bounds = [0, *((stops[:-1] + starts[1:]) // 2).tolist(), len(x)]
    for k in range(min(len(starts), len(x) // _SAMPLES_A_PULSE + 1)):
        start, stop = int(starts[k]), int(stops[k])
        skirt = _SKIRT + (stop - start) // 4
        first, last = max(start - skirt, bounds[k]), min(stop + skirt, bounds[k + 1])
        yield slice(first, last), slice(start - first, stop - first)


def _carriers(x: Array, limit: float) -> tuple[Array, Parts] | None:
    taken, rows = np.zeros_like(x), []
    for whole, top in _tops(x, limit):
        pulse = pulses.fit(x[whole], top)
        if pulse is not None and pulse.peak**2 > limit:
            taken[whole] = pulse.samples
            start, length = whole.start + top.start, top.stop - top.start
            rows.append(
                (
                    start,
                    start + length,
                    pulse.low,
                    pulse.high,
                    pulse.energy / length,
                    pulse.error / length,
                )
            )
    return (taken, Parts(*map(np.array, zip(*rows, strict=True)))) if rows else None


def _short_bursts(x: Array, limit: float) -> tuple[Array, Parts] | None:
    starts, stops = runs(damage.impulses(x, _LONGEST_CUT), damage.LONGEST_IMPULSE // 2)
    if not len(starts):
        return None
    powers, edges = np.append(np.abs(x) ** 2, 0), np.stack([starts, stops], axis=1).reshape(-1)
    loud = np.maximum.reduceat(powers, edges)[::2] > limit
    if not loud.any():
        return None
    energies, starts, stops = np.add.reduceat(powers, edges)[::2][loud], starts[loud], stops[loud]
    steps = np.zeros(len(x) + 1, np.int8)
    steps[starts], steps[stops] = 1, -1
    cut, whole = np.cumsum(steps[:-1]) > 0, slice(0, len(x))
    rest = np.where(cut, 0, x)
    rows = inpainting.frames(rest, whole, _REBUILT_FRAME, 0).copy()
    unknown = inpainting.frames(cut, whole, _REBUILT_FRAME, False)
    struck = unknown.any(axis=1)
    noises = np.zeros(len(rows))
    rows[struck], noises[struck] = inpainting.rebuild(rows[struck], unknown[struck].repeat(2, 1))
    hop = _REBUILT_FRAME - 2 * _REBUILT_FRAME // inpainting.RAMP_SHARE
    # The longer a cut, the less of the other signals can be rebuilt in it.
    lengths, others = stops - starts, np.mean(np.abs(rows) ** 2, axis=1)
    errors = noises[starts // hop] + others[starts // hop] * (lengths / _LONGEST_CUT / 2) ** 2
    span = np.full(len(starts), 0.5)
    parts = Parts(starts, stops, -span, span, energies / lengths, errors)
    return x - inpainting.middles(rows, whole), parts

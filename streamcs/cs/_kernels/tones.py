"""Finds the two tones of frequency-shift keying, and keeps the bands between them.

The carrier crosses those bands at each change of tone. They may hold too little to show, yet
without them its envelope has a notch there, which a decoder takes for the end of the burst. Two
hills in the spectrum are such tones if they take turns.
"""

import numpy as np

from streamcs.cs._arrays import TINY, Array
from streamcs.cs._kernels import dft
from streamcs.cs._kernels.baseband import Transforms, longest, plan_for, to_time
from streamcs.cs._kernels.jit import kernel, part
from streamcs.cs._kernels.ridge import energy

_LOWEST = 6.0
"""A level over the floor. Under it, noise hides whether a hill is on or off."""
_RANGE = 30.0
"""A hill is the bands within this ratio of its peak, and two tones' peaks are within it too."""
_FOOT, _WIDEST = 2, 16
"""Bands that are added on each side, and the most on each side of the peak."""
_MOST_HILLS, _MOST_PAIRS = 8, 4
"""In a window, which bounds the work."""
_PARTS = 4
"""Of the window. Powers are compared within each, so that a burst may fill only one."""
_TAKING_TURNS = 0.55
"""The mean product of two hills' powers, over the product of their means. It is 1 for unrelated
signals, and 0.1 to 0.5 for the recorded FSK sensors."""
_ALIKE = 5.0
"""Two tones of one carrier are within this ratio while on. A spur that a clipping burst suppresses
takes turns with it too, but is far weaker."""
_GAIN = 0.7
"""For the bands between. Fitted to those sensors at their decoders' limits."""


@part
def _find_hills(levels: Array, left: Array, hills: Array) -> int:
    """Each one's peak, first band and end, strongest first. `left` is scratch."""
    count = 0
    for band in range(len(levels)):
        left[count] = band
        count += levels[band] > _LOWEST
    for found in range(len(hills)):
        if not count:
            return found
        top = 0
        for i in range(count):
            top = i if levels[left[i]] > levels[left[top]] else top
        peak = low = high = left[top]
        for i in range(top - 1, -1, -1):
            if peak - left[i] >= _WIDEST or low - left[i] > 2 * _FOOT + 1:
                break
            low = left[i] if _RANGE * levels[left[i]] > levels[peak] else low
        for i in range(top + 1, count):
            if left[i] - peak >= _WIDEST or left[i] - high > 2 * _FOOT + 1:
                break
            high = left[i] if _RANGE * levels[left[i]] > levels[peak] else high
        low, high = max(low - _FOOT, 0), min(high + _FOOT + 1, len(levels))
        hills[found, 0], hills[found, 1], hills[found, 2] = peak, low, high
        before, count = count, 0
        for i in range(before):
            left[count] = left[i]
            count += not low <= left[i] < high
    return len(hills)


@part
def _take_turns(tables: Transforms, one: Array, other: Array, work: Array) -> bool:
    plan = plan_for(tables, max(one.size, other.size))
    total = TINY
    for row in one:
        total += energy(row)
    weight = 1 / np.sqrt(total)
    to_time(plan, one, weight, work[0], work[1])
    to_time(plan, other, weight, work[0], work[2])
    size, together, apart = dft.size_of(plan) // _PARTS, np.float32(0), np.float32(0)
    all_first = all_second = first_squares = second_squares = np.float32(0)
    for start in range(0, _PARTS * size, size):
        first = second = both = np.float32(0)
        for n in range(np.uint64(start), np.uint64(start + size)):
            u = work[1, 0, n] ** 2 + work[1, 1, n] ** 2
            v = work[2, 0, n] ** 2 + work[2, 1, n] ** 2
            first, second, both = first + u, second + v, both + u * v
            first_squares, second_squares = first_squares + u * u, second_squares + v * v
        together, apart = together + both, apart + first * second / np.float32(size)
        all_first, all_second = all_first + first, all_second + second
    while_on = (first_squares / all_first) / (second_squares / all_second)
    return bool(together < _TAKING_TURNS * apart and 1 / _ALIKE < while_on < _ALIKE)


@kernel
def bridge(tables: Transforms, spectra: Array, levels: Array, gains: Array) -> None:
    """Raise the `gains` between each two tones. `spectra` is (B, J, N/J), and `levels` are over
    the floor."""
    hills, left = np.empty((_MOST_HILLS, 3), np.int64), np.empty(levels.shape[1], np.int64)
    work = np.empty((3, 2, dft.room(longest(tables))), np.float32)
    for b in range(len(levels)):
        count, tried, gain = _find_hills(levels[b], left, hills), 0, gains[b]
        for i in range(count):
            for j in range(i + 1, count):
                one, other = hills[i], hills[j]
                if tried == _MOST_PAIRS or _RANGE * levels[b, other[0]] < levels[b, one[0]]:
                    break
                between, lacking = range(min(one[0], other[0]), max(one[0], other[0])), False
                for band in between:
                    lacking |= gain[band] < _GAIN
                if lacking:
                    tried += 1
                    bins = spectra[b]
                    if _take_turns(tables, bins[one[1] : one[2]], bins[other[1] : other[2]], work):
                        for band in between:
                            gain[band] = max(gain[band], _GAIN)

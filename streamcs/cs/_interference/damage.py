"""Which samples cannot be trusted: the clipped ones, and those that an impulse struck."""

import numpy as np

from streamcs.cs._arrays import Array, real
from streamcs.cs._interference.middle import median
from streamcs.cs._kernels import outliers

LONGEST_IMPULSE = 16
"""Samples. A sensor's shortest pulses are about twice as long."""
_STANDS_OUT = 40.0
"""Noise passes this multiple of its median power once in 10^12 samples."""
_MEDIAN_OF = 256
"""Samples, which give a median to within half a decibel."""
_FEWEST_AT_PEAK = 3
"""A tone or a real signal may meet its peak twice by symmetry."""
_LEAST_RAILED = 0.005
"""Integers meet a peak several times by chance, so for them it takes this share of the values."""
_ROUNDING = 4e-7
"""Of a magnitude in single precision: a few units in its last place."""


def clipped(x: Array, full_scale: float | None) -> tuple[Array, Array]:
    """Which of I and Q are at a rail, (N, 2), and which samples are at a limit of magnitude.

    Where the converter's limit is unknown, a peak that is met exactly, thrice, is taken for it.
    """
    sizes = np.abs(x.view(real(x.dtype))).reshape(-1, 2)
    none = np.zeros(len(x), bool)
    if full_scale is not None and sizes.max() >= full_scale:
        return sizes >= full_scale, none
    railed = (sizes == sizes.max()) & (sizes > 0)
    count = int(np.count_nonzero(railed))
    if full_scale is None:
        magnitudes = np.abs(x)
        capped = magnitudes > magnitudes.max() * (1 - _ROUNDING)
        if np.count_nonzero(capped) >= max(_FEWEST_AT_PEAK, count + 1):
            return railed & False, capped
    often = count >= _FEWEST_AT_PEAK and (full_scale is None or count > _LEAST_RAILED * sizes.size)
    return railed & often, none


def impulses(x: Array, longest: int, blur: int = 1) -> Array:
    """Runs of up to so many values that are far above the median of their surroundings.

    Each value first counts as the largest of the `blur` around it.
    """
    powers = np.abs(x)
    powers *= powers
    if blur > 1:
        from scipy.ndimage import maximum_filter1d  # which --correct need not wait for

        powers, longest = maximum_filter1d(powers, blur), longest + blur - 1
    least = _STANDS_OUT * float(median(powers[:: len(x) // _MEDIAN_OF | 1]))
    return outliers.impulses(powers, least, _STANDS_OUT, longest)

"""Parts what is to be cancelled from what stays."""

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._detection import FALSE_ALARMS, threshold
from streamcs.cs._dictionary import Dictionary
from streamcs.cs._estimates import Estimates
from streamcs.cs._kernels import leakage
from streamcs.cs._kernels.floors import running_median
from streamcs.cs._taper import taper

_SMOOTH = 8
"""Bands on each side, so that a signal up to as wide stands out from their median."""


def split(
    dictionary: Dictionary, found: Estimates, kept: tuple[int, int], cancel: Array
) -> tuple[Estimates, Estimates]:
    """What stays and what goes. `cancel` marks the J bands. A taper spreads a strong band over
    its neighbours, so those that hold nothing else go with it. What goes has `missed` the
    leakage in those that stay."""
    going, windows = cancel[found.support], found.windows.copy()
    windows["missed"] = 0
    if found.in_bins and going.any():
        shape, owners = taper(dictionary, found.values.dtype, *kept), found.owners()
        bins, floors = found.values.shape[1], np.ones(len(windows))
        levels = np.ones((len(windows), dictionary.bands))
        levels[owners, found.support] += found.snrs(bins) * found.relative_floors()
        limit = threshold(shape.dof, dictionary.bands, FALSE_ALARMS)
        peaks, _ = leakage.peaks_of(levels, floors, limit, shape.leak)
        if kept[0] == 0 or kept[1] == dictionary.window:
            # The worst that an untapered end may leak hides all else, but real leakage is smooth.
            peaks |= levels > limit * np.array([running_median(row, _SMOOTH) for row in levels])
        spilt, _, among_others = leakage.spill(levels, floors, shape.leak, peaks, cancel)
        going |= spilt[owners, found.support]
        windows["missed"] = among_others * bins * windows["noise"]
    return found.only(~going), found.only(going)._replace(windows=windows)

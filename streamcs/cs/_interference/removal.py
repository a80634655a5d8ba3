"""Parts what is to be cancelled from what stays."""

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._detection import FALSE_ALARMS, threshold
from streamcs.cs._dictionary import Dictionary
from streamcs.cs._estimates import Estimates
from streamcs.cs._kernels import leakage
from streamcs.cs._taper import taper


def split(
    dictionary: Dictionary, found: Estimates, kept: tuple[int, int], cancel: Array
) -> tuple[Estimates, Estimates]:
    """What stays and what goes. `cancel` marks the J bands. A taper spreads a strong band over
    its neighbours, so those that hold nothing else go with it."""
    going = cancel[found.support]
    if found.in_bins and going.any():
        shape, owners = taper(dictionary, found.values.dtype, *kept), found.owners()
        floors = np.ascontiguousarray(found.windows["noise"])
        levels = floors[:, None].repeat(dictionary.bands, 1)
        levels[owners, found.support] += found.energies() / found.values.shape[1]
        limit = threshold(shape.dof, dictionary.bands, FALSE_ALARMS)
        peaks, _ = leakage.peaks_of(levels, floors, limit, shape.leak)
        going |= leakage.spill(levels, floors, shape.leak, peaks, cancel)[0][owners, found.support]
    return found.only(~going), found.only(going)

"""The errors of a compressive fit that do not show in its residual.

A fit reckons its error as the noise that its degrees of freedom take in. But an error may also lie
where the measurements are blind. Both functions add to one window's `errors`, which like the
bands' `energies` are in units of its noise.
"""

import numpy as np

from streamcs.cs._arrays import TINY, Array
from streamcs.cs._kernels.jit import part

_BLIND, _CROWDING_POWER, _MIXING_POWER = 0.85, 4, 1.5
"""The blind share of a window is the first, times the share of the measurements that is used to the
second power, over the ratio to the third. Fitted, as are the next two, to the true errors of the
hard scenes, emitters and random wide bands, at ratios 2 to 16 and windows of 512 to 8,192."""
_MOST_EXPOSED = 1000.0
"""An SNR. The weaker bands give way first in a blind stretch, so a stronger one loses no more."""
_SIDEBAND_ERROR = 4.0
"""A keyed carrier that is all sidebands has this many times its reckoned error on top of it."""


@part
def add_crowding(energies: Array, errors: Array, used: float, ratio: float) -> None:
    """For bands that use the share `used` of the measurements.

    Message passing takes each measurement to mix the whole window, but it mixes only about `ratio`
    samples. So near a share of 1, some short stretches have too few that see the bands. The error
    there is that of a nearly square system: the geometric mean of the signal and the noise.
    """
    blind = _BLIND * min(used, 1.0) ** _CROWDING_POWER * ratio**-_MIXING_POWER
    blind *= min(ratio - 1, 1.0)  # at Nyquist rate nothing is hidden
    for row in range(len(errors)):
        errors[row] += blind * np.sqrt(
            min(energies[row], _MOST_EXPOSED * errors[row]) * errors[row]
        )


@part
def add_keying(energies: Array, errors: Array) -> None:
    """For keyed carriers. A misplaced edge fits the few measurements around it as well as the true
    one. Edges make the sidebands: the energy outside the two bands that hold the strongest line,
    less the reckoned error, which spreads even a steady carrier."""
    whole, line, error = TINY, 0.0, 0.0
    for row in range(len(energies)):
        beside = energies[row - 1] if len(energies) > 1 else 0.0
        whole, error = whole + energies[row], error + errors[row]
        line = max(line, energies[row] + beside)
    for row in range(len(errors)):
        errors[row] *= 1 + _SIDEBAND_ERROR * max(0.0, 1 - (line + error) / whole)

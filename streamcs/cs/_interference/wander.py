"""Tells a carrier's own changes of amplitude and phase from those that other signals cause.

Relative to a carrier, another signal turns, so it moves the amplitude and the phase alike. The
carrier's own drift, phase noise and keying move only one of them. So both are cut into octaves, and
in each octave one is followed only where it moves much more than the other. Under the lowest
octave everything is the carrier's.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from streamcs.cs._arrays import TINY, Array
from streamcs.cs._kernels.carriers import roughness

_HIGHEST = 1.0
"""Radians a point. The top octave is all above this."""
_CONTRAST = 5.0
"""The ratio of energies at which following begins. In noise, energies over `_CYCLES` differ that
much about once in a hundred times."""
_CYCLES = 3
"""Of an octave's lower edge, over which its energy is averaged."""
LEAST_WEIGHT = 1e-3
"""Keeps the smoother's equations well conditioned."""


def own_changes(
    sizes: Array, angles: Array, weights: Array, linked: Array, lowest: float
) -> tuple[Array, Array, Array]:
    """The carriers' own sizes and angles, and the expected square of their error.

    Each has a row for each carrier. Sizes are relative to the usual one, angles are unwrapped
    radians, and weights are from 0 to 1. A point is `linked` if no break lies within it
    and the next three. `lowest` is in radians a point.
    """
    count, leverage = len(sizes), np.minimum(sizes, 1) ** 2
    given = np.concatenate([sizes, angles])
    both = np.concatenate([weights, weights * leverage])
    linked = np.concatenate([linked, linked])
    trust = np.maximum(both, LEAST_WEIGHT)
    octaves = max(0, int(np.log2(_HIGHEST / lowest)))
    others = np.arange(-count, count)
    finer, finer_energy, foreign, errors = np.zeros((4, *given.shape))
    for octave, cutoff in enumerate(lowest * 2.0 ** np.arange(octaves, -1, -1)):
        rough = roughness(given, trust, linked, cutoff)
        detail = rough - finer
        width = int(_CYCLES * np.pi / cutoff) * 2 + 1
        energy = np.abs(uniform_filter1d(detail * detail * both, width)) + TINY
        # A signal that a sweep crosses may by chance move only one, but not in the octave above.
        other = np.maximum(energy, finer_energy / 2)[others]
        left = (np.minimum(_CONTRAST * other, energy) / energy) ** 2
        if not octave:  # which holds all that the smoother ignored at points of no weight
            left = np.maximum(left, 1 - 2 * both)
            errors += (1 - left) * energy  # and as much again lies beyond the points' reach
        foreign += left * detail
        errors += (1 - left) * other
        finer, finer_energy = rough, energy
    # What lies under the lowest octave is about as wide as that octave.
    errors += np.minimum(energy, other)
    own = given - foreign
    return own[:count], own[count:], errors[:count] + errors[count:]

"""Tests of what a fit leaves. A residual's `scores` are its proxy's level in each band."""

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels.jit import brief
from streamcs.cs._kernels.missed import uneven_share
from streamcs.cs._kernels.ridge import energy

_POWER_DRIFT, _NOISE_DRIFT = 4.0, 2.0
"""How far a band's power, or the noise, may move before the weights are fitted again. Weights that
are wrong by so much cost under 0.5 dB."""


@brief
def assess(
    z: Array, scores: Array, snr: Array, rows: int, residual_dof: float, bins: int, windows: Array
) -> Array:
    """Fill in each window's noise and missed energy, and return each band's ‖u_i‖², (B, K)."""
    used = np.empty((len(z), len(snr)))
    for b in range(len(z)):
        for i in range(len(snr)):
            k = z.shape[1] // len(snr)
            used[b, i] = energy(z[b, i * k : (i + 1) * k]) / snr[i]
        mean, share = uneven_share(scores[b], float(bins), residual_dof)
        windows[b].noise, windows[b].missed = mean * rows / residual_dof, mean * rows * share
    return used


@brief
def count_explained(scores: Array, support: Array, floor: float, limit: float) -> int:
    """How many windows come before one in which an unused band stands out."""
    unused = np.ones(scores.shape[1])
    for band in support:
        unused[band] = 0
    for b in range(len(scores)):
        total = highest = 0.0
        for band in range(scores.shape[1]):
            total += scores[b, band]
            highest = max(highest, scores[b, band] * unused[band])
        if highest > limit * max(total / scores.shape[1], floor):
            return b
    return len(scores)


@brief
def count_steady(
    used: Array, windows: Array, table: Array, least: Array, was: float, noise_variance: float
) -> int:
    """How many windows come before one whose powers or noise no longer suit the weights, or in
    which a band is under its `least` level. `table` is `Fit.table`; its noise `was` that."""
    snr, dof, before = table[0], table[2], table[3]
    # At the ceiling, the weights assume more noise than there was, and less would not change them.
    follows_noise = _NOISE_DRIFT * was > noise_variance
    for b in range(len(used)):
        noise = windows[b].noise
        if noise > _NOISE_DRIFT * noise_variance or (follows_noise and _NOISE_DRIFT * noise < was):
            return b
        for i in range(len(snr)):
            expected = max(before[i], dof[i] * noise_variance)
            if used[b, i] > _POWER_DRIFT * expected:
                return b
            over_noise = snr[i] > 1
            if over_noise and _POWER_DRIFT * used[b, i] < before[i]:
                return b
            if used[b, i] / dof[i] * (1 + snr[i]) < least[i] * noise:
                return b
    return len(used)

"""Finds pulses as wide as the span, such as ADS-B's, which stand out in time and not in frequency.

A window's loudest moments each get a short spectrum. One holds such pulses if most of its bins are
over their floor, which a narrow burst does not do however loud it is.
"""

from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels import dft
from streamcs.cs._kernels.jit import kernel, part

MOMENT = 256
"""Samples under a Hann taper, which leaves about the shortest ADS-B message."""
_CELL = MOMENT // 4
_MOST_MOMENTS = 3
"""In a window, which bounds the work."""
_LOUDER = 0.7
"""Times the noise, by which a moment's power must pass the quiet moments' to be looked at."""
_OVER, _MOST_BINS = 1.3, 0.47
"""So many times the floor, in that share of the bins. In noise the share is 0.27, and this is
five standard deviations higher, in a moment that is itself beyond chance."""
_OWN_SHARE = 0.1
"""Of a moment's added power, how much a narrow burst spreads over the span: the splatter of its
edges, and its transmitter's noise. Fitted to the ISM recordings."""
_LEAK, _FAR_LEAK = 0.2, 2e-5
"""The taper leaks at most that share of a bin into the next, and this of the power into any."""
_LOUD = 3.0
"""Over its floor, from which a band's level is a signal's and no longer chance."""
_EVEN = 1.5
"""The kurtosis of a carrier is 1, and 1.36 at an SNR of 6 dB. That of noise or ADS-B is near 2."""
_CLIP, _UNCLIPPED = 8.0, 0.6
"""A lone impulse is no signal: with each sample cut to that many times the moment's mean power,
this share of it must be left."""
_FORGOTTEN = 8.0
"""Noise this far under what was learned is a change of gain. Less is the effect of clipping."""
_F = np.float32


class Moments(NamedTuple):
    plan: dft.Dft
    weights: Array
    """(2, room): the taper, of unit energy, times the centring."""


@part
def _find_powers(x: Array, weight: float, powers: Array, squares: Array) -> None:
    """Each cell's mean of its samples' powers, and of their squares."""
    for i in range(len(powers)):
        first, second, cell = _F(0), _F(0), x[2 * i * _CELL :]
        for n in range(_CELL):
            real, imag = _F(cell[2 * n] * weight), _F(cell[2 * n + 1] * weight)
            power = real * real + imag * imag
            first, second = first + power, second + power * power
        powers[i], squares[i] = first / _CELL, second / _CELL


@part
def _leave_out_carriers(powers: Array, squares: Array, quiet: float) -> None:
    """Clear the cells of a burst with an even envelope, and those that hold its edges."""
    before = False
    for i in range(len(powers)):
        even = powers[i] > 2 * quiet and squares[i] < _EVEN * powers[i] ** 2
        if even and i:
            powers[i - 1] = 0
        if even or before:
            powers[i] = 0
        before = even


@part
def _quiet_power(powers: Array) -> float:
    """The mean of the runs of four cells that are near the quietest run."""
    lowest, total, count = np.inf, 0.0, 0
    for i in range(0, len(powers) - 3, 4):
        lowest = min(lowest, powers[i] + powers[i + 1] + powers[i + 2] + powers[i + 3])
    for i in range(0, len(powers) - 3, 4):
        run = powers[i] + powers[i + 1] + powers[i + 2] + powers[i + 3]
        if run <= 1.5 * lowest:
            total, count = total + run, count + 4
    return total / count


@part
def _find_references(levels: Array, shape: Array, noise: float, out: Array) -> None:
    """What each bin of a moment holds without pulses: its floor, or a loud band's leakage."""
    bands = len(shape)
    for k in range(MOMENT):
        first, out[k] = k * bands // MOMENT, 0.0
        for band in range(first, max(first + 1, (k + 1) * bands // MOMENT)):
            out[k] = max(out[k], shape[band] * (levels[band] if levels[band] > _LOUD else noise))
    for k in range(MOMENT):
        out[k] = max(out[k], _LEAK * out[k - 1])
    for k in range(MOMENT - 1, -1, -1):
        out[k - 1] = max(out[k - 1], _LEAK * out[k])


@part
def _is_broad(
    moments: Moments, x: Array, weight: float, references: Array, quiet: float, work: Array
) -> bool:
    real, imag, total, kept = work[0, 0], work[0, 1], _F(0), _F(0)
    for n in range(MOMENT):
        real[n], imag[n] = x[2 * n] * weight, x[2 * n + 1] * weight
    dft.multiply(real, imag, moments.weights, MOMENT, real, imag)
    for n in range(MOMENT):
        total += real[n] * real[n] + imag[n] * imag[n]
    for n in range(MOMENT):
        kept += min(real[n] * real[n] + imag[n] * imag[n], total * _F(2 * _CLIP / MOMENT))
    if kept < _UNCLIPPED * total:
        return False
    dft.forward(moments.plan, MOMENT, work[0], work[1])
    real, imag, count = work[1, 0], work[1, 1], 0
    spread = _OWN_SHARE * (total - quiet) + _FAR_LEAK * total
    for k in range(MOMENT):
        count += real[k] * real[k] + imag[k] * imag[k] > max(_OVER * references[k], spread)
    return count > _MOST_BINS * MOMENT


@kernel
def find(
    moments: Moments,
    x: Array,
    levels: Array,
    noises: Array,
    shapes: Array,
    learned: Array,
    which: Array,
) -> tuple[Array, Array]:
    """For each row of x: whether it has such pulses, and its kurtosis, which is 2 for noise.

    x has I and Q side by side. `levels` are its bands' over their floors, and `noises` its noise.
    `which` gives it its floor's shape and the noise that was `learned`.
    """
    found, kurtosis = np.zeros(len(noises), np.bool_), np.full(len(noises), 2.0)
    powers, references = np.empty(x.shape[1] // (2 * _CELL)), np.empty(MOMENT)
    squares = np.empty(len(powers))
    work = np.empty((2, 2, dft.room(MOMENT)), np.float32)
    for b in range(len(noises) if len(powers) >= 8 else 0):
        weight = x.dtype.type(min(1 / np.sqrt(noises[b]), 1e30))
        _find_powers(x[b], weight, powers, squares)
        if not 0 < squares.mean() < np.inf:
            continue
        kurtosis[b] = squares.mean() / powers.mean() ** 2
        quiet, before = _quiet_power(powers), learned[which[b]] / noises[b]
        noise = max(min(quiet, 1.0), before if before < _FORGOTTEN else 0.0)
        _leave_out_carriers(powers, squares, quiet)
        for moment in range(_MOST_MOMENTS):
            loudest, added = 0, 0.0
            for i in range(len(powers) - 1):
                if (powers[i] + powers[i + 1]) / 2 - quiet > added:
                    loudest, added = i, (powers[i] + powers[i + 1]) / 2 - quiet
            if added < _LOUDER * noise:
                break
            if not moment:
                _find_references(levels[b], shapes[which[b]], noise, references)
            start = min(max(loudest - 1, 0), len(powers) - 4)
            if _is_broad(moments, x[b, 2 * start * _CELL :], weight, references, quiet, work):
                found[b] = True
                break
            for i in range(start, start + 4):
                powers[i] = 0
    return found, kurtosis

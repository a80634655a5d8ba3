"""Quietens each keyed signal's bands while it is off.

Bands are kept for a whole window, so their noise and the ringing of their edges would begin before
the burst does. After the silence of the windows before, a decoder takes that for a pulse. The
numbers here are fitted to the recorded sensors at their decoders' limits.
"""

import numpy as np

from streamcs.cs._arrays import TINY, Array
from streamcs.cs._kernels import dft
from streamcs.cs._kernels.baseband import Transforms, longest, plan_for, to_time
from streamcs.cs._kernels.jit import kernel, part
from streamcs.cs._kernels.lanes import double, halve
from streamcs.cs._kernels.spectra import Rows

_DOF, _QUICKEST = 8, 48
"""A value of the envelope is the mean of three cells, which hold about that many degrees of freedom
of noise, and last at least so many samples."""
_FEWEST_CELLS = 8
_KEYED = 2.5
"""Times the variance that chance gives a steady signal's envelope, from which it is keyed."""
_HARMLESS = 3000.0
"""Noise this far under a signal's peak is left alone: no decoder takes it for a pulse."""
_CLOSED, _RAMP = 0.85, 3.65
"""In standard deviations of the noise's envelope: where the gate begins to open, and how much
further it is wide open."""
_UNDER_PEAK, _MOST_CLOSED = 8.0, 3.0
"""It also stays closed up to the peak over the first, within the second times the noise."""
_EDGE = 4.0
"""Beside a cell this many times the noise, only the quieter side counts, so an edge stays sharp."""
_AJAR = 0.15
"""A closed gate passes this much, since an FM demodulator makes a steady tone of mere ringing."""
_F = np.float32


@part
def _add_up_cells(x: Array, taper: Array, length: int, cells: int, out: Array) -> None:
    """Each cell's mean power, and the taper's there, as rows that start with the last cell and end
    with the first."""
    real, imag, power, weight = x[0], x[1], out[0], out[1]
    for n in range(length):
        weight[n] = (real[n] * real[n] + imag[n] * imag[n]) * _F(cells / length)
    while length > cells:
        length //= 2
        halve(weight, weight, length)
    step, later = len(taper) // cells, power[1:]
    for i in range(cells):
        later[i] = weight[i]
    for i in range(cells):
        weight[i + 1] = taper[np.uint64(i * step + step // 2)] + _F(1e-3)
    for row in range(2):
        out[row, 0], out[row, cells + 1] = out[row, cells], out[row, 1]


@part
def _find_envelope(cells: int, sums: Array, out: Array) -> tuple[float, float]:
    """The untapered power around each cell, over the noise. Returns its highest, and its variance
    over its squared mean, where the taper leaves it whole."""
    before, power, after = sums[0], sums[0, 1:], sums[0, 2:]
    earlier, weight, later = sums[1], sums[1, 1:], sums[1, 2:]
    count = first = second = peak = _F(0)
    for i in range(cells):
        share = earlier[i] + weight[i] + later[i]
        mean, whole = (before[i] + power[i] + after[i]) / share, _F(share > _F(2))
        count, first, second = count + whole, first + whole * mean, second + whole * mean * mean
        side = (power[i] + min(before[i], after[i])) / (_F(2) * weight[i])
        out[i] = min(mean, side) if max(before[i], after[i]) > _F(_EDGE) * weight[i] else mean
    for i in range(cells):
        peak = max(peak, out[i] * weight[i])
    return float(peak), float(second * count / (first * first + _F(1e-30)) - 1)


@part
def _find_stopped(cells: int, weights: Array, peak: float, dof: float, envelope: Array) -> float:
    """Turn the envelope into the share of each cell that the gate stops. Returns the share of
    steady noise's energy that this comes to."""
    closed = _F(max(1 + _CLOSED / np.sqrt(dof), min(peak / _UNDER_PEAK, _MOST_CLOSED)))
    slope, stopped = _F(np.sqrt(dof) / _RAMP), _F(0)
    for i in range(cells):
        share = (_F(1) - min(max((envelope[i] - closed) * slope, _F(0)), _F(1))) * _F(1 - _AJAR)
        envelope[i], stopped = share, stopped + share * share * weights[i]
    return float(stopped) / cells


@part
def _stretch(values: Array, count: int, length: int, scratch: Array) -> None:
    """From `count` values to `length` in place, by straight lines between their middles."""
    while count < length:
        double(values, count)
        count *= 2
        scratch[0], scratch[count + 1] = values[count - 1], values[0]
        middle, after = scratch[1:], scratch[2:]
        for i in range(count):
            middle[i] = values[i]
        for i in range(count):
            values[i] = (scratch[i] + after[i]) * _F(0.25) + middle[i] * _F(0.5)


@part
def _subtract_noise(
    bins: Array, noise: Array, whole: Array, taken: Array, weight: float, share: float
) -> None:
    """Take `weight` times `taken` from each band in which that is just its `share` of the noise.
    Where it is more, another signal is there."""
    width, total = bins.shape[1], 0.0
    for value in noise:
        total += value
    limit = (2 + 4 / np.sqrt(width * share)) * width * share / weight**2
    for row in range(len(bins)):
        real, imag, energy = taken[0, row * width :], taken[1, row * width :], _F(0)
        for i in range(width):
            energy += real[i] * real[i] + imag[i] * imag[i]
        if energy < limit * max(noise[row], 0.3 * total / len(bins)) and not whole[row]:
            for i in range(width):
                bins[row, i] -= complex(real[i] * weight, imag[i] * weight)


@part
def _gate_run(
    tables: Transforms, taper: Array, window: int, rows: Rows, first: int, stop: int, work: Array
) -> None:
    bins, noise, whole = rows.bins[first:stop], rows.noise[first:stop], rows.whole[first:stop]
    total, signal, squares, free = TINY, 0.0, TINY, False
    for row in range(len(bins)):
        total, signal = total + noise[row] * bins.shape[1], signal + rows.energies[first + row]
        free |= not whole[row]
    for row in range(len(bins)):
        squares += (noise[row] / total) ** 2 * bins.shape[1]
    plan, dof = plan_for(tables, bins.size), 1 / squares
    length = cells = dft.size_of(plan)
    while cells > 1.4 * 3 * min(dof / _DOF, window / _QUICKEST):
        cells //= 2
    if cells < _FEWEST_CELLS or signal > _HARMLESS * total or not free:
        return
    x, spare, gains = work[0], work[1], work[2, 0]
    to_time(plan, bins, 1 / np.sqrt(total), spare, x)
    _add_up_cells(x, taper, length, cells, spare)
    peak, variance = _find_envelope(cells, spare, gains)
    if variance * dof * 3 / cells < _KEYED or peak > _HARMLESS:
        return
    share = _find_stopped(cells, spare[1, 1:], peak, 3 * dof / cells, gains)
    if share:
        _stretch(gains, cells, length, spare[0])
        real, imag = x[0], x[1]
        for n in range(length):
            real[n], imag[n] = real[n] * gains[n], imag[n] * gains[n]
        dft.forward(plan, length, x, spare)
        _subtract_noise(bins, noise, whole, spare, np.sqrt(total) / length, share)


@kernel
def gate(tables: Transforms, taper: Array, window: int, rows: Rows) -> None:
    """Each run of neighbouring `rows` in turn, in place. `taper` is the taper's square, at
    `longest(tables)` even steps."""
    work = np.zeros((3, 2, dft.room(longest(tables))), np.float32)
    starts, support = rows.starts, rows.support
    for b in range(len(starts) - 1):
        first = starts[b]
        for row in range(starts[b], starts[b + 1]):
            if row + 1 == starts[b + 1] or support[row + 1] > support[row] + 1:
                _gate_run(tables, taper, window, rows, first, row + 1, work)
                first = row + 1

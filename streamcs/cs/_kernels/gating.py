"""Silences each keyed signal's bands while it is off.

Bands are kept for a whole window, so their noise and the ringing of their edges would begin before
the burst does. After the silence of the windows before, a decoder takes that for a pulse.
"""

import numpy as np

from streamcs.cs._arrays import TINY, Array
from streamcs.cs._kernels import dft
from streamcs.cs._kernels.baseband import Transforms, longest, plan_for, to_time
from streamcs.cs._kernels.jit import kernel, part

_CLOSED, _OPEN = 0.85, 4.5
"""Standard deviations of the envelope over its noise, between which the gate opens. These and the next two are fitted to
the sensors at their decoders' limits."""
_DOF = 8
"""Of noise in each value of the envelope, which is a mean of three cells."""
_QUICKEST = 48
"""Samples: the envelope is never shorter, so it spans the gaps in a train of the briefest
pulses."""
_KEYED = 2.5
"""Times the variance that chance gives a steady signal's envelope, from which it is keyed."""
_HARMLESS = 3000.0
_UNDER_PEAK, _MOST_CLOSED = 8.0, 3.0
_EDGE = 4.0
_AJAR = 0.15
_FEWEST_CELLS = 8
_F = np.float32


@part
def _find_envelope(
    x: Array, cell: int, taper: Array, cells: int, noise: float, scratch: Array, out: Array
) -> float:
    """The mean power of each three cells, untapered. Returns its variance over its squared mean,
    where the taper leaves it whole."""
    real, imag, step = x[0], x[1], len(taper) // cells
    for i in range(cells):
        total = _F(0)
        for n in range(np.uint64(i * cell), np.uint64((i + 1) * cell)):
            total += real[n] * real[n] + imag[n] * imag[n]
        scratch[0, i + 1], scratch[1, i + 1] = total, taper[i * step + step // 2] * cell
    for row in range(2):
        scratch[row, 0], scratch[row, cells + 1] = scratch[row, cells], scratch[row, 1]
    count = first = second = _F(0)
    power, weight = scratch[0], scratch[1]
    for i in range(cells):
        share = weight[i] + weight[i + 1] + weight[i + 2]
        out[i] = (power[i] + power[i + 1] + power[i + 2]) / max(share, _F(1e-3) * cell)
        whole = _F(share > 2 * cell)
        count, first, second = count + whole, first + whole * out[i], second + whole * out[i] ** 2
    for i in range(cells):  # beside an edge, only the quiet side counts
        quieter, louder = min(power[i], power[i + 2]), max(power[i], power[i + 2])
        side = (power[i + 1] + quieter) / (2 * max(weight[i + 1], _F(1e-3) * cell))
        out[i] = min(out[i], side) if louder > _F(_EDGE * noise) * weight[i + 1] else out[i]
    return float(second * count / (first * first + _F(1e-30)) - 1)


@part
def _close(
    x: Array, cell: int, taper: Array, cells: int, noise: float, dof: float, envelope: Array
) -> float:
    """Leave in x only what the gate stops. Returns that share of steady noise's energy."""
    stopped, step, peak = _F(0), len(taper) // cells, _F(0)
    for i in range(cells):
        peak = max(peak, envelope[i] * taper[i * step + step // 2])
    if peak > _HARMLESS * noise:
        return 0.0
    closed = noise * (1 + _CLOSED / np.sqrt(dof))
    closed = max(closed, min(peak / _UNDER_PEAK, _MOST_CLOSED * noise))
    ramp = noise * (_OPEN - _CLOSED) / np.sqrt(dof) + 1e-30
    for i in range(cells):
        opening = min(max((envelope[i] - _F(closed)) * _F(1 / ramp), _F(0)), _F(1))
        envelope[i] = (_F(1) - opening) * _F(1 - _AJAR)
        stopped += envelope[i] ** 2 * taper[i * step + step // 2]
    if not stopped:
        return 0.0
    real, imag, half = x[0], x[1], cell // 2
    for i in range(cells):  # straight lines between the cells' middles
        level, slope = envelope[i], (envelope[(i + 1) & (cells - 1)] - envelope[i]) / _F(cell)
        for n in range(cell):
            at, share = np.uint64((i * cell + half + n) & (cells * cell - 1)), level + slope * _F(n)
            real[at] *= share
            imag[at] *= share
    return float(stopped) / cells


@part
def _gate_run(
    tables: Transforms,
    taper: Array,
    window: int,
    bins: Array,
    noise: Array,
    whole: Array,
    work: Array,
) -> None:
    width, total, squares, energy = bins.shape[1], 0.0, 0.0, TINY
    for row in range(len(bins)):
        for value in bins[row]:
            energy += np.float64(value.real) ** 2 + np.float64(value.imag) ** 2
    for row in range(len(bins)):
        total, squares = total + noise[row] / energy, squares + (noise[row] / energy) ** 2
    plan = plan_for(tables, bins.size)
    length, dof = dft.size_of(plan), width * total**2 / (squares + TINY)
    wanted, cell = max(_DOF * length / (dof + TINY), _QUICKEST * length / window), 1
    while 3 * cell * 1.4 < wanted and cell < length:
        cell *= 2
    cells = length // cell
    if cells < _FEWEST_CELLS:
        return
    x, spare, envelope = work[0], work[1], work[2, 0]
    to_time(plan, bins, 1 / np.sqrt(energy), spare, x)
    if (
        _find_envelope(x, cell, taper, cells, total * width, spare, envelope) * dof * 3 / cells
        < _KEYED
    ):
        return
    stopped = _close(x, cell, taper, cells, total * width, 3 * dof / cells, envelope)
    if not stopped:
        return
    dft.forward(plan, length, x, spare)
    weight, limit = np.sqrt(energy) / length, (2 + 4 / np.sqrt(width * stopped)) * width * stopped
    for row in range(len(bins)):
        real, imag, taken = spare[0, row * width :], spare[1, row * width :], _F(0)
        for i in range(width):
            taken += real[i] * real[i] + imag[i] * imag[i]
        usual = max(noise[row], 0.3 * total * energy / len(bins))
        if taken * weight**2 < limit * usual and not whole[row]:  # or another signal is there
            for i in range(width):
                bins[row, i] -= complex(real[i] * weight, imag[i] * weight)


@kernel
def gate(
    tables: Transforms,
    taper: Array,
    window: int,
    starts: Array,
    support: Array,
    bins: Array,
    noise: Array,
    whole: Array,
) -> None:
    """Each run of neighbouring rows in turn, in place. `noise` is the variance that one of a row's
    bins would have with no taper, and rows marked `whole` are left alone. `taper` is the taper's
    square, at `longest(tables)` even steps."""
    work = np.empty((3, 2, dft.room(longest(tables))), np.float32)
    for b in range(len(starts) - 1):
        first = starts[b]
        for row in range(starts[b], starts[b + 1]):
            if row + 1 == starts[b + 1] or support[row + 1] > support[row] + 1:
                run = slice(first, row + 1)
                _gate_run(tables, taper, window, bins[run], noise[run], whole[run], work)
                first = row + 1

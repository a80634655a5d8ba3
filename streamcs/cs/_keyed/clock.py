"""The symbol clock of a signal with two tones, which says when it is likely to switch.

The switches that the model has found, as a train of pulses, have a spectral line at the symbol
rate. A switch's prior then becomes a von Mises density of that line's phase.
"""

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels import bins, dft
from streamcs.cs._kernels.chain import Chain, Shape
from streamcs.cs._kernels.islands import power_at
from streamcs.cs._kernels.jit import part
from streamcs.cs._kernels.measuring import Rows

_FEWEST_SWITCHES = 6
_SIGNIFICANT = 5.0
"""Rayleigh's statistic, which switches at random times pass at a given rate once in 150."""
_FEWEST_SLOTS = 3
"""In a symbol; a shorter one could not be told from the slots' own grid."""
_SHARPEST = 8.0
"""The density is no narrower than a slot over the root of this, as times are known no better."""
_OFF_BEAT = 0.05
"""The share of the prior that ignores the clock."""
_STEPS_IN_BIN = 8
"""The rate is found to this part of a bin, so a window's end is at most 1/16 of a symbol out."""
_UNLIKELY = 0.02
"""Switches with less chance than this are many and weigh little, so that search leaves them out."""


@part
def find_clock(rows: Rows, shape: Shape, chain: Chain, scratch: Array) -> bool:
    """If the last pass's switches keep to a clock, set `chain.beat` from it and return True."""
    window, slots = rows.window, shape.steps * shape.slots
    train, lines, spacing = scratch[0], scratch[1], rows.window / slots
    switches = _gather(shape, chain, window, train)
    if switches < _FEWEST_SWITCHES:
        return False
    dft.forward(rows.transform, window, train, lines)
    # Between every symbol and every sixth one brings a switch.
    stop = min(int(window / (_FEWEST_SLOTS * spacing)), int(6 * switches))
    top = _highest_line(lines, max(2, int(0.8 * switches)), stop)
    if not top:
        return False
    line, rate = _refined(shape, chain, window, top, lines)
    coherence = min(abs(line) / switches, 0.99)
    if switches * coherence**2 < _SIGNIFICANT:
        return False
    concentration = coherence * (2 - coherence**2) / (1 - coherence**2)
    concentration = min(concentration, _SHARPEST / (2 * np.pi * rate * spacing) ** 2)
    mean, phase = 0.0, np.arctan2(line.imag, line.real)
    for slot in range(shape.slots):
        for step in range(shape.steps):
            angle = 2 * np.pi * (rate * chain.times[step * shape.slots + slot] % 1) + phase
            density = np.exp(np.float32(concentration * (np.cos(np.float32(angle)) - 1)))
            chain.beat[slot, step], mean = density, mean + density / slots
    for slot in range(shape.slots):
        for step in range(shape.steps):
            chain.beat[slot, step] = _OFF_BEAT + (1 - _OFF_BEAT) / mean * chain.beat[slot, step]
    return True


@part
def _gather(shape: Shape, chain: Chain, window: int, train: Array) -> float:
    """Each sample's chance of a switch from one tone to the other. Returns their sum."""
    bins.fill(train, 0, window, 0.0)
    switches = 0.0
    for move in range(shape.modes, shape.moves):
        if chain.moves[move, 0] and chain.moves[move, 1]:
            for step in range(shape.steps):
                time = min(chain.times[step * shape.slots + chain.moves[move, 2]], window - 1)
                train[0, time] += chain.posterior[move, 0, step]
                switches += chain.posterior[move, 0, step]
    return switches


@part
def _highest_line(lines: Array, first: int, stop: int) -> int:
    """Or 0. A line half way between two bins shows in their difference, times 4/π."""
    top, height = 0, 0.0
    for k in range(first, stop):
        between = (lines[0, k] - lines[0, k + 1]) ** 2 + (lines[1, k] - lines[1, k + 1]) ** 2
        power = max(lines[0, k] ** 2 + lines[1, k] ** 2, (np.pi / 4) ** 2 * between)
        if power > height:
            top, height = k, power
    return top


@part
def _refined(
    shape: Shape, chain: Chain, window: int, top: int, sums: Array
) -> tuple[complex, float]:
    """The highest line from half a bin under `top` to half a bin over the next, and its
    frequency. `sums` is scratch."""
    lowest, count = top - 0.5, 2 * _STEPS_IN_BIN + 1
    bins.fill(sums, 0, count, 0.0)
    for move in range(shape.modes, shape.moves):
        if chain.moves[move, 0] and chain.moves[move, 1]:
            for step in range(shape.steps):
                chance = chain.posterior[move, 0, step]
                if chance > _UNLIKELY:
                    time = chain.times[step * shape.slots + chain.moves[move, 2]] / window
                    term = chance * np.exp(-2j * np.pi * lowest * time)
                    turn = np.exp(-2j * np.pi * time / _STEPS_IN_BIN)
                    for i in range(count):
                        sums[0, i] += term.real
                        sums[1, i] += term.imag
                        term *= turn
    best = 0
    for i in range(count):
        best = i if power_at(sums, i, count) > power_at(sums, best, count) else best
    return complex(sums[0, best], sums[1, best]), (lowest + best / _STEPS_IN_BIN) / window

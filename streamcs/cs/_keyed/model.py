"""One signal explained as a keyed carrier.

Sensors and remotes switch one carrier on and off, or between two frequencies. Their sharp edges
spread over more bands than the measurements can afford, yet take few numbers to describe. The
model is a hidden Markov chain: off, or on at one of up to two frequencies, with a fixed amplitude
and a slowly wandering phase. Its steps are as long as the signal's bandwidth allows, so a narrow
signal in a wide span is cheap. Amplitude, frequencies and noise are learned from the window by
expectation-maximisation.
"""

from typing import Any

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels import chain as passes
from streamcs.cs._kernels.chain import MOST_INSTANTS, MOST_SLOTS, MOST_STEPS, Chain, Shape
from streamcs.cs._kernels.forward_backward import infer
from streamcs.cs._kernels.jit import part
from streamcs.cs._kernels.measuring import Rows

CARRIERS = np.dtype(
    [
        ("tones", np.int64),  # 1 or 2
        ("first", np.float64),  # frequencies, in cycles a sample
        ("second", np.float64),
        ("bandwidth", np.float64),
        ("amplitude", np.float64),
        ("quiet", np.float64),  # the noise's variance while off, and while on
        ("loud", np.float64),
        ("evidence", np.float64),  # the log of the measurements' probability
        ("left", np.float64),  # the energy by which the signal is expected to miss them
    ]
)
Carriers = Any
"""A record of `CARRIERS`."""

# These are fitted to the ISM recordings.
_ONE_TONE_STEP, _TWO_TONE_STEP = 1.25, 1.0
"""A step's length times the signal's bandwidth."""
_FEWEST_STEPS = 128
"""In a window, so that the edges of even a slow signal are timed; half as many with two tones."""
_EDGE, _SWITCH = 0.02, 0.15
"""The chances, in a step of eight samples, of going on or off and of changing tone."""
_INSTANTS_IN_BEAT = 8
"""A switch's time is resolved to this part of a cycle of the tones' difference."""
_OLD_AMPLITUDE = 4.0
"""In measurements' worth: a window that is mostly off says little, so the old value has a say."""
_AT_REST_PHASE, _AT_REST_GAIN = 0.03, 0.12
"""Changes under which another pass is not worth its cost: radians a step, and a ratio."""
_STEP_RATIO = 2**0.5


@part
def copy(source: Carriers, out: Carriers, scale: float) -> None:
    """The same carriers for measurements `scale` times as large, without their last fit."""
    out.tones, out.first, out.second = source.tones, source.first, source.second
    out.bandwidth, out.amplitude = source.bandwidth, source.amplitude * scale
    out.quiet, out.loud = source.quiet * scale**2, source.loud * scale**2


@part
def shape_for(rows: Rows, carriers: Carriers, chain: Chain) -> Shape:
    """The steps that suit the carriers' bandwidth. The moves within one go into `chain`."""
    count, tones = len(rows.starts), carriers.tones
    spacing = rows.window / count
    apart = abs((carriers.first - carriers.second + 0.5) % 1 - 0.5) * (tones - 1)
    length = (_ONE_TONE_STEP if tones == 1 else _TWO_TONE_STEP) / max(carriers.bandwidth, apart)
    wanted, group, slots = min(length / spacing, count * tones / _FEWEST_STEPS), 1, 1
    while _STEP_RATIO * group < wanted or group * MOST_STEPS < count:
        group *= 2
    samples = group * rows.offsets[count] / count
    while slots < (2 if tones == 1 else MOST_SLOTS) and _STEP_RATIO * slots < samples:
        slots *= 2
    instants = slots
    while instants < min(MOST_INSTANTS, _INSTANTS_IN_BEAT * apart * group * spacing):
        instants *= 2
    moves = _list_moves(tones, slots, instants, group * spacing, chain)
    return Shape(tones + 1, group, slots, -(-count // group), moves)


@part
def _list_moves(tones: int, slots: int, instants: int, length: float, chain: Chain) -> int:
    """First those that stay in each mode. `length` is a step's, in samples."""
    moves, brevity = tones + 1, min(length / 8, 1.0)
    for old in range(tones + 1):
        chain.moves[old, 0], chain.moves[old, 1], chain.moves[old, 2] = old, old, 0
        chain.priors[old] = 1
        for new in range(tones + 1):
            chance, places = _EDGE * (brevity / tones) ** 2, min(2, slots)
            if old and new:
                chance, places = _SWITCH * brevity, instants
            for place in range(places * (old != new)):
                slot = place * slots // places
                chain.moves[moves, 0], chain.moves[moves, 1], chain.moves[moves, 2] = old, new, slot
                chain.shifts[moves] = ((place + 0.5) / places - (slot + 0.5) / slots) * length - 0.5
                chain.priors[moves] = chance / places
                chain.priors[old] -= chance / places
                moves += 1
    return moves


@part
def learn(rows: Rows, y: Array, shape: Shape, carriers: Carriers, chain: Chain, most: int) -> int:
    """Improve the carriers until they rest, in at most so many passes, and return how many it
    took. `chain` is left ready to render."""
    moved = True
    for done in range(1, most + 1):
        if moved:
            for mode in range(1, shape.modes):
                frequency = carriers.first if mode == 1 else carriers.second
                passes.make_wave(frequency, rows.window, chain.waves[mode])
                passes.correlate(rows, y, shape, mode, chain)
            passes.weigh_moves(shape, carriers.first - carriers.second, chain)
        amplitude = carriers.amplitude
        # Within these ratios the likelihoods stay in single precision's range.
        quiet = min(max(carriers.quiet, 1e-3 * amplitude**2), 1e4 * amplitude**2)
        loud = min(max(carriers.loud, 1e-3 * amplitude**2), 1e4 * amplitude**2)
        carriers.evidence = infer(shape, amplitude, quiet, loud, chain)
        gain = _move_levels(len(rows.starts), shape, loud, carriers, chain)
        moved = _move_frequencies(rows, shape, carriers, chain)
        steady = 0.5 < carriers.quiet / quiet < 2 and 0.5 < carriers.loud / loud < 2
        if steady and abs(gain - 1) < _AT_REST_GAIN and not moved:
            return done
    return most


@part
def _move_levels(count: int, shape: Shape, loud: float, carriers: Carriers, chain: Chain) -> float:
    """The amplitude and the noise that the posterior suggests. Returns the amplitude's change."""
    matched = modelled = total = off = off_energy = 0.0
    for step in range(shape.steps):
        total += chain.power[step]
        off += chain.posterior[0, 0, step] * shape.group
        off_energy += chain.posterior[0, 0, step] * chain.power[step]
    for move in range(1, shape.moves):
        found, terms = chain.posterior[move], chain.terms[move]
        for step in range(shape.steps):
            matched += terms[0, step] * found[1, step] - terms[1, step] * found[2, step]
            modelled += terms[2, step] * found[0, step]
    matched, modelled = matched * carriers.amplitude, modelled * carriers.amplitude**2
    gain = (matched + _OLD_AMPLITUDE * loud) / (modelled + _OLD_AMPLITUDE * loud)
    gain = min(max(gain, 0.3), 3.0)
    carriers.amplitude *= gain
    carriers.left = max(total - 2 * gain * matched + gain**2 * modelled, off_energy, 1e-12)
    # Each variance is drawn towards that of both, by four measurements' worth.
    pooled, off = carriers.left / count, min(off, count)
    carriers.quiet = (off_energy + 4 * pooled) / (off + 4)
    on = (carriers.left - off_energy + 4 * pooled) / (count - off + 4)
    carriers.loud = max(on, pooled, carriers.quiet)
    return gain


@part
def _move_frequencies(rows: Rows, shape: Shape, carriers: Carriers, chain: Chain) -> bool:
    """By each tone's mean phase drift, and half as much again, since the model holds the phase
    back. True if either moved."""
    moved, length = False, rows.window * shape.group / len(rows.starts)
    for mode in range(1, shape.modes):
        drift, real, imag = 1 + 0j, chain.posterior[mode, 1], chain.posterior[mode, 2]
        for step in range(1, shape.steps):
            drift += complex(real[step], imag[step]) * complex(real[step - 1], -imag[step - 1])
        slip = np.arctan2(drift.imag, drift.real)
        change = 1.5 * slip / (2 * np.pi * length)
        carriers.first += change * (mode == 1)
        carriers.second += change * (mode == 2)
        moved |= abs(slip) > _AT_REST_PHASE
    return moved

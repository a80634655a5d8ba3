"""The steps of the keyed-carrier model, and how well each move fits the measurements in each.

`_keyed.model` explains the model. A state is a mode (0 is off, f + 1 is carrier f) and one of
`PHASES` phases. A step is a few measurements, cut into equal slots. In each step the signal makes
a move: it stays in its mode, or changes mode at the start of some slot. Arrays of samples and of
measurements are planar, and steps run along the last axis, so that eight are taken at once.
"""

from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels.jit import part
from streamcs.cs._kernels.lanes import LANES, get, get_complex, put, put_complex, rotated, splat
from streamcs.cs._kernels.measuring import Rows

PHASES = 16
"""Two vectors' worth. Rounding a phase to one of them leaves an error of -19 dB."""
MODES, MOST_SLOTS, MOST_INSTANTS, MOST_STEPS = 3, 8, 16, 512
MOST_MOVES = MODES + 8 + 2 * MOST_INSTANTS
ROW = MOST_STEPS + 2 * LANES
"""Room for the steps. It is no power of two, so that rows fall in different sets of the cache."""
COS = np.cos(2 * np.pi * np.arange(2 * PHASES) / PHASES).round(9).astype(np.float32)
SIN = np.sin(2 * np.pi * np.arange(2 * PHASES) / PHASES).round(9).astype(np.float32)
_F = np.float32


class Shape(NamedTuple):
    """How one window is cut into steps."""

    modes: int
    group: int
    """Measurements in a step: a power of two."""
    slots: int
    """In a step: a power of two."""
    steps: int
    moves: int


class Chain(NamedTuple):
    """One thread's memory."""

    moves: Array
    """(moves, 3): old mode, new mode and slot. Move m stays in mode m, while there is one."""
    priors: Array
    shifts: Array
    """Samples from the start of a move's slot to the instant at which its tones meet."""
    beat: Array
    """(slots, steps): what the symbol clock multiplies the prior of a switch of tone by."""
    waves: Array
    """(modes, 2, room): each carrier at unit amplitude."""
    times: Array
    """(steps·slots + 1,): each slot's first sample."""
    cuts: Array
    """(modes, slots + 1, 8, steps): see `correlate`."""
    terms: Array
    """(moves, 3, steps): Σ conj(y)·g as two numbers, and Σ|g|², for the g that a move would
    measure if it ended at phase 0."""
    jumps: Array
    """(moves, steps): by how many places a move advances the phase."""
    power: Array
    """(steps,): Σ|y|²."""
    weights: Array
    """(moves, 5, steps): what `forward_backward` makes a move's likelihoods from, and its prior."""
    forward: Array
    """(steps + 1, modes, 2·PHASES), each row twice over."""
    scratch: Array
    """(2, modes, steps)."""
    posterior: Array
    """(moves, 3, steps): each move's probability, and the two parts of its mean final phasor."""
    changes: Array
    """(slots, 2, steps): scratch for `rendering`."""


@part
def make_wave(frequency: float, window: int, out: Array) -> None:
    turn, value = np.exp(2j * np.pi * frequency), 1 + 0j
    for n in range(64):
        out[0, n], out[1, n] = value.real, value.imag
        value *= turn
    leap = value
    for first in range(64, window, 64):
        factor = splat(value.real), splat(value.imag)
        for n in range(0, 64, LANES):
            put_complex(out[0], out[1], first + n, rotated(get_complex(out[0], out[1], n), factor))
        value *= leap


@part
def correlate(rows: Rows, y: Array, shape: Shape, mode: int, chain: Chain) -> None:
    """For a cut at each slot, with g what the rows measure of the mode's wave: Σ conj(y)·g and
    Σ|g|² before it; the two parts of the measurement that it splits; and the Σ|g|² that is not
    after it. The last entry has the whole step's sums."""
    count, group, slots = len(rows.starts), shape.group, shape.slots
    real, imag, weights = chain.waves[mode, 0], chain.waves[mode, 1], rows.weights[2]
    parts, every = max(1, slots // group), max(1, group // slots)
    shift = 0
    while 1 << shift < parts:
        shift += 1
    for step in range(shape.steps):
        cuts, slot = chain.cuts[mode, :, :, step], 0
        cross_re = cross_im = energy = power = _F(0)
        for m in range(step * group, (step + 1) * group):
            row = min(m, count - 1)
            first, start = np.uint64(rows.offsets[row]), np.uint64(rows.starts[row])
            length = rows.offsets[row + 1] - rows.offsets[row] if m < count else 0
            y_re, y_im = (y[0, m], y[1, m]) if m < count else (_F(0), _F(0))
            g_re = g_im = _F(0)
            marked, i = m & (every - 1) == 0, np.uint64(0)
            for piece in range(parts):
                if marked:
                    cut = cuts[slot + piece]
                    cut[0] = cross_re + y_re * g_re + y_im * g_im
                    cut[1] = cross_im + y_re * g_im - y_im * g_re
                    cut[2], cut[3], cut[4] = energy + g_re * g_re + g_im * g_im, g_re, g_im
                    at = np.int64(start + i) if m < count else rows.window
                    chain.times[step * slots + slot + piece] = at
                stop = np.uint64((piece + 1) * length >> shift)
                while i < stop:
                    g_re += weights[first + i] * real[start + i]
                    g_im += weights[first + i] * imag[start + i]
                    i += np.uint64(1)
            cross_re += y_re * g_re + y_im * g_im
            cross_im += y_re * g_im - y_im * g_re
            energy += g_re * g_re + g_im * g_im
            power += y_re * y_re + y_im * y_im
            if marked:
                for piece in range(parts):
                    cut = cuts[slot + piece]
                    cut[5], cut[6] = g_re - cut[3], g_im - cut[4]
                    cut[7] = energy - cut[5] * cut[5] - cut[6] * cut[6]
                slot += parts
        cuts[slots, 0], cuts[slots, 1], cuts[slots, 2] = cross_re, cross_im, energy
        chain.power[step] = power
    chain.times[0], chain.times[shape.steps * slots] = 0, rows.window


@part
def weigh_moves(shape: Shape, apart: float, chain: Chain) -> None:
    """Fill `terms` and `jumps`. `apart` is the first carrier's frequency less the second's."""
    cosines, sines, zero = chain.scratch[0, 0], chain.scratch[0, 1], splat(0)
    for move in range(shape.moves):
        old, new, slot = chain.moves[move, 0], chain.moves[move, 1], chain.moves[move, 2]
        jumps, switches = chain.jumps[move], old * new == 2
        if switches:  # the wave is continuous
            rate, shift = PHASES * (apart if old == 1 else -apart), chain.shifts[move]
            for step in range(np.uint64(shape.steps)):
                time = chain.times[step * np.uint64(shape.slots) + np.uint64(slot)] + shift
                jumps[step] = jump = np.uint64(int(np.floor(rate * time + 0.5)) & (PHASES - 1))
                cosines[step], sines[step] = COS[jump], SIN[jump]
        else:
            for step in range(shape.steps):
                jumps[step] = 0
        before, after = chain.cuts[old, slot], chain.cuts[new, slot]
        whole, out = chain.cuts[new, shape.slots], chain.terms[move]
        for at in range(0, shape.steps, LANES):
            real = imag = energy = zero
            if new:
                real = get(whole[0], at) - get(after[0], at)
                imag = get(whole[1], at) - get(after[1], at)
                energy = get(whole[2], at) - get(after[7], at)
            if old and old != new:
                cos, sin = get_complex(cosines, sines, at) if switches else (splat(1), zero)
                cross = rotated(get_complex(before[0], before[1], at), (cos, zero - sin))
                real, imag, energy = real + cross[0], imag + cross[1], energy + get(before[2], at)
                if switches:
                    head = rotated(get_complex(before[3], before[4], at), (cos, zero - sin))
                    shared = head[0] * get(after[5], at) + head[1] * get(after[6], at)
                    energy = energy + shared + shared
            put_complex(out[0], out[1], at, (real, imag))
            put(out[2], at, energy)


def memory(size: int) -> Chain:
    """For planar arrays of that size."""

    def floats(*shape: int) -> Array:
        return np.zeros(shape, np.float32)

    return Chain(
        moves=np.zeros((MOST_MOVES, 3), np.int64),
        priors=floats(MOST_MOVES),
        shifts=floats(MOST_MOVES),
        beat=floats(MOST_SLOTS, ROW),
        waves=floats(MODES, 2, size),
        times=np.zeros(MOST_STEPS * MOST_SLOTS + 1, np.int64),
        cuts=floats(MODES, MOST_SLOTS + 1, 8, ROW),
        terms=floats(MOST_MOVES, 3, ROW),
        jumps=np.zeros((MOST_MOVES, ROW), np.uint8),
        power=floats(ROW),
        weights=floats(MOST_MOVES, 5, ROW),
        forward=floats(MOST_STEPS + 1, MODES, 2 * PHASES),
        scratch=floats(2, MODES, ROW),
        posterior=floats(MOST_MOVES, 3, ROW),
        changes=floats(MOST_SLOTS, 2, ROW),
    )

"""The forward-backward pass of the keyed-carrier model; `_keyed.model` explains the model.

A state is a mode (0 is off, f + 1 is carrier f) and one of `PHASES` phases. A step is a few
measurements, cut into equal slots. In each step the signal makes a move: it stays in its mode, or
changes mode at the start of some slot. Arrays of samples and of measurements are planar.
"""

import math
from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels.jit import inline, part
from streamcs.cs._kernels.lanes import (
    LANES,
    get,
    get_complex,
    larger,
    put,
    put_complex,
    rotated,
    splat,
)
from streamcs.cs._kernels.measuring import Rows
from streamcs.cs._kernels.simd import Vector, total

PHASES = 16
"""Two vectors' worth. Rounding a phase to one of them leaves an error of -19 dB."""
MODES, MOST_SLOTS, MOST_INSTANTS, MOST_STEPS = 3, 8, 16, 512
MOST_MOVES = MODES + 8 + 2 * MOST_INSTANTS
_COS = np.cos(2 * np.pi * np.arange(2 * PHASES) / PHASES).round(9).astype(np.float32)
_SIN = np.sin(2 * np.pi * np.arange(2 * PHASES) / PHASES).round(9).astype(np.float32)
_SLIP, _SLIP_TWO, _JUMP = 0.1, 0.006, 0.001
"""Chances that in one step the phase slips by one place either way, or by two, or jumps
anywhere. Fitted to the ISM recordings."""
_LEAST_CHANCE, _LEAST_LIKELIHOOD = 1e-12, 1e-16
"""Their product, times a move's prior, stays over the least normal single. Under it, Intel's
processors take a hundred times as long."""
_HEADROOM, _LEAST_POSTERIOR = 1e20, 1e-15
"""For the same reason, since the backward pass multiplies by a second chance."""
_RING = 2 * PHASES + LANES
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
    """(moves, 3): old mode, new mode and slot. Move 0 stays off."""
    priors: Array
    shifts: Array
    """Samples from the start of a move's slot to the instant at which its tones meet."""
    beat: Array
    """(steps·slots,): what the symbol clock multiplies a move's prior by, at each slot."""
    waves: Array
    """(modes, 2, room): each carrier at unit amplitude."""
    times: Array
    """(steps·slots + 1,): each slot's first sample."""
    cuts: Array
    """(modes, steps, slots + 1, 8): see `correlate`."""
    terms: Array
    """(steps, moves, 8): Σ conj(y)·g as two numbers, and Σ|g|², for what a move would measure
    at phase 0; its phase step; and four numbers from which its likelihoods follow."""
    power: Array
    """(steps,): Σ|y|²."""
    forward: Array
    """(steps + 1, modes, 2·PHASES), each row twice over."""
    rings: Array
    """(2, modes, ring): sums in progress, and the backward probabilities."""
    posterior: Array
    """(steps, moves, 4): each move's probability, and the two parts of its mean final phasor."""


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
        cuts, slot = chain.cuts[mode, step], 0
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
    """The first four `terms`. `apart` is the first carrier's frequency less the second's."""
    slots = shape.slots
    for step in range(shape.steps):
        for move in range(shape.moves):
            old, new, slot = chain.moves[move, 0], chain.moves[move, 1], chain.moves[move, 2]
            re = im = energy = _F(0)
            turn = 0
            if new:
                cut, whole = chain.cuts[new, step, slot], chain.cuts[new, step, slots]
                re, im, energy = whole[0] - cut[0], whole[1] - cut[1], whole[2] - cut[7]
            if old and old != new:
                before = chain.cuts[old, step, slot]
                if new:  # the wave is continuous
                    cycles = (apart if old == 1 else -apart) * (
                        chain.times[step * slots + slot] + chain.shifts[move]
                    )
                    turn = int(np.floor(cycles * PHASES + 0.5)) & (PHASES - 1)
                cos, sin = _COS[turn], _SIN[turn]
                re += before[0] * cos + before[1] * sin
                im += before[1] * cos - before[0] * sin
                energy += before[2]
                if new:
                    after = chain.cuts[new, step, slot]
                    energy += _F(2) * (before[3] * cos + before[4] * sin) * after[5]
                    energy += _F(2) * (before[4] * cos - before[3] * sin) * after[6]
            term = chain.terms[step, move]
            term[0], term[1], term[2], term[3] = re, im, energy, turn


@inline
def _likelihood(term: Array, place: int, squarings: int, least: Vector) -> Vector:
    """At eight final phases, from that place in the tables on."""
    spread = splat(term[4]) - splat(term[5]) * get(_COS, place) + splat(term[6]) * get(_SIN, place)
    value = larger(splat(term[7]) / spread, least)
    for _ in range(squarings):
        value = value * value
    return value


@inline
def _prior(shape: Shape, chain: Chain, step: int, move: int) -> Vector:
    old, new, slot = chain.moves[move, 0], chain.moves[move, 1], chain.moves[move, 2]
    switches = old * new == 2
    return splat(
        chain.priors[move] * (chain.beat[step * shape.slots + slot] if switches else _F(1))
    )


@part
def infer(shape: Shape, amplitude: float, quiet: float, loud: float, chain: Chain) -> float:
    """Fill `posterior` and return the log evidence. The noise has the variance `quiet` while the
    carrier is off and `loud` otherwise, and is Student's t: a pulse's chirp makes outliers."""
    group, terms, modes = shape.group, chain.terms, shape.modes
    squarings = 3
    while 1 << squarings < 4 * group:
        squarings += 1
    tail = (1 << squarings) - group  # the likelihood falls as the power tail + group
    least = splat(_LEAST_LIKELIHOOD ** (1 / (1 << squarings)))
    widths = _F(1 / ((tail - 1) * quiet)), _F(1 / ((tail - 1) * loud))
    heights = _F(quiet ** (-group / (1 << squarings))), _F(loud ** (-group / (1 << squarings)))
    size = _F(amplitude)
    evidence = shape.steps * (
        math.lgamma(tail + group) - math.lgamma(tail) - group * np.log(tail - 1)
    )
    sums, backward, forward = chain.rings[0], chain.rings[1], chain.forward
    for mode in range(modes):
        for q in range(2 * PHASES):
            forward[0, mode, q], backward[mode, q] = 1 / (modes * PHASES), 1

    for step in range(shape.steps):
        top = _F(0)
        for move in range(shape.moves):
            term, width = terms[step, move], widths[min(move, 1)]
            term[4] = _F(1) + width * (chain.power[step] + size * size * term[2])
            term[5], term[6] = _F(2) * width * size * term[0], _F(2) * width * size * term[1]
            nearest = max(term[4] - np.sqrt(term[5] * term[5] + term[6] * term[6]), _F(1))
            top = max(top, heights[min(move, 1)] / nearest)
        scales = heights[0] / top, heights[1] / top
        _clear(sums, modes)
        for move in range(shape.moves):
            term, into = terms[step, move], sums[chain.moves[move, 1]]
            term[7], prior = scales[min(move, 1)], _prior(shape, chain, step, move)
            source, back = forward[step, chain.moves[move, 0]], PHASES - int(term[3])
            for q in (0, LANES):
                chance = _likelihood(term, q, squarings, least) * prior
                put(into, q, get(into, q) + chance * get(source, back + q))
        evidence += np.log(_wander(sums, modes, forward[step + 1])) + np.log(top) * (1 << squarings)

    for step in range(shape.steps - 1, -1, -1):
        _clear(sums, modes)
        found, whole = chain.posterior[step], _F(0)
        for move in range(shape.moves):
            term, old = terms[step, move], chain.moves[move, 0]
            ahead, turn = backward[chain.moves[move, 1]], int(term[3])
            mass = real = imag = splat(0)
            prior = _prior(shape, chain, step, move) * splat(_HEADROOM)
            for q in (0, LANES):
                chance = _likelihood(term, turn + q, squarings, least) * prior
                onward = chance * get(ahead, turn + q)
                put(sums[old], q, get(sums[old], q) + onward)
                joint = onward * get(forward[step, old], q)
                mass = mass + joint
                real, imag = real + joint * get(_COS, turn + q), imag + joint * get(_SIN, turn + q)
            found[move, 0], found[move, 1], found[move, 2] = total(mass), total(real), total(imag)
            whole += found[move, 0]
        for i in range(0, 4 * shape.moves, LANES):
            put(found, i, get(found, i) * splat(_F(1) / whole) + splat(_LEAST_POSTERIOR))
        _wander(sums, modes, backward)
    return evidence


@inline
def _clear(sums: Array, modes: int) -> None:
    for mode in range(modes):
        put(sums[mode], 0, splat(0))
        put(sums[mode], LANES, splat(0))


@inline
def _wander(sums: Array, modes: int, out: Array) -> float:
    """One step's random walk of the phase, normalised. Returns the total before that."""
    everything = splat(0)
    for mode in range(modes):
        low, high = get(sums[mode], 0), get(sums[mode], LANES)
        put(sums[mode], PHASES, low)
        put(sums[mode], PHASES + LANES, high)
        everything = everything + (low + high)
    whole = total(everything)
    inverse = _F(1) / whole
    for mode in range(modes):
        ring, free = sums[mode], _F(_JUMP) if mode else _F(1.0)
        mean = total(get(ring, 0) + get(ring, LANES)) * inverse * _F(1 / PHASES)
        base, bound = splat(free * mean + _F(_LEAST_CHANCE)), splat((_F(1) - free) * inverse)
        for at in (PHASES, LANES):
            near = get(ring, at - 1) + get(ring, at + 1)
            far = get(ring, at - 2) + get(ring, at + 2)
            value = splat(1 - 2 * (_SLIP + _SLIP_TWO)) * get(ring, at)
            value = base + bound * (value + splat(_SLIP) * near + splat(_SLIP_TWO) * far)
            put(out[mode], at % PHASES, value)
            put(out[mode], at % PHASES + PHASES, value)
    return whole


@part
def render(shape: Shape, amplitude: float, chain: Chain, envelope: Array, out: Array) -> None:
    """Each sample's posterior mean. `envelope` is scratch."""
    slots, window = shape.slots, chain.times[shape.steps * shape.slots]
    changes = chain.rings[0]
    for mode in range(1, shape.modes):
        for step in range(shape.steps):
            _clear(changes, 2)
            for move in range(1, shape.moves):
                old, new, slot = chain.moves[move, 0], chain.moves[move, 1], chain.moves[move, 2]
                re, im = chain.posterior[step, move, 1], chain.posterior[step, move, 2]
                if new == mode:
                    changes[0, slot] += re
                    changes[1, slot] += im
                elif old == mode and slot:
                    turn = int(chain.terms[step, move, 3])
                    re, im = re * _COS[turn] + im * _SIN[turn], im * _COS[turn] - re * _SIN[turn]
                    changes[0, 0], changes[0, slot] = changes[0, 0] + re, changes[0, slot] - re
                    changes[1, 0], changes[1, slot] = changes[1, 0] + im, changes[1, slot] - im
            re = im = _F(0)
            for slot in range(slots):
                re, im = re + changes[0, slot], im + changes[1, slot]
                at = step * slots + slot
                for n in range(chain.times[at], chain.times[at + 1], LANES):  # the next overwrites
                    put_complex(envelope[0], envelope[1], n, (splat(re), splat(im)))
        for n in range(0, window, LANES):
            wave = get_complex(chain.waves[mode, 0], chain.waves[mode, 1], n)
            real, imag = rotated(get_complex(envelope[0], envelope[1], n), wave)
            real, imag = real * splat(amplitude), imag * splat(amplitude)
            if mode > 1:
                real, imag = real + get(out[0], n), imag + get(out[1], n)
            put_complex(out[0], out[1], n, (real, imag))


@part
def level_out(shape: Shape, amplitude: float, chain: Chain, scratch: Array, x: Array) -> None:
    """Give each sample of x its expected magnitude. Where the phase is in doubt the posterior mean
    shrinks, and a decoder would take that dip for the end of a pulse."""
    slots, sizes, changes = shape.slots, scratch[0], chain.rings[0, 0]
    for step in range(shape.steps):
        put(changes, 0, splat(0))
        for move in range(1, shape.moves):
            old, new, slot = chain.moves[move, 0], chain.moves[move, 1], chain.moves[move, 2]
            chance = chain.posterior[step, move, 0]
            changes[0] += chance * _F(old > 0)
            changes[slot] += chance * (_F(new > 0) - _F(old > 0))
        on = _F(0)
        for slot in range(slots):
            on += changes[slot]
            at = step * slots + slot
            for n in range(chain.times[at], chain.times[at + 1], LANES):
                put(sizes, n, splat(on * amplitude))
    real, imag, least = x[0], x[1], _F(1e-6 * amplitude)
    for n in range(chain.times[shape.steps * slots]):
        gain = sizes[n] / (np.sqrt(real[n] * real[n] + imag[n] * imag[n]) + least)
        real[n] *= gain
        imag[n] *= gain


def memory(size: int) -> Chain:
    """For planar arrays of that size."""

    def floats(*shape: int) -> Array:
        return np.zeros(shape, np.float32)

    return Chain(
        moves=np.zeros((MOST_MOVES, 3), np.int64),
        priors=floats(MOST_MOVES),
        shifts=floats(MOST_MOVES),
        beat=floats(MOST_STEPS * MOST_SLOTS),
        waves=floats(MODES, 2, size),
        times=np.zeros(MOST_STEPS * MOST_SLOTS + 1, np.int64),
        cuts=floats(MODES, MOST_STEPS, MOST_SLOTS + 1, 8),
        terms=floats(MOST_STEPS, MOST_MOVES, 8),
        power=floats(MOST_STEPS),
        forward=floats(MOST_STEPS + 1, MODES, 2 * PHASES),
        rings=floats(2, MODES, _RING),
        posterior=floats(MOST_STEPS, MOST_MOVES + 1, 4),
    )

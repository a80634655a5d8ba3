"""The posterior of the keyed-carrier model's moves, by the forward-backward algorithm.

The noise is Student's t, since a pulse's chirp makes outliers. Its tail is so chosen that a
likelihood is a ratio raised to a power of two, which takes a few squarings and no exponential.
"""

import math
from typing import Any

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels.chain import COS, PHASES, ROW, SIN, Chain, Shape
from streamcs.cs._kernels.jit import inline, integer, part
from streamcs.cs._kernels.lanes import LANES, get, larger, put, root, slid, splat
from streamcs.cs._kernels.simd import Vector, total

SLIP, SLIP_TWO, JUMP = 0.1, 0.006, 0.001
"""Chances that in one step the phase slips by one place either way, or by two, or jumps
anywhere. Fitted to the ISM recordings."""
_LEAST_CHANCE, _LEAST_LIKELIHOOD = 1e-12, 1e-16
"""Their product, times a move's prior, stays over the least normal single. Under that, Intel's
processors take a hundred times as long."""
_HEADROOM, _LEAST_POSTERIOR = 1e20, 1e-15
"""For the same reason, since the backward pass multiplies by a second chance."""
_F: Any = np.float32
_U: Any = np.uint64


@part
def infer(shape: Shape, amplitude: float, quiet: float, loud: float, chain: Chain) -> float:
    """Fill `posterior` and return the log evidence, plus log π for each measurement. The noise has
    the variance `quiet` while the carrier is off, and `loud` otherwise."""
    group, squarings = shape.group, 3
    while 1 << squarings < 4 * group:
        squarings += 1
    tail = (1 << squarings) - group  # the likelihood falls as the power tail + group
    evidence = math.lgamma(tail + group) - math.lgamma(tail) - group * np.log(tail - 1)
    evidence *= shape.steps
    evidence += (1 << squarings) * _weigh(shape, amplitude, quiet, loud, tail, chain)
    least = _F(_LEAST_LIKELIHOOD ** (1 / (1 << squarings)))
    evidence += _forward(shape, squarings, least, chain)
    _backward(shape, squarings, least, chain)
    return float(evidence)


@part
def _weigh(
    shape: Shape, amplitude: float, quiet: float, loud: float, tail: int, chain: Chain
) -> float:
    """Fill `weights`, scaled so that each step's highest ratio is 1. Returns the scales' log."""
    share, tops, one = -shape.group / (tail + shape.group), chain.scratch[0, 0], splat(1)
    widths = 1 / ((tail - 1) * quiet), 1 / ((tail - 1) * loud)
    heights = _F(quiet**share), _F(loud**share)
    for at in range(0, shape.steps, LANES):
        top, power = splat(0), get(chain.power, at)
        for move in range(shape.moves):
            terms, out, width = chain.terms[move], chain.weights[move], widths[min(move, 1)]
            middle = one + splat(width) * (power + splat(amplitude**2) * get(terms[2], at))
            real = splat(2 * width * amplitude) * get(terms[0], at)
            imag = splat(2 * width * amplitude) * get(terms[1], at)
            nearest = larger(middle - root(real * real + imag * imag), one)
            top = larger(splat(heights[min(move, 1)]) / nearest, top)
            put(out[0], at, middle)
            put(out[1], at, real)
            put(out[2], at, imag)
        put(tops, at, top)
        inverse = one / top
        for move in range(shape.moves):
            switches = chain.moves[move, 0] * chain.moves[move, 1] == 2
            beat = get(chain.beat[chain.moves[move, 2]], at) if switches else one
            put(chain.weights[move, 3], at, splat(heights[min(move, 1)]) * inverse)
            put(chain.weights[move, 4], at, splat(chain.priors[move]) * beat)
    return _log_of_product(tops, shape.steps)


@part
def _log_of_product(values: Array, count: int) -> float:
    result, product = 0.0, 1.0
    for i in range(count):
        product *= values[i]
        if not 1e-200 < product < 1e200:
            result, product = result + np.log(product), 1.0
    return float(result + np.log(product))


@inline
def _chances(
    chain: Chain, move: int, step: int, place: int, squarings: int, least: Vector
) -> tuple[Vector, Vector]:
    """A move's prior times its likelihood at each final phase, from that place on."""
    weights = chain.weights[move]
    swing = splat(weights[1, step]) * get(COS, place) - splat(weights[2, step]) * get(SIN, place)
    middle, scale = splat(weights[0, step]), splat(weights[3, step])
    low, high = larger(scale / (middle - swing), least), larger(scale / (middle + swing), least)
    for _ in range(3):
        low, high = low * low, high * high
    for _ in range(squarings - 3):
        low, high = low * low, high * high
    return low * splat(weights[4, step]), high * splat(weights[4, step])


@part
def _forward(shape: Shape, squarings: int, least: float, chain: Chain) -> float:
    """Returns the log of the total that it has normalised away."""
    sums, wholes, forward = chain.scratch[0], chain.scratch[1, 0], chain.forward
    for mode in range(shape.modes):
        for place in range(2 * PHASES):
            forward[0, mode, place], sums[mode, place] = 1 / (shape.modes * PHASES), 0
    for step in range(_U(shape.steps)):
        before = forward[step]
        for move in range(_U(shape.moves)):
            low, high = _chances(chain, move, step, 0, squarings, splat(least))
            source = chain.moves[move, 0] * 2 * PHASES + PHASES - integer(chain.jumps[move, step])
            into = chain.moves[move, 1] * ROW
            put(sums, into, get(sums, into) + low * get(before, source))
            put(sums, into + LANES, get(sums, into + LANES) + high * get(before, source + LANES))
        wholes[step] = _wander(sums, shape.modes, forward[step + _U(1)], 2 * PHASES, 1.0)
    return _log_of_product(wholes, shape.steps)


@part
def _backward(shape: Shape, squarings: int, least: float, chain: Chain) -> None:
    sums, ahead, posterior = chain.scratch[0], chain.scratch[1], chain.posterior
    for mode in range(shape.modes):
        for place in range(2 * PHASES):
            ahead[mode, place] = _HEADROOM
    for done in range(shape.steps):
        step = _U(shape.steps - 1 - done)
        before = chain.forward[step]
        for move in range(_U(shape.moves)):
            old, jump = chain.moves[move, 0], integer(chain.jumps[move, step])
            low, high = _chances(chain, move, step, jump, squarings, splat(least))
            target = chain.moves[move, 1] * ROW + jump
            low, high = low * get(ahead, target), high * get(ahead, target + LANES)
            put(sums, old * ROW, get(sums, old * ROW) + low)
            put(sums, old * ROW + LANES, get(sums, old * ROW + LANES) + high)
            low = low * get(before, old * 2 * PHASES)
            high = high * get(before, old * 2 * PHASES + LANES)
            posterior[move, 0, step] = total(low + high)
            posterior[move, 1, step] = total((low - high) * get(COS, jump))
            posterior[move, 2, step] = total((low - high) * get(SIN, jump))
        _wander(sums, shape.modes, ahead, ROW, _HEADROOM)
    for at in range(0, shape.steps, LANES):
        whole = splat(_LEAST_CHANCE**3)
        for move in range(shape.moves):
            whole = whole + get(posterior[move, 0], at)
        inverse = splat(1) / whole
        for row in range(at, 3 * shape.moves * ROW, ROW):
            put(posterior, row, get(posterior, row) * inverse + splat(_LEAST_POSTERIOR))


@inline
def _wander(sums: Array, modes: int, out: Array, stride: int, size: float) -> float:
    """One step's random walk of the phase, scaled to a total of `size`. While off, the phase is
    forgotten. Returns the total of `sums`, which it clears."""
    everything = off = get(sums, 0) + get(sums, LANES)
    for mode in range(1, modes):
        everything = everything + (get(sums, mode * ROW) + get(sums, mode * ROW + LANES))
    whole: float = total(everything)
    scale, floor = _F(size) / whole, _F(size * _LEAST_CHANCE)
    for mode in range(modes):
        low, high = get(sums, mode * ROW), get(sums, mode * ROW + LANES)
        put(sums, mode * ROW, splat(0))
        put(sums, mode * ROW + LANES, splat(0))
        if mode:
            base = splat(total(low + high) * _F(JUMP / PHASES) * scale + floor)
            up, down, bound = slid(low, high), slid(high, low), splat(_F(1 - JUMP) * scale)
            low = base + bound * _mixed(low, up[0] + down[3], up[1] + down[2])
            high = base + bound * _mixed(high, down[0] + up[3], down[1] + up[2])
        else:
            low = high = splat(total(off) * _F(1 / PHASES) * scale + floor)
        for at in (mode * stride, mode * stride + PHASES):
            put(out, at, low)
            put(out, at + LANES, high)
    return whole


@inline
def _mixed(same: Vector, near: Vector, far: Vector) -> Vector:
    return splat(1 - 2 * (SLIP + SLIP_TWO)) * same + splat(SLIP) * near + splat(SLIP_TWO) * far

"""Samples from the posterior of the keyed-carrier model's moves."""

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels.chain import COS, SIN, Chain, Shape
from streamcs.cs._kernels.jit import part
from streamcs.cs._kernels.lanes import (
    LANES,
    get,
    get_complex,
    put,
    put_complex,
    root,
    rotated,
    splat,
)

_F = np.float32


@part
def render(shape: Shape, amplitude: float, chain: Chain, envelope: Array, out: Array) -> None:
    """Each sample's posterior mean. `envelope` is scratch."""
    slots, window = shape.slots, chain.times[shape.steps * shape.slots]
    for mode in range(1, shape.modes):
        _find_changes(shape, mode, chain)
        for step in range(shape.steps):
            re = im = _F(0)
            for slot in range(slots):
                re, im = re + chain.changes[slot, 0, step], im + chain.changes[slot, 1, step]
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
def _find_changes(shape: Shape, mode: int, chain: Chain) -> None:
    """What each slot adds to the mode's mean phasor, from 0 in each step."""
    _clear_changes(shape, chain)
    for move in range(1, shape.moves):
        old, new, slot = chain.moves[move, 0], chain.moves[move, 1], chain.moves[move, 2]
        real, imag = chain.posterior[move, 1], chain.posterior[move, 2]
        first, there = chain.changes[0], chain.changes[slot]
        if new == mode:
            for at in range(0, shape.steps, LANES):
                put(there[0], at, get(there[0], at) + get(real, at))
                put(there[1], at, get(there[1], at) + get(imag, at))
        elif old == mode and slot:
            for step in range(np.uint64(shape.steps)):
                cos, sin = COS[chain.jumps[move, step]], SIN[chain.jumps[move, step]]
                re, im = real[step] * cos + imag[step] * sin, imag[step] * cos - real[step] * sin
                first[0, step], there[0, step] = first[0, step] + re, there[0, step] - re
                first[1, step], there[1, step] = first[1, step] + im, there[1, step] - im


@part
def _clear_changes(shape: Shape, chain: Chain) -> None:
    for slot in range(shape.slots):
        for at in range(0, shape.steps, LANES):
            put_complex(chain.changes[slot, 0], chain.changes[slot, 1], at, (splat(0), splat(0)))


@part
def level_out(shape: Shape, amplitude: float, chain: Chain, scratch: Array, x: Array) -> None:
    """Give each sample of x its expected magnitude. Where the phase is in doubt the posterior mean
    shrinks, and a decoder would take that dip for the end of a pulse."""
    slots, sizes, changes = shape.slots, scratch[0], chain.changes
    _clear_changes(shape, chain)
    for move in range(1, shape.moves):
        old, new = _F(chain.moves[move, 0] > 0), _F(chain.moves[move, 1] > 0)
        first, there = changes[0, 0], changes[chain.moves[move, 2], 0]
        for at in range(0, shape.steps, LANES):
            chance = get(chain.posterior[move, 0], at)
            put(first, at, get(first, at) + chance * splat(old))
            put(there, at, get(there, at) + chance * splat(new - old))
    for step in range(shape.steps):
        on = _F(0)
        for slot in range(slots):
            on += changes[slot, 0, step]
            at = step * slots + slot
            for n in range(chain.times[at], chain.times[at + 1], LANES):
                put(sizes, n, splat(on * amplitude))
    real, imag, least = x[0], x[1], splat(1e-6 * amplitude)
    for n in range(0, chain.times[shape.steps * slots], LANES):
        re, im = get_complex(real, imag, n)
        gain = get(sizes, n) / (root(re * re + im * im) + least)
        put_complex(real, imag, n, (re * gain, im * gain))

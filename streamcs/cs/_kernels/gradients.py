"""The passes of `conjugate_fit` that move a planar spectrum x, whose bins have the variances γ.
A bin that is not active has γ = 0, and stays 0."""

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels.bins import CELL
from streamcs.cs._kernels.jit import part
from streamcs.cs._kernels.lanes import LANES, get, larger, put, splat
from streamcs.cs._kernels.simd import total

_F = np.float32
_TINY, _LEAST_LOSS = _F(1e-30), _F(1e-7)
"""They keep 1/γ and 1/(1 - G) finite."""


@part
def restrict(x: Array, variances: Array, gains: Array, window: int) -> float:
    """Bins where x is 0 stop being active. Returns the sum of the others' gains."""
    real, imag, dof = x[0], x[1], _F(0)
    for n in range(window):
        active = (real[n] != 0) | (imag[n] != 0)
        variances[n] = variances[n] if active else _F(0)
        dof += gains[n] if active else _F(0)
    return float(dof)


@part
def reweigh(
    r: Array, gains: Array, noises: Array, afresh: bool, x: Array, variances: Array
) -> float:
    """γ = τ·G/(1 - G), with a τ for each cell. x becomes G·r if `afresh`, and otherwise shrinks
    where its gain has. Returns ΣG."""
    dof, source = splat(0), r if afresh else x
    for cell in range(len(noises)):
        noise = splat(noises[cell])
        for n in range(cell * CELL, (cell + 1) * CELL, LANES):
            gain, old = get(gains, n), get(variances, n)
            old = splat(1) if afresh else larger(old / (old + noise), gain) + splat(_TINY)
            for plane in range(2):
                put(x[plane], n, get(source[plane], n) * (gain / old))
            put(variances, n, noise * gain / larger(splat(1) - gain, splat(_LEAST_LOSS)))
            dof = dof + gain
    return float(total(dof))


@part
def precondition(
    x: Array, proxy: Array, variances: Array, gains: Array, noise: float, out: Array
) -> float:
    """out = d/(g + σ²/γ), for the gradient d = h - σ²·x/γ and each cell's g. Gives ⟨d, out⟩."""
    size, level = splat(0), splat(noise)
    for cell in range(len(gains)):
        gain = splat(gains[cell])
        for n in range(cell * CELL, (cell + 1) * CELL, LANES):
            variance = get(variances, n)
            ridge, scale = level / (variance + splat(_TINY)), variance / (variance * gain + level)
            for plane in range(2):
                gradient = get(proxy[plane], n) - ridge * get(x[plane], n)
                put(out[plane], n, scale * gradient)
                size = size + scale * gradient * gradient
    return float(total(size))


@part
def turn(new: Array, memory: float, variances: Array, window: int, direction: Array) -> float:
    """Both `direction` and `new` become new + memory·direction. Returns Σ|direction|²/γ."""
    energy, share = _F(0), _F(memory)
    for plane in range(2):
        fresh, old = new[plane], direction[plane]
        for n in range(window):
            value = fresh[n] + share * old[n]
            fresh[n] = old[n] = value
            energy += value * value / (variances[n] + _TINY)
    return float(energy)


@part
def add_scaled(source: Array, scale: float, length: int, out: Array) -> None:
    for plane in range(2):
        values, sums, factor = source[plane], out[plane], _F(scale)
        for n in range(length):
            sums[n] += factor * values[n]


@part
def wiener_gains(variances: Array, noises: Array, gains: Array) -> None:
    """G = γ/(γ + τ), with a τ for each cell."""
    for cell in range(len(noises)):
        for n in range(cell * CELL, (cell + 1) * CELL, LANES):
            put(gains, n, get(variances, n) / (get(variances, n) + splat(noises[cell])))

"""The passes of `conjugate_fit` that move a planar spectrum x, whose bins have the variances γ.
A bin that is not active has γ = 0, and stays 0."""

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels.bins import CELL
from streamcs.cs._kernels.jit import part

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
    dof = _F(0)
    for cell in range(len(noises)):
        noise = _F(noises[cell])
        for n in range(np.uint64(cell * CELL), np.uint64((cell + 1) * CELL)):
            gain, old = gains[n], variances[n] / (variances[n] + noise)
            kept = min(gain / (old + _TINY), _F(1))
            x[0, n] = gain * r[0, n] if afresh else kept * x[0, n]
            x[1, n] = gain * r[1, n] if afresh else kept * x[1, n]
            variances[n] = noise * gain / max(1 - gain, _LEAST_LOSS)
            dof += gain
    return float(dof)


@part
def precondition(
    x: Array, proxy: Array, variances: Array, gains: Array, noise: float, out: Array
) -> float:
    """With the gradient d = h - σ²·x/γ: out = d/(g + σ²/γ), for a g in each cell. Returns ⟨d, out⟩."""
    size, level = _F(0), _F(noise)
    for cell in range(len(gains)):
        gain = _F(gains[cell])
        for n in range(np.uint64(cell * CELL), np.uint64((cell + 1) * CELL)):
            variance = variances[n]
            ridge, scale = level / (variance + _TINY), variance / (variance * gain + level)
            real, imag = proxy[0, n] - ridge * x[0, n], proxy[1, n] - ridge * x[1, n]
            out[0, n], out[1, n] = scale * real, scale * imag
            size += scale * (real * real + imag * imag)
    return float(size)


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
        for n in range(np.uint64(cell * CELL), np.uint64((cell + 1) * CELL)):
            gains[n] = variances[n] / (variances[n] + noises[cell])

"""Kernels of the weighted fit, by Cholesky; `_bbcosamp.exact_fit` has the equations.

Windows are rows here, so `columns` is the conjugate of B, and `gram` is columnsᴴ·columns, of
which only the upper triangle has meaning.
"""

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._kernels.cholesky import factor, width
from streamcs.cs._kernels.jit import brief, kernel, part
from streamcs.cs._kernels.products import clear, conjugate_product, inner, product
from streamcs.cs._kernels.simd import fma, load, span, total, zeros

LEAST_SNR = 0.05
SETTLED = 0.7
"""A fit has settled when no band's log(1 + SNR) would move by this much, or a strong one's by
twice this, as its weights hardly matter."""


@brief
def energy(x: Array) -> float:
    total = 0.0
    for i in range(len(x)):
        total += np.float64(x[i].real) ** 2 + np.float64(x[i].imag) ** 2
    return total


@kernel
def reapply(columns: Array, work: Array, y: Array, z: Array, residual: Array) -> None:
    """Fit each row of y with weights that `settle` found. With no `columns`, z is Bᴴy at first."""
    if len(columns):
        product(z, y, columns)
    n, half = len(work), np.empty_like(z)
    for j in range(0, n, 32):  # W is zero above its diagonal
        last = min(j + 32, n)
        inner(half[:, j:last], z[:, :last], work[j:last, n : n + last])
    for j in range(0, n, 32):
        last = min(j + 32, n)
        product(z[:, j:last], half[:, j:], work[j:, n + j : n + last])
    if len(columns):
        _leave(columns, y, z, residual)


@part
def _leave(columns: Array, y: Array, z: Array, residual: Array) -> None:
    inner(residual, z, columns)
    for b in range(len(y)):
        for m in range(y.shape[1]):
            residual[b, m] = y[b, m] - residual[b, m]


@part
def _squares(block: Array) -> float:
    both = zeros(block)
    for row in range(len(block)):
        for column in range(0, block.shape[1], span(block)):
            value = load(block, (row, column))
            both = fma(value, value, both)
    return float(total(both))


@kernel
def reestimate(snr: Array, used: Array, dof: Array, noise: float, most: float, out: Array) -> bool:
    """MacKay's step: each band's power over the noise, from the energy that its fit used."""
    least_step = np.inf
    for i in range(len(snr)):
        out[i] = snr[i] * used[i] / dof[i] / noise
        if snr[i] > 3:
            least_step = min(least_step, out[i] / snr[i])
    # If all strong bands grow, the residual is only the ridge's own, and the step falls short.
    boost = least_step if 4 < least_step < np.inf else 1.0
    top = 1e-300
    for i in range(len(snr)):
        out[i] *= boost if out[i] > snr[i] else 1.0
        top = max(top, out[i])
    settled = True
    for i in range(len(snr)):
        out[i] = max(out[i] * min(1.0, most / top), LEAST_SNR)
        tolerance = 2 * SETTLED if min(out[i], snr[i]) > 30 else SETTLED
        settled &= abs(np.log((1 + out[i]) / (1 + snr[i]))) < tolerance
    return settled


@kernel
def settle(
    gram: Array,
    columns: Array,
    y: Array,
    correlation: Array,
    table: Array,
    bins: int,
    most: float,
    ceiling: float,
    rounds: int,
    work: Array,
    z: Array,
    residual: Array,
) -> tuple[int, float, float]:
    """Fit, re-estimate the SNRs and fit again, until they settle or pass `most`.

    The rows of `table` are the SNR (in and out), the next SNR, dof, ‖u‖² and evidence; y,
    `correlation`, z and `residual` have one row. With no `columns`, `correlation` is given and
    `residual` is left alone. Returns whether it failed (-1), settled (1) or neither (0), ‖r‖² and
    the log determinant. `work` is for `factor`; its second block ends as W, where z = Bᴴy·WᴴW.
    """
    snr, wanted, dof, used, gains = table[0], table[1], table[2], table[3], table[4]
    n, rows = len(gram), y.shape[1]
    k = n // len(snr)
    scale, small = np.empty(n, y.real.dtype), np.empty((k, width(k)), gram.dtype)
    scaled, half = np.empty_like(z), np.empty_like(z)
    u, inverse = scaled[0], work[:, n : 2 * n]
    if len(columns):
        product(correlation, y, columns)
    status, left, logdet = 0, 0.0, 0.0
    for round_ in range(rounds):
        for j in range(n):
            if round_:
                snr[j // k] = wanted[j // k]
            scale[j] = np.sqrt(snr[j // k])
        for j in range(n):
            clear(work[j])
            _scale(gram[j, j:], scale[j:], scale[j], work[j, j:])
            work[j, j] += 1
            u[j] = correlation[0, j] * scale[j]
        logdet = factor(work)
        if np.isnan(logdet):
            return -1, 0.0, 0.0
        inner(half, scaled, inverse)
        product(scaled, half, inverse)
        explained = energy(half[0])
        free = float(rows)
        for i in range(len(snr)):
            for j in range(i * k, (i + 1) * k):
                z[0, j] = u[j] * scale[j]
            unknown = _squares(inverse[i * k :, i * k : (i + 1) * k])
            dof[i], used[i] = max(k - unknown, 1e-3), energy(u[i * k : (i + 1) * k])
            free -= dof[i]
        if len(columns):
            _leave(columns, y, z, residual)
            left = energy(residual[0])
        else:
            left = max(energy(y[0]) - explained - energy(u), 1e-15 * explained)
        noise = left / max(free, 1e-2) + 1e-300
        for i in range(len(snr)):
            # With too small a ridge the last vectors fill with noise; the first stay true.
            gains[i] = used[i]
            if snr[i] > 30 and used[i] > 4 * dof[i] * energy(u[i * k : i * k + bins]) / bins:
                gains[i] = min(used[i], dof[i] * energy(u[i * k : i * k + bins + 2]) / bins)
        highest = 0.0
        for i in range(len(snr)):
            highest = max(highest, snr[i])
        # Try the limit of these vectors and this precision before asking for more.
        limit = min(most, ceiling) if highest < most / 4 else ceiling
        status = int(reestimate(snr, gains, dof, noise, limit, wanted))
        highest = 0.0
        for i in range(len(snr)):
            highest = max(highest, wanted[i])
        if status or highest > most * 1.001:
            break

    level = (left + energy(u)) / rows + 1e-300
    for i in range(len(snr)):
        own = slice(i * k, (i + 1) * k)
        gains[i] = _gain(inverse[i * k :, own], scaled[:, own], level, small, half)
    for j in range(n):
        row = work[j, n : n + j + 1]
        for i in range(len(row)):
            row[i] = complex(row[i].real * scale[i], row[i].imag * scale[i])
    return status, left, logdet


@part
def _gain(inverse: Array, u: Array, level: float, work: Array, white: Array) -> float:
    """The log of a band's Bayes factor, from its block inverseᴴ·inverse of the covariance."""
    k = u.shape[1]
    for j in range(k):
        clear(work[j])
    for j in range(0, k, 8):
        conjugate_product(work[j : j + 8, j:k], inverse[:, j : j + 8].T, inverse[:, j:], 1.0, False)
    logdet = factor(work)
    inner(white, u, work[:, k : 2 * k])
    return np.inf if np.isnan(logdet) else energy(white[0, :k]) / level + logdet


@part
def _scale(source: Array, weights: Array, common: float, out: Array) -> None:
    for i in range(len(source)):
        weight = common * weights[i]
        out[i] = complex(source[i].real * weight, source[i].imag * weight)

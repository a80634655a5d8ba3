"""Kernels of the weighted fit, by Cholesky; `_ridge` has the equations.

Matrices are Fortran's, so row j of an array here is column j of the matrix, and only the lower
triangle, from ``array[j, j]`` on, has meaning. `blas` holds herk, potrf, trtri, trmv and gemv.
"""

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._jit import CONJUGATE, LOWER, NONE, brief, fortran, kernel

ROUTINES = ("herk", "potrf", "trtri", "trmv", "gemv")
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
def gather(blas: Array, table: Array, slots: Array, columns: Array, gram: Array) -> None:
    """Copy the first k columns of each block of the table, and form their Gram matrix."""
    count, rows = columns.shape
    k = count // len(slots)
    for j in range(count):
        source, column = table[slots[j // k], j % k], columns[j]
        for m in range(rows):
            column[m] = source[m]
    one, zero = np.ones(1, gram.dtype), np.zeros(1, gram.dtype)
    fortran(blas[0], (LOWER, CONJUGATE, count, rows, one, columns, rows, zero, gram, count))


@kernel
def reapply(
    blas: Array, columns: Array, whiten: Array, y: Array, z: Array, residual: Array
) -> None:
    """Fit each row of y with weights that `settle` found. With no `columns`, z holds Bᴴy at first.

    A row at a time costs little more than all at once, and rounds alike however many there are.
    """
    n, rows = len(whiten), y.shape[1]
    one, zero, minus = np.ones(1, z.dtype), np.zeros(1, z.dtype), np.ones(1, z.dtype)
    minus[0] = -1
    for b in range(len(y)):
        if len(columns):
            fortran(blas[4], (CONJUGATE, rows, n, one, columns, rows, y[b], 1, zero, z[b], 1))
        fortran(blas[3], (LOWER, NONE, NONE, n, whiten, n, z[b], 1))
        fortran(blas[3], (LOWER, CONJUGATE, NONE, n, whiten, n, z[b], 1))
        if len(columns):
            for m in range(rows):
                residual[b, m] = y[b, m]
            fortran(blas[4], (NONE, rows, n, minus, columns, rows, z[b], 1, one, residual[b], 1))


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
    blas: Array,
    gram: Array,
    columns: Array,
    y: Array,
    correlation: Array,
    bands: Array,
    bins: int,
    most: float,
    ceiling: float,
    rounds: int,
    whiten: Array,
    z: Array,
    residual: Array,
) -> tuple[int, float, float]:
    """Fit, re-estimate the SNRs and fit again, until they settle or pass `most`.

    The rows of `bands` are the SNR (in and out), the next SNR, dof, energy used and gain. With
    no `columns`, `correlation` is given and `residual` is left alone. Returns whether it failed
    (-1), settled (1) or neither (0), ‖r‖² and the log determinant. `whiten` is √s·L⁻ᴴ.
    """
    snr, wanted, dof, used, gains = bands[0], bands[1], bands[2], bands[3], bands[4]
    n, rows = len(gram), len(y)
    k = n // len(snr)
    one, zero = np.ones(1, gram.dtype), np.zeros(1, gram.dtype)
    info, scale = np.zeros(1, np.int32), np.empty(n, y.real.dtype)
    u = np.empty(n, gram.dtype)
    if len(columns):
        fortran(blas[4], (CONJUGATE, rows, n, one, columns, rows, y, 1, zero, correlation, 1))
    status, left, logdet = 0, 0.0, 0.0
    for round_ in range(rounds):
        for j in range(n):
            if round_:
                snr[j // k] = wanted[j // k]
            scale[j] = np.sqrt(snr[j // k])
        for j in range(n):
            source, column, weights = gram[j, j:], whiten[j, j:], scale[j:]
            for i in range(n - j):
                weight = weights[0] * weights[i]
                column[i] = complex(source[i].real * weight, source[i].imag * weight)
            column[0] += 1
            u[j] = correlation[j] * scale[j]
        fortran(blas[1], (LOWER, n, whiten, n, info))
        if info[0]:
            return -1, 0.0, 0.0
        logdet = 0.0
        for j in range(n):
            logdet += 2 * np.log(np.float64(whiten[j, j].real))
        fortran(blas[2], (LOWER, NONE, n, whiten, n, info))
        fortran(blas[3], (LOWER, NONE, NONE, n, whiten, n, u, 1))
        explained = energy(u)
        fortran(blas[3], (LOWER, CONJUGATE, NONE, n, whiten, n, u, 1))
        free = float(rows)
        for i in range(len(snr)):
            unknown = 0.0
            for j in range(i * k, (i + 1) * k):
                unknown += energy(whiten[j, j:])
                z[j] = u[j] * scale[j]
            dof[i], used[i] = max(k - unknown, 1e-3), energy(u[i * k : (i + 1) * k])
            free -= dof[i]
        if len(columns):
            for m in range(rows):
                residual[m] = y[m]
            zero[0] = -1
            fortran(blas[4], (NONE, rows, n, zero, columns, rows, z, 1, one, residual, 1))
            zero[0] = 0
            left = energy(residual)
        else:
            left = max(energy(y) - explained - energy(u), 1e-15 * explained)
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

    # A band's gain is the log of its Bayes factor, from its block Σ of the posterior covariance.
    level = (left + energy(u)) / rows + 1e-300
    block, flat = np.empty((k, k), gram.dtype), whiten.reshape(-1)
    for i in range(len(snr)):
        first = i * k
        for j in range(first, first + k):
            for above in range(j):
                whiten[j, above] = 0
        corner = flat[first * n + first :]
        fortran(blas[0], (LOWER, CONJUGATE, k, n - first, one, corner, n, zero, block, k))
        fortran(blas[1], (LOWER, k, block, k, info))
        gain = 0.0
        for j in range(k):
            pivot = block[j, j].real
            value = u[first + j] / pivot
            for below in range(j + 1, k):
                u[first + below] -= block[j, below] * value
            gain += abs(value) ** 2 / level + 2 * np.log(pivot)
        gains[i] = np.inf if info[0] else gain
    for j in range(n):
        column = whiten[j, j:]
        for i in range(n - j):
            column[i] = complex(column[i].real * scale[j], column[i].imag * scale[j])
    return status, left, logdet

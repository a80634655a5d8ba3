"""Norm-constrained least squares: argmin ‖y - Bα‖ subject to αᴴGα ≤ γ².

With B = AΨ_I and G = Ψ_IᴴΨ_I this is the paper's update step, since αᴴGα is ‖Ψ_I α‖². Adjacent
bands make both matrices singular to working precision, so a tiny ridge on α stands in for the
paper's reduced basis.
"""

import math
from typing import Any

import numpy as np
from scipy.linalg import cho_solve, cholesky, qr, solve_triangular, svd
from scipy.linalg.blas import zherk

from streamcs.cs._arrays import Array
from streamcs.cs.paper import _checks

RIDGE = 1e-13
"""The accuracy of the DPSS vectors: directions weaker than this are rounding error."""
GRAM_RIDGE = 1e-12
"""The least that keeps a Gram matrix positive definite in doubles, with a margin."""
_NEWTON_STEPS = 100
_SLACK = 1e-6


def bounded_least_squares(A: Any, y: Any, *, bound: float) -> Array:
    """The z that minimises ‖y - Az‖ subject to ‖z‖ ≤ `bound`, which is Tikhonov regularisation
    with the weight that just meets the bound."""
    sensing, measurements = _checks.problem(A, y)
    _checks.positive("bound", bound)
    _checks.matrix_fits(sensing.measurements, sensing.window)
    return singular_fit(sensing.dense(), measurements, bound)


def singular_fit(columns: Array, y: Array, bound: float) -> Array:
    """α for G = I, by the SVD: exact however nearly dependent the columns are."""
    if not columns.any():
        return np.zeros(columns.shape[1], np.complex128)
    left, sizes, right = svd(columns, full_matrices=False, check_finite=False)
    correlations = sizes * (y @ left.conj())
    weight = (np.finfo(float).eps * sizes[0]) ** 2
    for _ in range(_NEWTON_STEPS):
        shifted = sizes**2 + weight
        values = correlations / shifted
        size = _norm(values, None)
        if size <= bound * (1 + 1e-12):
            break
        weight += _newton_step(size, _norm(values / np.sqrt(shifted), None), bound)
    alpha: Array = values @ right.conj()
    return alpha


def fit(columns: Array, gram: Array | None, y: Array, bound: float) -> Array:
    """α to full precision, by QR. A `gram` of None is the identity.

    A signal that passes its bound by more than `_SLACK` is at least that far from the truth, so
    the normal equations then lose nothing.
    """
    if columns.any():
        triangle, projected = factor(columns, y)
        values: Array = solve_triangular(triangle, projected, check_finite=False)
        if _norm(values, gram) <= bound * (1 + _SLACK):
            return values
    return rough_fit(columns, gram, y, bound, accuracy=_SLACK)


def factor(columns: Array, y: Array) -> tuple[Array, Array]:
    """R and Qᴴy of the columns with their ridge. Leading parts solve for the leading columns."""
    rows, count = columns.shape
    stacked = np.zeros((rows + count, count + 1), np.complex128, order="F")
    stacked[:rows, :count] = columns
    stacked[:rows, count] = y
    np.fill_diagonal(stacked[rows:], RIDGE * np.linalg.norm(columns, axis=0).max())
    triangle = qr(stacked, mode="r", overwrite_a=True, check_finite=False)[0]
    return triangle[:count, :count], triangle[:count, count]


def rough_fit(
    columns: Array, gram: Array | None, y: Array, bound: float, accuracy: float = 1e-2
) -> Array:
    """α by the normal equations, good to about 100 dB, which is plenty for choosing bands.

    The Tikhonov weight rises until the norm is within `accuracy` of the bound.
    """
    count = columns.shape[1]
    if not columns.any():
        return np.zeros(count, np.complex128)
    normal = zherk(1.0, columns, trans=2)  # the upper triangle, which is all that Cholesky reads
    scale = normal.diagonal().real.max()
    normal[np.diag_indices(count)] += GRAM_RIDGE * scale
    gram = np.eye(count) if gram is None else gram
    target = (y.conj() @ columns).conj()
    weight = GRAM_RIDGE * scale / np.abs(gram.diagonal()).max()
    for _ in range(_NEWTON_STEPS):
        shifted = np.multiply(gram, weight, order="F", dtype=np.complex128)
        shifted += normal
        triangle = cholesky(shifted, overwrite_a=True, check_finite=False)
        values: Array = cho_solve((triangle, False), target, check_finite=False)
        size = _norm(values, gram)
        if size <= bound * (1 + accuracy):
            break
        slope = solve_triangular(triangle, gram @ values, trans="C", check_finite=False)
        weight += _newton_step(size, _norm(slope, None), bound)
    return values * (bound / size) if size > bound else values


def _newton_step(size: float, slope: float, bound: float) -> float:
    """Newton's method on 1/‖α‖ (Moré and Sorensen), which never steps past the root."""
    return (size / slope) ** 2 * (size - bound) / bound


def _norm(values: Array, gram: Array | None) -> float:
    return math.sqrt(abs(np.vdot(values, values if gram is None else gram @ values)))

"""The eigenvalue-weighted fit on a given set of bands.

Band i holds Ψ_i √Λ z_i, with z_i white of power p_i, and the measurements white noise of power
σ². With B = AΨ√Λ and s_i = p_i/σ², the band's SNR, the minimum-mean-square-error estimate is

    z = √s u,    u = (I + √s BᴴB √s)⁻¹ √s Bᴴy.

Nothing is tuned: the s_i are moved to where they make y most probable (MacKay's evidence rule).
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import DOUBLE, TINY, Array
from streamcs.cs._kernels import ridge as kernels
from streamcs.cs._kernels.cholesky import width
from streamcs.cs._measured.measured_dictionary import Subspace

_DEEPEST = 1e24
"""Further under the strongest band than this, a newcomer is only the DPSS vectors' own error."""
_UNDERSTATED = 4
"""A settled fit has ‖u‖² = σ² for each degree of freedom. Powers that are still moving are off by
less than this, so more means that the ceiling holds them down."""
_LEAST_DOF, _LEAST_BAND_DOF = 1e-2, 1e-3
"""Of the residual and of a band. They only keep a division finite."""
_SEARCH_STEP = 0.25
"""In decades, for σ²: a ridge that is wrong by half a step costs under 0.1 dB."""
_ROUNDING, _SURE_SNR = 1e-13, 1e12
"""What a band's posterior variance is known to, and the SNR whose variance of 1/SNR is too near
that to weigh. Such a band is surely needed."""


class Applied(NamedTuple):
    z: Array
    residual: Array
    samples: Array | None = None
    """The fitted signal, where finding the residual made it anyway."""


class Fit:
    """One window's fit, and the means to apply the same weights to other windows."""

    def __init__(self, space: Subspace, y: Array, table: Array, z: Array) -> None:
        self.space, self.support, self.y, self.z = space, space.support, y, z
        #: For each band: s_i; what it should be next; its degrees of freedom; ‖u_i‖²; and the
        #: log of how much more probable y is with it than without.
        self.snr, self.wanted, self.dof, self.used, self.evidence = (table[i] for i in range(5))
        #: Those five as rows, for the kernels.
        self.table = table
        #: (1, J): the residual's scores, once a search has needed them.
        self.scores: Array | None = None
        self.settled = False
        self.residual_energy = self.noise = self.noise_variance = self.residual_dof = self.top = 0.0
        self.logdet = self.neg_log_evidence = self.cost = 0.0

    def finish(self, left: float, logdet: float) -> None:
        rows = len(self.y)
        #: ‖r‖², the degrees of freedom in it, and so σ².
        self.residual_energy, self.logdet = left, logdet
        snr, _, dofs, energies, _ = self.table.tolist()
        #: The highest s_i.
        self.top, dof, used = max(snr), sum(dofs), sum(energies)
        self.residual_dof = max(rows - dof, _LEAST_DOF)
        self.noise = left / self.residual_dof + TINY
        #: σ² as the weights assume it. At the ceiling, that is more than the residual shows.
        self.noise_variance = max(self.noise, used / dof / _UNDERSTATED)
        #: -log p(y), at the best σ².
        self.neg_log_evidence = neg_log_evidence(left + used, rows) + logdet

    def least_score(self) -> float:
        """The level in the residual's proxy against which a newcomer is judged, at the least."""
        usual = self.noise_variance * self.residual_dof / len(self.y)
        return usual * max(1.0, self.top / _DEEPEST)

    @cached_property
    def residual(self) -> Array:
        residual: Array = self.y - self.space.predict(self.z[None])[0]
        return residual

    def apply(self, y: Array) -> Applied:
        """The same weights on other windows, the rows of y."""
        raise NotImplementedError


def neg_log_evidence(energy: float, rows: int) -> float:
    """-log p of that much white noise, less rows·log π."""
    return rows * (math.log(energy / rows + TINY) + 1)


class _Cholesky(Fit):
    work: Array

    def apply(self, y: Array) -> Applied:
        space, precision = self.space, self.work.dtype
        formed = len(space.columns) > 0
        z = np.empty((len(y), len(self.z)), precision) if formed else space.correlate(y)
        rows = y.astype(precision, copy=False) if formed else z
        residual = np.empty_like(rows)
        kernels.reapply(space.columns, self.work, rows, z, residual)
        if formed:
            return Applied(z, residual)
        fitted = space.predict(z)
        return Applied(z, y - fitted, fitted)


def by_cholesky(
    space: Subspace, y: Array, snr: Array, *, bins: int, most: float, ceiling: float, rounds: int
) -> Fit | None:
    """Settle by the normal equations, as far as an SNR of `most`. None if rounding broke them."""
    precision, n = space.gram.dtype, len(space.gram)
    y = y.astype(precision, copy=False)
    table = np.empty((5, len(snr)))
    table[0] = snr
    work, z = np.empty((n, width(n)), precision), np.empty((1, n), precision)
    residual, formed = np.empty((1, len(y)), precision), len(space.columns) > 0
    correlation = np.empty_like(z) if formed else space.correlate(y[None])
    status, left, logdet = kernels.settle(
        space.gram, space.columns, y[None], correlation, table,
        bins, most, ceiling, rounds, work, z, residual,
    )  # fmt: skip
    if status < 0:
        return None
    fit = _Cholesky(space, y, table, z[0])
    fit.work, fit.settled = work, status > 0
    if formed:
        fit.residual = residual[0]
    fit.finish(left, logdet)
    return fit


class _Singular(Fit):
    left_vectors: Array
    right: Array

    def apply(self, y: Array) -> Applied:
        z = np.array([row @ self.left_vectors @ self.right for row in y])
        return Applied(z, y - self.space.predict(z))


def by_svd(space: Subspace, columns: Array, y: Array, snr: Array, *, ceiling: float) -> Fit:
    """One fit past the 120 dB that normal equations reach, with σ² searched over all its range."""
    from scipy.linalg import svd

    y = y.astype(DOUBLE, copy=False)
    k, rows = space.k, len(y)
    shape = snr / snr.max()
    weighted = columns.conj() * np.repeat(np.sqrt(shape), k)
    try:
        left, values, right = svd(weighted, full_matrices=False, check_finite=False)
    except np.linalg.LinAlgError:
        left, values, right = svd(weighted, full_matrices=False, lapack_driver="gesvd")
    inside = y @ left.conj()
    outside = y - left @ inside if len(values) < rows else np.zeros_like(y)
    tops = ceiling * 10 ** -np.arange(0, math.log10(ceiling), _SEARCH_STEP)
    spread = 1 + tops[:, None] * values**2
    energies = (np.abs(inside) ** 2 / spread).sum(axis=1) + kernels.energy(outside) + TINY
    best = int(np.argmin(rows * np.log(energies) + np.log(spread).sum(axis=1)))
    top, variance = tops[best], spread[best]

    gain = math.sqrt(top) * values / variance
    scale = np.repeat(np.sqrt(top * shape), k)
    u = ((inside * gain) @ right.conj()).reshape(-1, k)
    blocks = right.T.reshape(len(snr), k, -1)
    posterior = np.eye(k) - (blocks.conj() * (1 - 1 / variance)) @ blocks.transpose(0, 2, 1)
    dof = np.maximum(k - np.einsum("ill->i", posterior).real, _LEAST_BAND_DOF)
    used = (np.abs(u) ** 2).sum(axis=1)
    # Σ is I less nearly I, so it is known only to rounding: enough to tell a needed band.
    posterior += _ROUNDING * np.eye(k)
    distance = (u.conj() * np.linalg.solve(posterior, u[..., None])[..., 0]).sum(axis=1).real
    evidence = distance / (energies[best] / rows) + np.linalg.slogdet(posterior)[1]
    evidence[used / dof * top * shape > _SURE_SNR * energies[best] / rows] = np.inf

    fit = _Singular(
        space, y, np.array([top * shape, shape, dof, used, evidence]), u.ravel() * scale
    )
    fit.left_vectors, fit.right = left.conj(), gain[:, None] * right.conj() * scale
    fit.residual = outside + left @ (inside / variance)
    fit.finish(kernels.energy(fit.residual), float(np.log(variance).sum()))
    level = energies[best] / rows
    fit.settled = kernels.reestimate(fit.snr, used, dof, level, ceiling, fit.wanted)
    return fit

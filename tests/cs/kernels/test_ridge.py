from types import SimpleNamespace

import numpy as np
import pytest

from streamcs.cs._arrays import DOUBLE
from streamcs.cs._kernels import ridge
from streamcs.cs._kernels.cholesky import width
from tests.signals import noise

ROWS, K = 90, 11
SNR = np.array([0.2, 3, 20, 8])
RNG = np.random.default_rng(0)
B = noise(RNG, ROWS * K * len(SNR), 1 / ROWS).reshape(ROWS, -1)
Y = (noise(RNG, 3 * B.shape[1]).reshape(3, -1) * np.sqrt(SNR.repeat(K))) @ B.T
Y += noise(RNG, Y.size).reshape(Y.shape)
each_route = pytest.mark.parametrize("formed", [True, False], ids=["columns", "correlation"])


def covariance(snr):
    """Of y, over the noise."""
    return np.eye(ROWS) + (B * snr.repeat(K)) @ B.conj().T


def estimator(snr):
    return snr.repeat(K)[:, None] * B.conj().T @ np.linalg.inv(covariance(snr))


def settled(snr, formed, rounds):
    n, table = B.shape[1], np.tile(snr, (5, 1))
    columns, gram = B.conj()[: ROWS * formed], np.triu(B.T @ B.conj())
    correlation = np.full((1, n), np.nan, DOUBLE) if formed else Y[:1] @ B.conj()
    work, z, residual = (np.full(s, np.nan, DOUBLE) for s in [(n, width(n)), (1, n), (1, ROWS)])
    status, left, logdet = ridge.settle(
        gram, columns, Y[:1], correlation, table, K - 3, 1e6, 1e9, rounds, work, z, residual
    )
    return SimpleNamespace(
        status=status, left=left, logdet=logdet, table=table, columns=columns, work=work, z=z[0]
    )


@each_route
def test_one_round_is_the_least_mean_square_estimate_with_its_evidence(formed):
    fit, y = settled(SNR, formed, 1), Y[0]
    z, (_, wanted, dof, used, gains) = estimator(SNR) @ y, fit.table
    np.testing.assert_allclose(fit.z, z, atol=1e-11)
    assert fit.left == pytest.approx(np.linalg.norm(y - B @ z) ** 2)
    assert fit.logdet == pytest.approx(np.linalg.slogdet(covariance(SNR))[1])
    np.testing.assert_allclose(dof, (estimator(SNR) @ B).diagonal().real.reshape(-1, K).sum(axis=1))
    powers = np.sum(np.abs(z.reshape(-1, K)) ** 2, axis=1)
    np.testing.assert_allclose(used, powers / SNR)
    np.testing.assert_allclose(wanted, powers / dof / (fit.left / (ROWS - dof.sum())))

    level = np.vdot(y, np.linalg.solve(covariance(SNR), y)).real / ROWS

    def cost(snr):
        whitened = np.vdot(y, np.linalg.solve(covariance(snr), y)).real
        return whitened / level + np.linalg.slogdet(covariance(snr))[1]

    np.testing.assert_allclose(gains, [cost(SNR * rest) - cost(SNR) for rest in 1 - np.eye(4)])


@each_route
def test_settled_weights_apply_to_other_windows(formed):
    start = np.full(len(SNR), 1000.0)
    assert settled(start, formed, 1).status == 0
    fit = settled(start, formed, 20)
    assert fit.status == 1
    expected = Y @ estimator(fit.table[0]).T
    np.testing.assert_allclose(fit.z, expected[0], atol=1e-11)

    z, residual = np.zeros_like(expected) if formed else Y @ B.conj(), np.zeros_like(Y)
    ridge.reapply(fit.columns, fit.work, Y, z, residual)
    np.testing.assert_allclose(z, expected, atol=1e-11)
    np.testing.assert_allclose(residual, formed * (Y - expected @ B.T), atol=1e-11)

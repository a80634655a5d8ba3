"""Other ways to rebuild a window. Each gives its candidate tunings as {label: solve(y)}.

All are told K or tuned with the truth in hand, and their tables are built before the clock starts.
"""

import logging
from functools import partial

import numpy as np
from scipy.fft import fft, ifft
from scipy.linalg import lstsq
from scipy.signal.windows import dpss
from scipy.sparse.linalg import LinearOperator

from tests import literal
from tests.signals import J, N

K = 5
_SEARCH_K = 16


def _on_dft(A):
    transpose = A.T.conj().tocsr()
    return LinearOperator(
        A.shape,
        matvec=lambda z: A @ ifft(z.ravel(), norm="ortho"),
        rmatvec=lambda y: fft(transpose @ y.ravel(), norm="ortho"),
        dtype=complex,
    )


def spgl1(A):
    from spgl1 import spg_bpdn

    logging.getLogger("spgl1").setLevel(logging.ERROR)
    operator = _on_dft(A)

    def solve(iterations, misfit, y):
        sigma = misfit * np.linalg.norm(y)
        z = spg_bpdn(operator, y, sigma, iter_lim=iterations, iscomplex=True)[0]
        return ifft(z, norm="ortho")

    return {
        f"{iterations} iterations, misfit {misfit}": partial(solve, iterations, misfit)
        for iterations in (25, 50, 100, 200)
        for misfit in (0.01, 0.05)
    }


def message_passing(A):
    """A Wiener gain for each band of 16 bins, with Onsager's correction, for orthogonal rows."""
    operator, (count, size) = _on_dft(A), A.shape
    norms = A.multiply(A).sum(axis=1)

    def solve(iterations, y):
        x = np.zeros(size, complex)
        for iteration in range(iterations):
            error = y - operator.matvec(x)
            proxy = x + operator.rmatvec(error / norms) * (size / count)
            noise = np.mean(np.abs(error) ** 2 / norms) * (size / count)
            levels = np.mean(np.abs(proxy.reshape(-1, 16)) ** 2, axis=1) / noise
            active = levels > 1.8 + 3 * 0.6**iteration  # strong bands first
            gains = np.repeat(np.where(active, 1 - 1 / levels, 0), 16)
            slope = min(gains.mean(), 0.9)
            x += 0.8 * ((gains - slope) / (1 - slope) * proxy - x)
        return ifft(gains * proxy, norm="ortho")

    return {f"{steps} iterations": partial(solve, steps) for steps in (5, 10, 20, 40)}


def pylops_omp(A):
    from pylops import aslinearoperator
    from pylops.optimization.sparsity import omp

    operator = aslinearoperator(_on_dft(A))

    def solve(atoms, inner, y):
        z = omp(operator, y, niter_outer=atoms, niter_inner=inner, sigma=1e-10)[0]
        return ifft(z, norm="ortho")

    return {
        f"{atoms} atoms, {inner} inner iterations": partial(solve, atoms, inner)
        for atoms in (85, 120, 170)
        for inner in (5, 10)
    }


def block_omp(A, dtype=np.complex64):
    """A search on a short table in single precision, then least squares on a long one."""
    lengths = (18, 20, 22, 24, 27, 30, 34, 38)
    vectors = dpss(N, N / (2 * J), max(lengths))
    centres = (np.arange(J) + 0.5) / J - 0.5
    carriers = np.exp(2j * np.pi * (np.outer(centres, np.arange(N)) % 1))
    table = np.array([(A @ (vectors * carrier).T).T for carrier in carriers], dtype)  # J, k, M
    search = np.ascontiguousarray(table[:, :_SEARCH_K], np.complex64)
    norms = np.sum(np.abs(search) ** 2, axis=(1, 2))
    vectors, carriers = vectors.astype(dtype), carriers.astype(dtype)

    def fit(blocks, y):
        B = blocks.reshape(-1, len(y)).T
        z = lstsq(B, y.astype(B.dtype), lapack_driver="gelsy", check_finite=False)[0]
        return z, (y - B @ z).astype(B.dtype)

    def solve(k, y):
        support, residual = [], y.astype(np.complex64)
        while len(support) < K:
            if support:
                residual = fit(search[support], y)[1]
            proxy = (search.reshape(-1, len(y)) @ residual.conj()).reshape(J, -1)
            scores = np.sum(np.abs(proxy) ** 2, axis=1) / norms
            scores[support] = -1
            support.append(int(scores.argmax()))
        z = fit(table[support, :k], y)[0]
        return np.sum(z.reshape(K, k) @ vectors[:k] * carriers[support], axis=0)

    return {f"k {k}": partial(solve, k) for k in lengths}


def paper(A, k=None):
    """The bound on the norm is taken from the measurements, with room to spare."""
    k = k or literal.rule_for_k(A.shape[0], K)
    dense, Psi = A.toarray(), literal.dictionary(N, J, k)
    gain = np.linalg.norm(dense) / np.sqrt(N)

    def solve(y):
        return literal.bbcosamp(dense, Psi, y, K, bound=1.5 * np.linalg.norm(y) / gain)[0]

    return {f"k {k}": solve}

"""BBCoSaMP exactly as Davenport and Wakin word it: dense, slow, and independent of streamcs.

It is the oracle for the package's solvers. At the paper's size (N 4096, J 256, k 38) Ψ takes
640 MB and an iteration takes seconds, so tests use N 512 and J 32, where 2NW is still 16.

    rng = np.random.default_rng(0)
    x, bands = multiband_signal(rng, 512, 32, 2)
    A = gaussian(rng, 128, 512)
    Psi = dictionary(512, 32, rule_for_k(128, 2))
    estimate, support = bbcosamp(A, Psi, A @ x, 2, bound=1.1 * np.linalg.norm(x))
"""

import numpy as np
from scipy.linalg import orth
from scipy.optimize import brentq
from scipy.signal.windows import dpss


def multiband_signal(rng, N, J, K, tones=50, bands=None):
    """Section 6.1.3: off-grid tones with complex Gaussian weights in each of K random bands."""
    bands = np.sort(rng.choice(J, K, replace=False) if bands is None else bands)
    frequencies = (-0.5 + (bands[:, None] + rng.random((K, tones))) / J).ravel()
    weights = rng.standard_normal(K * tones) + 1j * rng.standard_normal(K * tones)
    x = np.exp(2j * np.pi * np.outer(np.arange(N), frequencies)) @ weights
    return x, tuple(bands.tolist())


def gaussian(rng, M, N):
    return rng.standard_normal((M, N)) / np.sqrt(M)


def add_noise(rng, y, msnr_db):
    e = rng.standard_normal(len(y)) + 1j * rng.standard_normal(len(y))
    return y + e * np.linalg.norm(y) / np.linalg.norm(e) * 10 ** (-msnr_db / 20)


def rule_for_k(M, K):
    """Section 6.4, for 2NW = 16: k is 16 up to twice the Landau rate and 38 from six times."""
    return round(float(np.interp(M / (16 * K), [2, 6], [16, 38])))


def dictionary(N, J, k):
    """Ψ with shape (N, J, k): Ψ[:, i] is the block of band i."""
    centres = -0.5 + (np.arange(J) + 0.5) / J
    carriers = np.exp(2j * np.pi * (np.outer(np.arange(N), centres) % 1))
    return carriers[:, :, None] * dpss(N, N / (2 * J), k).T[:, None, :]


def blocks(Psi, support):
    return Psi[:, sorted(support)].reshape(len(Psi), -1)


def reduced_basis(Psi, support):
    return orth(blocks(Psi, support), rcond=1e-13)


def block_omp(Psi, x, K):
    """Section 6.1.1: S(x, K) and P(x, K)."""
    r, support = x, []
    for _ in range(K):
        energy = np.linalg.norm(np.tensordot(r.conj(), Psi, 1), axis=1)
        energy[support] = -1
        support.append(int(np.argmax(energy)))
        U = reduced_basis(Psi, support)
        r = x - U @ (U.conj().T @ x)
    return tuple(sorted(support)), x - r


def bounded_least_squares(B, y, bound):
    """Section 6.1.2: argmin ‖y - Bz‖ subject to ‖z‖ ≤ bound."""
    U, s, Vh = np.linalg.svd(B, full_matrices=False)

    def z(log_ridge):
        return s * (U.conj().T @ y) / (s**2 + np.exp(log_ridge))

    log_ridge = 2 * np.log(np.finfo(float).eps * s[0])
    if np.linalg.norm(z(log_ridge)) > bound:
        log_ridge = brentq(lambda t: np.linalg.norm(z(t)) - bound, log_ridge, 100)
    return Vh.conj().T @ z(log_ridge)


def fit(A, Psi, y, support, bound):
    """The update step: argmin ‖y - Az‖ over z in the range of Ψ_I with ‖z‖ ≤ bound."""
    U = reduced_basis(Psi, support)
    return U @ bounded_least_squares(A @ U, y, bound)


def converge(step, A, y, iterations):
    """The paper leaves the stopping rule open. This iterates until a support comes round again,
    and returns the estimate with the least residual."""
    x, support, seen = np.zeros(A.shape[1], complex), (), {}
    while support not in seen and len(seen) < iterations:
        seen[support] = x
        x, support = step(support, y - A @ x)
    seen[support] = x
    best = min(seen, key=lambda support: np.linalg.norm(y - A @ seen[support]))
    return seen[best], best


def bbcosamp(A, Psi, y, K, *, bound, iterations=10):
    """Algorithm 2 as BBCoSaMP(A, Ψ, y, K), with the refit after pruning that the authors use."""

    def step(support, r):
        found, _ = block_omp(Psi, A.conj().T @ r, 2 * K)
        kept, _ = block_omp(Psi, fit(A, Psi, y, {*support, *found}, bound), K)
        return fit(A, Psi, y, kept, bound), kept

    return converge(step, A, y, iterations)


def bbcosamp_coefficients(A, Psi, y, K, *, bound, iterations=10):
    """Algorithm 2 as BBCoSaMP(AΨ, I, y, K), where P is block thresholding. Returns Ψα."""
    B = np.tensordot(A, Psi, 1)

    def step(support, r):
        energy = np.linalg.norm(np.tensordot(r.conj(), B, 1), axis=1)
        merged = np.union1d(support, np.argsort(-energy)[: 2 * K]).astype(int)
        alpha = bounded_least_squares(blocks(B, merged), y, bound)
        energy = np.linalg.norm(alpha.reshape(len(merged), -1), axis=1)
        kept = tuple(sorted(merged[np.argsort(-energy)[:K]].tolist()))
        return blocks(Psi, kept) @ bounded_least_squares(blocks(B, kept), y, bound), kept

    return converge(step, A, y, iterations)

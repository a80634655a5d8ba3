import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator
from threadpoolctl import threadpool_info, threadpool_limits

from streamcs import InputError
from streamcs.cs import Dictionary, FrontEnd, Sensing, solve
from streamcs.cs._arrays import DOUBLE
from streamcs.cs._bbcosamp import exact_fit
from streamcs.cs._kernels import fftw
from streamcs.cs._measured.compressive import Compressive
from streamcs.cs._measured.nyquist import Nyquist
from streamcs.cs._measured.short_rows import ShortRows
from tests import literal
from tests.signals import multiband, noise, noisy
from tests.support import snr_db

N, J = 512, 32
DICTIONARY = Dictionary(window=N, bands=J)


def problem(seed, kind="gaussian", measurements=160, active=2):
    rng = np.random.default_rng(seed)
    support = tuple(sorted(rng.choice(J, active, replace=False).tolist()))
    A = FrontEnd(kind=kind, period=N, measurements=measurements, seed=seed).sensing.dense()
    return rng, A, multiband(rng, N, support, bands=J), support


@pytest.mark.parametrize("kind", ["gaussian", "demodulator", "sampling"])
@pytest.mark.parametrize("seed", range(3))
def test_finds_the_bands_that_the_literal_paper_finds_and_fits_them_better(kind, seed):
    _, A, x, support = problem(seed, kind)
    atoms = literal.dictionary(N, J, literal.rule_for_k(160, 2))
    theirs, their_support = literal.bbcosamp(A, atoms, A @ x, 2, bound=1.1 * np.linalg.norm(x))
    ours = solve(A, A @ x, bands=J, active=2)
    assert ours.support == tuple(their_support) == support
    assert snr_db(x, ours.estimate) > snr_db(x, theirs)


def views():
    A = problem(0, "demodulator", 150)[1]
    sparse = Sensing(scipy.sparse.csr_array(A))
    missing = np.random.default_rng(0).random(N) < 0.2
    nyquist = Nyquist(DICTIONARY, DOUBLE, N)
    return {
        "dense table": (A, Compressive(DICTIONARY, Sensing(A), DOUBLE, tabulate=True)),
        "sparse table": (A, Compressive(DICTIONARY, sparse, DOUBLE, tabulate=True)),
        "by band": (A, Compressive(DICTIONARY, sparse, DOUBLE, tabulate=False)),
        "short rows": (A, ShortRows(DICTIONARY, sparse, DOUBLE, tabulate=False)),
        "looked up": (A, ShortRows(DICTIONARY, sparse, DOUBLE, tabulate=True)),
        "nyquist": (np.eye(N), nyquist),
        "with holes": (np.eye(N)[~missing], nyquist.without(missing)),
    }


@pytest.mark.parametrize("name", views())
@pytest.mark.parametrize(("support", "k"), [((3, 4, 20), 22), ((0, 9, J - 1), 17)])
def test_the_fast_fit_is_the_dense_formula(name, support, k):
    A, view = views()[name]
    snr, y = np.array([1e4, 30.0, 2.0]), noise(np.random.default_rng(1), len(A))
    B = A @ DICTIONARY.atoms(support, k=k) * np.tile(np.sqrt(DICTIONARY.eigenvalues[:k]), 3)
    prior = np.repeat(snr, k)

    def neg_log_evidence(prior, level):
        covariance = np.eye(len(y)) + (B * prior) @ B.conj().T
        weighted = np.linalg.solve(covariance, y)
        return np.vdot(y, weighted).real / level + np.linalg.slogdet(covariance)[1], weighted

    weighted = neg_log_evidence(prior, 1)[1]
    level = np.vdot(y, weighted).real / len(y)
    gains = [
        neg_log_evidence(prior * np.repeat(np.arange(3) != i, k), level)[0]
        - neg_log_evidence(prior, level)[0]
        for i in range(3)
    ]
    space = view.subspace(support, k, DOUBLE)
    fit = exact_fit.by_cholesky(space, y, snr, bins=16, most=1e12, ceiling=1e12, rounds=1)
    np.testing.assert_allclose(fit.z, prior * (B.conj().T @ weighted), atol=1e-8)
    np.testing.assert_allclose(fit.residual, weighted, atol=1e-8)
    np.testing.assert_allclose(fit.evidence, gains, atol=1e-6)
    np.testing.assert_allclose(fit.apply(y[None])[0][0], fit.z, atol=1e-8)


@pytest.mark.parametrize("name", ["dense table", "by band"])
def test_the_proxy_by_fft_follows_the_dense_one(name):
    A, view = views()[name]
    r = A @ multiband(np.random.default_rng(2), N, [7, 19], bands=J)
    B = (A @ DICTIONARY.atoms(range(J))).reshape(len(A), J, -1) * np.sqrt(DICTIONARY.eigenvalues)
    dense = (np.abs(np.einsum("mjl,m->jl", B.conj(), r)) ** 2).sum(1) / (np.abs(B) ** 2).sum((0, 2))
    # Sixteen bins stand for the integral over a band.
    np.testing.assert_allclose(view.scores(r[None])[0], dense, rtol=0.25)


@pytest.mark.parametrize("wrap", [np.asarray, scipy.sparse.csr_array, aslinearoperator, Sensing])
@pytest.mark.parametrize("scale", [1e-9, 1j, 1e9])
def test_takes_a_users_own_operator_at_any_scale(wrap, scale):
    _, A, x, support = problem(4)
    solution = solve(wrap(A * scale), scale * A @ x, bands=J)
    assert solution.support == support
    assert snr_db(x, solution.estimate) > 200
    assert np.linalg.norm(solution.residual) < 1e-9 * np.linalg.norm(scale * A @ x)


@pytest.mark.parametrize("measurement_db", [15, 40, 80, 140])
def test_reaches_the_measurements_snr_without_being_told_it(measurement_db):
    rng, A, x, _ = problem(5)
    solution = solve(A, noisy(rng, A @ x, measurement_db), bands=J)
    assert snr_db(x, solution.estimate) > measurement_db


@pytest.mark.parametrize("seed", range(6))
def test_a_hopeless_problem_does_not_explode(seed):
    _, A, x, _ = problem(seed, measurements=40, active=6)
    assert snr_db(x, solve(A, A @ x, bands=J, active=6).estimate) > -2


@pytest.mark.parametrize("active", ["auto", 2])
def test_zeros_give_zeros(active):
    solution = solve(problem(0)[1], np.zeros(160), bands=J, active=active)
    assert solution.support == () and not solution.estimate.any()


@pytest.mark.parametrize(
    ("y", "options", "words"),
    [
        (np.ones(7), {"bands": J}, "160 rows"),
        (np.full(160, np.nan), {"bands": J}, "NaN"),
        (np.ones(160), {"bands": 100}, "try 64 or 128"),
        (np.ones(160), {"bands": J, "active": 0}, "active 0"),
    ],
)
def test_bad_arguments_are_named(y, options, words):
    with pytest.raises(InputError, match=words):
        solve(problem(0)[1], y, **options)


def test_the_hosts_blas_threads_come_back():
    _, A, x, _ = problem(0)
    with threadpool_limits(2, "blas"):
        before = threadpool_info()
        solve(A, A @ x, bands=J)
        assert threadpool_info() == before


def test_scipy_takes_over_without_fftw(monkeypatch):
    _, A, x, _ = problem(6)
    y = noisy(np.random.default_rng(0), A @ x, 60)
    assert fftw._fftw() is not None
    with_fftw = solve(A, y, bands=J).estimate
    monkeypatch.setattr(fftw, "_fftw", lambda: None)
    monkeypatch.setattr(fftw, "_kept", fftw._Kept())
    assert snr_db(with_fftw, solve(A, y, bands=J).estimate) > 150


@pytest.mark.parametrize("seed", range(4))
def test_finds_many_bands_of_very_unequal_power_by_itself(seed):
    rng = np.random.default_rng(seed)
    support = tuple(sorted(rng.choice(128, 10, replace=False).tolist()))
    x = multiband(rng, 2048, support, -8.0 * rng.permutation(10), bands=128)
    A = FrontEnd(kind="demodulator", period=2048, measurements=512, seed=seed).sensing
    assert solve(A, noisy(rng, A.forward(x), 100), bands=128).support == support


def test_finds_a_band_140_db_under_the_strongest():
    rng, A, _, _ = problem(0, measurements=256)
    x = multiband(rng, N, [4, 15, 25], [0, -70, -140], bands=J)
    solution = solve(A, A @ x, bands=J)
    assert solution.support == (4, 15, 25) and snr_db(x, solution.estimate) > 200

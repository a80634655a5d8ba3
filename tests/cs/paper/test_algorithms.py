"""The paper's algorithms against its literal wording, at N 512 and J 32 (2NW is still 16)."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.linalg import aslinearoperator

from streamcs._errors import InputError
from streamcs.cs import paper
from streamcs.cs._sensing.operator import Sensing
from tests import literal
from tests.support import snr_db

N, J = 512, 32
SOLVERS = {
    "bbcosamp": lambda A, y, **more: paper.bbcosamp(A, y, **{"bands": J, "active": 2, **more}),
    "coefficients": lambda A, y, **more: SOLVERS["bbcosamp"](A, y, form="coefficients", **more),
    "block_iht": lambda A, y, **more: paper.block_iht(A, y, **{"bands": J, "active": 2, **more}),
    "cosamp": lambda A, y, **more: paper.cosamp(A, y, **{"sparsity": 20, "basis": "dft", **more}),
    "iht": lambda A, y, **more: paper.iht(A, y, **{"sparsity": 20, "basis": "dft", **more}),
}


def multiband(seed, M=160, bands=None, K=2):
    rng = np.random.default_rng(seed)
    x, support = literal.multiband_signal(rng, N, J, K, bands=bands)
    A = literal.gaussian(rng, M, N)
    return A, x, A @ x, support


def sparse(seed, basis, S=6, M=128):
    rng = np.random.default_rng(seed)
    support = np.sort(rng.choice(basis.shape[1], S, replace=False))
    x = basis[:, support] @ np.exp(2j * np.pi * rng.random(S))
    A = literal.gaussian(rng, M, len(basis))
    return A, x, A @ x, tuple(support.tolist())


@pytest.mark.parametrize("form", ["signal", "coefficients"])
@pytest.mark.parametrize(
    ("M", "k", "bands", "msnr"),
    [
        (64, 16, None, None),
        (128, 22, None, None),
        (160, 24, (7, 8), None),
        (160, 24, (0, 31), None),
        (192, 30, None, None),
        (128, 20, None, 20),
    ],
)
def test_bbcosamp_gives_the_literal_algorithms_estimate(form, M, k, bands, msnr):
    A, x, y, _ = multiband(M + k, M, bands)
    y = y if msnr is None else literal.add_noise(np.random.default_rng(0), y, msnr)
    bound = 1.05 * np.linalg.norm(x)
    oracle = literal.bbcosamp if form == "signal" else literal.bbcosamp_coefficients
    expected, support = oracle(A, literal.dictionary(N, J, k), y, 2, bound=bound)
    solution = paper.bbcosamp(A, y, bands=J, active=2, k=k, form=form, bound=bound, literal=True)
    assert solution.support == support
    # The two differ by far less than either differs from the truth.
    assert snr_db(expected, solution.estimate) > snr_db(x, expected) + 20


@pytest.mark.parametrize(("k", "bands"), [(16, None), (27, (4, 5, 20)), (38, (4, 9, 20))])
def test_the_projection_is_the_literal_block_omp(k, bands):
    _, x, _, _ = multiband(k, bands=bands, K=3)
    support, expected = literal.block_omp(literal.dictionary(N, J, k), x, 3)
    solution = paper.project(x, bands=J, active=3, k=k, literal=True)
    assert solution.support == support
    assert snr_db(expected, solution.estimate) > snr_db(x, expected) - 1
    assert solution.estimate + solution.residual == pytest.approx(x)


def test_scoring_in_band_avoids_the_empty_band_that_the_literal_score_picks():
    misled = 0
    for seed in range(24):
        _, x, _, support = multiband(seed, bands=(5, 7))
        assert paper.project(x, bands=J, active=2, k=38).support == support
        misled += 6 in paper.project(x, bands=J, active=2, k=38, literal=True).support
    assert misled >= 3


@pytest.mark.parametrize("bands", [(7, 8), (7, 9), (3, 20)])
def test_bbcosamp_passes_200_db_at_six_times_landau_wherever_the_bands_lie(bands):
    A, x, y, _ = multiband(0, 192, bands)
    for bound in (None, np.linalg.norm(x)):
        solution = paper.bbcosamp(A, y, bands=J, active=2, bound=bound)
        assert (solution.support, solution.reason) == (bands, "explained")
        assert snr_db(x, solution.estimate) > 200


def test_block_iht_converges_to_what_k_allows():
    A, x, y, support = multiband(0, 256)
    solution = paper.block_iht(A, y, bands=J, active=2, k=24)
    best = literal.fit(A, literal.dictionary(N, J, 24), y, support, np.inf)
    assert solution.support == support
    assert snr_db(x, solution.estimate) == pytest.approx(snr_db(x, best), abs=0.1)


def test_a_fixed_step_gives_the_papers_recurrences():
    A, _, y, _ = multiband(1, 256)
    Psi, blocks, columns = literal.dictionary(N, J, 20), np.zeros(N), np.zeros(N)
    for _ in range(3):
        _, blocks = literal.block_omp(Psi, blocks + 0.6 * A.T @ (y - A @ blocks), 2)
        spectrum = np.fft.fft(columns + 0.6 * A.T @ (y - A @ columns))
        columns = np.fft.ifft(spectrum * (np.abs(spectrum) >= np.sort(np.abs(spectrum))[-20]))
    steps = {"step": 0.6, "iterations": 3}
    assert snr_db(blocks, SOLVERS["block_iht"](A, y, k=20, literal=True, **steps).estimate) > 200
    assert snr_db(columns, SOLVERS["iht"](A, y, **steps).estimate) > 200


@pytest.mark.parametrize("solver", [paper.cosamp, paper.iht])
@pytest.mark.parametrize("basis", [None, "dft", "own"])
def test_a_signal_that_is_sparse_in_a_basis_comes_back_exactly(solver, basis):
    noise = np.random.default_rng(0).standard_normal((256, 512)).view(complex)
    matrix = {None: np.eye(256), "dft": np.fft.ifft(np.eye(256)), "own": np.linalg.qr(noise).Q}
    A, x, y, support = sparse(1, matrix[basis])
    solution = solver(A, y, sparsity=6, basis=matrix["own"] if basis == "own" else basis)
    assert (solution.support, solution.reason) == (support, "explained")
    assert snr_db(x, solution.estimate) > 200


def test_cosamp_works_in_an_overcomplete_dictionary_in_both_forms():
    Psi = np.hstack([np.eye(256), np.fft.ifft(np.eye(256), norm="ortho")])
    A, x, y, support = sparse(2, Psi)
    signal, alpha = paper.cosamp(A, y, sparsity=6, basis=Psi), paper.cosamp(A @ Psi, y, sparsity=6)
    assert signal.support == alpha.support == support
    assert min(snr_db(x, signal.estimate), snr_db(x, Psi @ alpha.estimate)) > 200


@pytest.mark.parametrize("name", SOLVERS)
def test_the_form_and_scale_of_the_operator_do_not_matter(name):
    A, x, _, _ = multiband(3)
    A = A + 1j * A[::-1, ::-1]
    plain = SOLVERS[name](A, A @ x, iterations=5)
    assert plain.residual == pytest.approx(A @ (x - plain.estimate), abs=1e-9)
    assert snr_db(x, plain.estimate) > 2
    for form, scale in ((aslinearoperator, 1e-6), (csr_array, 1e6), (Sensing, 1)):
        other = SOLVERS[name](form(scale * A), scale * A @ x, iterations=5)
        assert other.support == plain.support
        assert snr_db(plain.estimate, other.estimate) > 100


def test_one_sensing_serves_calls_of_different_shapes():
    A, x, y, _ = multiband(4)
    sensing = Sensing(A)
    for options in ({"k": 20}, {"k": 24}, {"k": 24, "bands": 16}):
        kept, fresh = (SOLVERS["bbcosamp"](form, y, **options) for form in (sensing, A))
        assert snr_db(x, kept.estimate) == snr_db(x, fresh.estimate)


@pytest.mark.parametrize("name", SOLVERS)
def test_the_reason_says_why_it_stopped(name):
    A, _, y, _ = multiband(5)
    y = literal.add_noise(np.random.default_rng(0), y, 10)
    assert SOLVERS[name](A, y).reason == "stalled"
    cut = SOLVERS[name](A, y, iterations=1)
    assert (cut.reason, cut.iterations) == ("iterations", 1)
    silent = SOLVERS[name](A, 0 * y)
    assert (silent.reason, silent.support, silent.estimate.any()) == ("explained", (), False)
    blind = SOLVERS[name](0 * A, y)
    assert (blind.reason, blind.estimate.any()) == ("stalled", False)


@pytest.mark.parametrize("active", [3, 20])
def test_too_few_measurements_give_an_estimate_within_the_bound(active):
    A, x, y, _ = multiband(6, 40, K=3)
    bound = 0.2 * np.linalg.norm(x)
    solution = paper.bbcosamp(A, y, bands=J, active=active, k=20, bound=bound, iterations=2)
    assert np.linalg.norm(solution.estimate) == pytest.approx(bound, rel=1e-5)
    assert np.linalg.norm(solution.residual) < np.linalg.norm(y)


@pytest.mark.parametrize("shape", [(30, 10), (10, 30)])
@pytest.mark.parametrize("bound", [0.01, 0.3, 1e6])
def test_bounded_least_squares_meets_the_optimality_conditions(shape, bound):
    rng = np.random.default_rng(0)
    A, y = rng.standard_normal((*shape, 2)) @ [1, 1j], rng.standard_normal(shape[0])
    z, free = paper.bounded_least_squares(A, y, bound=bound), np.linalg.pinv(A) @ y
    assert np.linalg.norm(z) == pytest.approx(min(bound, np.linalg.norm(free)))
    gradient = A.conj().T @ (y - A @ z)
    weight = np.vdot(z, gradient).real / np.vdot(z, z).real
    assert weight > -1e-9
    assert gradient == pytest.approx(weight * z, abs=1e-9)


def test_the_rule_for_k_gives_the_papers_values():
    sizes = [
        paper.rule_for_k(window=4096, bands=256, active=5, measurements=M)
        for M in (80, 160, 320, 480, 560)
    ]
    assert sizes == [16, 16, 27, 38, 38]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("bbcosamp", {"bands": 100}, "not a multiple"),
        ("bbcosamp", {"active": 33}, "active 33"),
        ("bbcosamp", {"active": "auto"}, "whole number"),
        ("bbcosamp", {"k": 0}, "k 0"),
        ("bbcosamp", {"k": 140, "active": 11}, "memory budget"),
        ("bbcosamp", {"form": "alpha"}, "signal or coefficients"),
        ("bbcosamp", {"bound": float("nan")}, "above zero"),
        ("block_iht", {"step": 0}, "above zero"),
        ("cosamp", {"sparsity": 513}, "from 1 to 512"),
        ("cosamp", {"basis": "dct"}, "'dft'"),
        ("iht", {"basis": np.eye(100)}, "100 rows"),
        ("iht", {"iterations": 0}, "iterations 0"),
    ],
)
def test_a_bad_option_is_named(name, options, message):
    with pytest.raises(InputError, match=message):
        SOLVERS[name](np.ones((8, N)), np.ones(8), **options)


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize(
    ("y", "message"), [(np.ones(7), "8 rows"), (np.ones((2, 8)), "flat"), ([np.nan] * 8, "NaN")]
)
def test_bad_measurements_are_refused(name, y, message):
    with pytest.raises(InputError, match=message):
        SOLVERS[name](np.ones((8, N)), y)


def test_the_receiver_does_not_load_the_papers_algorithms():
    code = (
        "import sys, streamcs.blocks._receiver.receiver, streamcs.cs._solve;"
        "import streamcs.blocks._receiver.reconstruction;"
        "sys.exit('streamcs.cs.paper' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0

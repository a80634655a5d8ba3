"""The paper's theorems against simulation."""

import numpy as np
import pytest

from streamcs._errors import InputError
from streamcs.cs import paper
from tests import literal
from tests.support import snr_db

N, J = 512, 32


def db(ratio):
    return 10 * np.log10(ratio)


def tones(band, count=1000):
    """Tones evenly across a band, as columns of energy N."""
    return np.exp(
        2j * np.pi * np.outer(np.arange(N), (band + (np.arange(count) + 0.5) / count) / J - 0.5)
    )


@pytest.mark.parametrize(("window", "bands"), [(512, 32), (256, 2), (240, 60)])
def test_eigenvalues_are_the_prolate_matrixs_and_cluster_at_one_and_zero(window, bands):
    values, bins = paper.eigenvalues(window=window, bands=bands), window // bands
    prolate = np.sinc(np.subtract.outer(np.arange(window), np.arange(window)) / bands) / bands
    assert values == pytest.approx(np.linalg.eigvalsh(prolate)[::-1][: len(values)], abs=1e-12)
    assert values.sum() == pytest.approx(bins)
    assert values[bins - 1] > 0.5 > values[bins]
    assert np.count_nonzero((values > 0.01) & (values < 0.99)) <= 2 + np.log2(bins)
    assert values[-1] < 1e-22


def test_small_eigenvalues_are_the_power_that_tones_put_in_each_vector():
    nodes, weights = np.polynomial.legendre.leggauss(200)
    spectra = (
        np.exp(-1j * np.pi / J * np.outer(nodes + 1, np.arange(N)))
        @ literal.dictionary(N, J, 36)[:, J // 2]
    )
    simulated = weights @ np.abs(spectra) ** 2 / (2 * J)
    assert simulated[-1] < 1e-20
    assert db(paper.eigenvalues(window=N, bands=J)[:36] / simulated) == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize("k", [8, 16, 20, 27, 34])
def test_for_one_band_the_bound_is_the_mean_error_of_its_tones(k):
    x, block = tones(11), literal.dictionary(N, J, k)[:, 11]
    error = np.linalg.norm(x - block @ (block.conj().T @ x)) ** 2 / np.linalg.norm(x) ** 2
    assert db(paper.approximation_error(window=N, bands=J, k=k) / error) == pytest.approx(
        0, abs=0.1
    )


@pytest.mark.parametrize("k", [16, 22, 30])
def test_for_several_bands_the_bound_holds_and_is_loose_by_about_k(k):
    rng = np.random.default_rng(k)
    signals = [literal.multiband_signal(rng, N, J, 3, bands=(2, 11, 25))[0] for _ in range(20)]
    errors = [paper.project(x, bands=J, active=3, k=k).residual for x in signals]
    error = np.linalg.norm(errors) ** 2 / np.linalg.norm(signals) ** 2
    bound = paper.approximation_error(window=N, bands=J, k=k, active=3)
    assert bound / 6 < error < bound


def test_the_bound_never_claims_more_than_doubles_can_hold():
    assert 1e-32 < paper.approximation_error(window=N, bands=J, k=N) < 1e-25
    with pytest.raises(InputError, match="k 0"):
        paper.approximation_error(window=N, bands=J, k=0)


@pytest.mark.parametrize("k", [20, 27, 34])
def test_the_papers_projection_suppresses_an_interferer_as_far_as_the_bound_says(k):
    """Its conclusion: P = I - ÃÃ†, where Ã = AΨ_I, gives PAi ≈ 0."""
    A = literal.gaussian(np.random.default_rng(k), 192, N)
    P = projector(A, 11, k)
    left = np.linalg.norm(P @ A @ tones(11)) ** 2 / np.linalg.norm(A @ tones(11)) ** 2
    assert db(left) == pytest.approx(db(paper.approximation_error(window=N, bands=J, k=k)), abs=2)


def test_after_the_projection_a_signal_80_db_under_the_interferer_is_recovered():
    rng = np.random.default_rng(0)
    wanted, _ = literal.multiband_signal(rng, N, J, 2, bands=(3, 24))
    interferer, _ = literal.multiband_signal(rng, N, J, 1, bands=(11,))
    interferer *= 1e4 * np.linalg.norm(wanted) / np.linalg.norm(interferer)
    A = literal.gaussian(rng, 256, N)
    P, y = projector(A, 11, 38), A @ (wanted + interferer)
    solution = paper.bbcosamp(P @ A, P @ y, bands=J, active=2)
    assert solution.support == (3, 24)
    assert snr_db(wanted, solution.estimate) > 150  # k 38 holds 250 dB of the interferer


def projector(A, band, k):
    measured = A @ literal.dictionary(N, J, k)[:, band]
    return np.eye(len(A)) - measured @ np.linalg.pinv(measured)

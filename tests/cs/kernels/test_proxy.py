import numpy as np
import pytest

from streamcs.cs._arrays import DOUBLE, SINGLE, real
from streamcs.cs._kernels import proxy
from streamcs.cs._kernels.plain import BYTES
from tests.signals import noise


@pytest.mark.parametrize("window", [15, 16])
def test_centring_puts_the_bins_evenly_across_the_span(window):
    frequencies = (np.arange(window) + 0.5) / window - 0.5
    tones = np.exp(2j * np.pi * np.outer(frequencies, np.arange(window)))
    spectra = np.fft.fft(tones * proxy.centring(window, DOUBLE)) / window
    np.testing.assert_allclose(spectra, np.eye(window), atol=1e-12)


def test_a_band_s_score_is_its_weighted_energy_even_where_squares_overflow():
    spectra = (1e25 * noise(np.random.default_rng(0), 2 * 7 * 5)).reshape(2, 7, 5).astype(SINGLE)
    weights, out = np.arange(1.0, 8), np.empty((2, 7))
    proxy.band_scores(spectra.view(real(SINGLE)), weights, out)
    np.testing.assert_allclose(out, np.sum(np.abs(spectra.astype(DOUBLE)) ** 2, axis=2) * weights)


@pytest.mark.parametrize("precision", [SINGLE, DOUBLE])
@pytest.mark.parametrize(("depth", "window"), [(1, 16), (3, 21)])
def test_spreading_is_the_product_with_the_sparse_matrix(depth, window, precision):
    rng, count = np.random.default_rng(0), 7
    places = rng.integers(count, size=(depth, window), dtype=np.uint32)
    weights = noise(rng, depth * window).reshape(depth, -1).astype(precision)
    r = noise(rng, 2 * count).reshape(2, -1).astype(precision)
    matrix, out = np.zeros((count, window), DOUBLE), np.full((2, window), np.nan, precision)
    np.add.at(matrix, (places, np.arange(window)), weights)
    padded = np.pad(places, ((0, 0), (0, -window % (BYTES // precision.itemsize))))
    proxy.spread(padded, weights, r, out)
    np.testing.assert_allclose(out, r @ matrix, atol=20 * np.finfo(precision).eps)

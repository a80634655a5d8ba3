import numpy as np
import pytest

from streamcs.cs._arrays import SINGLE
from streamcs.cs._kernels import spectra
from tests.signals import noise

WINDOWS, BANDS, WIDTH = 3, 10, 5


def values_of(seed, *shape):
    return noise(np.random.default_rng(seed), np.prod(shape)).reshape(shape).astype(SINGLE)


def test_bands_are_taken_with_their_gains_and_their_own_floors():
    given, loss, rng = values_of(0, WINDOWS, BANDS, WIDTH), 0.8, np.random.default_rng(1)
    noises, floors = np.array([1.0, 2, 4]) / 900, rng.uniform(0.1, 2, BANDS)
    levels = np.mean(np.abs(given) ** 2, axis=2) / (BANDS * WIDTH * loss * np.outer(noises, floors))
    gains, whole = rng.choice([0, 0.5, 1], levels.shape), rng.random((2, BANDS)) < 0.5
    which = np.array([1, 0, 1])
    rows = spectra.take(given, levels.astype(float), gains, whole, which, noises, loss)
    window, band = taken = gains.nonzero()
    gain, snr = gains[taken], np.maximum(levels[taken] - 1, 0.05)
    np.testing.assert_array_equal(rows.starts, window.searchsorted(range(WINDOWS + 1)))
    np.testing.assert_array_equal(rows.support, band)
    np.testing.assert_array_equal(rows.whole, whole[which][taken])
    expected = {
        "bins": given[taken] * gain[:, None] / np.sqrt(BANDS * WIDTH),
        "floors": floors[band],
        "noise": gain**2 * floors[band] * noises[window],
        "errors": WIDTH * floors[band] * (gain**2 + (1 - gain) ** 2 * snr),
        "energies": WIDTH * floors[band] * noises[window] * snr,
    }
    for name, values in expected.items():
        np.testing.assert_allclose(getattr(rows, name), values, 1e-5)
    scaled = spectra.scales(rows.bins, rows.energies) * np.sum(np.abs(rows.bins) ** 2, axis=1)
    np.testing.assert_allclose(scaled, rows.energies, 1e-5)


def test_placed_rows_are_inverted_by_a_forward_transform():
    spans, support = np.array([[2, 5], [5, 5], [0, 2]]), np.array([1, 4, 0, 4, 9])
    bins, out = values_of(0, 5, WIDTH), np.full((WINDOWS, BANDS * WIDTH), np.nan, SINGLE)
    spectra.place(spans, support, bins, out)
    whole = np.zeros((WINDOWS, BANDS, WIDTH), complex)
    whole[[2, 2, 0, 0, 0], support] = bins
    expected = np.fft.ifft(whole.reshape(WINDOWS, -1), norm="ortho")
    np.testing.assert_allclose(np.fft.fft(out).conj(), expected, atol=1e-6)


@pytest.mark.parametrize(("start", "length"), [(0, 30), (3, 1), (5, 13), (19, 11)])
def test_subtraction_touches_only_the_named_samples(start, length):
    x, made, windows = values_of(0, 4, 30), values_of(1, 2, length), np.array([2, 0])
    expected = x.copy()
    expected[windows, start : start + length] -= made
    spectra.subtract(made, windows, start, x)
    np.testing.assert_array_equal(x, expected)

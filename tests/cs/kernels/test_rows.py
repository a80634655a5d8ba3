import numpy as np
import pytest

from streamcs.cs._estimates import windows_with
from streamcs.cs._kernels import rows
from tests.signals import noise

STARTS = np.array([0, 5, 5, 9])
"""Three windows, of which the second has no rows."""
OWNERS = np.repeat(np.arange(3), np.diff(STARTS))


def values_of(seed, shape=(9, 6)):
    return noise(np.random.default_rng(seed), np.prod(shape)).reshape(shape)


def squares(values):
    return np.sum(np.abs(values) ** 2, axis=-1)


def test_energies_are_scaled_by_row():
    values, scales = values_of(0), np.arange(1.0, 10)
    np.testing.assert_allclose(rows.energies(values, scales), squares(values) * scales)


def test_rows_are_rescaled_by_window_beyond_the_range_of_single_precision():
    bins, scales = values_of(0).astype(np.complex64), np.array([1e-60, 2, 1e60])
    out = np.empty(bins.shape, complex)
    rows.rescaled(STARTS, bins, scales, out)
    np.testing.assert_allclose(out, bins * scales[OWNERS, None])


def test_a_run_of_bands_fades_by_its_best_snr():
    support = np.array([3, 4, 6, 9, 20, 21, 22, 30, 40])
    snrs = np.array([1, 4, 3, 1.5, 8, 1, 300, 2, 100])
    gains = np.array([3 / 4, 3 / 4, 3 / 4, 0.01, 15 / 16, 1, 1, 0.01, 1 - 1 / 50**2])
    values, scales, windows = values_of(0), np.linspace(1, 2, 9), windows_with([0.5, 1, 3])
    errors = squares(values) * scales / snrs / windows["noise"][OWNERS]
    faded, rescaled = values.copy(), scales.copy()
    assert rows.fade(STARTS, support, faded, errors, rescaled, windows)
    np.testing.assert_allclose(faded, values * gains[:, None])
    np.testing.assert_allclose(squares(faded) * rescaled, squares(values) * scales)

    strong = values.copy()
    assert not rows.fade(STARTS, support, strong, errors / 201, scales, windows)
    np.testing.assert_array_equal(strong, values)


def test_quality_is_the_snr_the_noise_the_error_and_the_strongest_band_s_share():
    values, windows = values_of(0), windows_with([0.5, 0, 3])
    windows["missed"] = 2, 0, 0
    energies, errors = squares(values), np.linspace(1, 2, 9)
    vectors = np.linalg.qr(values_of(1, (20, 6)).real)[0].T
    inside = vectors[:, 4:15]
    found = rows.quality(STARTS, values, energies, errors, windows, inside @ inside.T)
    for b in (0, 2):
        own, level = np.flatnonzero(b == OWNERS), windows["noise"][b]
        error = windows["missed"][b] + level * errors[own].sum()
        top = values[own[energies[own].argmax()]]
        decibels = 10 * np.log10([(energies[own].sum() + error) / error, level])
        share = squares(top @ inside) / squares(top @ vectors)
        assert found[b] == pytest.approx([*decibels, error, share])
    assert found[1] == pytest.approx([0, -300, 0, 0])

import numpy as np
import pytest
from scipy.interpolate import BSpline
from scipy.ndimage import correlate1d

from streamcs.cs._kernels import carriers, envelopes, outliers
from tests.signals import noise

CELL, CELLS = 32, 9
BASIS = BSpline.design_matrix((np.arange(CELL * CELLS) + 0.5) / CELL, np.arange(-2, CELLS + 3), 2)
BASIS = BASIS.toarray().T


def splines():
    rng = np.random.default_rng(0)
    phases = 1e4 + np.cumsum(rng.uniform(-9, 9, (3, CELLS + 2)), axis=1)
    return noise(rng, phases.size).reshape(phases.shape), phases


def test_a_carrier_is_a_spline_of_amplitude_times_the_phasor_of_a_spline_of_phase():
    amplitudes, phases = splines()
    expected = (amplitudes @ BASIS * np.exp(2j * np.pi * phases @ BASIS)).sum(axis=0)
    found = carriers.render(amplitudes, phases, CELL).view(np.complex64)
    np.testing.assert_allclose(found, expected, atol=3e-6)


def test_mixing_down_takes_the_mean_under_each_spline():
    phases, x = splines()[1], noise(np.random.default_rng(1), CELL * CELLS).astype(np.complex64)
    expected = x * np.exp(-2j * np.pi * phases @ BASIS) @ BASIS.T / CELL
    found = carriers.mix_down(x.view(np.float32), phases, CELL)
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("size", [3, 4, 50])
def test_roughness_is_what_whittaker_s_smoother_leaves(size):
    rng = np.random.default_rng(0)
    rows, weights = rng.normal(size=(2, size)), rng.uniform(1e-3, 1, (2, size))
    linked = rng.random((2, size)) < 0.9
    for y, w, links, found in zip(
        rows, weights, linked, carriers.roughness(rows, weights, linked, 0.3), strict=True
    ):
        differences = np.diff(np.eye(size), 3, axis=0)[links[: size - 3]]
        smooth = np.linalg.solve(np.diag(w) + differences.T @ differences / 0.3**6, w * y)
        np.testing.assert_allclose(found, y - smooth, atol=1e-8)


def test_a_ridge_wraps_around_coasts_while_covered_and_jumps_only_if_it_may():
    places = 50 + 0.5 * np.arange(60) + 20 * (np.arange(60) >= 50)
    offsets = (np.arange(64) - places[:, None] + 32) % 64 - 32
    spectrogram = (np.exp(-(offsets**2)) / np.pi**0.5).astype(np.float32)
    spectrogram[30:40] = 100
    found, powers = carriers.ridge(spectrogram, 10, 55.0, 0.0, 0.06, 4.0, 0.5, True)
    np.testing.assert_allclose(found, places, atol=0.05)
    np.testing.assert_allclose(powers[:30], 1, atol=0.01)
    assert carriers.ridge(spectrogram, 10, 55.0, 0.0, 0.06, 4.0, 0.5, False)[1][50:].max() < 1e-3


def test_a_chirp_s_phase_is_found_across_the_ends_of_the_span():
    times = np.arange(401) - 200
    x = np.exp(1j * (0.7 + 2.9 * times + 0.004 * times**2)).astype(np.complex64)
    phase, frequency, bend = envelopes.phase_parabola(x)
    assert np.abs(np.exp(1j * (phase + frequency * times + bend * times**2)) - x).max() < 0.02


def local_means(values, reach):
    box = np.ones(2 * reach + 1)
    return np.divide(*(correlate1d(v, box, mode="constant") for v in (values, 1 + 0 * values)))


@pytest.mark.parametrize("size", [20, 700])
def test_an_envelope_loses_the_details_that_others_could_match(size):
    rows = np.random.default_rng(0).normal(size=(2, size))
    rows[0, size // 3 :] += 30
    found, expected = envelopes.envelope(*rows.astype(np.float32))[0], rows[0].copy()
    for step in 2 ** np.arange(7):
        taps = np.zeros(6 * step + 1)
        taps[::step] = np.array([-1, 0, 9, 16, 9, 0, -1]) / 32
        details = rows - correlate1d(rows, taps, mode="nearest")
        ratios = local_means(details[1] ** 2, 4 * step + 16) / local_means(
            details[0] ** 2, 2 * step
        )
        rows, expected = rows - details, expected - np.minimum(4 * ratios, 1) ** 2 * details[0]
    np.testing.assert_allclose(found, expected, atol=2e-3)


def test_sides_compare_each_frequency_with_its_mirror():
    spectrum = noise(np.random.default_rng(0), 600).astype(np.complex64)
    powers = correlate1d(np.abs(spectrum) ** 2, np.ones(9), mode="wrap")
    above, below = powers[1:301], powers[:299:-1]
    expected = (above - below) / (above + below)
    np.testing.assert_allclose(envelopes.sides(spectrum)[1:], expected, atol=1e-5)


def test_impulses_are_short_runs_but_not_the_edges_of_a_burst_nor_samples_amid_silence():
    powers = np.ones(400, np.float32)
    powers[50:66], powers[100:140], powers[200], powers[300:] = 100, 100, 30, 0
    powers[350] = 100
    assert np.flatnonzero(outliers.impulses(powers, 2.0, 40.0, 16)).tolist() == [*range(50, 66)]


def test_a_hill_goes_to_its_feet_if_its_sum_is_loud_or_its_peak_suspect():
    spectra, suspect = np.full((3, 64), 1e-9, np.float32), np.zeros((3, 64), bool)
    spectra[:, [61, 62, 63, 0, 1, 2]] = 1e-6, 1e-3, 0.6, 0.6, 1e-3, 1e-6
    spectra[:, 20], spectra[1:], suspect[2, 0] = 0.5, spectra[1:] / 2, True
    marked = [np.flatnonzero(row).tolist() for row in outliers.hills(spectra, 1.0, suspect)]
    assert marked == [[0, 1, 2, 3, 60, 61, 62, 63], [], [0, 1, 2, 3, 60, 61, 62, 63]]

import numpy as np
import pytest

from streamcs.cs._arrays import SINGLE
from streamcs.cs._kernels import spectra
from tests.signals import noise

WINDOWS, BANDS, WIDTH = 3, 10, 5


def values_of(seed, *shape):
    return noise(np.random.default_rng(seed), np.prod(shape)).reshape(shape).astype(SINGLE)


def test_bands_over_their_window_s_level_are_taken_with_their_wiener_gains():
    whole, loss = values_of(0, WINDOWS, BANDS, WIDTH), 0.8
    levels = np.random.default_rng(1).uniform(1, 9, (WINDOWS, BANDS))
    above, floors = np.array([3.0, 9, 5]), np.array([1.0, 2, 4])
    starts, support, bins, errors, scales = spectra.take(whole, levels, above, floors, loss)
    taken = levels > above[:, None]
    gains = (1 - floors[:, None] / levels)[taken]
    np.testing.assert_array_equal(starts, [0, *taken.sum(axis=1).cumsum()])
    np.testing.assert_array_equal(support, taken.nonzero()[1])
    np.testing.assert_allclose(bins, whole[taken] * gains[:, None] / np.sqrt(BANDS * WIDTH), 1e-6)
    np.testing.assert_allclose(errors, gains * WIDTH)
    np.testing.assert_allclose(scales, 1 / (gains * loss))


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


@pytest.mark.parametrize("bands", [40, 41])
def test_the_floor_is_the_median_unless_signals_fill_the_span_or_rounding_is_higher(bands):
    dof, ceiling, lowest = 12.0, 1e9, 1e-20
    quiet = np.sort(np.random.default_rng(0).gamma(dof, 1 / dof, bands))
    crowded, loud = quiet * np.where(np.arange(bands) < 6, 1, 100), np.append(quiet[1:], 1e12)
    found = spectra.floors(np.array([quiet, crowded, loud, 0 * quiet]), dof, ceiling, lowest)
    # The median of a mean of n exponentials is about 1 - 1/(3n).
    expected = np.median(quiet) / (1 - 1 / (3 * dof)), 12 * quiet[4], 1e12 / ceiling, lowest
    np.testing.assert_allclose(found, expected)

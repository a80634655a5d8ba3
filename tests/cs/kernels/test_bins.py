import numpy as np
import pytest

from streamcs.cs._kernels import bins
from streamcs.cs._kernels.bins import CELL, CELLS, region_bins
from tests.cs.kernels.calling import call, joined, planar, stale
from tests.signals import noise

each_window = pytest.mark.parametrize("window", [64, 203, 2500])


def spectra(window):
    return noise(np.random.default_rng(0), 2 * window).reshape(2, window)


def regions_of(window):
    return np.arange(window) // region_bins(window)


def for_regions(window, seed):
    return np.random.default_rng(seed).uniform(0.5, 2, regions_of(window)[-1] + 1)


def by_cell(values):
    return np.bincount(np.arange(len(values)) // CELL, values)


@each_window
def test_spectra_are_copied_added_and_summed_up(window):
    (a, b), out = spectra(window), stale(window)
    call(bins.assign, planar(a), out, window)
    call(bins.add, planar(b), out, window)
    np.testing.assert_allclose(joined(out, window), a + b, atol=1e-6)
    assert call(bins.energy, planar(a, rest=9), window) == pytest.approx(np.vdot(a, a).real, 1e-5)


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_the_largest_is_of_the_first_values_only(count):
    values = np.array([-3.0, -1, -2, 5, 9])
    assert call(bins.largest, values, count) == values[:count].max()


@each_window
def test_each_region_has_its_mean_power(window):
    x, regions = spectra(window)[0], regions_of(window)
    out = np.empty(regions[-1] + 1)
    assert call(bins.region_powers, planar(x), window, out) == region_bins(window)
    np.testing.assert_allclose(out, np.bincount(regions, abs(x) ** 2) / np.bincount(regions), 1e-5)


@each_window
def test_the_proxy_is_evened_out_and_weighed_against_its_region_s_noise(window):
    (x, proxy), regions = spectra(window), regions_of(window)
    gains, levels = for_regions(window, 1), for_regions(window, 2)
    both, out = planar(proxy), stale(window)[0]
    call(bins.add_and_weigh, planar(x), both, gains, levels, window, out)
    expected = x + proxy / gains[regions]
    np.testing.assert_allclose(joined(both, window), expected, atol=1e-6)
    np.testing.assert_allclose(out[:window], abs(expected) ** 2 / levels[regions], 1e-5, 1e-6)


@each_window
def test_an_update_moves_part_of_the_way_to_the_extrinsic_estimate(window):
    (x, proxy), gains = spectra(window), np.random.default_rng(1).random(window)
    slope, step, estimate, moved = 0.3, 0.8, stale(window), planar(x)
    call(bins.update, planar(proxy), planar(gains)[0], slope, step, window, estimate, moved)
    np.testing.assert_allclose(joined(estimate, window), gains * proxy, atol=1e-6)
    target = (gains - slope) / (1 - slope) * proxy
    np.testing.assert_allclose(joined(moved, window), x + step * (target - x), atol=1e-6)


@each_window
def test_cells_hold_the_sums_that_their_fields_name(window):
    proxy, levels = 3 * spectra(window)[0], for_regions(window, 2)
    gains = np.random.default_rng(1).uniform(-0.3, 0.99, window).clip(0)
    gains[CELL : 2 * CELL] = 0
    cells, level = np.ones(-(-window // CELL), CELLS), levels[regions_of(window)]
    each = bins.region_bins(window) // CELL
    highest = call(bins.tally, planar(gains * proxy), planar(gains)[0], levels, each, cells)
    expected = {
        "energy": abs(gains * proxy) ** 2,
        "dof": gains,
        "error": gains * level,
        "complexity": -np.log(1 - gains),
        "evidence": gains * abs(proxy) ** 2 / level + np.log(1 - gains),
    }
    for field in CELLS.names:
        np.testing.assert_allclose(cells[field], by_cell(expected[field]), 1e-5, err_msg=field)
    assert highest == cells["evidence"].max()


def test_a_cleared_run_may_wrap_around():
    x, kept = spectra(5 * CELL)[0], np.array([0, 1, 1, 0, 0])
    estimate, cells = planar(x), np.ones(5, CELLS)
    call(bins.clear_cells, estimate, cells, 3, 6)
    np.testing.assert_array_equal(estimate, planar(x * kept.repeat(CELL)))
    for field in CELLS.names:
        np.testing.assert_array_equal(cells[field], kept)

import numpy as np
import pytest

from streamcs.cs import Sensing
from streamcs.cs._kernels import measuring
from streamcs.cs._kernels.bins import region_bins
from streamcs.cs._sensing.tapered import aliasing, rows_of
from tests.cs.kernels.calling import call, joined, planar, room_for, stale
from tests.cs.kernels.operators import OPERATORS, row_means, taper_for
from tests.signals import noise

RIDGE = 1e-4
each_operator = pytest.mark.parametrize("sensing", OPERATORS.values(), ids=OPERATORS)


def tones(window):
    """Each bin's tone, at unit energy, as a column."""
    frequencies = (np.arange(window) + 0.5) / window - 0.5
    return np.exp(2j * np.pi * np.outer(np.arange(window), frequencies)) / np.sqrt(window)


def whitener(matrix):
    count, window = matrix.shape
    return np.linalg.inv(matrix @ matrix.T * count / window + RIDGE * np.eye(count))


def projector(sensing):
    measured = sensing.dense() @ tones(sensing.window)
    return measured.conj().T @ whitener(sensing.dense()) @ measured


def test_only_a_demodulator_whose_ratio_is_a_power_of_two_is_summed():
    summed = {name: rows_of(s, np.ones(s.window)).summed for name, s in OPERATORS.items()}
    expected = {"ratio 1": 1, "ratio 2": 2, "ratio 4": 4, "ratio 8, uneven window": 8}
    assert summed == dict.fromkeys(OPERATORS, 0) | expected


@each_operator
@pytest.mark.parametrize("taper_of", [np.ones, taper_for])
def test_measuring_a_spectrum_is_the_matrix_times_its_tones(sensing, taper_of):
    window, matrix, taper = sensing.window, sensing.dense(), taper_of(sensing.window)
    spectrum, out = noise(np.random.default_rng(0), window), stale(window)
    call(measuring.measure, rows_of(sensing, taper), planar(spectrum), stale(window), out)
    slopes = np.clip(row_means(matrix, taper)[:, None] / taper, 0.5, 1.5)
    expected = (matrix * slopes) @ tones(window) @ spectrum
    np.testing.assert_allclose(joined(out, len(matrix)), expected, atol=1e-5)


@each_operator
def test_rows_for_a_signal_with_no_taper_give_its_tapered_measurements(sensing):
    window, matrix, taper = sensing.window, sensing.dense(), taper_for(sensing.window)
    rows, x = rows_of(sensing, taper), np.random.default_rng(0).normal(size=window)
    out = np.empty(len(matrix), np.float32)
    call(measuring.sum_runs, rows, rows.weights[2], x.astype(np.float32), out)
    np.testing.assert_allclose(out, row_means(matrix, taper) * (matrix @ x), atol=1e-5)


@each_operator
def test_back_projection_is_the_scaled_pseudoinverse_and_gives_the_whitened_power(sensing):
    window, matrix = sensing.window, sensing.dense()
    residual, out = noise(np.random.default_rng(0), len(matrix)), stale(window)
    rows, given = rows_of(sensing, taper_for(window)), planar(residual, window, np.nan)
    power = call(measuring.back_project, rows, given, stale(window), out)
    solved = whitener(matrix) @ residual
    expected = tones(window).conj().T @ matrix.T @ solved
    # Summed rows need no ridge, and have none.
    np.testing.assert_allclose(joined(out, window), expected, rtol=2 * RIDGE, atol=1e-5)
    assert power == pytest.approx(np.vdot(residual, solved).real / len(matrix), rel=2 * RIDGE)
    assert not out[:, window : window + 64].any()


@pytest.mark.parametrize("size", [1e-30, 1.0, 1e30])
def test_prepared_measurements_are_tapered_and_of_unit_power_at_any_size(size):
    rng = np.random.default_rng(0)
    y = noise(rng, 3 * 37).reshape(3, -1) * [[1], [0], [5]]
    taper = rng.random(37, np.float32)
    out, scales = np.zeros((3, 2, room_for(37)), np.float32), np.empty(3)
    measuring.prepare((y * size).astype(np.complex64), taper, out, scales)
    expected = np.sqrt(np.mean(np.abs(y) ** 2, axis=1))
    np.testing.assert_allclose(scales, expected * size, rtol=1e-6)
    for row, scale, made in zip(y, expected, out, strict=True):
        np.testing.assert_allclose(joined(made, 37), row * taper / (scale or 1), atol=1e-6)


def test_a_difference_is_taken_in_both_planes():
    a, b = noise(np.random.default_rng(0), 2 * 37).reshape(2, -1)
    out = stale(37)
    call(measuring.subtract, planar(a), planar(b), out, 37)
    np.testing.assert_allclose(joined(out, 37), a - b, atol=1e-6)


@each_operator
def test_the_measured_aliasing_is_that_of_the_exact_projector(sensing):
    window, exact, found = sensing.window, projector(sensing), aliasing(sensing)
    regions = np.arange(window) // region_bins(window)
    members = np.equal.outer(np.unique(regions), regions)
    means = members / members.sum(axis=1, keepdims=True)
    gains = means @ exact.diagonal().real
    np.testing.assert_allclose(found.gains, gains, rtol=0.02)

    errors = np.abs(exact / gains[regions, None] - np.eye(window)) ** 2
    raised = members @ errors.T * gains[regions]
    table = (raised - raised.mean(axis=1, keepdims=True)) @ means.T
    np.testing.assert_allclose(found.table, table, atol=0.1 * (raised @ means.T).max() + 1e-6)


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("name", ["ratio 3", "ratio 8, uneven window", "banded filter"])
def test_unwhitened_rows_measure_by_their_matrix_and_project_by_its_adjoint(name, kind):
    rng, matrix = np.random.default_rng(0), OPERATORS[name].dense()
    count, window = matrix.shape
    matrix = matrix * (rng.normal(size=window) if kind is float else noise(rng, window))
    spectrum, residual = noise(rng, window), noise(rng, count)
    for taper in taper_for(window), np.ones(window):
        rows = rows_of(Sensing(matrix), taper, whitened=False)
        y, back = stale(window), stale(window)
        call(measuring.measure, rows, planar(spectrum), stale(window), y)
        power = call(measuring.back_project, rows, planar(residual, window), stale(window), back)
        y, back = joined(y, count), joined(back, window)
        assert np.vdot(y, residual) == pytest.approx(np.vdot(spectrum, back), abs=1e-3)
        assert power == pytest.approx(np.mean(abs(residual) ** 2))
    np.testing.assert_allclose(y, matrix @ tones(window) @ spectrum, atol=1e-4)

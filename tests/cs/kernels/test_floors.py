import numpy as np
import pytest

from streamcs.cs._kernels import floors

DOF, LESSER = 13.0, 0.845


def levels_of(*shape, seed=0):
    return np.random.default_rng(seed).gamma(DOF, 1 / DOF, shape)


def test_quiet_means_leave_out_what_is_far_over_the_rest():
    quiet = levels_of(5, 40)
    rows = np.sort(np.hstack([quiet, 50 + quiet[:, :30]]))
    means, counts = floors.quiet_means(rows, 10, 3.0)
    np.testing.assert_allclose(means, quiet.mean(axis=1))
    assert (counts == 40).all()


@pytest.mark.parametrize("reach", [0, 1, 4, 30])
def test_the_running_median_narrows_at_the_ends(reach):
    values = np.random.default_rng(0).integers(0, 9, 41).astype(float)  # with ties
    sides = [min(reach, i, 40 - i) for i in range(41)]
    expected = [np.median(values[i - side : i + side + 1]) for i, side in enumerate(sides)]
    np.testing.assert_array_equal(floors.running_median(values, reach), expected)


def noise_of(over, learned):
    shape = np.linspace(0.2, 1.8, 256)[None]
    levels, which = levels_of(50, 256) * shape * over, np.zeros(50, int)
    return floors.noises(levels, shape, np.array([learned]), which, DOF, LESSER)


BANDS = np.arange(256)


@pytest.mark.parametrize(
    ("over", "learned", "expected"),
    [
        (1, 1.0, 1),
        (7, 1.0, 7),  # the gain has risen
        (0.1, 1.0, 0.1),
        (np.where(BANDS < 140, 1e3, 5), 1.0, 5),  # and a signal fills half the span
        (np.where(BANDS < 220, 9, 1), 1.0, 1),
        (np.where(BANDS % 8, 1, 1e4), 0.0, 1.07),  # a comb
        (np.where(BANDS == 9, 1e5, 0.3), 1.0, 1),  # a burst that clips
    ],
)
def test_a_window_s_noise_follows_the_gain_and_not_the_signals(over, learned, expected):
    assert noise_of(over, learned) == pytest.approx(expected, rel=0.2)


def test_a_hump_over_the_whole_span_is_not_a_gain():
    assert noise_of(3 * 10 ** np.sin(np.pi * BANDS / 256), 1.0).max() < 4


def test_levels_are_put_over_floors_that_rounding_and_a_loud_signal_s_noise_bound():
    shapes = np.linspace(0.01, 2, 40)[None]
    levels, which = levels_of(3, 40), np.zeros(3, int)
    levels[1, 5], levels[2, 5] = 1e4, 1e12
    noises, over = floors.over_floor(levels, shapes, np.ones(1), which, np.full(3, 1.5), 1e9, 0.0)
    np.testing.assert_allclose(noises, [1.5, 1.5, 1e3])
    least = np.array([[0], [0.5], [1e3]])
    np.testing.assert_allclose(over, levels / np.maximum(1.5 * shapes, least))

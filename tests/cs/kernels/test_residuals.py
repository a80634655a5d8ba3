import numpy as np
import pytest

from streamcs.cs._estimates import windows_with
from streamcs.cs._kernels import residuals
from tests.signals import noise

BANDS, BINS, ROWS, DOF = 256, 16, 1024, 900.0


def test_a_residual_is_noise_but_for_the_share_that_makes_its_scores_uneven():
    rng, snr = np.random.default_rng(0), np.array([0.5, 4, 100])
    scores = 3 * rng.gamma(BINS, 1 / BINS, (4, BANDS))
    scores[1, :20] *= 2.5
    scores[2, :20] *= 100
    scores[3] = 0
    z, windows = noise(rng, 4 * 3 * 5).reshape(4, -1), windows_with(np.ones(4))
    used = residuals.assess(z, scores, snr, ROWS, DOF, BINS, windows)
    np.testing.assert_allclose(used, np.sum(np.abs(z.reshape(4, 3, 5)) ** 2, axis=2) / snr)

    energies = ROWS * scores.mean(axis=1)
    np.testing.assert_allclose(windows["noise"], energies / DOF)
    uneven = BINS * np.sum((scores[1] / scores[1].mean() - 1).clip(0) ** 2)
    share = 2 * (uneven - 0.6 * BANDS - 5 * np.sqrt(BANDS)) / DOF
    assert 0 < share < 1
    np.testing.assert_allclose(windows["missed"], energies * [0, share, 1, 0])


@pytest.mark.parametrize("floor", [0.0, 2.0, 9.0])
def test_windows_are_explained_until_an_unused_band_stands_out(floor):
    scores, support, limit = np.random.default_rng(0).uniform(0.5, 1.5, (8, 40)), [2, 39], 4.0
    scores[1, 2], scores[3, 0], scores[5, 7] = 50, 6, 20
    thresholds = limit * np.maximum(scores.mean(axis=1), floor)
    stands_out = np.delete(scores, support, axis=1).max(axis=1) > thresholds
    expected = np.append(stands_out, True).argmax()
    assert residuals.count_explained(scores, np.array(support), floor, limit) == expected


@pytest.mark.parametrize(
    ("change", "steady"),
    [
        ({"noise": 3.9}, True),
        ({"noise": 4.1}, False),
        ({"noise": 0.8}, True),
        ({"noise": 0.7}, False),
        ({"noise": 0.1, "was": 0.9}, True),  # the weights already assumed far more noise
        ({"strong": 399}, True),
        ({"strong": 401}, False),
        ({"strong": 26}, True),
        ({"strong": 24}, False),
        ({"weak": 23}, True),  # up to four times what the noise alone would use
        ({"weak": 25}, False),
        ({"weak": 0.01}, True),
        ({"least": 104}, True),
        ({"least": 106}, False),
    ],
    ids=str,
)
def test_windows_are_steady_until_a_power_or_the_noise_drifts(change, steady):
    now = {"noise": 1.5, "was": 1.5, "strong": 100, "weak": 2, "least": 0} | change
    snr, dof, before, unread = [10.025, 0.5], [7, 3], [100, 2], [np.nan] * 2
    bands, least = np.array([snr, unread, dof, before, unread]), np.array([now["least"], 0.0])
    used = np.array([[150, 2], [now["strong"], now["weak"]], [150, 2]], float)
    windows = windows_with([1.5, now["noise"], 1.5])
    count = residuals.count_steady(used, windows, bands, least, now["was"], 2.0)
    assert count == (3 if steady else 1)

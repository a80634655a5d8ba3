import numpy as np
import pytest

from streamcs.cs._estimates import windows_with
from streamcs.cs._kernels import missed
from tests.cs.kernels.calling import call, planar
from tests.signals import noise

ROWS, CELLS, BINS = 1024, 512, 16.0
RATIO = CELLS * BINS / ROWS


def scores_of(rng, deviation):
    """Half the span is that much over the mean, and the other half as far under it."""
    spectrum = np.repeat([deviation, -deviation], CELLS // 2)
    return (1 + spectrum / RATIO) * rng.gamma(BINS, 1 / BINS, CELLS)


def wide_shares(deviations, powers):
    rng, memory = np.random.default_rng(0), np.zeros(1, missed.SHAPE)
    return [
        call(missed.wide_share, scores_of(rng, deviation), BINS, ROWS, power, memory)
        for deviation, power in zip(deviations, powers, strict=True)
    ]


@pytest.mark.parametrize(("deviation", "share"), [(0, 0), (0.35, 0), (0.75, 0.5), (1.3, 1)])
def test_the_wide_share_rises_from_a_passbands_deviation_to_a_half_filled_spans(deviation, share):
    shares = wide_shares([deviation] * 100, [1.0] * 100)
    assert np.mean(shares[10:]) == pytest.approx(share, abs=0.1)
    assert any(shares) == bool(share)


def test_a_wide_signal_is_forgotten_as_soon_as_its_power_goes():
    assert wide_shares([2] * 9 + [0], [5.0] * 10)[-1] == 1
    assert wide_shares([2] * 9 + [0], [5.0] * 9 + [1.0])[-1] == 0


def test_the_spans_edges_have_no_say_in_the_wide_share():
    scores = np.ones(CELLS)
    scores[: CELLS // 8] = scores[-CELLS // 8 :] = 0
    assert call(missed.wide_share, scores, BINS, ROWS, 1.0, np.zeros(1, missed.SHAPE)) == 0


@pytest.mark.parametrize("tapered", [False, True])
@pytest.mark.parametrize("every", [1, 2, 16])
def test_the_bunched_share_of_noise_that_is_on_for_a_part_of_the_time_is_the_rest(every, tapered):
    taper = (np.hanning(ROWS) if tapered else np.ones(ROWS)).astype(np.float32)
    residual = noise(np.random.default_rng(0), ROWS) * (np.arange(ROWS) % every == 0) * taper
    expected = max(0, 1 - 1 / every - 0.05 - 1.5 / np.sqrt(ROWS))
    assert call(missed.bunched_share, planar(residual), taper) == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(
    ("before", "floor"),
    [
        ([], None),
        ([1, 1], 1),
        ([9, 9, 1, 1, 1], 1),
        ([1, 1, 9, 9, 9, 9], 1),
        ([2, 2, 0.1, 0, 0, 0.1, 2], 2),  # a dropout
        ([0, 0, 0], None),
        ([40, 40], None),
    ],
    ids=str,
)
def test_noise_far_over_the_lowest_lasting_power_is_missed_signal(before, floor):
    powers = np.array([*before, 50], float)
    windows = windows_with(np.append(np.zeros(len(before)), 50))
    y = np.sqrt(powers)[:, None] * np.ones(ROWS, np.complex64)
    missed.count_rises(y.astype(np.complex64), windows, np.zeros(1, missed.FLOOR))
    allowed = 1.5 * np.exp(6 / np.sqrt(ROWS))
    expected = (50 - allowed * floor) * ROWS if floor else 0
    assert windows["missed"][-1] == pytest.approx(expected, rel=1e-5)

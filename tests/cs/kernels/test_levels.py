import numpy as np
import pytest

from streamcs.cs._kernels import levels
from streamcs.cs._kernels.levels import _CHANGED, _FADE, _NEW, _SILENT, COARSEST, Levels
from tests.cs.kernels.calling import call, room_for

MARGIN, LOSS = 0.1, 0.8


def summed(power):
    work = np.full((11, room_for(len(power))), np.nan, np.float32)
    work[0, : len(power)] = power
    work = Levels(work[:7], *work[7:])
    call(levels.add_up, work, len(power))
    return work


def gains_and_slope(power, finest, loss=LOSS):
    work = summed(power)
    slope = call(levels.find_gains, work, len(power), finest, MARGIN, loss)
    return work.gains[: levels.padded(len(power))], slope


def scene(window):
    """Noise, with a faint wide band, a band across the span's ends, and a line."""
    level = np.ones(window)
    level[window // 4 : window // 2], level[:21], level[-9:], level[-70] = 3, 40, 40, 1000
    return level * np.random.default_rng(0).exponential(size=window)


def twin(power, finest, loss=LOSS):
    """Every mean is taken at every bin, from the coarsest to the finest."""
    around = np.resize(power, -(-len(power) // COARSEST) * COARSEST)
    level, means = np.ones(len(around)), []
    for scale in (scale for scale in (64, 16, 4, 1) if scale >= finest):
        alone = around.reshape(-1, scale).mean(axis=1).repeat(scale)
        if scale > 1:
            means.append((3 * scale, (np.roll(alone, scale) + alone + np.roll(alone, -scale)) / 3))
        means.append((scale, alone))
    for width, mean in means:
        n, silent = width * loss, level < _SILENT
        ratio = np.where(silent, np.maximum(mean / level / (1 + MARGIN), 1), mean / level)
        deviations = np.abs(ratio**0.25 - (1 - 3 / (32 * n))) * 4 * np.sqrt(n)
        weight = np.clip((deviations - np.where(silent, _NEW, _CHANGED)) / _FADE, 0, 1)
        level = np.maximum((1 - weight) * level + weight * mean, 1)
    return 1 - 1 / level[: len(power)]


@pytest.mark.parametrize("window", [128, 1000])
def test_each_row_sums_twice_as_many_bins_around_the_span(window):
    power = scene(window)
    around = np.resize(power, levels.padded(window))
    for row, sums in enumerate(summed(power).sums):
        expected = around.reshape(-1, 2**row).sum(axis=1)
        np.testing.assert_allclose(sums[: len(expected)], expected, rtol=1e-6)


@pytest.mark.parametrize("finest", [1, 4, 16, 64])
@pytest.mark.parametrize("window", [128, 1000, 4096])
def test_the_gains_go_to_a_finer_mean_where_it_differs_by_more_than_chance(window, finest):
    gains, _ = gains_and_slope(scene(window), finest)
    np.testing.assert_allclose(gains[:window], twin(scene(window), finest), atol=1e-4)
    assert not gains[window:].any()


@pytest.mark.parametrize("finest", [1, 4, 16])
@pytest.mark.parametrize(
    ("level", "lines"), [(0.5, []), (3, []), (0.5, [100, 300]), (3, [100])], ids=str
)
def test_the_slope_is_the_mean_derivative_where_each_mean_counts_in_full_or_not_at_all(
    level, lines, finest
):
    """The derivative of G·r is G + |r|²·dG/d|r|², here by differences, one bin at a time."""
    power, step = np.full(384, float(level)), 1e-6
    power[lines] = 1e5
    gains = twin(power, finest, 1.0)
    nudged = [twin(power * (1 + step * one), finest, 1.0) @ one for one in np.eye(len(power))]
    _, slope = gains_and_slope(power, finest, 1.0)
    assert slope == pytest.approx(np.mean(gains + (nudged - gains) / step), abs=1e-5)

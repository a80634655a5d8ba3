import numpy as np
import pytest

from streamcs.cs._kernels import gains
from streamcs.cs._spectral.survey import limits_for

BANDS = 256


def found(places, doubt=1.0, whole=()):
    """The gains of one window whose levels are 1 but for those `places`."""
    levels = np.ones((1, BANDS))
    for bands, level in places:
        levels[0, bands] = level
    marks, which = np.isin(np.arange(BANDS), whole)[None], np.zeros(1, int)
    out, broad = gains.find(levels, np.full((1, BANDS), doubt), marks, which, limits_for(13, BANDS))
    return out[0], broad.item()


def test_a_strong_band_is_kept_whole_and_lends_nothing_to_its_neighbours():
    out, broad = found([(40, 1e5)])
    assert out.nonzero()[0].tolist() == [40] and out[40] == 1 and not broad


def test_a_likely_band_is_kept_only_beside_a_certain_one():
    assert not found([(40, 2.5)])[0].any()
    assert found([(40, 2.5), (41, 50)])[0][40] == 1


def test_doubt_of_the_floor_raises_the_threshold_and_whole_bands_need_none():
    assert found([(40, 5)])[0].any()
    assert found([(40, 5)], doubt=2.0, whole=[7])[0].nonzero()[0].tolist() == [7]


@pytest.mark.parametrize("first", [100, -15])
def test_a_wide_signal_is_found_though_no_band_shows_it(first):
    bands = np.arange(first, first + 30)
    out, broad = found([(bands, 1.9)])
    assert broad and out[bands[3:-3]].min() > 0.5 and np.count_nonzero(out) < 90


@pytest.mark.parametrize("centre", [128, 3])
def test_a_narrow_signal_s_far_skirts_go_and_a_wide_one_s_stay(centre):
    def around(*offsets):
        return (centre + np.array(offsets)) % BANDS

    skirts = around(*range(-60, 61)), 1.8
    narrow = found([skirts, (around(0), 1e4)])[0]
    assert narrow[around(-4, 4)].all() and not narrow[around(-30, 30)].any()
    assert found([skirts, (around(-20, 20), 1e4)])[0][around(-55, 0, 55)].all()

import numpy as np

from streamcs.cs._detection import LEAKING
from streamcs.cs._kernels import leakage

WINDOWS, BANDS, LIMIT = 200, 31, 3.0
LEAK = np.append(0, 0.1 / np.arange(1, BANDS // 2 + 1) ** 3)


def scenes():
    """Noise at a different floor in each window, and a few bands up to 45 dB over it."""
    rng = np.random.default_rng(0)
    floors, shape = rng.uniform(0.1, 10, WINDOWS), (WINDOWS, BANDS)
    signals = (rng.random(shape) < 0.15) * 10 ** rng.uniform(0, 4.5, shape)
    return (rng.uniform(0.5, 1.5, shape) + signals) * floors[:, None], floors


def leaked(levels, floors):
    """Into each band from all others, around the span, leaving out what is too faint to matter."""
    apart = np.abs(np.subtract.outer(np.arange(BANDS), np.arange(BANDS)))
    amounts = levels[:, :, None] * LEAK[np.minimum(apart, BANDS - apart)]
    return np.sum(amounts, axis=1, where=amounts >= floors[:, None, None] / 4)


def test_peaks_stand_over_the_floor_and_the_others_leakage():
    levels, floors = scenes()
    peaks, found = leakage.peaks_of(levels, floors, LIMIT, LEAK)
    np.testing.assert_array_equal(peaks, levels > LIMIT * floors[:, None] + leaked(levels, floors))
    over = levels / floors[:, None]
    weak, beside = peaks & (over < LEAKING), np.roll(peaks, 1, axis=1) | np.roll(peaks, -1, axis=1)
    np.testing.assert_array_equal(found["count"], peaks.sum(axis=1))
    np.testing.assert_array_equal(found["weak"], weak.sum(axis=1))
    np.testing.assert_array_equal(found["skirts"], (weak & beside).sum(axis=1))
    np.testing.assert_allclose(found["top"], (over * peaks).max(axis=1))
    assert found["skirts"].any()


def test_a_spill_is_clear_unless_it_meets_another_signal_or_its_leakage():
    (levels, floors), sources = scenes(), np.isin(np.arange(BANDS), [0, 1, 17])
    peaks = levels > LIMIT * floors[:, None] + leaked(levels, floors)
    spilt, clear, among = leakage.spill(levels, floors, LEAK, peaks, sources)
    reached = (leaked(levels * sources, floors) > floors[:, None]) & ~sources
    others = peaks | (leaked(levels * (peaks & ~sources), floors) > floors[:, None])
    np.testing.assert_array_equal(spilt, reached & ~peaks)
    np.testing.assert_array_equal(clear, ~(reached & others).any(axis=1))
    assert set(clear[spilt.any(axis=1)]) == {False, True}
    ours = leaked(levels * sources, floors)
    seen = (np.minimum(levels, ours) * spilt).sum(axis=1) + 1e-300
    shown = seen / ((ours * spilt).sum(axis=1) + 1e-300)
    np.testing.assert_allclose(among, (ours * (reached & peaks)).sum(axis=1) * shown)

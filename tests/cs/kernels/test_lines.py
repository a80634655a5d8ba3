import numpy as np

from streamcs.cs._kernels import lines
from tests.signals import noise


def test_a_cell_s_score_is_its_deviation_from_noise_in_sixteenths():
    rng, references = np.random.default_rng(0), np.geomspace(1, 1e6, 64)
    unit = noise(rng, 64 * 96)
    unit[100] = 30
    scores = np.empty(len(unit) * 21 // 16, np.int8)
    lines.score((unit * references.repeat(96) ** 0.5).astype(np.complex64), references, 1.0, scores)
    power, expected = np.abs(unit) ** 2, []
    for bins in lines.WIDTHS:
        means = np.mean([np.roll(power, -i) for i in range(bins)], axis=0)[:: bins // 2]
        expected += np.clip(4 * bins**0.5 * (means**0.25 - 1 + 3 / (32 * bins)), -4, 4).tolist()
    np.testing.assert_allclose(scores / 16, expected, atol=0.04)
    assert abs(scores.mean()) < 1 and 15 < scores.std() < 17 and scores[100] == 64


def test_sums_cover_their_spans_and_a_line_must_last():
    turns, past, sums = 100, np.zeros((32, 4), np.int8), np.zeros((3, 4), np.int16)
    given = np.zeros((turns, 4), np.int8)
    given[:50, 1], given[:50, 2], given[[10, 11, 20], 3] = 64, 24, 64  # loud, faint, bursts
    found = np.zeros((turns, 4), bool)
    for turn in range(turns):
        lines.add(given[turn], past, turn, sums, found[turn])
        expected = [given[max(0, turn + 1 - span) : turn + 1].sum(axis=0) for span in lines.SPANS]
        np.testing.assert_array_equal(sums, expected)
    assert not found[:, [0, 3]].any() and not found[57:].any()
    assert found[2:50, 1].all() and found[25:50, 2].all() and not found[:20, 2].any()

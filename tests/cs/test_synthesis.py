import numpy as np
import pytest

from streamcs.cs import _synthesis
from streamcs.cs._dictionary import shared_dictionary
from streamcs.cs._estimates import Estimates, windows_with
from streamcs.cs._kernels import narrow

WINDOW, BANDS, WIDTH = 4096, 256, 16
REACH = narrow.reach(shared_dictionary(WINDOW, BANDS))
SUPPORTS = [
    [0, 1],
    [],
    range(100, 100 + REACH),
    [BANDS - REACH, BANDS - 1],
    [3, 3 + REACH],
    [0, BANDS - 1],
    [77],
]


def found_in(supports, bins):
    starts, rows = np.cumsum([0, *map(len, supports)]), np.ones(len(bins))
    support = np.array([band for bands in supports for band in bands], np.int64)
    windows = windows_with(np.ones(len(supports)))
    return Estimates(starts, support, bins, rows, rows, windows, None, in_bins=True)


def tones(bands, bins):
    places = np.add.outer(np.array(bands, int) * WIDTH, np.arange(WIDTH)).ravel()
    phases = np.outer(2 * places + 1 - WINDOW, np.arange(WINDOW)) % (2 * WINDOW)
    return bins.ravel() @ np.exp(1j * np.pi / WINDOW * phases) / np.sqrt(WINDOW)


@pytest.mark.parametrize("kept", [(512, 3584), (0, 4096), (37, 4001)])
@pytest.mark.parametrize(("precision", "error"), [(np.complex64, 6e-7), (np.complex128, 2e-14)])
def test_narrow_and_wide_windows_are_their_tones_to_rounding(precision, error, kept):
    rng, dictionary = np.random.default_rng(0), shared_dictionary(WINDOW, BANDS)
    parts = [rng.normal(size=(len(s), 2 * WIDTH)).view(complex).astype(precision) for s in SUPPORTS]
    found = found_in(SUPPORTS, np.concatenate(parts))
    truths = [tones(*window)[slice(*kept)] for window in zip(SUPPORTS, parts, strict=True)]

    rows = _synthesis.samples(dictionary, found, *kept)
    frames = np.zeros((len(SUPPORTS), WINDOW), precision)
    _synthesis.subtract(dictionary, found, *kept, frames)

    for b, (row, truth) in enumerate(zip(rows, truths, strict=True)):
        assert np.linalg.norm(row - truth) <= error * np.linalg.norm(truth)
        (alone,) = _synthesis.samples(dictionary, found.between(b, b + 1), *kept)
        assert np.array_equal(alone, row)
        assert np.array_equal(frames[b], np.pad(-row, (kept[0], WINDOW - kept[1])))


def test_a_tone_at_the_edge_of_the_narrow_route_is_as_good():
    bins = np.zeros((2, WIDTH), np.complex64)
    bins[0, 0] = 1
    bands = [40, 39 + REACH]
    (row,) = _synthesis.samples(
        shared_dictionary(WINDOW, BANDS), found_in([bands], bins), 0, WINDOW
    )
    assert np.linalg.norm(row - tones(bands, bins)) < 6e-7

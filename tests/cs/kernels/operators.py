"""One sparse operator for each way in which rows can lie."""

import numpy as np
from scipy.sparse import csr_array

from streamcs.cs import Sensing
from streamcs.cs._sensing.architectures import demodulator, sampling


def banded_filter(window, measurements, seed):
    """Rows of eleven taps, which overlap their neighbours'."""
    rng, matrix = np.random.default_rng(seed), np.zeros((measurements, window))
    for m, start in enumerate(np.linspace(0, window - 11, measurements).astype(int)):
        matrix[m, start : start + 11] = rng.normal(size=11) * np.sqrt(window / measurements / 11)
    return csr_array(matrix)


OPERATORS = {
    "ratio 1": Sensing(demodulator(256, 256, 0)),
    "ratio 2": Sensing(demodulator(256, 128, 0)),
    "ratio 4": Sensing(demodulator(512, 128, 0)),
    "ratio 8, uneven window": Sensing(demodulator(600, 75, 0)),
    "ratio 3": Sensing(demodulator(384, 128, 0)),
    "fractional ratio": Sensing(demodulator(500, 147, 0)),
    "sampling": Sensing(sampling(512, 131, 0)),
    "banded filter": Sensing(banded_filter(512, 128, 0)),
}


def taper_for(window):
    """Rises over the first quarter and falls over the last."""
    from_end = np.minimum(np.arange(window), np.arange(window)[::-1]) + 0.5
    return np.sin(np.pi / 2 * np.minimum(4 * from_end / window, 1)) ** 2


def row_means(matrix, taper):
    """The taper's mean over each row."""
    return (matrix != 0) @ taper / np.count_nonzero(matrix, axis=1)

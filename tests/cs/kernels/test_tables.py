import numpy as np
import pytest

from streamcs.cs import FrontEnd
from streamcs.cs._arrays import DOUBLE, SINGLE
from streamcs.cs._dictionary import carriers, shared_dictionary
from streamcs.cs._kernels import tables
from streamcs.cs._kernels.extremes import largest_parts
from streamcs.cs._measured.gram_table import Overlaps
from streamcs.cs._measured.short_rows import ShortRows
from tests.signals import noise

SUPPORT, K = (0, 3, 14), 19


def front_end_and_columns(ratio):
    """A demodulator's matrix A, and AΨ√Λ multiplied out."""
    dictionary = shared_dictionary(256, 16)
    sensing = FrontEnd(kind="demodulator", period=256, measurements=round(256 / ratio)).sensing
    vectors = dictionary.vectors[:K] * np.sqrt(dictionary.eigenvalues[:K, None])
    atoms = (carriers(dictionary, SUPPORT)[:, None] * vectors).reshape(-1, 256)
    return dictionary, sensing, sensing.matrix @ atoms.T


@pytest.mark.parametrize("ratio", [4, 2.5])
def test_built_columns_are_the_measured_vectors(ratio):
    dictionary, sensing, expected = front_end_and_columns(ratio)
    built = ShortRows(dictionary, sensing, DOUBLE, tabulate=False).columns(SUPPORT, K, DOUBLE)
    np.testing.assert_allclose(built.conj(), expected, atol=1e-12)


def test_an_assembled_gram_matrix_is_that_of_the_columns():
    dictionary, sensing, columns = front_end_and_columns(4)
    pairs = sensing.matrix.T @ sensing.matrix
    gram = Overlaps(dictionary, [pairs.diagonal(lag) for lag in range(4)], K, DOUBLE).gram(
        SUPPORT, K
    )
    np.testing.assert_allclose(np.triu(gram), np.triu(columns.T @ columns.conj()), atol=1e-12)


def test_picking_and_weighing_multiply_by_the_roots():
    analysis, roots = noise(np.random.default_rng(0), 2 * 5 * 7).reshape(2, 5, 7), np.arange(1.0, 7)
    picked, weighed = np.empty((2, 2, 5), DOUBLE), np.zeros((4, 6), DOUBLE)
    tables.pick(analysis, np.array([1, 6]), roots, picked)
    np.testing.assert_allclose(picked, analysis[:, :, [1, 6]].transpose(0, 2, 1) * roots[:5])
    tables.weigh(picked.reshape(4, 5), roots, weighed)
    np.testing.assert_allclose(weighed, np.pad(picked.reshape(4, 5), ((0, 0), (0, 1))) * roots)


@pytest.mark.parametrize("precision", [SINGLE, DOUBLE])
def test_the_largest_part_of_a_frame_is_numpy_s_and_nan_wins(precision):
    x = noise(np.random.default_rng(0), 4 * 50).reshape(4, 50).astype(precision)
    x[1, 3], x[2, 20], x[3, 45] = np.nan, -np.inf, 9j
    parts = np.maximum(np.abs(x.real), np.abs(x.imag))
    expected = parts.max(axis=1), parts[:, 10:40].max(axis=1)
    np.testing.assert_array_equal(largest_parts(x, 10, 40), expected)

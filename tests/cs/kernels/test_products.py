import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcs.cs._arrays import DOUBLE, SINGLE
from streamcs.cs._kernels import cholesky, products
from streamcs.cs._kernels.fftw import fft
from tests.signals import noise

TOLERANCE = {SINGLE: 2e-4, DOUBLE: 1e-12}
precisions = st.sampled_from([SINGLE, DOUBLE])
FENCE = 7 + 7j


@numba.njit
def product(out, a, b):
    products.product(out, a, b)


@numba.njit
def factor(work):
    return cholesky.factor(work)


def matrix(seed, rows, columns, precision):
    values = noise(np.random.default_rng(seed), rows * columns)
    return values.reshape(rows, columns).astype(precision)


@given(st.integers(1, 7), st.integers(1, 300), st.integers(1, 21), precisions)
def test_a_product_stays_in_its_array_and_rounds_each_row_alike(rows, depth, columns, precision):
    a, b = matrix(0, rows, depth, precision), matrix(1, depth, columns, precision)
    fenced = np.full((rows + 1, columns + 9), FENCE, precision)
    out = fenced[:rows, 1 : columns + 1]
    product(out, a, b)
    np.testing.assert_allclose(out, a @ b, atol=TOLERANCE[precision])
    assert np.count_nonzero(fenced != FENCE) == out.size
    batch = out.copy()
    for row in range(rows):
        product(out[:1], a[row : row + 1], b)
        np.testing.assert_array_equal(out[0], batch[row])


@given(st.integers(1, 5), st.integers(1, 40), st.integers(1, 11), precisions)
def test_the_product_with_an_adjoint_and_the_gram_matrix(rows, depth, columns, precision):
    a, b = matrix(0, rows, depth, precision), matrix(1, columns, depth, precision)
    out, gram = np.empty((rows, columns), precision), np.zeros((depth, depth), precision)
    products.times_adjoint(out, a, b)
    np.testing.assert_allclose(out, a @ b.conj().T, atol=TOLERANCE[precision])
    products.add_gram(gram, b, -1.0)
    np.testing.assert_allclose(np.triu(gram + b.conj().T @ b), 0, atol=TOLERANCE[precision])


@given(st.integers(1, 70), precisions)
def test_the_factor_whitens_the_matrix_and_gives_its_determinant(n, precision):
    columns = matrix(n, 2 * n, n, DOUBLE)
    square = np.eye(n) + columns.conj().T @ columns
    work = np.zeros((n, cholesky.width(n)), precision)
    work[:, :n] = np.triu(square)
    assert factor(work) == pytest.approx(np.linalg.slogdet(square)[1], abs=TOLERANCE[precision] * n)
    inverse = work[:, n : 2 * n]
    assert not np.triu(inverse, 1).any()
    whitened = inverse @ square @ inverse.conj().T
    np.testing.assert_allclose(whitened, np.eye(n), atol=TOLERANCE[precision])


@pytest.mark.parametrize("last", [0, -1, np.nan])
def test_a_matrix_that_is_not_positive_definite_has_no_factor(last):
    work = np.zeros((3, cholesky.width(3)), DOUBLE)
    work[:, :3] = np.diag([1, 2, last])
    assert np.isnan(factor(work))


@pytest.mark.parametrize("size", [16, 32, 64, 128, 256, 4096, 8192, 16384])
@pytest.mark.parametrize("precision", TOLERANCE)
def test_transforms_are_the_dft_and_round_each_row_alike(size, precision):
    x = matrix(0, 3, size, precision)
    np.testing.assert_allclose(fft(x), np.fft.fft(x.astype(DOUBLE)), atol=2 * TOLERANCE[precision])
    np.testing.assert_array_equal(fft(x)[2], fft(x[2]))

import numpy as np
import pytest
from scipy.sparse import coo_array, csc_matrix
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from streamcs._errors import InputError
from streamcs.cs._sensing.operator import Sensing

FORMS = {
    "array": np.asarray,
    "lists": np.ndarray.tolist,
    "fortran": np.asfortranarray,
    "coo": coo_array,
    "csc": csc_matrix,
    "operator": aslinearoperator,
    "forward only": lambda A: LinearOperator(A.shape, matvec=lambda x: A @ x, dtype=A.dtype),
    "sensing": Sensing,
}


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal((*shape, 2)) @ [1, 1j]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("A", [noise(5, 12), noise(5, 12).real, np.arange(60).reshape(5, 12)])
def test_every_form_of_a_matrix_acts_as_that_matrix_on_batches(form, A):
    sensing, x, y = Sensing(FORMS[form](A)), noise(2, 3, 12, seed=1), noise(2, 3, 5, seed=2)
    assert sensing.dense() == pytest.approx(A)
    assert sensing.forward(x) == pytest.approx(x @ A.T)
    assert sensing.forward(x[0, 0].real) == pytest.approx(A @ x[0, 0].real)
    assert np.vdot(y, sensing.forward(x)) == pytest.approx(np.vdot(sensing.adjoint(y), x))


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_the_result_has_the_precision_of_the_samples(dtype):
    sensing = Sensing(noise(5, 12).real)
    assert sensing.forward(noise(12).astype(dtype)).dtype == dtype
    assert sensing.adjoint(noise(5).astype(dtype)).dtype == dtype


@pytest.mark.parametrize(
    ("A", "message"),
    [
        (np.ones(5), "M × N"),
        (np.ones((0, 5)), "M × N"),
        ([["a", "b"]], "numbers"),
        ([[1, np.nan]], "NaN"),
        (coo_array(np.array([[np.inf, 0]])), "NaN or Inf"),
        (LinearOperator((10**5, 10**6), matvec=lambda x: x[: 10**5], dtype=float), "budget"),
    ],
)
def test_what_is_no_usable_matrix_is_refused(A, message):
    with pytest.raises(InputError, match=message):
        Sensing(A)

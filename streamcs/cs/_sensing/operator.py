"""A sensing operator y = A x on one window."""

from typing import Any

import numpy as np

from streamcs._errors import InputError
from streamcs.cs._arrays import Array
from streamcs.cs._dictionary import MAX_TABLE_BYTES


class Sensing:
    """An M × N operator, from an array, a SciPy sparse matrix or a ``LinearOperator``."""

    def __init__(self, operator: Any) -> None:
        from scipy.sparse import csr_array, issparse

        if isinstance(operator, Sensing):
            operator = operator.matrix
        elif hasattr(operator, "matvec"):
            operator = _materialize(operator)
        #: A NumPy array, or a CSR array if `sparse`.
        self.matrix: Any = csr_array(operator) if issparse(operator) else np.asarray(operator)
        self.sparse: bool = issparse(operator)
        entries: Any = self.matrix.data if self.sparse else self.matrix
        if self.matrix.ndim != 2 or 0 in self.matrix.shape or entries.dtype.kind not in "biufc":
            raise InputError(f"A has shape {self.matrix.shape}; give an M × N matrix of numbers")
        if not np.isfinite(entries).all():
            raise InputError("A holds NaN or Inf; give a finite matrix")
        self.matrix = self.matrix.astype(np.result_type(entries, np.float64), copy=False)
        self.measurements: int = self.matrix.shape[0]
        self.window: int = self.matrix.shape[1]
        self._transpose = self.matrix.T.conj()

    def forward(self, x: Array) -> Array:
        """A x: (..., N) to (..., M)."""
        return _apply(self.matrix, x)

    def adjoint(self, y: Array) -> Array:
        """Aᴴ y: (..., M) to (..., N)."""
        return _apply(self._transpose, y)

    def dense(self) -> Array:
        """A as an M × N array."""
        dense: Array = self.matrix.toarray() if self.sparse else self.matrix
        return dense


def _apply(matrix: Any, vectors: Array) -> Array:
    vectors = np.asarray(vectors)
    columns = np.ascontiguousarray(vectors.reshape(-1, vectors.shape[-1]).T, np.complex128)
    if matrix.dtype.kind == "c":
        product = matrix @ columns
    else:  # a real matrix acts on I and Q alike, and is not copied into complex form
        product = np.ascontiguousarray(matrix @ columns.view(np.float64)).view(np.complex128)
    result = np.ascontiguousarray(product.T, np.result_type(vectors, np.complex64))
    return result.reshape(*vectors.shape[:-1], matrix.shape[0])


def _materialize(operator: Any) -> Array:
    rows, columns = operator.shape
    if 16 * rows * columns > MAX_TABLE_BYTES:
        raise InputError(
            f"a {rows} × {columns} operator passes the memory budget of "
            f"{MAX_TABLE_BYTES >> 20} MiB; give a sparse matrix or use a shorter window"
        )
    try:
        return np.array([operator.rmatvec(np.eye(1, rows, m)[0]) for m in range(rows)]).conj()
    except NotImplementedError:
        return np.array([operator.matvec(np.eye(1, columns, n)[0]) for n in range(columns)]).T

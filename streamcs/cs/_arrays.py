"""Names for arrays and their two precisions."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Precision = np.dtype[Any]

SINGLE: Precision = np.dtype(np.complex64)
DOUBLE: Precision = np.dtype(np.complex128)
TINY = 1e-300
"""Added to what may be zero, before a division or a logarithm."""


def real(precision: Precision) -> Precision:
    return np.dtype(np.float32 if precision == SINGLE else np.float64)


def working(array: Array) -> Array:
    """The array as kernels take it: complex, contiguous and writable. Copied only if it must be."""
    precision = SINGLE if array.dtype in (SINGLE, np.float32) else DOUBLE
    return np.require(array, precision, ["C", "A", "W"])

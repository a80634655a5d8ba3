"""What the public functions refuse, before any work."""

import math
from numbers import Integral
from typing import Any

import numpy as np

from streamcs._errors import InputError
from streamcs.cs._arrays import Array
from streamcs.cs._dictionary import MAX_TABLE_BYTES
from streamcs.cs._sensing.operator import Sensing


def problem(A: Any, y: Any) -> tuple[Sensing, Array]:
    """A as a `Sensing`, the same one if it is one, and y as M complex doubles."""
    sensing = A if isinstance(A, Sensing) else Sensing(A)
    measurements = vector("y", y)
    if len(measurements) != sensing.measurements:
        raise InputError(
            f"y has {len(measurements)} values but A has {sensing.measurements} rows; "
            "give one measurement for each row"
        )
    return sensing, measurements


def vector(name: str, values: Any) -> Array:
    array = np.asarray(values)
    if array.ndim != 1 or array.dtype.kind not in "biufc":
        raise InputError(f"{name} has shape {array.shape}; give a flat array of numbers")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or Inf; give finite values")
    return array.astype(np.complex128)


def count(name: str, value: int, most: float = math.inf) -> None:
    if not isinstance(value, Integral) or not 1 <= value <= most:
        limit = "of 1 or more" if most == math.inf else f"from 1 to {most}"
        raise InputError(f"{name} {value!r} must be a whole number {limit}")


def positive(name: str, value: float | None) -> None:
    if value is not None and not value > 0:
        raise InputError(f"{name} {value!r} must be above zero")


def matrix_fits(rows: int, columns: int) -> None:
    if 16 * rows * columns > MAX_TABLE_BYTES:
        raise InputError(
            f"a {rows} × {columns} matrix passes the memory budget of "
            f"{MAX_TABLE_BYTES >> 20} MiB; ask for fewer bands or columns, or a smaller k"
        )

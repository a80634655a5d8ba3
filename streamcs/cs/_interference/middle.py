"""A quick median."""

from typing import Any

import numpy as np

from streamcs.cs._arrays import Array


def median(values: Array) -> Any:
    """The upper one, along the last axis. NumPy's own takes ten times as long on a few values."""
    middle = values.shape[-1] // 2
    return np.partition(values, middle)[..., middle][()]

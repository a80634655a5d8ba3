"""What was taken out of a span, as rectangles of time and frequency."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import Array


class Parts(NamedTuple):
    """Each field has a value for each rectangle."""

    starts: Array
    stops: Array
    """In samples."""
    lows: Array
    highs: Array
    """In cycles a sample."""
    powers: Array
    errors: Array
    """The power that was taken, and the expected power of the error in that."""


def join(parts: Sequence[Parts]) -> Parts:
    return Parts(*map(np.concatenate, zip(*parts, strict=True)))

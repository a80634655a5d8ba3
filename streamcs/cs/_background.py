"""What is known of a Nyquist-rate stream from its past, as one window finds it."""

from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import Array


class Background(NamedTuple):
    noise: float
    """The noise's variance as it has been, or 0 if that is not known."""
    shape: Array
    """(J,): each band's noise floor over that, so their mean is 1."""
    doubt: Array
    """(J,): how many times higher than `shape` says a band's floor may be."""
    lines: Array
    """(J,): the bands that have held a narrow signal for a while."""
    faint: bool
    """True if one of those is too weak for an exact fit to hold on to."""


def unknown(bands: int) -> Background:
    """White noise of any level."""
    return Background(0.0, np.ones(bands), np.ones(bands), np.zeros(bands, bool), False)

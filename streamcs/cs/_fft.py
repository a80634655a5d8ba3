"""Batched FFTs: FFTW through pyFFTW where it is installed, and SciPy's otherwise."""

import numpy as np

from streamcs.cs._dictionary import Array


def fft(x: Array) -> Array:
    """The DFT along the last axis, in the precision of `x`."""
    import scipy.fft

    result: Array = scipy.fft.fft(x)
    return result

"""Bands from Nyquist-rate samples, by a tapered FFT.

`survey` finds each window's levels, noise floor and bands. `estimator` runs a stream through it,
and hands over to the exact fit: of a whole window, or of only its `interferers`.
"""

"""Bands from Nyquist-rate samples, by a tapered FFT.

A `learner` reads the stream in order for its noise `floor` and its weak, steady `lines`. Against
those, `survey` finds what to keep of each window. `estimator` runs a stream through that, and hands
over to the exact fit: of a whole window, or of only its `interferers`.
"""

"""How far a band must stand over the noise to be taken for a signal."""

import math
from functools import cache

FALSE_ALARMS = 0.002
"""The share of noise-only windows in which some band's score is taken for a signal. It is a
choice: a threshold for ten times fewer would be only about 0.4 dB higher."""
CONVINCING = 20.0
"""Nats. Behind a front end, bands count only once they make the measurements more probable by this
much, beyond what chance gives them. Noise does in about one window of 300,000."""
FULL = 0.85
"""A fit that uses this share of the measurements takes in 8 dB more noise for each degree of
freedom than a small one, 1/(1 - share). The spectrum is then too full for them."""
LEAKING = 30.0
"""A level over the noise under which a band's leakage, of a few percent, is under the noise."""


@cache
def threshold(dof: float, bands: int, alarms: float) -> float:
    """The mean of `dof` exponentials passes this in some band that often (Wilson-Hilferty)."""
    from statistics import NormalDist

    deviations = -NormalDist().inv_cdf(alarms / bands)
    return float((1 - 1 / (9 * dof) + deviations / (3 * math.sqrt(dof))) ** 3)

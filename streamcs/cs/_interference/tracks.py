"""What a follower is told, and what it remembers of each carrier.

Lengths are in samples, and frequencies in cycles a sample.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import Array

GONE, HIDDEN = 1 / 16, 4.0
"""Of a carrier's usual power: under the one it has ended, and over the other a louder signal covers
it. Between them it may fade, or beat with a signal of nearly its own size."""


class Resolution(NamedTuple):
    """How a follower looks at the stream."""

    frame: int
    """Of the spectrogram."""
    lowest: float
    """The half-width of the narrowest band that is cancelled."""
    around: int
    """Bins on each side in which a carrier must stand alone."""
    most: int
    """Carriers, besides those named."""
    agile: bool
    """True if they may turn sharply and jump."""


class Search(NamedTuple):
    """What is to be cancelled in one block."""

    named: tuple[float, ...]
    reach: float
    """How far from its name a carrier may be when it is found."""
    lasting: int | None
    """How long any other must have lasted; None to take no other."""
    band: float
    """The width whose noise it must stand over."""


@dataclass
class Track:
    frequency: float
    slope: float
    index: int
    """The sample at which it has that frequency."""
    power: float
    """At the input's scale."""
    name: float | None = None
    age: int = 0
    hidden: int = 0
    """For how long it has been seen, and for how long a louder signal has now covered it."""
    chosen: bool = False

    @property
    def cancelled(self) -> bool:
        return self.chosen or self.name is not None


def apart(first: Array, second: Array | float) -> Array:
    """The distance between frequencies, around the span's ends if that is shorter."""
    distance: Array = np.abs((first - second + 0.5) % 1 - 0.5)
    return distance

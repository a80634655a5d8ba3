"""Runs of marks."""

import numpy as np

from streamcs.cs._arrays import Array


def runs(marks: Array, gap: int) -> tuple[Array, Array]:
    """The starts and stops of those that are true, across gaps of up to `gap`."""
    places = marks.nonzero()[0]
    last = (places[1:] - places[:-1] > gap + 1).nonzero()[0]
    starts = np.concatenate([places[:1], places[last + 1]])
    return starts, np.concatenate([places[last], places[-1:]]) + 1

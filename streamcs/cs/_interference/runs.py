"""Runs of marks."""

import numpy as np

from streamcs.cs._arrays import Array


def runs(marks: Array, gap: int) -> tuple[Array, Array]:
    """The starts and stops of those that are true, across gaps of up to `gap`."""
    edges = np.flatnonzero(np.diff(marks, prepend=False, append=False))
    starts, stops = edges[::2], edges[1::2]
    apart = starts[1:] - stops[:-1] > gap
    return np.append(starts[:1], starts[1:][apart]), np.append(stops[:-1][apart], stops[-1:])

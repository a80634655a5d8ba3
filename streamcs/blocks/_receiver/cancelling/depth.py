"""What a window says of each run of cancelled bands: its range, its power, and how far it fell."""

from itertools import groupby

import numpy as np

from streamcs._stream import Cancelled, StreamInfo
from streamcs.blocks._receiver.on_demand import band_edges, decibels
from streamcs.blocks._receiver.plan import Plan
from streamcs.cs._arrays import Array
from streamcs.cs._estimates import Estimates


def report(
    removed: Estimates, cancel: Array, plan: Plan, info: StreamInfo
) -> list[tuple[Cancelled, ...]]:
    """For each window. What is left of a run is the error of its fit."""
    window, count, columns = plan.window, len(removed.windows), []
    owners, energies, edges = removed.owners(), removed.energies(), band_edges(plan.bands, info)
    marked = np.flatnonzero(cancel).tolist()
    for _, members in groupby(enumerate(marked), lambda pair: pair[1] - pair[0]):
        run = [band for _, band in members]
        inside = (removed.support >= run[0]) & (removed.support <= run[-1])
        errors = np.bincount(owners, removed.errors * inside, count)
        after = removed.windows["noise"] * np.where(errors, errors, len(run) * window / plan.bands)
        before = np.maximum(np.bincount(owners, energies * inside, count), after)
        low, high = float(edges[run[0]]), float(edges[run[-1] + 1])
        levels = zip(decibels(before / window), decibels(after / window), strict=True)
        columns.append([Cancelled(low, high, was, was - left) for was, left in levels])
    return list(zip(*columns, strict=True))

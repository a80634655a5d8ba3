"""What a window says of each cancelled range: its edges, its power, and how far that fell."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from streamcs._stream import NAMED, PERSISTENT, RANGE, Cancelled
from streamcs.blocks._receiver.cancelling.named import Named, named_ranges
from streamcs.blocks._receiver.intake import Job
from streamcs.blocks._receiver.on_demand import band_edges, decibels
from streamcs.cs._arrays import TINY, Array
from streamcs.cs._dictionary import Dictionary, shared_dictionary
from streamcs.cs._estimates import Estimates
from streamcs.cs._taper import tones


def report(removed: Estimates, cancel: Array, job: Job) -> list[tuple[Cancelled, ...]]:
    """For each window. What is left of a range is the error of its fit, and its share of what has
    leaked into bands that stay."""
    plan, count, columns = job.plan, len(removed.windows), []
    dictionary, edges = shared_dictionary(plan.window, plan.bands), band_edges(plan.bands, job.info)
    owners, energies = removed.owners(), removed.listed_energies(dictionary)
    leaked = removed.windows["missed"] / (np.bincount(owners, energies, count) + TINY)
    named = Named().known_bands(plan, job.info, job.settings)
    for first, stop in _parts(cancel, _partings(job, edges)):
        inside = _shares(dictionary, removed, first, stop)
        errors = np.bincount(owners, removed.errors * inside, count)
        errors = np.where(errors, errors, (stop - first) * plan.window / plan.bands)
        before = np.bincount(owners, energies * inside, count)
        after = removed.windows["noise"] * errors + leaked * before
        low, high = np.interp((first, stop), np.arange(len(edges)), edges).tolist()
        levels = zip(
            *(decibels(e / plan.window) for e in (np.maximum(before, after), after)), strict=True
        )
        reason = NAMED if any(first - 1 < band < stop for band in named) else PERSISTENT
        columns.append(
            [Cancelled(low, high, was, was - left, RANGE, reason) for was, left in levels]
        )
    return list(zip(*columns, strict=True))


def _partings(job: Job, edges: Array) -> list[float]:
    """In bands: midway between each two named ranges that do not overlap."""
    ranges, partings = sorted(named_ranges(job.settings)), []
    reached = -np.inf
    for (_, high), (low, _) in pairwise(ranges):
        reached = max(reached, high)
        if reached <= low:
            partings.append(((reached + low) / 2 - edges[0]) / (edges[1] - edges[0]))
    return [round(float(parting), 9) for parting in partings]


def _parts(cancel: Array, partings: list[float]) -> Iterator[tuple[float, float]]:
    """The runs of marked bands, cut at those places."""
    ends = np.flatnonzero(np.diff(cancel, prepend=False, append=False))
    for first, stop in ends.reshape(-1, 2).tolist():
        yield from pairwise([first, *(at for at in partings if first < at < stop), stop])


def _shares(dictionary: Dictionary, found: Estimates, first: float, stop: float) -> Array:
    """How much of each row's energy lies between those places."""
    support = found.support
    shares: Array = ((support >= first) & (support + 1 <= stop)).astype(float)
    if len(cut := np.flatnonzero((support + 1 > first) & (support < stop) & (shares == 0))):
        bins = found.values[cut].astype(complex)
        if not found.in_bins:
            basis = tones(dictionary, bins.dtype)[:, : bins.shape[1]]
            bins = np.einsum("rk,bk->rb", bins, basis.conj())
        places = support[cut, None] + (np.arange(bins.shape[1]) + 0.5) / bins.shape[1]
        powers = np.abs(bins) ** 2 + TINY
        shares[cut] = (powers * ((first <= places) & (places < stop))).sum(1) / powers.sum(1)
    return shares

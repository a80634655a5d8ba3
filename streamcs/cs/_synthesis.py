"""Turns what was found in a batch of windows into samples, each by its quickest route."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._dictionary import Dictionary
from streamcs.cs._estimates import Estimates
from streamcs.cs._kernels import folding, narrow
from streamcs.cs._kernels.jit import kernel
from streamcs.cs._kernels.simd import fma, load, pairs, span, store
from streamcs.cs._spectral import analysis


def samples(dictionary: Dictionary, found: Estimates, start: int, stop: int) -> list[Array]:
    """Samples `start` to `stop` of each window."""
    rows = list(found.samples) or [None] * len(found.noise)
    wanted = [b for b, row in enumerate(rows) if row is None]
    for windows, made in _synthesized(dictionary, found, wanted, start, stop):
        for b, row in zip(windows, made, strict=True):
            rows[b] = row
    silence = iter(np.zeros((sum(row is None for row in rows), stop - start), found.values.dtype))
    return [next(silence) if row is None else row for row in rows]


def subtract(dictionary: Dictionary, found: Estimates, start: int, stop: int, x: Array) -> None:
    """Take those samples from the same places in the whole windows x."""
    for windows, made in _synthesized(dictionary, found, range(len(x)), start, stop):
        _subtract(np.ascontiguousarray(made), np.array(windows), start, x)


def _synthesized(
    dictionary: Dictionary, found: Estimates, wanted: Sequence[int], start: int, stop: int
) -> Iterator[tuple[list[int], Array]]:
    """For each route, the windows that take it and their samples. Those with no band take none."""
    starts, support = found.starts.tolist(), found.support.tolist()
    reach, rows = narrow.reach(dictionary), found.values if found.bins is None else found.bins
    taking: dict[Callable[..., Array], list[int]] = defaultdict(list)
    for b in wanted:
        if starts[b] == starts[b + 1]:
            continue
        if found.bins is None:
            taking[folding.synthesize].append(b)
        elif support[starts[b + 1] - 1] - support[starts[b]] < reach:
            taking[narrow.synthesize].append(b)
        else:
            taking[analysis.synthesize].append(b)
    for route, windows in taking.items():
        spans = np.array([starts[b : b + 2] for b in windows])
        yield windows, route(dictionary, spans, found.support, rows, start, stop)


@kernel
def _subtract(made: Array, windows: Array, start: int, x: Array) -> None:
    minus = pairs(made, -1, -1)
    for i in range(len(windows)):
        for n in range(0, made.shape[1], span(made)):
            place = windows[i], start + n
            store(x, place, fma(minus, load(made, (i, n)), load(x, place)))

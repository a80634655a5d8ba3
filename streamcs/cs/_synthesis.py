"""Turns what was found in a batch of windows into samples, each by its quickest route."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._dictionary import Dictionary
from streamcs.cs._estimates import Estimates
from streamcs.cs._kernels import folding, narrow, spectra
from streamcs.cs._kernels.fftw import transform
from streamcs.cs._kernels.products import multiply
from streamcs.cs._kernels.proxy import centring


def samples(dictionary: Dictionary, found: Estimates, start: int, stop: int) -> list[Array]:
    """Samples `start` to `stop` of each window."""
    rows = list(found.samples) or [None] * len(found.windows)
    wanted = [b for b, row in enumerate(rows) if row is None]
    for windows, made in _synthesized(dictionary, found, wanted, start, stop):
        for b, row in zip(windows, made, strict=True):
            rows[b] = row
    silence = iter(np.zeros((sum(row is None for row in rows), stop - start), found.values.dtype))
    return [next(silence) if row is None else row for row in rows]


def subtract(dictionary: Dictionary, found: Estimates, start: int, stop: int, x: Array) -> None:
    """Take those samples from the same places in the whole windows x."""
    for windows, made in _synthesized(dictionary, found, range(len(x)), start, stop):
        spectra.subtract(np.ascontiguousarray(made), np.array(windows), start, x)


def _synthesized(
    dictionary: Dictionary, found: Estimates, wanted: Sequence[int], start: int, stop: int
) -> Iterator[tuple[list[int], Array]]:
    """For each route, the windows that take it and their samples. Those with no band take none."""
    starts, support, reach = found.starts.tolist(), found.support, narrow.reach(dictionary)
    taking: dict[Callable[..., Array], list[int]] = defaultdict(list)
    for b in wanted:
        if starts[b] == starts[b + 1]:
            continue
        if not found.in_bins:
            taking[folding.synthesize].append(b)
        elif support.item(starts[b + 1] - 1) - support.item(starts[b]) < reach:
            taking[narrow.synthesize].append(b)
        else:
            taking[_inverse_dft].append(b)
    for route, windows in taking.items():
        spans = np.array([starts[b : b + 2] for b in windows])
        yield windows, route(dictionary, spans, support, found.values, start, stop)


def _inverse_dft(
    dictionary: Dictionary, spans: Array, support: Array, bins: Array, start: int, stop: int
) -> Array:
    """What `folding.synthesize` would make of these bins' coefficients."""
    out, step = np.empty((len(spans), stop - start), bins.dtype), 4 * folding.batch(dictionary)
    modulation = centring(dictionary.window, bins.dtype)[None, start:stop]
    for first in range(0, len(spans), step):
        some = spans[first : first + step]
        work = transform((len(some), dictionary.window), bins.dtype)
        spectra.place(some, support, bins, work.input)
        multiply(work(), start, modulation, -1.0, out[first : first + step])
    return out

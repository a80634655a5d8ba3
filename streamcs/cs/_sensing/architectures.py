"""The M × L matrix that each front end applies to one period of L samples.

Each is scaled so that E‖Ax‖² = ‖x‖², and its rows are in order of time. A sparse matrix has rows
that are short in time, so a window can start inside a period; a dense one has not.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._sensing import seeded

MWC_CHANNELS = 16


def integrate_and_dump(chips: Array, measurements: int) -> Any:
    """Multiply by the chips and sum over M equal stretches of time.

    Where M does not divide L, a sample that straddles two stretches goes into both, weighted by
    the square root of its share, which keeps every column's norm at 1.
    """
    from scipy.sparse import csr_array

    period = len(chips)
    # In units of 1/M of a sample, sample n begins at nM and measurement m at mL.
    edges = np.union1d(np.arange(period + 1) * measurements, np.arange(measurements + 1) * period)
    rows, columns = edges[:-1] // period, edges[:-1] // measurements
    weights = chips[columns] * np.sqrt(np.diff(edges) / measurements)
    return csr_array((weights, (rows, columns)), shape=(measurements, period))


def demodulator(period: int, measurements: int, seed: int) -> Any:
    """The random demodulator: a ±1 chip for each sample, then integrate and dump."""
    return integrate_and_dump(seeded.signs("demodulator", seed, period), measurements)


def gaussian(period: int, measurements: int, seed: int) -> Any:
    """Independent real Gaussian entries of variance 1/M, row by row."""
    entries = seeded.normal("gaussian", seed, measurements * period)
    return entries.reshape(measurements, period) / math.sqrt(measurements)


def sampling(period: int, measurements: int, seed: int) -> Any:
    """The M samples whose random keys are smallest, each times √(L/M)."""
    from scipy.sparse import csr_array

    columns = _random_times("sampling", seed, period, measurements)
    weights = np.full(measurements, math.sqrt(period / measurements))
    return csr_array((weights, (np.arange(measurements), columns)), shape=(measurements, period))


def filtering(period: int, measurements: int, seed: int) -> Any:
    """Random filtering: L taps of ±1, read once in each of M equal stretches of the response.

    Each read falls at a random time in its stretch. Read at even times, a filter can hardly tell
    a band from its aliases, and recovery fails in most windows.
    """
    taps = seeded.signs("filtering", seed, period)
    edges = np.arange(measurements + 1) * (2 * period - 1) // measurements
    delays = seeded.uniform("filtering-times", seed, measurements) * np.diff(edges)
    times = edges[:-1] + delays.astype(np.int64)
    lags = times[:, None] - np.arange(period)
    inside = (lags >= 0) & (lags < period)
    return taps[lags % period] * inside * math.sqrt(period / np.count_nonzero(inside))


def convolution(period: int, measurements: int, seed: int) -> Any:
    """Random convolution: a real, circular all-pass filter of random phase, sampled at random."""
    draws = seeded.uniform("convolution", seed, period // 2 + 1)
    response = np.exp(2j * np.pi * draws)
    real_bins = [0, period // 2] if period % 2 == 0 else [0]
    response[real_bins] = np.where(draws[real_bins] < 0.5, -1.0, 1.0)
    taps = np.fft.irfft(response, period) * math.sqrt(period / measurements)
    times = _random_times("convolution-times", seed, period, measurements)
    return taps[(times[:, None] - np.arange(period)) % period]


def mwc(period: int, measurements: int, seed: int) -> Any:
    """The modulated wideband converter: 16 channels, each with its own P repeating ±1 chips.

    Each channel's low-pass filter is an integrator over P = ⌈16L/M⌉ samples, a frame. Measurement
    m belongs to the frame that holds sample ⌊((m + 1)L - 1)/M⌋, so any M can be had: a frame
    may read a channel more, and a short last frame reads fewer.
    """
    from scipy.sparse import csr_array

    length = -(-MWC_CHANNELS * period // measurements)
    rows = np.arange(measurements)
    frames = ((rows + 1) * period - 1) // measurements // length
    channels = rows - np.searchsorted(frames, frames)
    chips = seeded.signs("mwc", seed, (channels.max() + 1) * length).reshape(-1, length)
    weights = chips[channels] / np.sqrt(np.bincount(frames)[frames])[:, None]
    columns = frames[:, None] * length + np.arange(length)
    inside = columns < period
    entries = weights[inside], (np.nonzero(inside)[0], columns[inside])
    return csr_array(entries, shape=(measurements, period))


def _random_times(label: str, seed: int, period: int, count: int) -> Array:
    return np.sort(np.argsort(seeded.uniform(label, seed, period), kind="stable")[:count])


class Architecture(NamedTuple):
    matrix: Callable[[int, int, int], Any]
    dense: bool
    """True if the matrix is stored whole, M × L doubles."""


ARCHITECTURES = {
    "demodulator": Architecture(demodulator, dense=False),
    "gaussian": Architecture(gaussian, dense=True),
    "sampling": Architecture(sampling, dense=False),
    "filtering": Architecture(filtering, dense=True),
    "convolution": Architecture(convolution, dense=True),
    "mwc": Architecture(mwc, dense=False),
}

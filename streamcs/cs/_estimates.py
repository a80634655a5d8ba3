"""What an estimator finds in consecutive windows: a row for each band of each window."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import TINY, Array, Precision
from streamcs.cs._dictionary import Dictionary
from streamcs.cs._kernels import rows as kernels
from streamcs.cs._powers import overlap_factors
from streamcs.cs._taper import tones

NO_BANDS = np.zeros(0, np.int64)
_NO_ROWS = np.zeros(0)

WINDOWS = np.dtype(
    [
        ("noise", np.float64),  # the variance of the noise in a measurement
        ("missed", np.float64),  # the energy of signal that is in the residual, and in no band
        ("full", np.bool_),  # the bands use nearly all that the measurements can determine
        ("limited", np.bool_),  # the effort's ceiling was reached
        ("whole", np.bool_),  # all is kept as it came, for a signal as wide as the span
    ],
    align=True,
)


class Estimates(NamedTuple):
    starts: Array
    """(B + 1,): window b has the rows from ``starts[b]`` to ``starts[b + 1]``."""
    support: Array
    """Each row's band number, ascending within a window."""
    values: Array
    """(rows, k) DPSS coefficients, or if `in_bins` (rows, N/J) DFT bins of unit energy."""
    errors: Array
    """Each row's expected error energy, in units of its window's noise."""
    scales: Array
    """Turns a row's ‖α‖² into its band's energy: more than 1 where a taper has taken some."""
    windows: Array
    """(B,) records of `WINDOWS`."""
    estimator: str | None
    """The name of what made them, or None if nothing ran."""
    in_bins: bool = False
    samples: Sequence[Array | None] = ()
    """For each window, the kept part of the synthesis of `values`, if that is at hand."""
    floors: Array | None = None
    """The noise in each row's band over its window's, or None if the noise was taken as white."""

    def relative_floors(self) -> Array:
        return np.ones(len(self.support)) if self.floors is None else self.floors

    def snrs(self, bins: int) -> Array:
        """Each row's energy over that of the noise that its band, of so many bins, sees."""
        noises = self.windows["noise"][self.owners()] * self.relative_floors()
        snrs: Array = self.energies() / (bins * noises + TINY)
        return snrs

    def energies(self) -> Array:
        return kernels.energies(self.values, self.scales)

    def listed_energies(self, dictionary: Dictionary) -> Array:
        """The same, made to add up to the energy of their sum. Bins' already do."""
        if self.in_bins or len(self.support) < 2:
            return self.energies()
        factors = overlap_factors(dictionary, self.starts, self.support, self.values)
        energies: Array = self.energies() * factors
        return energies

    def owners(self) -> Array:
        """Each row's window."""
        return np.arange(len(self.windows)).repeat(self.starts[1:] - self.starts[:-1])

    def coefficients(self, dictionary: Dictionary) -> Array:
        """(rows, k): the values as DPSS coefficients."""
        if not self.in_bins:
            return self.values
        return kernels.converted(self.values, tones(dictionary, self.values.dtype))

    def between(self, first: int, stop: int) -> "Estimates":
        """Those windows."""
        rows = slice(self.starts[first], self.starts[stop])
        return Estimates(
            self.starts[first : stop + 1] - rows.start,
            self.support[rows],
            self.values[rows],
            self.errors[rows],
            self.scales[rows],
            self.windows[first:stop],
            self.estimator,
            self.in_bins,
            self.samples[first:stop],
            None if self.floors is None else self.floors[rows],
        )

    def only(self, keep: Array) -> "Estimates":
        """The rows for which `keep` is true."""
        rows = keep.nonzero()[0]
        return Estimates(
            rows.searchsorted(self.starts),
            self.support[rows],
            self.values[rows],
            self.errors[rows],
            self.scales[rows],
            self.windows,
            self.estimator,
            self.in_bins,
            floors=None if self.floors is None else self.floors[rows],
        )

    def runs(self) -> Array:
        """The first row of each run of neighbouring bands, which is taken for one signal."""
        apart = np.diff(self.support, prepend=-2) != 1
        apart[self.starts[self.starts < len(apart)]] = True
        return np.flatnonzero(apart)

    def lowest_floors(self) -> Array:
        """(B,): the lowest of the `floors` under each window's signals, or 1 if that is lower."""
        lowest = np.ones(len(self.windows))
        if self.floors is not None and len(self.support):
            runs, energies = self.runs(), self.energies() + TINY
            under = np.add.reduceat(energies * self.floors, runs) / np.add.reduceat(energies, runs)
            np.minimum.at(lowest, self.owners()[runs], under)
        return lowest

    def plus(self, rest: "Estimates", dictionary: Dictionary) -> "Estimates":
        """These bands together with the `rest`, which was found in their residuals."""
        if not len(self.support):
            return rest
        if not len(rest.support):
            return self._replace(windows=rest.windows, estimator=rest.estimator)
        parts = [
            (part, part.owners() * dictionary.bands + part.support, part.coefficients(dictionary))
            for part in (rest, self)
        ]
        keys = np.union1d(parts[0][1], parts[1][1])
        values = np.zeros((len(keys), max(c.shape[1] for *_, c in parts)), self.values.dtype)
        errors, scales = np.zeros(len(keys)), np.ones(len(keys))
        for part, own, coefficients in parts:
            places = keys.searchsorted(own)
            values[places, : coefficients.shape[1]] += coefficients
            errors[places] = np.maximum(errors[places], part.errors)
            scales[places] = part.scales
        starts = keys.searchsorted(np.arange(len(self.windows) + 1) * dictionary.bands)
        support = keys % dictionary.bands
        both = Estimates(starts, support, values, errors, scales, rest.windows, rest.estimator)
        if rest.floors is None:
            return both
        floors = np.ones(len(keys))
        floors[keys.searchsorted(parts[0][1])] = rest.floors
        return both._replace(floors=floors)

    def fade(self) -> bool:
        """Turn down, in place, each run of bands that barely stands out. True if any was."""
        return kernels.fade(*self[:6])

    def joins(self, other: "Estimates") -> bool:
        """True if `join` can put the two together, each keeping its own k."""
        empty = not len(self.support) or not len(other.support)
        alike = self.values.shape[1] == other.values.shape[1] and self.in_bins == other.in_bins
        return self.estimator == other.estimator and (empty or alike)


def join(parts: Sequence[Estimates]) -> Estimates:
    """Consecutive windows as one batch, for less work on each."""
    if len(parts) == 1:
        return parts[0]
    starts, rows = [0], 0
    for part in parts:
        starts += [rows + start for start in part.starts.tolist()[1:]]
        rows = starts[-1]
    busy = [part for part in parts if len(part.support)] or parts[:1]
    white = all(part.floors is None for part in busy)
    return Estimates(
        np.array(starts),
        np.concatenate([part.support for part in busy]),
        np.concatenate([part.values for part in busy]),
        np.concatenate([part.errors for part in busy]),
        np.concatenate([part.scales for part in busy]),
        # As bytes, since NumPy compares the fields of every two records that it joins.
        np.frombuffer(bytearray().join(part.windows.tobytes() for part in parts), WINDOWS),
        busy[0].estimator,
        busy[0].in_bins,
        [row for part in parts for row in part.samples or [None] * len(part.windows)],
        None if white else np.concatenate([part.relative_floors() for part in busy]),
    )


def windows_with(noise: Array) -> Array:
    """`WINDOWS` that have that noise, and nothing else to report."""
    windows = np.zeros(len(noise), WINDOWS)
    windows["noise"] = noise
    return windows


def nothing(windows: Array, precision: Precision, estimator: str | None) -> Estimates:
    starts, values = np.zeros(len(windows) + 1, np.int64), np.zeros((0, 1), precision)
    return Estimates(starts, NO_BANDS, values, _NO_ROWS, _NO_ROWS, windows, estimator)

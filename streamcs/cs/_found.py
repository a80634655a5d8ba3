"""What the solver finds in consecutive windows: a row for each band of each window."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import Array, Precision

NO_BANDS = np.zeros(0, np.int64)
_NO_ROWS = np.zeros(0)


class Found(NamedTuple):
    starts: Array
    """(B + 1,): window b has the rows from ``starts[b]`` to ``starts[b + 1]``."""
    support: Array
    """Each row's band number, ascending within a window."""
    values: Array
    """(rows, k) coefficients."""
    errors: Array
    """Each row's expected error energy, in units of `noise`."""
    scales: Array
    """Turns a row's ‖α‖² into its band's energy: more than 1 where a taper has taken some."""
    noise: Array
    """(B,) the variance of the noise in a measurement."""
    missed: Array
    """(B,) the energy of signal that shows in the residual but is in no band found."""
    full: bool = False
    """True if the bands use nearly all that the measurements can determine."""
    samples: Array | None = None
    """(B, N) the synthesis of `values`, if the solver has it at hand."""

    def energies(self) -> Array:
        energies: Array = (np.abs(self.values).astype(float) ** 2).sum(axis=1) * self.scales
        return energies

    def window(self, b: int) -> "Found":
        one, rows = slice(b, b + 1), slice(self.starts[b], self.starts[b + 1])
        return Found(
            self.starts[b : b + 2] - rows.start,
            self.support[rows],
            self.values[rows],
            self.errors[rows],
            self.scales[rows],
            self.noise[one],
            self.missed[one],
            self.full,
            None if self.samples is None else self.samples[one],
        )

    def only(self, keep: Array) -> "Found":
        """The rows for which `keep` is true."""
        rows = keep.nonzero()[0]
        return Found(
            rows.searchsorted(self.starts),
            self.support[rows],
            self.values[rows],
            self.errors[rows],
            self.scales[rows],
            self.noise,
            self.missed,
            self.full,
        )

    def plus(self, other: "Found") -> "Found":
        """One window's two parts together; the noise is as `other` found it."""
        if not len(self.support):
            return other
        if not len(other.support):
            return self._replace(noise=other.noise, missed=other.missed)
        support = np.array(sorted({*self.support.tolist(), *other.support.tolist()}))
        k = max(self.values.shape[1], other.values.shape[1])
        values = np.zeros((len(support), k), self.values.dtype)
        errors, scales = np.zeros(len(support)), np.ones(len(support))
        for part in (other, self):
            places = support.searchsorted(part.support)
            values[places, : part.values.shape[1]] += part.values
            errors[places] = np.maximum(errors[places], part.errors)
            scales[places] = part.scales
        starts = np.array([0, len(support)])
        return Found(starts, support, values, errors, scales, other.noise, other.missed)

    def joins(self, other: "Found") -> bool:
        """True if `join` can put the two together, each keeping its own k."""
        alike = self.full == other.full and self.samples is None and other.samples is None
        empty = not len(self.support) or not len(other.support)
        return alike and (empty or self.values.shape[1] == other.values.shape[1])


def join(parts: Sequence[Found]) -> Found:
    """Consecutive windows as one batch, for less work on each."""
    if len(parts) == 1:
        return parts[0]
    starts, rows = [0], 0
    for part in parts:
        starts += [rows + start for start in part.starts.tolist()[1:]]
        rows = starts[-1]
    busy = [part for part in parts if len(part.support)] or parts[:1]
    return Found(
        np.array(starts),
        np.concatenate([part.support for part in busy]),
        np.concatenate([part.values for part in busy]),
        np.concatenate([part.errors for part in busy]),
        np.concatenate([part.scales for part in busy]),
        np.concatenate([part.noise for part in parts]),
        np.concatenate([part.missed for part in parts]),
        parts[0].full,
    )


def nothing(noise: Array, missed: Array, precision: Precision) -> Found:
    starts, values = np.zeros(len(noise) + 1, np.int64), np.zeros((0, 1), precision)
    return Found(starts, NO_BANDS, values, _NO_ROWS, _NO_ROWS, noise, missed)

"""What the solver finds in consecutive windows: a row for each band of each window."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import Array, Precision
from streamcs.cs._kernels.jit import brief
from streamcs.cs._kernels.ridge import energy

NO_BANDS = np.zeros(0, np.int64)
_NO_ROWS = np.zeros(0)
_FADE_SNR = 2.0


class Estimates(NamedTuple):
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
    samples: Sequence[Array | None] = ()
    """For each window, the kept part of the synthesis of `values`, if that is at hand."""
    spill: Array | None = None
    """Marks rows that hold only the spread of bands to be cancelled, and must go with them."""
    bins: Array | None = None
    """(rows, N/J): where `values` were made from DFT bins, those, which synthesise more quickly."""

    def energies(self) -> Array:
        return _energies(self.values, self.scales)

    def window(self, b: int) -> "Estimates":
        one, rows = slice(b, b + 1), slice(self.starts[b], self.starts[b + 1])
        return Estimates(
            self.starts[b : b + 2] - rows.start,
            self.support[rows],
            self.values[rows],
            self.errors[rows],
            self.scales[rows],
            self.noise[one],
            self.missed[one],
            self.full,
            self.samples[one],
            None if self.spill is None else self.spill[rows],
            None if self.bins is None else self.bins[rows],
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
            self.noise,
            self.missed,
            self.full,
            bins=None if self.bins is None else self.bins[rows],
        )

    def plus(self, other: "Estimates") -> "Estimates":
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
        return Estimates(starts, support, values, errors, scales, other.noise, other.missed)

    def joins(self, other: "Estimates") -> bool:
        """True if `join` can put the two together, each keeping its own k."""
        empty = not len(self.support) or not len(other.support)
        alike = self.full == other.full and (self.spill is None) == (other.spill is None)
        same_k = self.values.shape[1] == other.values.shape[1]
        return alike and (empty or (same_k and (self.bins is None) == (other.bins is None)))


def join(parts: Sequence[Estimates]) -> Estimates:
    """Consecutive windows as one batch, for less work on each."""
    if len(parts) == 1:
        return parts[0]
    starts, rows = [0], 0
    for part in parts:
        starts += [rows + start for start in part.starts.tolist()[1:]]
        rows = starts[-1]
    busy = [part for part in parts if len(part.support)] or parts[:1]
    spills = [part.spill for part in parts if part.spill is not None]
    bins = [part.bins for part in busy if part.bins is not None]
    return Estimates(
        np.array(starts),
        np.concatenate([part.support for part in busy]),
        np.concatenate([part.values for part in busy]),
        np.concatenate([part.errors for part in busy]),
        np.concatenate([part.scales for part in busy]),
        np.concatenate([part.noise for part in parts]),
        np.concatenate([part.missed for part in parts]),
        parts[0].full,
        [row for part in parts for row in part.samples or [None] * len(part.noise)],
        None if parts[0].spill is None else np.concatenate(spills),
        np.concatenate(bins) if bins else None,
    )


def nothing(noise: Array, missed: Array, precision: Precision) -> Estimates:
    starts, values = np.zeros(len(noise) + 1, np.int64), np.zeros((0, 1), precision)
    return Estimates(starts, NO_BANDS, values, _NO_ROWS, _NO_ROWS, noise, missed)


def fade(found: Estimates) -> bool:
    """Turn down, in place, each run of bands that barely passed the threshold. True if any was.

    Such bands come and go by chance. At full size they would be steps in an otherwise silent
    output, which a decoder that follows the noise level takes for pulses.
    """
    return _fade(*found[:6])


@brief
def _energies(values: Array, scales: Array) -> Array:
    energies = np.empty(len(values))
    for row in range(len(values)):
        energies[row] = energy(values[row]) * scales[row]
    return energies


@brief
def _fade(
    starts: Array, support: Array, values: Array, errors: Array, scales: Array, noise: Array
) -> bool:
    faded = False
    for b in range(len(noise)):
        first, snr = starts[b], 0.0
        for row in range(starts[b], starts[b + 1]):
            snr = max(snr, energy(values[row]) * scales[row] / (errors[row] * noise[b] + 1e-300))
            if row + 1 < starts[b + 1] and support[row + 1] - support[row] <= 2:
                continue
            if snr < 100 * _FADE_SNR:
                faded, gain = True, max(0.01, 1 - (_FADE_SNR / (snr + 1e-300)) ** 2)
                for member in range(first, row + 1):
                    scales[member] /= gain**2
                    for order in range(values.shape[1]):
                        values[member, order] *= gain
            first, snr = row + 1, 0.0
    return faded

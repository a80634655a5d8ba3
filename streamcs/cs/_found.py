"""What the solver finds in a run of windows that share their bands."""

from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import Array, Precision

NO_BANDS = np.zeros(0, np.int64)


class Found(NamedTuple):
    support: Array
    """(K,) band numbers, ascending."""
    values: Array
    """(B, K, k) coefficients."""
    errors: Array
    """(K,) each band's expected error energy, in units of `noise`."""
    scales: Array
    """(K,) turns a band's ‖α‖² into its energy: more than 1 where a taper has taken some."""
    noise: Array
    """(B,) the variance of the noise in a measurement."""
    missed: Array
    """(B,) the energy of signal that shows in the residual but is in no band found."""
    full: bool = False
    """True if the bands use nearly all that the measurements can determine."""
    samples: Array | None = None
    """(B, N) the synthesis of `values`, if the solver has it at hand."""

    def energies(self) -> Array:
        """(B, K)."""
        energies: Array = (np.abs(self.values).astype(float) ** 2).sum(axis=2) * self.scales
        return energies

    def window(self, b: int) -> "Found":
        one = slice(b, b + 1)
        samples = None if self.samples is None else self.samples[one]
        return self._replace(
            values=self.values[one], noise=self.noise[one], missed=self.missed[one], samples=samples
        )

    def only(self, keep: Array) -> "Found":
        return self._replace(
            samples=None,
            scales=self.scales[keep],
            support=self.support[keep],
            values=self.values.compress(keep, 1),
            errors=self.errors[keep],
        )

    def plus(self, other: "Found") -> "Found":
        """One window's two parts together; the noise is as `other` found it."""
        if not len(self.support):
            return other
        if not len(other.support):
            return self._replace(noise=other.noise, missed=other.missed)
        support = np.union1d(self.support, other.support)
        k = max(self.values.shape[2], other.values.shape[2])
        values, errors = np.zeros((1, len(support), k), self.values.dtype), np.zeros(len(support))
        scales = np.ones(len(support))
        for part in (other, self):
            places = np.searchsorted(support, part.support)
            values[:, places, : part.values.shape[2]] += part.values
            errors[places] = np.maximum(errors[places], part.errors)
            scales[places] = part.scales
        return other._replace(
            support=support, values=values, errors=errors, scales=scales, samples=None
        )


def nothing(noise: Array, missed: Array, precision: Precision) -> Found:
    return Found(
        NO_BANDS, np.zeros((len(noise), 0, 1), precision), np.zeros(0), np.zeros(0), noise, missed
    )

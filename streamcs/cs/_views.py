"""The weighted dictionary as the measurements see it: B_i = A Ψ_i √Λ."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import get_blas_funcs

from streamcs.cs._dictionary import Array, Dictionary
from streamcs.cs._fft import fft
from streamcs.cs._sensing import Sensing


def band_energies(x: Array, bands: int) -> Array:
    """The mean of |DFT|²/N over each band, (..., N) to (..., J): v for white noise of variance v."""
    window = x.shape[-1]
    spectrum = fft(x * np.exp(-1j * np.pi * (np.arange(window) * (1 / window - 1))).astype(x.dtype))
    power = spectrum.real.astype(float) ** 2 + spectrum.imag.astype(float) ** 2
    return power.reshape(*x.shape[:-1], bands, -1).mean(axis=-1) / window


class Subspace:
    def __init__(self, columns: Array) -> None:
        self.columns = columns  # (n, M)

    @cached_property
    def gram(self) -> Array:
        herk = get_blas_funcs("herk", (self.columns,))
        return herk(1.0, self.columns.T, trans=2, lower=1)

    def correlate(self, y):
        return (y.conj() @ self.columns.T).conj()

    def predict(self, z):
        return z @ self.columns


class View:
    def __init__(self, dictionary: Dictionary, sensing: Sensing) -> None:
        self.dictionary, self.sensing = dictionary, sensing
        self.measurements = sensing.measurements
        self._blocks: dict[int, Array] = {}
        rng = np.random.default_rng(0)
        rows = sensing.dense() if sensing.measurements < 2048 else None
        self.null = (
            np.ones(dictionary.bands)
            if rows is None
            else band_energies(rows.conj().astype(complex), dictionary.bands).sum(axis=0)
        )

    def block(self, band):
        if band not in self._blocks:
            d = self.dictionary
            self._blocks[band] = (
                self.sensing.forward(d.atoms([band]).T) * np.sqrt(d.eigenvalues)[:, None]
            )
        return self._blocks[band]

    def subspace(self, support, k, dtype):
        return Subspace(np.concatenate([self.block(i)[:k] for i in support], dtype=dtype))

    def scores(self, r):
        return band_energies(self.sensing.adjoint(r), self.dictionary.bands) / self.null

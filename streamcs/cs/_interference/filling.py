"""Completes a frame that lacks samples outside its kept part, as beside a gap, by the exact fit."""

import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._bbcosamp.exact_fit import Fit
from streamcs.cs._bbcosamp.search import Guess, Search, most_bands
from streamcs.cs._measured.nyquist import Nyquist

_MOST_MISSING, _MOST_BANDS = 0.6, 24
"""24 bands have some 900 columns at most, and what is left of a default window then still has
nearly twice as many samples."""


class Filler:
    """Each window's search starts from the bands of the last one filled."""

    def __init__(self, measured: Nyquist) -> None:
        self._measured = measured
        self._last: Fit | None = None

    def fill(self, x: Array, missing: Array) -> Array:
        """x with the missing samples rebuilt from the others, or zero if too few are left."""
        rebuilt = self._rebuild(x, missing)
        return np.where(missing, 0 if rebuilt is None else rebuilt, x)

    def _rebuild(self, x: Array, missing: Array) -> Array | None:
        if missing.mean() > _MOST_MISSING:
            return None
        measured, last = self._measured.without(missing), self._last
        guess = None
        if last is not None:
            scores = np.zeros(measured.dictionary.bands)
            guess = Guess(last.support, last.snr * last.noise_variance, scores, last.noise_variance)
        most = min(_MOST_BANDS, most_bands(measured))
        fit = Search(measured, x[~missing], None, frozenset(), most).run(guess).estimate
        if not isinstance(fit, Fit):
            self._last = None
            return np.zeros_like(x)
        self._last = fit
        values = measured.coefficients(fit.z, fit.space.k)
        return measured.dictionary.synthesize(fit.support, values)

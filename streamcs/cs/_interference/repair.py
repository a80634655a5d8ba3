"""Rebuilds clipped, struck and missing samples: they are left out, like measurements not taken."""

import numpy as np

from streamcs.cs._arrays import Array, real
from streamcs.cs._bbcosamp.exact_fit import Fit
from streamcs.cs._bbcosamp.search import Guess, Search, most_bands
from streamcs.cs._measured.nyquist import Nyquist

MOST_MISSING, _MOST_BANDS = 0.6, 24
"""24 bands have some 900 columns at most, and what is left of a default window then still has
nearly twice as many samples."""
_STANDS_OUT = 40.0
"""Noise passes this multiple of its median power once in 10^12 samples."""
_AROUND = 16
"""Samples on each side whose median is the level, and so the longest impulse."""
_RISE_DEVIATIONS, _LEAST_RISE = 2, 1e-4
"""Samples were clipped only if some are rebuilt higher by twice the fit's RMS error, and by more
than single precision's error in the fit, 80 dB under the peak."""
_FEWEST_AT_PEAK = 3
"""A tone or a real signal may meet its peak twice by symmetry."""
_LEAST_RAILED = 0.005
"""Integers meet a peak several times by chance, so for them it takes this share of the values."""
_ROUNDING = 4e-7
"""Of a magnitude in single precision: a few units in its last place."""


class Repairer:
    """Each window's search starts from the bands of the last one repaired."""

    def __init__(self, measured: Nyquist) -> None:
        self._measured = measured
        self._last: Fit | None = None

    def fill(self, x: Array, missing: Array) -> Array:
        """x with the missing samples rebuilt from the others, or zero if too few are left."""
        rebuilt = self._rebuild(x, missing)
        return np.where(missing, 0 if rebuilt is None else rebuilt, x)

    def repair(self, x: Array, missing: Array, full_scale: float | None) -> tuple[Array, Array]:
        """The repaired window, and which samples changed. A sound window comes back as it is."""
        x = np.where(missing, 0, x)
        struck = _impulses(x) & ~missing
        lost = missing | struck
        pairs = x.view(real(x.dtype)).reshape(-1, 2)
        railed, capped = clipped(np.where(lost, 0, x), full_scale)
        unknown = lost | railed.any(axis=1) | capped
        if unknown.mean() > MOST_MISSING:
            railed, capped, unknown = railed & False, capped & False, lost
        rebuilt = self._rebuild(x, unknown) if unknown.any() else None
        if rebuilt is None:
            return x, missing

        # A clipped value is known to be at least what was recorded, and the other of I and Q is
        # sound. A periodic signal also repeats its peak, but is then rebuilt no higher.
        guesses = rebuilt.view(pairs.dtype).reshape(-1, 2)
        beyond = np.where(railed, np.sign(pairs) * (guesses - pairs), 0)
        outside = np.where(capped, np.abs(rebuilt) - np.abs(x), 0)
        noise = np.sqrt(np.mean(np.abs(x - rebuilt)[~unknown] ** 2))
        out = np.where(lost, rebuilt, x)
        if (
            max(beyond.max(), outside.max())
            > _RISE_DEVIATIONS * noise + _LEAST_RISE * np.abs(pairs).max()
        ):
            out = np.where(outside > 0, rebuilt, out)
            np.copyto(out.view(pairs.dtype).reshape(-1, 2), guesses, where=beyond > 0)
        return out, missing | (out != x)

    def _rebuild(self, x: Array, missing: Array) -> Array | None:
        if missing.mean() > MOST_MISSING:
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


def clipped(x: Array, full_scale: float | None) -> tuple[Array, Array]:
    """Which of I and Q are at a rail, (N, 2), and which samples are at a limit of magnitude.

    Where the converter's limit is unknown, a peak that is met exactly, thrice, is taken for it.
    """
    sizes = np.abs(x.view(real(x.dtype))).reshape(-1, 2)
    none = np.zeros(len(x), bool)
    if full_scale is not None and sizes.max() >= full_scale:
        return sizes >= full_scale, none
    railed = (sizes == sizes.max()) & (sizes > 0)
    often = np.count_nonzero(railed) >= _FEWEST_AT_PEAK
    if often and (full_scale is None or railed.mean() > _LEAST_RAILED):
        return railed, none
    magnitudes = np.abs(x)
    capped = magnitudes > magnitudes.max() * (1 - _ROUNDING)
    often = capped.sum() >= _FEWEST_AT_PEAK
    return railed & False, capped if full_scale is None and often else none


def _impulses(x: Array) -> Array:
    """Samples far above the median of their surroundings, which the edge of a burst is not."""
    from scipy.ndimage import maximum_filter1d, median_filter

    power = np.abs(x).astype(float) ** 2
    struck: Array = power > _STANDS_OUT * np.median(power)
    if not struck.any():
        return struck
    # The median is taken of a smoothed power too, lest a fading signal's dips pass for its level.
    level = maximum_filter1d(median_filter(power, 2 * _AROUND + 1, mode="reflect"), _AROUND + 1)
    struck &= (power > _STANDS_OUT * level) & (level > 0)
    return struck

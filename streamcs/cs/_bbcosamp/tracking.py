"""When to search. A fit is reused while it explains each window, which costs a few matrix
products, and BBCoSaMP runs again in the very window that it does not explain."""

from collections import deque
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import TINY, Array
from streamcs.cs._bbcosamp.exact_fit import Applied, Fit
from streamcs.cs._bbcosamp.search import FALSE_ALARMS, LARGE_FIT, Guess, Search, bunched, threshold
from streamcs.cs._estimates import NO_BANDS, Estimates, fade, nothing
from streamcs.cs._kernels.jit import brief
from streamcs.cs._kernels.ridge import energy
from streamcs.cs._keyed.model import Keying
from streamcs.cs._measured.measured_dictionary import MeasuredDictionary

_AHEAD_SAMPLES = 2**17
_FULL = 0.85
_HOPS = 2
"""After this many windows in a row with other bands than the last, its fit is not tried first."""
_DEEPEST = 1e24
"""Further under the strongest band than this, a newcomer is only the DPSS vectors' own error."""
_POWER_DRIFT, _NOISE_DRIFT = 4.0, 2.0
"""How far a band's power, or the noise, may move before the weights are fitted again."""


class Trial(NamedTuple):
    """A fit, or none, applied to some windows."""

    held: int
    """How many of them it explains before the first that it does not."""
    z: Array
    residual: Array
    samples: Array | None
    scores: Array
    used: Array
    """(B, K): ‖u_i‖²."""
    levels: Array
    """(2, B): the residual's energy, and the part of it that is signal."""


class Tracker:
    """Solves consecutive windows. The result does not depend on how many come at a time."""

    def __init__(self, active: int | None) -> None:
        self._active = active
        self._fits: dict[Hashable, Fit | None] = {}
        self._last: Fit | None = None
        # Too low a guess of the noise is mended more cheaply than too high a one.
        self._noises: deque[float] = deque(maxlen=2)
        self._ahead, self._hops = 1, 0
        self._keying = Keying() if active is None else None

    def run(
        self,
        measured: MeasuredDictionary,
        y: Array,
        kept: tuple[int, int],
        interferer_bands: frozenset[int],
    ) -> Iterator[Estimates]:
        """Solve the rows of y. `kept` is the part of each window that will be used."""
        done = 0
        while done < len(y):
            keyed = self._keying and self._keying.carry_on(measured, y[done:], kept)
            if keyed:
                yield keyed
                done += len(keyed.noise)
                continue
            fit = self._fits.get(measured.key)
            if self._hops >= _HOPS and not interferer_bands:
                guess = self._afresh(measured, y[done])
            else:
                if fit and self._keying and self._keying.may_help(measured, fit, interferer_bands):
                    self._ahead = 1  # what comes next depends on how this window is explained
                trial = self._advance(measured, fit, y[done:], interferer_bands)
                if trial.held:
                    yield self._refined(measured, fit, trial, kept, interferer_bands)
                    done, self._hops = done + trial.held, 0
                if trial.held == len(trial.z):
                    continue
                guess = self._guess(measured, fit, trial, y[done])
            old, (fit, trial) = fit, self._search(measured, y[done], guess, interferer_bands)
            self._hops = self._hops + 1 if old and fit and _hopped(old, fit) else 0
            yield self._refined(measured, fit, trial, kept, interferer_bands)
            done += 1

    def _advance(
        self,
        measured: MeasuredDictionary,
        fit: Fit | None,
        y: Array,
        interferer_bands: frozenset[int],
    ) -> Trial:
        """Try the fit on the next windows: twice as many each time that it holds for all."""
        trial = self._apply(measured, fit, y[: self._ahead])
        held = self._unexplained(measured, fit, trial)
        if fit is not None:
            # A band must stay significant, unless the user fixed their number or expects this one.
            limit = 0.7 * threshold(measured.bins, measured.dictionary.bands, FALSE_ALARMS)
            least = np.array(
                [0.0 if self._active or i in interferer_bands else limit for i in fit.support]
            )
            noise = trial.levels[0] / fit.residual_dof
            held = min(
                held, _steady(trial.used, noise, fit.bands, least, fit.noise, fit.noise_variance)
            )
        elif self._active is not None:
            held = 0
        most = max(1, _AHEAD_SAMPLES // measured.dictionary.window)
        self._ahead = min(2 * self._ahead, most) if held == len(trial.z) else 1
        return trial._replace(held=held)

    @staticmethod
    def _apply(measured: MeasuredDictionary, fit: Fit | None, y: Array) -> Trial:
        if fit is None:
            return _trial(measured, None, Applied(np.zeros((len(y), 0), y.dtype), y))
        return _trial(measured, fit, fit.apply(y))

    @staticmethod
    def _unexplained(measured: MeasuredDictionary, fit: Fit | None, trial: Trial) -> int:
        """The first window with a newcomer in its residual, or the number of windows."""
        limit = threshold(measured.bins, measured.dictionary.bands, FALSE_ALARMS)
        if fit is None:
            return _explained(trial.scores, NO_BANDS, 0.0, limit)
        floor = (
            fit.noise_variance
            * fit.residual_dof
            / measured.measurements
            * max(1.0, fit.top / _DEEPEST)
        )
        return _explained(trial.scores, np.array(fit.support), floor, limit)

    def _guess(
        self, measured: MeasuredDictionary, fit: Fit | None, trial: Trial, y: Array
    ) -> Guess:
        """Start from the old bands that the failed window still has."""
        scores, last = trial.scores[trial.held], self._last
        if fit is None:
            if last is None or measured.key in self._fits:
                return Guess((), np.zeros(0), scores, None)
            noise = last.noise_variance  # the same scene through another operator
            return Guess(last.support, last.snr * noise, np.zeros_like(scores), noise)
        folded = (
            trial.levels[0, trial.held]
            / fit.residual_dof
            * measured.measurements
            / fit.residual_dof
        )
        fitted = np.abs(measured.coefficients(trial.z[trial.held], fit.space.k))
        total = (fitted.astype(float) ** 2).sum(axis=1) / fit.dof * (1 + 1 / fit.snr)
        keep = total > np.maximum(2.5 * folded, fit.snr * fit.noise_variance / 30)
        # If the old bands are gone, or can explain nearly anything, their residual only misleads.
        swamped = (
            fit.residual_dof < measured.measurements / 2
            and trial.levels[0, trial.held] > 1e3 * fit.residual_energy
        )
        # So does a large fit that left far more than the usual noise: it straddled a change.
        straddled = len(fit.z) >= LARGE_FIT and fit.noise_variance > 30 * min(self._noises)
        if swamped or straddled or not keep.any():
            return self._afresh(measured, y)
        support = tuple(np.compress(keep, fit.support).tolist())
        noise, sudden = min(self._noises), bunched(trial.residual[trial.held])
        if sudden:  # no bands will fit that well
            noise = max(noise, trial.levels[0, trial.held] / fit.residual_dof / 5)
        return Guess(support, (total - folded)[keep], scores, noise, sudden)

    def _afresh(self, measured: MeasuredDictionary, y: Array) -> Guess:
        return Guess((), np.zeros(0), measured.scores(y[None])[0], min(self._noises))

    def _search(
        self,
        measured: MeasuredDictionary,
        y: Array,
        guess: Guess,
        interferer_bands: frozenset[int],
        most: int | None = None,
    ) -> tuple[Fit | None, Trial]:
        found = Search(measured, y, self._active, interferer_bands, most).run(guess).estimate
        return self._adopt(measured, found if isinstance(found, Fit) else None, y)

    def _adopt(
        self, measured: MeasuredDictionary, fit: Fit | None, y: Array
    ) -> tuple[Fit | None, Trial]:
        if len(self._fits) > 32:  # one-off operators, at gaps
            self._fits.clear()
        self._fits[measured.key] = self._last = fit
        if fit is None:
            return None, self._apply(measured, None, y[None])
        self._noises.append(fit.noise_variance)
        return fit, _trial(measured, fit, Applied(fit.z[None], fit.residual[None]), fit.scores)

    def _refined(
        self,
        measured: MeasuredDictionary,
        fit: Fit | None,
        trial: Trial,
        kept: tuple[int, int],
        interferer_bands: frozenset[int],
    ) -> Estimates:
        found = self._describe(measured, fit, trial, kept)
        if not (fit and self._keying and self._keying.may_help(measured, fit, interferer_bands)):
            return found
        return (
            self._keying.refine(measured, fit, found, trial.z[0], trial.residual[0], kept) or found
        )

    def _describe(
        self, measured: MeasuredDictionary, fit: Fit | None, trial: Trial, kept: tuple[int, int]
    ) -> Estimates:
        """The windows that a trial explains."""
        left, missed = trial.levels[:, : trial.held]
        if fit is None:
            return nothing(left / measured.measurements, missed, measured.precision)
        count, bands = trial.held, len(fit.support)
        # For a random operator, each degree of freedom fitted takes in M/free times the noise.
        errors = (fit.dof * (measured.measurements / fit.residual_dof)).tolist()
        found = Estimates(
            starts=np.arange(0, bands * count + 1, bands),
            support=np.array(fit.support * count),
            values=measured.coefficients(trial.z[:count], fit.space.k),
            errors=np.array(errors * count),
            scales=np.ones(bands * count),
            noise=left / fit.residual_dof,
            missed=missed,
            full=bool(fit.residual_dof < (1 - _FULL) * measured.measurements and fit.top < 1e3),
        )
        faded = self._active is None and fade(found)
        if faded or trial.samples is None:
            return found
        return found._replace(samples=list(trial.samples[:count, slice(*kept)]))


def _hopped(old: Fit, new: Fit) -> bool:
    """True if most of the power is in bands that the old fit did not have."""
    powers = new.snr.tolist()
    kept = sum(
        power for band, power in zip(new.support, powers, strict=True) if band in old.support
    )
    return bool(kept < 0.3 * sum(powers))


def _trial(
    measured: MeasuredDictionary, fit: Fit | None, applied: Applied, scores: Array | None = None
) -> Trial:
    z, residual, _ = applied
    scores = measured.scores(residual) if scores is None else scores
    snr, free = (np.zeros(0), measured.measurements) if fit is None else (fit.snr, fit.residual_dof)
    used, levels = np.empty((len(z), len(snr))), np.empty((2, len(z)))
    _measure(z, scores, snr, measured.measurements, float(free), measured.bins, used, levels)
    return Trial(len(z), *applied, scores, used, levels)


@brief
def _measure(
    z: Array,
    scores: Array,
    snr: Array,
    rows: int,
    free: float,
    bins: int,
    used: Array,
    levels: Array,
) -> None:
    """Many bands too weak to find still make the scores more uneven than noise would."""
    bands = scores.shape[1]
    for b in range(len(z)):
        for i in range(len(snr)):
            k = z.shape[1] // len(snr)
            used[b, i] = energy(z[b, i * k : (i + 1) * k]) / snr[i]
        mean = uneven = 0.0
        for band in range(bands):
            mean += scores[b, band] / bands
        for band in range(bands):
            uneven += max(scores[b, band] / (mean + TINY) - 1, 0.0) ** 2
        # For noise this sum is about 0.57·J/bins, give or take 1.1·√J/bins.
        excess = uneven - (0.6 * bands + 5 * np.sqrt(bands)) / bins
        levels[0, b] = mean * rows
        levels[1, b] = mean * rows * min(1.0, max(0.0, 2 * excess * bins / free))


@brief
def _explained(scores: Array, support: Array, floor: float, limit: float) -> int:
    """How many windows come before one in which an unused band stands out."""
    unused = np.ones(scores.shape[1])
    for band in support:
        unused[band] = 0
    for b in range(len(scores)):
        total = highest = 0.0
        for band in range(scores.shape[1]):
            total += scores[b, band]
            highest = max(highest, scores[b, band] * unused[band])
        if highest > limit * max(total / scores.shape[1], floor):
            return b
    return len(scores)


@brief
def _steady(
    used: Array, noise: Array, bands: Array, least: Array, was: float, assumed: float
) -> int:
    """How many windows come before one whose powers or noise no longer suit the weights."""
    snr, dof, before = bands[0], bands[2], bands[3]
    for b in range(len(used)):
        if noise[b] > _NOISE_DRIFT * assumed or _NOISE_DRIFT * noise[b] < was > assumed / 2:
            return b
        for i in range(len(snr)):
            expected = max(before[i], dof[i] * assumed)
            if used[b, i] > _POWER_DRIFT * expected:
                return b
            if snr[i] > 1 and _POWER_DRIFT * used[b, i] < before[i]:
                return b
            if used[b, i] / dof[i] * (1 + snr[i]) < least[i] * noise[b]:
                return b
    return len(used)

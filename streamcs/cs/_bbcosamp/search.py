"""BBCoSaMP's three steps with the weighted fit: the model that `loop.iterate` runs.

With Ψ_i the vectors of band i, I the bands that are held, and r = y - A x:

    identify   h = Aᴴr,   Ω = the bands whose ‖Ψ_iᴴh‖² stands out among all
    update     x = the fit of y on I ∪ Ω, by `exact_fit`
    prune      I = the bands that make y more probable by their price, or the best K;
               x = the fit on those
"""

import math
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import DOUBLE, SINGLE, TINY, Array
from streamcs.cs._bbcosamp import exact_fit
from streamcs.cs._bbcosamp.exact_fit import Fit
from streamcs.cs._bbcosamp.loop import Outcome, iterate
from streamcs.cs._detection import FALSE_ALARMS, threshold
from streamcs.cs._kernels.ridge import LEAST_SNR, energy
from streamcs.cs._measured.measured_dictionary import MeasuredDictionary, Subspace

MAX_COLUMNS = 1200
"""Of one fit, whose matrices then take some 50 MB."""
_TRIAL_ROUNDS, _FULL_ROUNDS = 4, 8
"""Of moving the bands' powers: before pruning, which fits them again, and after it. More gain
nothing, and half as many before it cost 0.3 dB at an input SNR of 0 dB."""
SEEN_ROUNDS = 2
"""The same for bands that were read from a spectrum, and start nearly right."""

# What a band must show.
_CANDIDATE_ALARMS = 0.05
"""Within a search, a band is tried on weaker grounds; pruning then judges it."""
_COMPLEXITY = 3.5
"""Nats that the evidence already charges a band of noise. With the rest of log(J/`FALSE_ALARMS`) as
its price, noise gives a band about that often: see the false alarms of the accuracy benchmark."""
_CHANCE_NATS = 2
"""For each band: what fitting its power gains on noise, beyond the choice of bands."""
_DOUBTFUL_SNR = 0.5
"""A fit that chance could explain is shrunk to this SNR, which leaves a third of its amplitude."""
_SHARED_SNR = 4
"""A band over this SNR that seems needless is sharing a signal with its neighbour."""
_BUNCHED = 3.0
"""A kurtosis. That of complex Gaussian noise is 2, and 3 if it is on for two thirds of the time."""

# The pace of a search. Fits correct these guesses: halving or doubling any number of this group
# changes the mean SNR of five random bands, at input SNRs of 0 to 60 dB, by under 0.1 dB.
_FIRST_SNR = 1e4
"""A search that knows no noise first puts it this far under the strongest band."""
_LEAST_NEWCOMER = 0.3
"""The least power, over the residual's level, with which a band enters a fit."""
_NOISE_FALL = 4
"""How far the noise is expected to fall when bands are added."""
_MOSTLY_FOUND = 0.6
"""If the new bands hold this share of the residual, the noise is likelier the last window's."""
_ECHO = 4
"""Beside a band that stands out this many times as far, a score may be its echo, and can wait."""
_FEWEST_STEPS, _FEWEST_NEWCOMERS = 3, 2
"""A step adds at most a third of the bands that any fit can hold, but may always add two."""
_ITERATIONS, _LEAST_GAIN = 24, 1.0
"""The loop's limit, and the nats that a step must gain."""

# Which arithmetic a fit needs, by its highest SNR.
_SINGLE_SNR, _NORMAL_SNR = 3e5, 1e12
"""Where normal equations fail: in single precision if bands are neighbours, and in double. These
are the SNRs at which rounding, 6e-8 and 1e-16, takes about 2% and 0.01% of the ridge."""
_NEAR_NORMAL, _NEAR_SINGLE = _NORMAL_SNR / 100, 5 * _SINGLE_SNR
"""Past the first, a newcomer may lie under what normal equations can see. Up to the second, a
guessed SNR may well be too high, so single precision is tried first."""
_RIDGE_STEP = 100
"""What the ridge is multiplied by when rounding breaks a factor in double precision."""
_MOST_ATTEMPTS, _MOST_SVDS = 12, 6
"""Of finding the precision and the vectors that suit a fit. They only guard against a cycle."""
_ROUNDED = 1.001
"""An SNR that was cut to a limit comes back within this of it."""

_FIT_OVERHEAD, _COLUMN_WORK = 100**3, 8
"""A fit of n columns counts n³, this much for its Python, and this much for each entry of its
columns: in proportion to the times that they took."""


class Guess(NamedTuple):
    """Where a search starts: bands believed active, and the scores of what they leave."""

    support: tuple[int, ...]
    powers: Array
    scores: Array
    noise: float | None
    """The noise that the last window had."""
    cost: float = math.inf


class Empty(NamedTuple):
    """The fit on no bands."""

    residual: Array
    noise: float
    cost: float
    support: tuple[int, ...] = ()


Estimate = Fit | Guess | Empty


class Search:
    """One window's search for `active` bands, or with None as many as the evidence supports.

    `interferer_bands` are expected, so they need less evidence and are not counted in `active`.
    It holds at most `most` bands, and looks for no more once its `work` has passed `allowance`, or
    with `steady` once its residual `is_bunched`. It finds nothing unless its bands together have
    `least_evidence`, in nats.
    """

    def __init__(
        self,
        measured: MeasuredDictionary,
        y: Array,
        active: int | None,
        interferer_bands: frozenset[int],
        most: int | None = None,
        allowance: float = math.inf,
        steady: bool = False,
        least_evidence: float = 0.0,
    ) -> None:
        self._measured, self._y, self._active = measured, y, active
        self._interferer_bands, self._allowance = interferer_bands, allowance
        self.work, self._steady, self._least_evidence = 0, steady, least_evidence
        #: True once the allowance has stopped it.
        self.cut_short = False
        bands, self._energy = measured.dictionary.bands, energy(y)
        self._threshold = threshold(measured.bins, bands, _CANDIDATE_ALARMS)
        self._penalty = math.log(bands / FALSE_ALARMS) - _COMPLEXITY
        self.most = most or most_bands(measured)
        self._powers: dict[int, float] = {}
        self._noise, self._usual = 0.0, math.inf
        self._before: Fit | None = None

    def run(self, guess: Guess | None = None) -> Outcome[Fit | Empty]:
        if guess is None:
            guess = Guess((), np.zeros(0), self._measured.scores(self._y[None])[0], None)
        self._usual = guess.noise or math.inf
        patience = 0 if self._active is None else 1
        found, reason, iterations = iterate(
            self,
            guess if self._energy or self._y.any() else self.empty(),
            limit=_ITERATIONS,
            tolerance=_LEAST_GAIN,
            patience=patience,
        )
        if self._active is None or isinstance(found, Guess):
            empty = self.empty()
            if not (isinstance(found, Fit) and self._beats(found, empty)):
                found = empty
        elif isinstance(found, Fit) and self._by_chance(found):
            found = self.settle(found.support, np.minimum(found.snr, _DOUBTFUL_SNR), rounds=1)
        return Outcome(found, reason, iterations)

    def _beats(self, fit: Fit, empty: Empty) -> bool:
        return max(fit.cost, fit.neg_log_evidence + self._least_evidence) < empty.cost

    def _by_chance(self, fit: Fit) -> bool:
        """True if the best of so many sets of bands would explain as much of any measurements.

        Such a fit is mostly wrong, and is shrunk, so that it does little worse than zeros.
        """
        choices = math.log(math.comb(self._measured.dictionary.bands, len(fit.support)))
        gain = self.empty().cost - fit.neg_log_evidence
        return bool(gain < choices + _CHANCE_NATS * len(fit.support) and fit.top > _DOUBTFUL_SNR)

    def identify(self, estimate: Estimate) -> tuple[int, ...]:
        """The bands that stand out in the residual's proxy."""
        if isinstance(estimate, Empty):
            return ()
        if self.work > self._allowance:
            self.cut_short = True
            return ()
        if self._steady and isinstance(estimate, Fit) and is_bunched(estimate.residual):
            return ()
        measured, held = self._measured, estimate.support
        if isinstance(estimate, Guess):
            scores, powers = estimate.scores, estimate.powers
            level = _mean(scores) + TINY
        else:
            estimate.scores = measured.scores(estimate.residual[None])
            scores, noise = estimate.scores[0], estimate.noise_variance
            level = max(_mean(scores), estimate.least_score())
            powers = estimate.wanted * noise
        self._powers = dict(zip(held, powers.tolist(), strict=True))
        ratios = scores / level
        for band in held:
            ratios[band] = 0
        found = self._choose(ratios, held)
        for band in found:
            self._powers[band] = max(ratios.item(band) - 1, _LEAST_NEWCOMER) * level
        if isinstance(estimate, Guess):
            self._noise = estimate.noise or max(self._powers.values(), default=0.0) / _FIRST_SNR
            self._noise = min(self._noise, level) if level > TINY else self._noise
            return (*found, *held)
        left = sum(ratios.item(band) - 1 for band in found) * measured.bins / estimate.residual_dof
        self._noise = min(noise / _NOISE_FALL, self._usual if left > _MOSTLY_FOUND else math.inf)
        return found

    def _choose(self, ratios: Array, held: tuple[int, ...]) -> tuple[int, ...]:
        standing = (ratios > max(self._threshold, 1 + (_top(ratios) - 1) / _ECHO)).nonzero()[0]
        if self._active is None:
            step = max(most_bands(self._measured) // _FEWEST_STEPS, _FEWEST_NEWCOMERS)
            room = min(step, self.most - len(held))
            if len(standing) > room:
                standing = standing[np.argsort(-ratios[standing])[:room]]
            return tuple(standing.tolist())
        # The paper's 2K, but only while no K bands stand out: each one tried costs time.
        missing = self._active - sum(band not in self._interferer_bands for band in held)
        count = len(standing) if len(standing) >= missing else max(2 * missing, self._active)
        count = min(count, 2 * self._active + len(self._interferer_bands), len(ratios) - len(held))
        return tuple(np.argsort(-ratios)[:count].tolist())

    def update(self, support: tuple[int, ...], estimate: Estimate) -> Fit:
        # The slow SVD is kept for the pruned fit, unless only it can see what was just found.
        deep = isinstance(estimate, Fit) and estimate.top > _NEAR_NORMAL
        ceiling = self._measured.ceiling if deep else min(self._measured.ceiling, _NORMAL_SNR)
        powers = [self._powers[band] for band in support]
        noise = max(self._noise, max(powers) / ceiling) + TINY
        if _SINGLE_SNR < max(powers) / noise < _NEAR_SINGLE:
            noise = max(powers) / (0.99 * _SINGLE_SNR)  # just inside, despite rounding
        snr = np.array(powers) / noise
        self._before = estimate if isinstance(estimate, Fit) and estimate.settled else None
        return self.settle(support, snr, ceiling=ceiling, rounds=_TRIAL_ROUNDS)

    def prune(self, estimate: Estimate) -> Fit | Empty:
        """Drop the bands that the evidence does not need, then fit the rest in full."""
        assert isinstance(estimate, Fit)
        fit, final = estimate, False
        while True:
            keep = self._worth_keeping(fit)
            if not any(keep):
                return self.empty()
            if all(keep):
                # A fit that presses on the normal equations' limit is done again without it.
                pressing = min(_top(fit.wanted), self._measured.ceiling) > _NORMAL_SNR / 2
                if final or (fit.settled and not pressing):
                    return fit
            elif self._before and self._before.support == tuple(compress(fit.support, keep)):
                return self._before  # all that was tried has gone again
            space = fit.space if all(keep) else fit.space.only(np.array(keep))
            fit, final = self.settle(space.support, fit.wanted.compress(keep), space=space), True

    def _worth_keeping(self, fit: Fit) -> list[bool]:
        support, snr, evidence = fit.support, fit.snr.tolist(), fit.evidence.tolist()
        interferer_bands = [band in self._interferer_bands for band in support]
        keep = [
            nats > (0 if free else self._penalty)
            for nats, free in zip(evidence, interferer_bands, strict=True)
        ]
        places = range(len(keep))
        if self._active is not None:
            ranked = sorted(
                (j for j in places if not interferer_bands[j]),
                key=lambda j: (-evidence[j], -snr[j]),
            )
            for rank, j in enumerate(ranked):
                keep[j] = rank < self._active
            return keep
        # Two neighbours that can each explain a signal both seem needless: drop one at a time.
        for j in [j for j in places if not keep[j] and snr[j] > _SHARED_SNR]:
            for other in (j - 1, (j + 1) % len(keep)):
                if self._apart(support[other], support[j]) == 1:
                    keep[j] |= not keep[other] and evidence[other] < evidence[j]
        for j in sorted(places, key=lambda j: -evidence[j])[self.most :]:
            keep[j] = False
        return keep

    def _apart(self, band: int, other: int) -> int:
        """The span's two ends are neighbours."""
        return min(distance := abs(band - other), self._measured.dictionary.bands - distance)

    def settle(
        self,
        support: tuple[int, ...],
        snr: Array,
        *,
        space: Subspace | None = None,
        ceiling: float | None = None,
        rounds: int = _FULL_ROUNDS,
    ) -> Fit:
        """Fit these bands, with the vectors and the precision that their SNR turns out to need."""
        measured, ceiling = self._measured, ceiling or self._measured.ceiling
        snr = np.maximum(snr * min(1.0, ceiling / (_top(snr) + TINY)), LEAST_SNR)
        safe = self._single_reach(support)
        for attempt in range(_MOST_ATTEMPTS):
            top = _top(snr)
            precision = SINGLE if top <= safe else DOUBLE
            if top > _NORMAL_SNR:
                k = measured.longest
                if space is None or space.k < k or space.gram.dtype != DOUBLE:
                    space = measured.subspace(support, k, DOUBLE)
                columns = (
                    space.columns if len(space.columns) else measured.columns(support, k, DOUBLE)
                )
                fit = exact_fit.by_svd(space, columns, self._y, snr, ceiling=ceiling)
                if fit.settled or attempt >= _MOST_SVDS:
                    break
                snr = fit.wanted
                continue
            if (
                space is None
                or measured.reach(space.k) < top
                or space.gram.itemsize < precision.itemsize
            ):
                space = measured.subspace(
                    support, min(measured.k_for(top), measured.longest), precision
                )
            most = min(measured.reach(space.k), safe if space.gram.dtype == SINGLE else _NORMAL_SNR)
            tried = exact_fit.by_cholesky(
                space, self._y, snr, bins=measured.bins, most=most, ceiling=ceiling, rounds=rounds
            )
            if tried is None:  # rounding: more precision, or failing that a larger ridge
                snr = (
                    snr if space.gram.dtype == SINGLE else np.maximum(snr / _RIDGE_STEP, LEAST_SNR)
                )
                ceiling = ceiling if space.gram.dtype == SINGLE else _top(snr)
                safe = 0.0
                continue
            fit = tried
            if _top(fit.wanted) <= most * _ROUNDED:
                break
            snr = fit.wanted
        columns_used = len(fit.z)
        self.work += _FIT_OVERHEAD + columns_used**3 + _COLUMN_WORK * columns_used * len(self._y)
        fit.cost = fit.neg_log_evidence + self._price(support)
        return fit

    def _single_reach(self, support: tuple[int, ...]) -> float:
        """Bands stay well conditioned at any SNR if they are twice their vectors' width apart, and
        have two measurements for each vector."""
        measured = self._measured
        around = (*support, support[0] + measured.dictionary.bands)
        apart = (
            min(high - low for low, high in pairwise(around)) * measured.bins
            >= 2 * measured.longest
        )
        few = 2 * len(support) * measured.longest <= measured.measurements
        return measured.ceiling if measured.precision == SINGLE and apart and few else _SINGLE_SNR

    def _price(self, support: tuple[int, ...]) -> float:
        if self._active is not None:
            return 0.0
        return self._penalty * sum(band not in self._interferer_bands for band in support)

    def empty(self) -> Empty:
        total, rows = self._energy, len(self._y)
        return Empty(self._y, total / rows + TINY, exact_fit.neg_log_evidence(total, rows))


def _top(values: Array) -> float:
    """On arrays this short, NumPy's own ``max`` and ``mean`` spend most of their time in Python."""
    return float(values[values.argmax()])


def _mean(values: Array) -> float:
    return float(np.add.reduce(values)) / len(values)


def is_bunched(residual: Array) -> bool:
    """True if a residual is concentrated in time, as it is where a signal starts or stops."""
    power = np.abs(residual).astype(float) ** 2
    power /= power.sum() + TINY
    return bool(len(power) * (power @ power) > _BUNCHED)


def most_bands(measured: MeasuredDictionary, columns: int = MAX_COLUMNS) -> int:
    """As many as the measurements can determine, and as fit in so many columns."""
    determined = measured.measurements // measured.bins
    return max(1, min(measured.dictionary.bands, determined, columns // measured.longest))

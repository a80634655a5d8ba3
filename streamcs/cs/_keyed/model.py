"""A second look at a window whose signal may be a keyed carrier.

Sensors and remotes switch one carrier on and off, or between two frequencies. Their sharp edges
spread over more bands than the measurements can afford, yet take few numbers to describe. So the
bands that BBCoSaMP found are also explained as a hidden Markov chain: off, or on at one of up to
two frequencies with a fixed amplitude and a slowly wandering phase. Amplitude, frequencies and
noise are learned from the window, and whichever model makes the measurements more probable wins.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import DOUBLE, Array
from streamcs.cs._bbcosamp.exact_fit import Fit, neg_log_evidence
from streamcs.cs._bbcosamp.search import FALSE_ALARMS, threshold
from streamcs.cs._estimates import Estimates
from streamcs.cs._kernels.fftw import fft
from streamcs.cs._kernels.keyed import follow, learn
from streamcs.cs._kernels.ridge import energy
from streamcs.cs._measured.measured_dictionary import MeasuredDictionary
from streamcs.cs._measured.short_rows import ShortRows
from streamcs.cs._spectral.analysis import Analysis, taper

_WELL_FITTED = 300.0
"""Above this ratio to the residual, bands are fitted better than sixteen phases can."""
_FAINT = 0.35
"""Below this ratio, no single measurement says whether the carrier is on."""
_MOST_RUNS = 3
_PATIENCE = 3
"""Losses in a row after which a fit is left alone for as long as it holds."""
_LONGEST_STREAK, _NOISE_DRIFT = 12, 1.6
_EDGE, _SWITCH = 0.02, 0.15
"""Prior chances of turning on or off and of changing frequency, in a measurement of eight samples
or more. In shorter ones an edge is made less likely still, or an impulse passes for a pulse."""
_CARRIER_PRICE = 6.0
"""In nats, for learning a frequency and an amplitude."""


class _Carriers(NamedTuple):
    turns: Array
    """(F + 1,): cycles a sample, after a 0 for off."""
    levels: Array
    """The amplitude, and the noise's variance while off and while on."""


class _Choice(NamedTuple):
    bands: Array
    """A mask over the fit's support."""
    strong: list[int]
    logdet: float
    """Their share of the fit's."""


class _Explanation(NamedTuple):
    cost: float
    carriers: _Carriers
    x: Array
    residual: Array


class _Streak(NamedTuple):
    """Of a window in which the carriers were all that there was."""

    windows: int
    noise: float
    dof: float


class Keying:
    """Remembers the carriers that last won. While they alone explain each window no search is
    needed, and once the bands keep winning it stops trying."""

    def __init__(self) -> None:
        self._carriers: _Carriers | None = None
        self._streak: _Streak | None = None
        self._losses = 0
        self._chosen: tuple[Fit | None, _Choice | None] = None, None

    def may_help(
        self, measured: MeasuredDictionary, fit: Fit, interferer_bands: frozenset[int]
    ) -> bool:
        if not isinstance(measured, ShortRows):
            return False
        if self._chosen[0] is not fit:
            self._chosen, self._losses = (fit, _choose(fit, interferer_bands)), 0
        return self._chosen[1] is not None and self._losses < _PATIENCE

    def carry_on(
        self, measured: MeasuredDictionary, y: Array, kept: tuple[int, int]
    ) -> Estimates | None:
        """The next windows by the last carriers alone, up to one in which a band stands out in
        what they leave."""
        streak, self._streak = self._streak, None
        if streak is None or not isinstance(measured, ShortRows):
            return None
        assert self._carriers is not None
        # Each pass is costly, so look ahead only as far as the streak makes likely.
        y = y[: min(3 * streak.windows, _LONGEST_STREAK + 1 - streak.windows)].astype(DOUBLE)
        x, residual = np.empty((len(y), measured.dictionary.window), DOUBLE), np.empty_like(y)
        turns, levels = (np.array([values] * (len(y) + 1)) for values in self._carriers)
        moves, priors = _moves(turns.shape[1] - 1, measured.ratio)
        most = _NOISE_DRIFT * streak.noise
        noise = follow(*measured.rows, y, turns, levels, moves, priors, most, _FAINT, x, residual)
        if not len(noise):
            return None
        limit = threshold(measured.bins, measured.dictionary.bands, FALSE_ALARMS)
        clean = (measured.scores(residual[: len(noise)]).max(axis=1) <= limit * noise).tolist()
        count = [*clean, False].index(False)
        if not count:
            return None
        self._carriers = _Carriers(turns[count], levels[count])
        if count == len(y) and streak.windows + count <= _LONGEST_STREAK:
            self._streak = streak._replace(windows=streak.windows + count)
        return _in_bands(measured, x[:count], noise[:count], streak.dof, kept)

    def refine(
        self,
        measured: MeasuredDictionary,
        fit: Fit,
        found: Estimates,
        z: Array,
        residual: Array,
        kept: tuple[int, int],
    ) -> Estimates | None:
        """One window with its chosen bands replaced by a keyed carrier, if that is likelier."""
        choice = self._chosen[1]
        assert isinstance(measured, ShortRows) and choice is not None
        share = z.reshape(len(fit.support), -1) * choice.bands[:, None]
        y = (residual + fit.space.predict(share.reshape(1, -1))[0]).astype(DOUBLE)
        used = energy((share / np.sqrt(fit.snr)[:, None]).ravel())
        to_beat = neg_log_evidence(energy(residual) + used, len(y)) + choice.logdet + _CARRIER_PRICE

        best = None if self._carriers is None else _explain(measured, y, self._carriers)
        if best is None or best.cost > to_beat or _leaves_out(best.carriers, choice, measured):
            starts = _starts(measured, found.only(choice.bands), y)
            tried = [_explain(measured, y, start) for start in starts]
            best = min([*tried, best] if best else tried, key=lambda item: item.cost)
        if not best.cost < to_beat:
            self._losses += 1
            return None
        self._carriers, self._losses = best.carriers, 0
        noise, dof = energy(best.residual) / len(y), float(found.errors @ choice.bands)
        keyed = _in_bands(measured, best.x[None], np.array([noise]), dof, kept)
        if not choice.bands.all():
            return found.only(~choice.bands).plus(keyed)
        if best.cost < to_beat - 2 * _CARRIER_PRICE:
            self._streak = _Streak(1, max(noise, best.carriers.levels[1:].mean()), dof)
        return keyed


def _in_bands(
    measured: MeasuredDictionary, x: Array, noise: Array, dof: float, kept: tuple[int, int]
) -> Estimates:
    """The carriers as coefficients, with skirts down to the noise of the unfolded spectrum."""
    shape = taper(measured.dictionary, measured.precision, *kept)
    analysis = Analysis(measured.dictionary, x.astype(measured.precision), shape)
    above = np.maximum(noise / (3 * measured.ratio), analysis.levels.max(axis=1) / 1e4)
    return analysis.take(above, noise, dof)


def _leaves_out(carriers: _Carriers, choice: _Choice, measured: MeasuredDictionary) -> bool:
    """True if a strong band lies far from every carrier."""
    bands, turns = measured.dictionary.bands, carriers.turns[1:].tolist()
    return any(
        all(abs(((band + 0.5) / bands - turn) % 1 - 0.5) > 2 / bands for turn in turns)
        for band in choice.strong
    )


def _choose(fit: Fit, interferer_bands: frozenset[int]) -> _Choice | None:
    """The bands of the one signal worth a second look: the strongest runs not well fitted."""
    energies = (fit.used * fit.snr).tolist()
    if min(energies) >= _WELL_FITTED * fit.residual_energy:
        return None
    runs: list[list[int]] = []
    for i, band in enumerate(fit.support):
        if band in interferer_bands:
            continue
        if not runs or band - fit.support[runs[-1][-1]] > 2:
            runs.append([])
        runs[-1].append(i)
    totals = [sum(energies[i] for i in run) for run in runs]
    rough = [total if total < _WELL_FITTED * fit.residual_energy else 0.0 for total in totals]
    picked = [n for n, total in enumerate(rough) if total > max(rough) / 10]
    if len(picked) > _MOST_RUNS or sum(rough[n] for n in picked) <= _FAINT * fit.residual_energy:
        return None
    members = [i for n in picked for i in runs[n]]
    bands = np.zeros(len(energies), bool)
    bands[members] = True
    top = max(energies[i] for i in members)
    complexity = (fit.dof * np.log1p(fit.snr)).tolist()
    return _Choice(
        bands,
        [fit.support[i] for i in members if energies[i] > top / 5],
        fit.logdet * sum(complexity[i] for i in members) / sum(complexity),
    )


def _starts(measured: ShortRows, found: Estimates, y: Array) -> list[_Carriers]:
    """First guesses from the bands' own estimate: one carrier, and two if it has two peaks."""
    window = measured.dictionary.window
    x = measured.dictionary.synthesize(found.support, found.values).astype(DOUBLE)
    power = np.abs(x) ** 2
    amplitude = math.sqrt(max(power @ power / power.sum(), energy(y) / window / 2))
    levels = np.array([amplitude, found.noise[0], found.noise[0]])
    spectrum = np.abs(fft(np.pad(x, (0, window)))) ** 2
    size, first = len(spectrum), int(np.argmax(spectrum))
    starts = [_Carriers(np.array([0, first / size]), levels)]

    around = np.arange(-4 * measured.bins, 4 * measured.bins + 1)
    rest = spectrum.copy()
    rest[(first + around) % size] = 0
    second = int(np.argmax(rest))
    if rest[second] > spectrum[first] / 10:
        # Regular keying makes lines on either side of each frequency: take their centre of mass.
        half = min((first - second) % size, (second - first) % size) // 2
        around = around[np.abs(around) < half]
        weights = [spectrum[(peak + around) % size] for peak in (first, second)]
        centres = [
            peak + w @ around / w.sum() for peak, w in zip((first, second), weights, strict=True)
        ]
        starts.append(_Carriers(np.array([0, *centres]) / size, levels))
    return starts


def _explain(measured: ShortRows, y: Array, start: _Carriers) -> _Explanation:
    turns, levels = start.turns.copy(), start.levels.copy()
    count = len(turns) - 1
    x, residual = np.empty(measured.dictionary.window, DOUBLE), np.empty_like(y)
    moves, priors = _moves(count, measured.ratio)
    evidence = learn(*measured.rows, y, turns, levels, moves, priors, x, residual)
    cost = _CARRIER_PRICE * count - evidence if math.isfinite(evidence) else math.inf
    return _Explanation(cost, _Carriers(turns, levels), x, residual)


@lru_cache(maxsize=16)
def _moves(carriers: int, ratio: float) -> tuple[Array, Array]:
    """Rows (old mode, new mode, when in 256ths of the measurement), and their prior chances.

    A change of frequency is placed finely, since when it happens sets the phase after it.
    """
    moves, priors, finest = [], [], min(8, math.ceil(ratio))
    for old in range(carriers + 1):
        moves.append((old, old, 0))
        priors.append(1.0)
        stay = len(priors) - 1
        for new in set(range(carriers + 1)) - {old}:
            chance, places = _EDGE * (finest / 8 / carriers) ** 2, 2
            if old and new:
                chance, places = _SWITCH * finest / 8, finest
            moves += [(old, new, 256 * place // places) for place in range(places)]
            priors += [chance / places] * places
            priors[stay] -= chance
    return np.array(moves), np.array(priors)

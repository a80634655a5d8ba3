"""A second look at a window whose signal may be a keyed carrier.

Sensors and remotes switch one carrier on and off, or between two frequencies. Their sharp edges
spread over more bands than the measurements can afford, yet take few numbers to describe. So the
bands that BBCoSaMP found are also explained as a hidden Markov chain: off, or on at one of up to
two frequencies with a fixed amplitude and a slowly wandering phase. Amplitude, frequencies and
noise are learned from the window, and whichever model makes the measurements more probable wins.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import DOUBLE, Array
from streamcs.cs._fft import fft
from streamcs.cs._found import Found
from streamcs.cs._frame import Analysis, taper
from streamcs.cs._keying_kernel import learn
from streamcs.cs._ridge import Fit, surprise
from streamcs.cs._ridge_kernel import energy
from streamcs.cs._views import Compressive, View

_WELL_FITTED = 300.0
"""Above this ratio to the residual, bands are fitted better than sixteen phases can."""
_FAINT = 0.35
"""Below this ratio, no single measurement says whether the carrier is on."""
_MOST_RUNS = 3
_EDGE, _SWITCH = 0.02, 0.15
"""Prior chances, in one measurement, of turning on or off and of changing frequency."""
_CARRIER_PRICE = 6.0
"""In nats, for learning a frequency and an amplitude."""


class _Carriers(NamedTuple):
    turns: Array
    """(F + 1,): cycles a sample, after a 0 for off."""
    levels: Array
    """The amplitude, and the noise's variance while off and while on."""


class _Explanation(NamedTuple):
    cost: float
    carriers: _Carriers
    x: Array


class Keying:
    """Remembers the last carriers that won, and tries less often while the bands win."""

    def __init__(self) -> None:
        self._carriers: _Carriers | None = None
        self._losses = self._wait = 0
        self._chosen: tuple[Fit | None, Array] = None, np.zeros(0, bool)

    def retry(self) -> None:
        self._losses = self._wait = 0

    def may_help(self, view: View, fit: Fit, spared: frozenset[int]) -> bool:
        if not (isinstance(view, Compressive) and view.short_rows):
            return False
        if self._chosen[0] is not fit:
            self._chosen = fit, _candidates(view, fit, spared)
        return bool(self._chosen[1].any())

    def refine(
        self,
        view: View,
        fit: Fit,
        found: Found,
        z: Array,
        residual: Array,
        kept: tuple[int, int],
    ) -> Found | None:
        """One window with its candidate bands replaced by a keyed carrier, if that is likelier."""
        assert isinstance(view, Compressive)
        if self._wait:
            self._wait -= 1
            return None
        chosen = self._chosen[1]
        share = z.reshape(len(chosen), -1) * chosen[:, None]
        y = (residual + fit.space.predict(share.reshape(1, -1))[0]).astype(DOUBLE)
        complexity = fit.dof * np.log1p(fit.snr)
        logdet = fit.logdet * float(complexity[chosen].sum() / complexity.sum())
        used = energy((share / np.sqrt(fit.snr)[:, None]).ravel())
        to_beat = surprise(energy(residual) + used, len(y)) + logdet + _CARRIER_PRICE

        best = None if self._carriers is None else _explain(view, y, self._carriers)
        if best is None or best.cost > to_beat or self._has_second(found, chosen, best, view):
            tried = [_explain(view, y, start) for start in _starts(view, found.only(chosen), y)]
            best = min([*tried, best] if best else tried, key=lambda item: item.cost)
        if not best.cost < to_beat:
            self._losses += 1
            self._wait = 2 ** min(self._losses - 1, 6) - 1
            return None
        self._carriers, self._losses = best.carriers, 0

        noise = float(found.noise[0])
        shape = taper(view.dictionary, view.precision, *kept)
        analysis = Analysis(view.dictionary, best.x.astype(view.precision), shape)
        keyed = analysis.take(max(noise / view.ratio / 3, analysis.levels.max() / 1e4), noise, 0.0)
        errors = np.full(
            len(keyed.support), found.errors[chosen].sum() / max(len(keyed.support), 1)
        )
        return found.only(~chosen).plus(keyed._replace(errors=errors))

    @staticmethod
    def _has_second(found: Found, chosen: Array, best: _Explanation, view: View) -> bool:
        """True if a strong band lies far from every carrier, so that these are not the whole."""
        bands = view.dictionary.bands
        powers = (np.abs(found.values[0, chosen]) ** 2).sum(axis=1)
        strong = found.support[chosen][powers > powers.max() / 5]
        apart = (strong[:, None] + 0.5) / bands - 0.5 - best.carriers.turns[1:]
        return bool((np.abs(apart - np.round(apart)).min(axis=1) > 2 / bands).any())


def _candidates(view: View, fit: Fit, spared: frozenset[int]) -> Array:
    """The bands of the one signal worth a second look: the strongest runs not well fitted."""
    energies = (fit.used * fit.snr).tolist()
    runs: list[list[int]] = []
    for i, band in enumerate(fit.support):
        if band in spared:
            continue
        if not runs or band - fit.support[runs[-1][-1]] > 2:
            runs.append([])
        runs[-1].append(i)
    totals = [sum(energies[i] for i in run) for run in runs]
    rough = [total if total < _WELL_FITTED * fit.left else 0.0 for total in totals]
    top = max(rough, default=0.0)
    picked = [n for n, total in enumerate(rough) if total > top / 10]
    chosen = np.zeros(len(energies), bool)
    if len(picked) <= _MOST_RUNS and sum(rough[n] for n in picked) > _FAINT * fit.left:
        chosen[[i for n in picked for i in runs[n]]] = True
    return chosen


def _starts(view: Compressive, found: Found, y: Array) -> list[_Carriers]:
    """First guesses from the bands' own estimate: one carrier, and two if it has two peaks."""
    window = view.dictionary.window
    x = view.dictionary.synthesize_batch(found.support, found.values, 0, window)[0].astype(DOUBLE)
    power = np.abs(x) ** 2
    amplitude = math.sqrt(max(power @ power / power.sum(), energy(y) / window / 2))
    levels = np.array([amplitude, found.noise[0], found.noise[0]])
    spectrum = np.abs(fft(np.pad(x, (0, window)))) ** 2
    size, first = len(spectrum), int(np.argmax(spectrum))
    starts = [_Carriers(np.array([0, first / size]), levels)]

    around = np.arange(-4 * view.bins, 4 * view.bins + 1)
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


def _explain(view: Compressive, y: Array, start: _Carriers) -> _Explanation:
    turns, levels = start.turns.copy(), start.levels.copy()
    count = len(turns) - 1
    x = np.empty(view.dictionary.window, DOUBLE)
    moves, priors = _moves(count, min(8, math.ceil(view.ratio)))
    evidence = learn(*view.rows, y, turns, levels, moves, priors, 3 * count, x)
    cost = _CARRIER_PRICE * count - evidence if math.isfinite(evidence) else math.inf
    return _Explanation(cost, _Carriers(turns, levels), x)


@cache
def _moves(carriers: int, finest: int) -> tuple[Array, Array]:
    """Rows (old mode, new mode, when in 256ths of the measurement), and their prior chances.

    A change of frequency is placed finely, since when it happens sets the phase after it.
    """
    moves, priors = [], []
    for old in range(carriers + 1):
        moves.append((old, old, 0))
        priors.append(1.0)
        stay = len(priors) - 1
        for new in set(range(carriers + 1)) - {old}:
            chance, places = (_SWITCH, finest) if old and new else (_EDGE / carriers**2, 2)
            moves += [(old, new, 256 * place // places) for place in range(places)]
            priors += [chance / places] * places
            priors[stay] -= chance
    return np.array(moves), np.array(priors)

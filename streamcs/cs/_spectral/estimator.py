"""Bands taken from Nyquist-rate samples with no equations to solve.

Every band of the tapered spectrum that is over its noise is taken, leakage included, so what is
lost stays under the noise. The cost hardly depends on what is on the air.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from streamcs.cs import _synthesis
from streamcs.cs._arrays import TINY, Array
from streamcs.cs._background import Background, unknown
from streamcs.cs._bbcosamp.rationing import Lookahead
from streamcs.cs._bbcosamp.sharpness import is_sharp
from streamcs.cs._bbcosamp.tracking import ExactTracker, Rival, describe
from streamcs.cs._detection import LEAKING
from streamcs.cs._estimates import Estimates
from streamcs.cs._estimator import Task
from streamcs.cs._kernels import leakage
from streamcs.cs._spectral.interferers import InterfererFit
from streamcs.cs._spectral.survey import Survey, flat_part, have_pulses

_GROWTH = 8
"""Of a batch. Starting one costs as much as ten windows do."""
_FLOODING, _FLOODING_RANGE = 3e6, 1e3
"""Where there is no taper, a band this far over the noise leaks over it in the whole span. It is
fitted exactly, with those down to this far under the strongest."""


class Spectral:
    """With `or_exact`, a window of a few sharp bands goes to BBCoSaMP's exact fit, and so does
    every interferer. Without, that fit is kept for leakage that would reach another signal."""

    def __init__(self, *, or_exact: bool) -> None:
        self._or_exact = or_exact
        self._whole, self._interferers, self._ahead = (
            ExactTracker(),
            InterfererFit(),
            Lookahead(_GROWTH, seldom=not or_exact),
        )

    def run(self, y: Array, task: Task) -> Iterator[Estimates]:
        known = task.backgrounds or [unknown(task.measured.dictionary.bands)] * len(y)
        done = 0
        while done < len(y):
            stop = next((b for b in range(done, len(y)) if known[b].faint), len(y))
            for found in self._whole.follow(y[done:stop], task):
                self._interferers.credit.earn(task, len(found.windows))
                yield from _with_pulses(task, y[done:], known[done:], found)
                done += len(found.windows)
            if done == len(y):
                return
            if known[done].faint:
                self._whole.forget()
            for found in self._until_exact(y[done:], known[done:], task):
                yield found
                done += len(found.windows)

    def _until_exact(self, y: Array, known: Sequence[Background], task: Task) -> list[Estimates]:
        """Some first rows of y, of which only the last may have had an exact fit."""
        flat, wait = (
            flat_part(task.measured.dictionary.window, task.kept),
            self._whole.credit.wait(task),
        )
        tapered, or_exact = flat == task.kept, self._or_exact
        plain = tapered and not task.interferer_bands
        wait = len(y) if plain and not or_exact else wait
        y = y[: self._ahead.windows(task, wait if plain else 0)]
        look, b, admitted = Survey(task, y, known[: len(y)], flat), len(y), False
        if wait < len(y) or not plain:
            peaks, counts = look.peaks()
            leaking = self._leaking(task, look, peaks, tapered)
            sharp = is_sharp(
                look.criteria, *(counts[k] for k in ("count", "weak", "skirts", "top"))
            )
            needed: Array = np.any(leaking, axis=1)
            sharp &= ~look.faint & (or_exact | needed) & (not task.kept_bands)
            b, admitted = self._first_exact(task, peaks, sharp, needed)
        else:
            self._whole.passed(task, len(y))
        self._ahead.note(b == len(y))
        parts = []
        if b:
            parts.append((look if tapered else look.with_taper(task.kept, b)).take(b))
        self._interferers.credit.earn(task, min(b + 1, len(y)))
        if b < len(y):
            noise = look.noises.item(b)
            rival = Rival(peaks[b], look.levels[b] * noise, noise, sharp=True)
            if admitted and (found := self._whole.challenge(y[b], task, rival)):
                parts += _with_pulses(task, y[b:], known[b:], found)
            else:
                parts.append(self._beside(y[b], known[b], task, leaking[b].nonzero()[0], rival))
            if not (tapered or self._or_exact):
                self._whole.forget()
        return parts

    def _first_exact(
        self, task: Task, peaks: Array, sharp: Array, needed: Array
    ) -> tuple[int, bool]:
        """The first window that needs an exact fit or is admitted to one, and whether it is
        admitted; or their number. The tracker is told of the windows up to there."""
        whole, passed = self._whole, 0
        for b in np.flatnonzero(sharp | needed).tolist():
            affordable = whole.credit.wait(task) <= b - passed
            whole.passed(task, b + 1 - passed)
            passed = b + 1
            admitted = bool(sharp[b] and affordable and whole.admits(task, peaks[b]))
            if admitted or needed[b]:
                return b, admitted
        whole.passed(task, len(sharp) - passed)
        return len(sharp), False

    def _leaking(self, task: Task, look: Survey, peaks: Array, tapered: bool) -> Array:
        """(B, J): the bands that need the exact fit to be told from their neighbours."""
        leaking = np.zeros_like(peaks)
        if task.interferer_bands:
            marked = np.zeros(peaks.shape[1], bool)
            marked[list(task.interferer_bands)] = True
            leaking = peaks & marked & (look.levels > LEAKING)
            if tapered and not self._or_exact:
                ones = np.ones(len(peaks))
                leaking[leakage.spill(look.levels, ones, look.criteria.leak, peaks, marked)[1]] = 0
        if not tapered:
            least = np.maximum(_FLOODING, look.levels.max(axis=1) / _FLOODING_RANGE)
            leaking |= peaks & (look.levels > least[:, None])
        # A fit of only some of a wide signal's bands would take the others for its noise.
        leaking[leaking.sum(axis=1) > look.criteria.most] = False
        return leaking

    def _beside(
        self, x: Array, known: Background, task: Task, bands: Array, seen: Rival
    ) -> Estimates:
        """One window: those bands by the exact fit, and the rest from what that leaves."""
        levels, noise = seen.levels, seen.noise
        tried = self._interferers.apply(x, task, bands, levels, noise) if len(bands) else None
        if tried is None:
            found = Survey(task, x[None], [known], task.kept, np.array([noise])).take(1)
            found.windows["limited"] = len(bands) > 0
            return found
        exact, lowest = describe(task, tried, 1, fade=True), levels.max() / task.measured.ceiling
        left = tried.applied.residual.astype(x.dtype)
        rest = Survey(task, left, [known], task.kept, lowest=lowest + TINY, highest=noise)
        return exact.plus(rest.take(1), task.measured.dictionary)


def _with_pulses(
    task: Task, y: Array, known: Sequence[Background], exact: Estimates
) -> Iterator[Estimates]:
    """Exact fits of the first rows of y, with what they leave wherever that has pulses."""
    dictionary, done = task.measured.dictionary, 0
    for b in have_pulses(y, known, exact, dictionary.bands).nonzero()[0].tolist():
        if b > done:
            yield exact.between(done, b)
        one, left, done = exact.between(b, b + 1), y[b : b + 1].copy(), b + 1
        _synthesis.subtract(dictionary, one, 0, dictionary.window, left)
        yield one.plus(Survey(task, left, known[b:done], task.kept).take(1), dictionary)
    if done < len(exact.windows):
        yield exact.between(done, len(exact.windows)) if done else exact

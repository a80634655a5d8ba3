"""A look at Nyquist-rate windows: their spectra, their noise, and what to keep of each band."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from streamcs.cs._arrays import SINGLE, TINY, Array, Precision, real
from streamcs.cs._background import Background
from streamcs.cs._bbcosamp.sharpness import criteria, falls_short
from streamcs.cs._detection import threshold
from streamcs.cs._dictionary import Dictionary
from streamcs.cs._estimates import Estimates, windows_with
from streamcs.cs._estimator import Task
from streamcs.cs._kernels import (
    baseband,
    dft,
    floors,
    gains,
    gating,
    leakage,
    pulses,
    spectra,
    tones,
)
from streamcs.cs._kernels.fftw import transform
from streamcs.cs._kernels.products import multiply
from streamcs.cs._kernels.proxy import band_scores, centring
from streamcs.cs._taper import Taper, taper

NAME = "spectral"
_LEAST_RAMP = 8
"""Levels are read through ramps of at least this part of the window: one in 8, which is what the
default overlap gives."""
_CERTAIN, _LIKELY = 1e-10, 0.01
"""How often noise passes one test for a signal, and for a signal's skirt. A window has some 500
tests of the first kind, so an empty band at 2.4 MS/s gives a false alarm every few hours."""
_LEAST_SIGNAL, _LEAST_SKIRT = 1.6, 1.15
"""Levels over the floor. Parts of a real radio's noise wander by as much, however wide they are."""
_EVEN, _UNEVEN, _RAISED = 1.7, 2.5, 1.5
"""A window that looks like noise in frequency is a modulated carrier if its kurtosis is under the
first. It is dense pulses if that is over the second, and its level has risen by the third."""
_CHANGING, _STEPS = 0.65, 4.3
"""Coarse noise changes at under that share of its samples, and ranges over so few steps."""
_FEWEST_SAMPLES = 1024
"""With fewer, the kurtosis of noise can be as low as that."""


def surveying_taper(dictionary: Dictionary, precision: Precision, kept: tuple[int, int]) -> Taper:
    return taper(dictionary, precision, *flat_part(dictionary.window, kept))


def flat_part(window: int, kept: tuple[int, int]) -> tuple[int, int]:
    """As much of the kept part as leaves room for ramps."""
    ramp = window // _LEAST_RAMP
    flat = max(kept[0], ramp), min(kept[1], window - ramp)
    return flat if flat[0] < flat[1] else (ramp, window - ramp)


def band_levels(x: Array, shape: Taper) -> tuple[Array, Array]:
    """The rows' spectra, (B, J, N/J), which the next transform overwrites; and each band's level,
    on the scale of a white noise's variance."""
    work = transform(x.shape, x.dtype)
    multiply(x, 0, shape.weights[None], 1.0, work.input)
    bins = work().reshape(len(x), len(shape.to_level), -1)
    levels = np.empty(bins.shape[:2])
    band_scores(bins.view(real(x.dtype)), shape.to_level, levels)
    return bins, levels


class Survey:
    """The rows of x, tapered outside `flat`, each against its background. `take` them at once: the
    next transform overwrites the spectra. `noises` are the windows', if they are known, and
    otherwise they are found between `lowest` and `highest`."""

    def __init__(
        self,
        task: Task,
        x: Array,
        backgrounds: Sequence[Background],
        flat: tuple[int, int],
        noises: Array | None = None,
        *,
        lowest: float = TINY,
        highest: float = math.inf,
    ) -> None:
        measured, bands = task.measured, task.measured.dictionary.bands
        self._task, self._x, self._backgrounds = task, x, backgrounds
        self._taper = shape = taper(measured.dictionary, measured.precision, *flat)
        self._flat = flat
        self.criteria = criteria(task, shape)
        self._spectra, levels = band_levels(x, shape)

        known = _stacked(backgrounds)
        which, learned, self._whole = known.which, known.noise, known.lines
        self._whole[:, list(task.kept_bands)] = True
        if noises is None:
            lesser = _lesser_of_two(shape.dof)
            noises = floors.noises(levels, known.shape, learned, which, shape.dof, lesser)
            noises = np.minimum(noises, highest)
        #: (B,): the noise's variance, and (B, J): each band's level over its own floor.
        self.noises, self.levels = floors.over_floor(
            levels, known.shape, learned, which, noises, measured.ceiling, lowest
        )
        self._gains, broad = gains.find(
            self.levels, known.doubt, self._whole, which, limits_for(shape.dof, bands)
        )
        wide = _fill_the_span(x, self.levels, self.noises, known)
        self._whole = np.vstack([self._whole, np.ones(bands, bool)])
        self._gains[wide], self._which = 1, np.where(wide, len(self._whole) - 1, which)
        #: (B,): true if the window holds a signal that no one band of it shows.
        self.faint = (broad & (not falls_short(task))) | wide | known.faint[which]

    def peaks(self) -> tuple[Array, Array]:
        """The active bands that are no other's leakage, (B, J), and each window's `PEAKS`."""
        ones = np.ones(len(self.levels))
        return leakage.peaks_of(self.levels, ones, self.criteria.limit, self._taper.leak)

    def with_taper(self, flat: tuple[int, int], count: int) -> "Survey":
        """The first so many windows under less of a taper. Those that are quiet stay so, although
        their noise then leaks."""
        x, backgrounds, noises = self._x[:count], self._backgrounds[:count], self.noises[:count]
        other = Survey(self._task, x, backgrounds, flat, noises)
        other._gains[~self._gains[:count].any(axis=1)] = 0
        return other

    def take(self, count: int) -> Estimates:
        """What is kept of the first so many windows."""
        dictionary, shape = self._task.measured.dictionary, self._taper
        noises, window = self.noises[:count], dictionary.window
        tables = baseband.transforms(window)
        tones.bridge(tables, self._spectra, self.levels[:count], self._gains)
        rows = spectra.take(
            self._spectra, self.levels, self._gains, self._whole, self._which, noises, shape.loss
        )
        squares = _squares(dictionary, self._spectra.dtype, self._flat)
        gating.gate(tables, squares, window, rows)
        windows = windows_with(noises)
        windows["whole"] = self._which[:count] == len(self._whole) - 1
        return Estimates(
            starts=rows.starts,
            support=rows.support,
            values=rows.bins,
            errors=rows.errors,
            scales=spectra.scales(rows.bins, rows.energies),
            windows=windows,
            estimator=NAME,
            in_bins=True,
            floors=rows.floors,
        )


class _Stacked(NamedTuple):
    """The fields of some `Background` objects, a row for each that is distinct."""

    noise: Array
    shape: Array
    doubt: Array
    lines: Array
    faint: Array
    which: Array
    """Each window's row."""


def _stacked(backgrounds: Sequence[Background]) -> _Stacked:
    distinct = {id(one): one for one in backgrounds}
    rows = {key: row for row, key in enumerate(distinct)}
    which = np.array([rows[id(one)] for one in backgrounds])
    return _Stacked._make([*map(np.array, zip(*distinct.values(), strict=True)), which])


def have_pulses(
    x: Array, backgrounds: Sequence[Background], fitted: Estimates, bands: int
) -> Array:
    """For the first rows of x, whether they hold pulses besides those `fitted` bands."""
    noises, known = fitted.windows["noise"] + TINY, _stacked(backgrounds[: len(fitted.windows)])
    levels = np.ones((len(noises), bands))
    levels[fitted.owners(), fitted.support] += fitted.snrs(x.shape[1] // bands)
    return pulses.find(
        _moments(), x.view(real(x.dtype)), levels, noises, known.shape, known.noise, known.which
    )[0]


def _fill_the_span(x: Array, levels: Array, noises: Array, known: _Stacked) -> Array:
    """The windows in which a signal is as wide as the span, and so looks like the floor."""
    found, kurtosis = pulses.find(
        _moments(), x.view(real(x.dtype)), levels, noises, known.shape, known.noise, known.which
    )
    before = known.noise[known.which]
    dense = (kurtosis > _UNEVEN) & (before > 0) & (noises > _RAISED * before)
    even = (kurtosis < _EVEN) & (x.shape[1] >= _FEWEST_SAMPLES)
    found |= (even | dense) & (levels.mean(axis=1) < _RAISED)
    for b in found.nonzero()[0].tolist():
        found[b] = not _is_coarse(x[b].real)
    return found


def _is_coarse(values: Array) -> bool:
    """True for noise of under one step of the converter, which may look like either."""
    changes = np.abs(np.diff(values))
    steps = changes[changes > min(changes.max() / 10, changes.mean())]
    few = len(steps) < _CHANGING * len(values)
    return bool(few and np.ptp(values) * len(steps) <= _STEPS * steps.sum())


@cache
def _moments() -> pulses.Moments:
    hann = np.sin(np.pi * (np.arange(pulses.MOMENT) + 0.5) / pulses.MOMENT) ** 2
    weights = hann / np.linalg.norm(hann) * centring(pulses.MOMENT, SINGLE)
    return pulses.Moments(dft.tables(pulses.MOMENT), dft.planar(weights))


@lru_cache(maxsize=8)
def limits_for(dof: float, bands: int) -> gains.Limits:
    def sums(alarms: float, least: float) -> Array:
        counts = range(1, min(gains.WIDTHS[-1], bands) + 1)
        return np.array([np.inf, *(n * max(threshold(n * dof, 1, alarms), least) for n in counts)])

    return gains.Limits(sums(_CERTAIN, _LEAST_SIGNAL), sums(_LIKELY, _LEAST_SKIRT))


def _lesser_of_two(dof: float) -> float:
    """The mean of the lesser of two levels of noise."""
    return 1 - math.exp(math.lgamma(dof + 0.5) - math.lgamma(dof + 1)) / math.sqrt(math.pi)


@lru_cache(maxsize=8)
def _squares(dictionary: Dictionary, precision: Precision, flat: tuple[int, int]) -> Array:
    """The taper's square, as `gating.gate` takes it."""
    shape = taper(dictionary, precision, *flat).shape
    steps = 1 << (max(len(shape), 64) - 1).bit_length()
    squares: Array = (shape[np.arange(steps) * len(shape) // steps] ** 2).astype(np.float32)
    return squares

"""Turns what the solver found into windows: samples, hertz, decibels and flags."""

import math
from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import groupby

import numpy as np

from streamcs._stream import INVALID, OVERFULL, WEAK, Band, Cancelled, Window
from streamcs.blocks._intake import Job
from streamcs.blocks._solving import Solved
from streamcs.blocks._windowing import Frames
from streamcs.cs import _folding
from streamcs.cs._arrays import Array
from streamcs.cs._dictionary import Coefficients, Dictionary, shared_dictionary
from streamcs.cs._found import Found
from streamcs.cs._jit import kernel
from streamcs.cs._ridge_kernel import energy

_TRUSTED_DB = 9.0
"""Under this estimated SNR a window is flagged weak: the truth may then be as low as 3 dB."""
_SWAMPED_DB = 6.0
_FADE_SNR = 2.0
_FLOOR = 1e-30
"""Levels stop at -300 dB, so that they are always finite."""


class Describer:
    """For the frames of one job."""

    def __init__(self, job: Job, frames: Frames, synthesize: bool) -> None:
        self._job, self._frames, self._synthesize = job, frames, synthesize
        plan, info = job.plan, job.info
        self._dictionary = shared_dictionary(plan.window, plan.bands)
        low = (info.center_frequency or 0.0) - info.sample_rate / 2
        self._edges = low + np.arange(plan.bands + 1) * (info.sample_rate / plan.bands)
        self._highs = self._edges[1:]
        self._folding_db = 10 * math.log10(plan.ratio)
        self._kept_overlaps = _overlaps(self._dictionary, *frames.kept)

    def windows(self, solved: Solved, cancel: Array | None) -> Iterator[Window]:
        """`cancel` marks, for each of the J bands, whether to cancel it."""
        job, frames, found = self._job, self._frames, solved.found
        plan, count = job.plan, len(found.noise)
        removed, ranges = None, None
        if cancel is not None and INVALID not in solved.flags:
            struck = cancel[found.support]
            removed, found = found.only(struck), found.only(~struck)
            ranges = self._cancelled(removed, cancel)
        powers, levels = np.empty((count, len(found.support))), np.empty((count, 4))
        _decibels(
            *(found.values, found.errors, found.scales, found.noise, found.missed),
            *(self._kept_overlaps, plan.window, powers, levels),
        )
        if job.settings.active == "auto" and _fade(
            found.support, found.errors, found.noise, plan.window, powers, found.values
        ):
            found = found._replace(samples=None)
        samples = self._samples(found, removed, solved.samples)
        lows, highs = self._edges[found.support].tolist(), self._highs[found.support].tolist()
        index = frames.start + frames.offset + solved.first * plan.hop
        rows = zip(powers.tolist(), levels.tolist(), found.missed.tolist(), strict=True)
        for b, (band_powers, (snr, noise, error, share), missed) in enumerate(rows):
            flags = solved.flags if solved.first + b else job.flags + solved.flags
            overfull = plan.front_end and (found.full or (missed and snr < _SWAMPED_DB))
            if lows and share < frames.length / plan.window / 2:
                snr = min(snr, self._kept_snr(found, b, error))
            if lows and snr < _TRUSTED_DB:
                flags += (WEAK,)
            if overfull:
                flags += (OVERFULL,)
            yield Window(
                info=job.info,
                sample_index=index + b * plan.hop,
                samples=None if samples is None else samples[b],
                coefficients=self._coefficients(found, b),
                sparse=job.settings.keep == "active",
                removed=self._coefficients(removed, b)
                if removed and len(removed.support)
                else None,
                bands=tuple(map(Band, lows, highs, band_powers)),
                cancelled=() if ranges is None else ranges[b],
                snr_db=snr if lows else None,
                noise_db=None if INVALID in flags else noise - self._folding_db,
                ratio=plan.ratio,
                flags=flags,
            )

    def _kept_snr(self, found: Found, b: int, error: float) -> float:
        """For a frame whose signal lies mostly in the part that is left to its neighbour."""
        kept = self._frames.kept
        x = _folding.synthesize(self._dictionary, found.support, found.values[b : b + 1], *kept)[0]
        return 10 * math.log10(1 + energy(x) / (error * len(x) / self._dictionary.window))

    def _samples(self, found: Found, removed: Found | None, given: Array | None) -> Array | None:
        synthesize, kept = partial(_folding.synthesize, self._dictionary), self._frames.kept
        if self._job.settings.keep == "active":
            if found.samples is not None:
                return found.samples[:, kept[0] : kept[1]]
            return synthesize(found.support, found.values, *kept) if self._synthesize else None
        assert given is not None
        if removed is None or not len(removed.support):
            return given
        interferer = synthesize(removed.support, removed.values, *kept)
        return np.subtract(given, interferer, out=interferer)

    def _coefficients(self, found: Found, b: int) -> Coefficients:
        return Coefficients(
            window=self._dictionary.window,
            bands=self._dictionary.bands,
            support=found.support,
            values=found.values[b],
            offset=self._frames.offset,
            length=self._frames.length,
        )

    def _cancelled(self, removed: Found, cancel: Array) -> list[tuple[Cancelled, ...]]:
        """Each run of cancelled bands. What is left of it is the error of its fit."""
        window, columns = self._dictionary.window, []
        marked = np.flatnonzero(cancel).tolist()
        for _, members in groupby(enumerate(marked), lambda pair: pair[1] - pair[0]):
            run = [band for _, band in members]
            part = removed.only((removed.support >= run[0]) & (removed.support <= run[-1]))
            low, high = float(self._edges[run[0]]), float(self._highs[run[-1]])
            errors, bins = float(part.errors.sum()), len(run) * window / len(cancel)
            column = []
            for energies, noise in zip(
                part.energies().sum(axis=1), part.noise.tolist(), strict=True
            ):
                after = max(noise * (errors or bins) / window, _FLOOR)
                before = max(float(energies) / window, after)
                depth = 10 * math.log10(before / after)
                column.append(Cancelled(low, high, 10 * math.log10(before), depth))
            columns.append(column)
        return list(zip(*columns, strict=True)) or [()] * len(removed.noise)


@lru_cache(maxsize=8)
def _overlaps(dictionary: Dictionary, start: int, stop: int) -> Array:
    """The vectors' inner products over a part of the window."""
    part = dictionary.vectors[:, start:stop]
    return part @ part.T


@kernel
def _fade(
    support: Array, errors: Array, noise: Array, window: int, powers: Array, values: Array
) -> bool:
    """Turn down each run of bands that barely passed the threshold, to nothing at the threshold.

    Such bands come and go by chance. At full size they would be steps in an otherwise silent
    output, which a decoder that follows the noise level takes for pulses. True if any was.
    """
    faded = False
    for b in range(len(values)):
        first, snr = 0, 0.0
        for i in range(len(support)):
            snr = max(snr, 10 ** (powers[b, i] / 10) * window / (errors[i] * noise[b] + 1e-300))
            if i + 1 < len(support) and support[i + 1] - support[i] <= 2:
                continue
            if snr < 100 * _FADE_SNR:
                faded = True
                gain = max(0.0, 1 - (_FADE_SNR / (snr + 1e-300)) ** 2)
                for band in range(first, i + 1):
                    for order in range(values.shape[2]):
                        values[b, band, order] *= gain
            first, snr = i + 1, 0.0
    return faded


@kernel
def _decibels(
    values: Array,
    errors: Array,
    scales: Array,
    noise: Array,
    missed: Array,
    overlaps: Array,
    window: int,
    powers: Array,
    levels: Array,
) -> None:
    """Each band's power; and for each window its SNR and noise, its error's energy, and the share
    of its strongest band that lies in the kept part.

    The estimate and its error are orthogonal, so the signal's energy is their sum.
    """
    for b in range(len(values)):
        total, error, strongest = 0.0, missed[b], 0
        for i in range(len(errors)):
            band = energy(values[b, i]) * scales[i]
            total += band
            error += errors[i] * noise[b]
            powers[b, i] = 10 * np.log10(max(band / window, _FLOOR))
            strongest = i if powers[b, i] > powers[b, strongest] else strongest
        error += total * _FLOOR + 1e-300
        inside = 0.0
        if total:
            top = values[b, strongest]
            for row in range(len(top)):
                for column in range(len(top)):
                    inside += (overlaps[row, column] * top[row] * top[column].conjugate()).real
            inside /= energy(top) + 1e-300
        levels[b, 0] = 10 * np.log10(1 + total / error)
        levels[b, 1] = 10 * np.log10(max(noise[b], _FLOOR))
        levels[b, 2], levels[b, 3] = error, inside

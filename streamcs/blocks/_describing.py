"""Turns what the solver found into windows: samples, hertz, decibels and flags."""

import math
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from streamcs._stream import INVALID, OVERFULL, WEAK, Band, Cancelled, Window
from streamcs.blocks._intake import Job
from streamcs.blocks._solving import Solved
from streamcs.blocks._windowing import Frames
from streamcs.cs._arrays import Array
from streamcs.cs._dictionary import Coefficients, shared_dictionary
from streamcs.cs._found import Found
from streamcs.cs._jit import kernel
from streamcs.cs._ridge_kernel import energy

TRUSTED_DB = 6.0
"""Under this estimated SNR a window is flagged weak."""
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

    def windows(self, solved: Solved, cancel: Array | None) -> Iterator[Window]:
        """`cancel` marks, for each of the J bands, whether to cancel it."""
        job, frames, found = self._job, self._frames, solved.found
        plan, count = job.plan, len(found.noise)
        removed, ranges = None, None
        if cancel is not None and INVALID not in solved.flags:
            struck = cancel[found.support]
            removed, found = found.only(struck), found.only(~struck)
            ranges = self._cancelled(removed, cancel)
        samples = self._samples(found, removed, solved.samples)

        powers, levels = np.empty((count, len(found.support))), np.empty((count, 2))
        _decibels(
            found.values, found.errors, found.noise, found.missed, plan.window, powers, levels
        )
        lows, highs = self._edges[found.support].tolist(), self._highs[found.support].tolist()
        folding = 10 * math.log10(plan.ratio)
        index = frames.start + frames.offset + solved.first * plan.hop
        rows = zip(powers.tolist(), levels.tolist(), found.missed.tolist(), strict=True)
        for b, (band_powers, (snr, noise), missed) in enumerate(rows):
            flags = solved.flags if solved.first + b else job.flags + solved.flags
            if lows and snr < TRUSTED_DB:
                flags += (WEAK,)
            if plan.front_end and (found.full or (missed and snr < TRUSTED_DB)):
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
                noise_db=None if INVALID in flags else noise - folding,
                ratio=plan.ratio,
                flags=flags,
            )

    def _samples(self, found: Found, removed: Found | None, given: Array | None) -> Array | None:
        synthesize, kept = self._dictionary.synthesize_batch, self._frames.kept
        if self._job.settings.keep == "active":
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
            for values, noise in zip(part.values, part.noise.tolist(), strict=True):
                after = max(noise * (errors or bins) / window, _FLOOR)
                before = max(energy(values.ravel()) / window, after)
                depth = 10 * math.log10(before / after)
                column.append(Cancelled(low, high, 10 * math.log10(before), depth))
            columns.append(column)
        return list(zip(*columns, strict=True)) or [()] * len(removed.noise)


@kernel
def _decibels(
    values: Array,
    errors: Array,
    noise: Array,
    missed: Array,
    window: int,
    powers: Array,
    levels: Array,
) -> None:
    """Each band's power; and each window's SNR and noise.

    The estimate and its error are orthogonal, so the signal's energy is their sum.
    """
    for b in range(len(values)):
        total, error = 0.0, missed[b]
        for i in range(len(errors)):
            band = energy(values[b, i])
            total += band
            error += errors[i] * noise[b]
            powers[b, i] = 10 * np.log10(max(band / window, _FLOOR))
        levels[b, 0] = 10 * np.log10(1 + total / (error + total * _FLOOR + 1e-300))
        levels[b, 1] = 10 * np.log10(max(noise[b], _FLOOR))

"""Turns what the solver found into windows: samples, hertz, decibels and flags."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import groupby, pairwise

import numpy as np

from streamcs._stream import DEGRADED, INVALID, OVERFULL, WEAK, Band, Cancelled, Window
from streamcs.blocks._receiver.framing import Frames
from streamcs.blocks._receiver.intake import Job
from streamcs.blocks._receiver.solving import Solved
from streamcs.cs import _synthesis
from streamcs.cs._arrays import Array
from streamcs.cs._dictionary import Coefficients, Dictionary, shared_dictionary
from streamcs.cs._estimates import Estimates
from streamcs.cs._kernels.jit import brief
from streamcs.cs._kernels.ridge import energy

_TRUSTED_DB = 9.0
"""Under this estimated SNR a window is flagged weak: the truth may then be as low as 3 dB."""
_SWAMPED_DB = 6.0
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
        self._kept_products = _inner_products(self._dictionary, *frames.kept)

    def windows(self, solved: Solved, cancel: Array | None) -> Iterator[Window]:
        """`cancel` marks, for each of the J bands, whether to cancel it."""
        job, frames, found = self._job, self._frames, solved.found
        plan, count, removed = job.plan, len(found.noise), None
        ranges: list[tuple[Cancelled, ...]] = [()] * count
        taken: list[Coefficients | None] = [None] * count
        if cancel is not None:
            struck = cancel[found.support] | (False if found.spill is None else found.spill)
            removed, found = found.only(struck), found.only(~struck)
            ranges = self._cancelled(removed, cancel)
            taken = [part if len(part.support) else None for part in self._coefficients(removed)]
        powers = found.energies()
        levels = _levels(
            found.starts,
            found.values,
            powers,
            found.errors,
            found.noise,
            found.missed,
            self._kept_products,
        )
        samples = self._samples(found, removed, solved.first)
        lows, highs = self._edges[found.support].tolist(), self._highs[found.support].tolist()
        bands = list(map(Band, lows, highs, _decibels(powers / plan.window)))

        starts, missed = found.starts.tolist(), found.missed.tolist()
        index = frames.start + frames.offset + solved.first * plan.hop
        sparse, ratio = job.settings.keep == "active", plan.ratio
        rows = zip(self._coefficients(found), levels.tolist(), strict=True)
        for b, (coefficients, (snr, noise, error, share)) in enumerate(rows):
            flags = solved.flags[b] if solved.first + b else job.flags + solved.flags[b]
            own, valid = tuple(bands[starts[b] : starts[b + 1]]), INVALID not in flags
            overfull = plan.front_end and (found.full or (missed[b] and snr < _SWAMPED_DB))
            if own and share < frames.length / plan.window / 2:
                # The frame's signal lies mostly in the part that is left to its neighbour.
                x = samples[b] if sparse else None
                kept = energy(coefficients.synthesize() if x is None else x) / frames.length
                snr = min(snr, 10 * math.log10(1 + kept * plan.window / error))
            if own and snr < _TRUSTED_DB:
                flags += (WEAK,)
            if overfull:
                flags += (OVERFULL,)
            if job.degraded:
                flags += (DEGRADED,)
            yield Window(
                info=job.info,
                sample_index=index + b * plan.hop,
                samples=samples[b],
                coefficients=coefficients,
                sparse=sparse,
                removed=taken[b],
                bands=own,
                cancelled=ranges[b] if valid else (),
                snr_db=snr if own else None,
                noise_db=noise - self._folding_db if valid else None,
                ratio=ratio,
                flags=flags,
                estimator="bbcosamp" if valid else None,
            )

    def _samples(
        self, found: Estimates, removed: Estimates | None, first: int
    ) -> Sequence[Array | None]:
        frames, count = self._frames, len(found.noise)
        if self._job.settings.keep == "all":
            given = frames.data[first : first + count]
            if removed is not None:
                _synthesis.subtract(self._dictionary, removed, *frames.kept, given)
            return list(given[:, slice(*frames.kept)])
        if self._synthesize:
            return _synthesis.samples(self._dictionary, found, *frames.kept)
        return found.samples or [None] * count

    def _coefficients(self, found: Estimates) -> list[Coefficients]:
        return [
            Coefficients(
                window=self._dictionary.window,
                bands=self._dictionary.bands,
                support=found.support[first:last],
                values=found.values[first:last],
                offset=self._frames.offset,
                length=self._frames.length,
            )
            for first, last in pairwise(found.starts.tolist())
        ]

    def _cancelled(self, removed: Estimates, cancel: Array) -> list[tuple[Cancelled, ...]]:
        """Each run of cancelled bands. What is left of it is the error of its fit."""
        window, count, columns = self._dictionary.window, len(removed.noise), []
        owners, energies = np.arange(count).repeat(np.diff(removed.starts)), removed.energies()
        marked = np.flatnonzero(cancel).tolist()
        for _, members in groupby(enumerate(marked), lambda pair: pair[1] - pair[0]):
            run = [band for _, band in members]
            inside = (removed.support >= run[0]) & (removed.support <= run[-1])
            errors = np.bincount(owners, removed.errors * inside, count)
            after = removed.noise * np.where(errors, errors, len(run) * window / len(cancel))
            before = np.maximum(np.bincount(owners, energies * inside, count), after)
            low, high = float(self._edges[run[0]]), float(self._highs[run[-1]])
            levels = zip(_decibels(before / window), _decibels(after / window), strict=True)
            columns.append([Cancelled(low, high, was, was - left) for was, left in levels])
        return list(zip(*columns, strict=True))


def _decibels(powers: Array) -> list[float]:
    levels: list[float] = (10 * np.log10(np.maximum(powers, _FLOOR))).tolist()
    return levels


@lru_cache(maxsize=8)
def _inner_products(dictionary: Dictionary, start: int, stop: int) -> Array:
    """The vectors' inner products over a part of the window."""
    part = dictionary.vectors[:, start:stop]
    return part @ part.T


@brief
def _levels(
    starts: Array,
    values: Array,
    energies: Array,
    errors: Array,
    noise: Array,
    missed: Array,
    products: Array,
) -> Array:
    """For each window its SNR and noise in dB, its error's energy, and the
    share of its strongest band that lies in the kept part.

    The estimate and its error are orthogonal, so the signal's energy is their sum.
    """
    levels = np.empty((len(noise), 4))
    for b in range(len(noise)):
        total, error, strongest = 0.0, missed[b], starts[b]
        for row in range(starts[b], starts[b + 1]):
            total += energies[row]
            error += errors[row] * noise[b]
            strongest = row if energies[row] > energies[strongest] else strongest
        error += total * _FLOOR + 1e-300
        inside = 0.0
        if total:
            top = values[strongest]
            for i in range(len(top)):
                for j in range(len(top)):
                    inside += (products[i, j] * top[i] * top[j].conjugate()).real
            inside /= energy(top) + 1e-300
        levels[b, 0] = 10 * np.log10(1 + total / error)
        levels[b, 1] = 10 * np.log10(max(noise[b], _FLOOR))
        levels[b, 2], levels[b, 3] = error, inside
    return levels

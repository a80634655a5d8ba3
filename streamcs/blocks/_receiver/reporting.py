"""Turns what the solver found into windows: samples, hertz and decibels, with their `flags`."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from operator import attrgetter

import numpy as np

from streamcs._stream import INVALID, Cancelled, Window
from streamcs.blocks._receiver import flags, threshold
from streamcs.blocks._receiver.cancelling.stage import Parted
from streamcs.blocks._receiver.framing import Frames, Note
from streamcs.blocks._receiver.intake import Job
from streamcs.blocks._receiver.on_demand import BandRows, Reported, band_edges
from streamcs.blocks._receiver.solving import Solved
from streamcs.cs import _synthesis
from streamcs.cs._arrays import DOUBLE, Array
from streamcs.cs._dictionary import Dictionary, shared_dictionary
from streamcs.cs._estimates import Estimates
from streamcs.cs._kernels.ridge import energy
from streamcs.cs._kernels.rows import quality
from streamcs.cs._taper import tones

_OFF_CENTRE = 0.5
"""With under this part of its due share of a frame's energy, the kept part gets its own SNR: the
frame's would then be over 3 dB too high."""


class Reporter:
    """For the frames of one job."""

    def __init__(self, job: Job, frames: Frames, synthesize: bool) -> None:
        self.job, self._frames, self._synthesize = job, frames, synthesize
        plan, info = job.plan, job.info
        self._dictionary = shared_dictionary(plan.window, plan.bands)
        self._edges = band_edges(plan.bands, info)
        self._folding_db = 10 * math.log10(plan.ratio)

    def windows(self, solved: Solved, parted: Parted) -> Iterator[Window]:
        """`parted` is what cancelling made of the `solved` frames."""
        job, frames, dictionary, plan = self.job, self._frames, self._dictionary, self.job.plan
        found, removed, ranges = parted
        found = threshold.of_estimates(job, found, plan.window, plan.bands)
        taken = removed and BandRows(dictionary, removed, frames.kept, self._edges)
        rows = BandRows(dictionary, found, frames.kept, self._edges)
        products = _inner_products(dictionary, *frames.kept, found.in_bins)
        levels = quality(
            found.starts, found.values, rows.energies, found.errors, found.windows, products
        )
        samples = self._samples(found, removed, solved.first)

        index = frames.start + frames.offset + solved.first * plan.hop
        sparse, ratio, starts = job.settings.keep == "active", plan.ratio, rows.starts
        each = zip(found.windows.tolist(), levels.tolist(), strict=True)
        for b, ((variance, missed, full, limited, _), (snr, noise, error, share)) in enumerate(
            each
        ):
            given = job.flags + solved.flags[b] if solved.first + b == 0 else solved.flags[b]
            cancelled = ranges[b]
            if frames.notes and (note := frames.notes.get(index + b * plan.hop)):
                given, cancelled = _noted(given, cancelled, note)
            active, valid = starts[b] < starts[b + 1], INVALID not in given
            overfull = flags.is_overfull(job, snr, full=full, missed=missed, noise=variance)
            if active and share < _OFF_CENTRE * frames.length / plan.window:
                x = samples[b] if sparse else None
                kept = energy(rows.coefficients(b).synthesize() if x is None else x) / frames.length
                snr = min(snr, 10 * math.log10(1 + kept * plan.window / error))
            snr = snr if active else None
            window = Reported(rows, taken, b, samples[b])
            window.info, window.sample_index = job.info, index + b * plan.hop
            window.sparse, window.ratio = sparse, ratio
            window.flags = given + flags.of_quality(
                job, snr, error, variance, overfull=overfull, limited=limited
            )
            window.cancelled = cancelled if valid else ()
            window.snr_db = snr
            window.noise_db = noise - self._folding_db if valid else None
            window.estimator = found.estimator
            yield window

    def _samples(
        self, found: Estimates, removed: Estimates | None, first: int
    ) -> Sequence[Array | None]:
        frames, count = self._frames, len(found.windows)
        if self.job.settings.keep == "all":
            given = frames.data[first : first + count]
            if removed is not None:
                _synthesis.subtract(self._dictionary, removed, *frames.kept, given)
            return list(given[:, slice(*frames.kept)])
        if self._synthesize:
            return _synthesis.samples(self._dictionary, found, *frames.kept)
        return found.samples or [None] * count


def _noted(
    flags: tuple[str, ...], cancelled: tuple[Cancelled, ...], note: Note
) -> tuple[tuple[str, ...], tuple[Cancelled, ...]]:
    if INVALID in flags:
        return flags, cancelled
    ordered = sorted(cancelled + note.cancelled, key=attrgetter("low"))
    return tuple(dict.fromkeys(flags + note.flags)), tuple(ordered)


@lru_cache(maxsize=8)
def _inner_products(dictionary: Dictionary, start: int, stop: int, in_bins: bool) -> Array:
    """Those of a band's vectors, or of its bins' tones, over a part of the window."""
    part = dictionary.vectors[:, start:stop]
    basis = tones(dictionary, DOUBLE) if in_bins else np.eye(dictionary.k, dtype=DOUBLE)
    products: Array = basis @ (part @ part.T) @ basis.conj().T
    return products

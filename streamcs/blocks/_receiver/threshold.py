"""``--threshold``: drops the signals that are not far enough over their noise."""

import numpy as np
from msgspec.structs import replace

from streamcs._stream import WEAK, Window
from streamcs.blocks._receiver.intake import Job
from streamcs.blocks._receiver.ranges import bands_in
from streamcs.cs._estimates import Estimates, windows_with


def of_estimates(job: Job, found: Estimates, window: int, bands: int) -> Estimates:
    """The runs of bands whose best reaches it, and the bands of ``--keep-range``."""
    if job.settings.threshold is None or not len(found.support):
        return found
    runs, wanted = found.runs(), bands_in(job.settings.keep_range, job.info, window, bands)
    best = np.maximum.reduceat(found.snrs(window // bands), runs)
    passed = best >= 10 ** (job.settings.threshold / 10)
    keep = passed.repeat(np.diff(runs, append=len(found.support))) | np.isin(found.support, wanted)
    return found if keep.all() else found.only(keep)


def of_stored(job: Job, window: Window) -> Window:
    """The same for a window of a sparse recording, which knows only the floor's mean."""
    stored, noise_db = window.coefficients, window.noise_db
    if job.settings.threshold is None or stored is None or noise_db is None:
        return window
    ones, noise = np.ones(len(stored.support)), np.array([10 ** (noise_db / 10) * window.ratio])
    starts = np.array([0, len(ones)])
    found = Estimates(starts, stored.support, stored.values, ones, ones, windows_with(noise), None)
    kept = of_estimates(job, found, stored.window, stored.bands)
    if kept is found:
        return window
    bands = tuple(window.bands[row] for row in stored.support.searchsorted(kept.support))
    return window.replace(
        samples=None,
        coefficients=replace(stored, support=kept.support, values=kept.values),
        bands=bands,
        snr_db=window.snr_db if bands else None,
        flags=tuple(flag for flag in window.flags if bands or flag != WEAK),
    )

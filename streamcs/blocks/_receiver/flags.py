"""Where a window is flagged for its quality.

The flags that tell of the input are set where it is seen: ``gap`` and ``retuned`` in `continuity`,
``repaired`` in `cleaning`, and ``invalid`` and ``clipped`` in `solving`.

Here `noise` is the variance in a measurement of what the fit left, and `error` and `missed` are
energies: of all the window's error, and of the part that is signal which the fit left.
"""

from streamcs._stream import DEGRADED, LIMITED, OVERFULL, WEAK
from streamcs.blocks._receiver.intake import Job

_TRUSTED_DB = 9.0
"""Under this estimated SNR a window is weak. Estimates are good to 6 dB, so the truth may then be
as low as 3 dB."""
_DOMINANT_TRUSTED_DB = 6.0
"""The same behind a front end, for bands with more energy than all that they leave. The estimate's
main doubt is how much of that rest is signal, and here even all of it would leave 3 dB."""
_OVERFULL_DB = 6.0
"""Under this, a residual that still holds signal is about as large as what was found."""
_MUCH_MISSED = 0.25
"""Of the residual. Less may be the unevenness of a radio's own noise."""


def is_overfull(job: Job, snr_db: float, *, full: bool, missed: float, noise: float) -> bool:
    """`full` if the fit used nearly all the measurements."""
    if job.plan.front_end is None or not (full or missed):
        return False
    return full or (snr_db < _OVERFULL_DB and missed > _MUCH_MISSED * _residual(job, noise))


def of_quality(
    job: Job, snr_db: float | None, error: float, noise: float, *, overfull: bool, limited: bool
) -> tuple[str, ...]:
    """`snr_db` is None for a window with no band."""
    flags: tuple[str, ...] = ()
    if snr_db is not None and snr_db < _TRUSTED_DB and not _dominates(job, snr_db, error, noise):
        flags += (WEAK,)
    if overfull:
        flags += (OVERFULL,)
    if limited:
        flags += (LIMITED,)
    if job.degraded:
        flags += (DEGRADED,)
    return flags


def _dominates(job: Job, snr_db: float, error: float, noise: float) -> bool:
    if snr_db < _DOMINANT_TRUSTED_DB or job.plan.front_end is None:
        return False
    return bool(error * (10 ** (snr_db / 10) - 1) > _residual(job, noise))


def _residual(job: Job, noise: float) -> float:
    return noise * job.plan.window / job.plan.ratio

"""Where a window is flagged for its quality.

The flags that tell of the input are set where it is seen: ``gap`` and ``retuned`` in `continuity`,
and ``invalid``, ``clipped`` and ``repaired`` in `solving`.
"""

from streamcs._stream import DEGRADED, LIMITED, OVERFULL, WEAK
from streamcs.blocks._receiver.intake import Job

_TRUSTED_DB = 9.0
"""Under this estimated SNR a window is weak. Estimates are good to 6 dB, so the truth may then be
as low as 3 dB."""
_OVERFULL_DB = 6.0
"""Under this, a residual that still holds signal is about as large as what was found."""


def is_overfull(job: Job, snr_db: float, *, full: bool, missed: float) -> bool:
    """`full` if the fit used nearly all the measurements; `missed` is the signal that it left."""
    return job.plan.front_end is not None and (full or (missed > 0 and snr_db < _OVERFULL_DB))


def of_quality(job: Job, snr_db: float | None, *, overfull: bool, limited: bool) -> tuple[str, ...]:
    """`snr_db` is None for a window with no band."""
    flags: tuple[str, ...] = ()
    if snr_db is not None and snr_db < _TRUSTED_DB:
        flags += (WEAK,)
    if overfull:
        flags += (OVERFULL,)
    if limited:
        flags += (LIMITED,)
    if job.degraded:
        flags += (DEGRADED,)
    return flags

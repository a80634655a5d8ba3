"""Gives each Nyquist-rate frame its background: the noise floor, and the steady lines.

They are learned over seconds, so this runs in the stream's order, before frames go to the lanes.
"""

from typing import TYPE_CHECKING

import numpy as np

from streamcs._stream import RETUNED
from streamcs.blocks._receiver.framing import Frames
from streamcs.blocks._receiver.plan import Plan
from streamcs.cs._arrays import Precision
from streamcs.cs._dictionary import shared_dictionary

if TYPE_CHECKING:  # it loads the compiler, which bad settings must not wait for
    from streamcs.cs._spectral.learner import Learner


def _learns(plan: Plan) -> bool:
    """BBCoSaMP takes the noise to be white, as a front end makes it."""
    return plan.estimator != "bbcosamp"


def remembered_samples(plan: Plan) -> int:
    from streamcs.cs._spectral.learner import memory

    return plan.hop * memory(plan.window) if _learns(plan) else 0


def warm_up_lines(plan: Plan, precision: Precision) -> None:
    """Load their kernels now, since a stream calls them only after some windows."""
    if _learns(plan):
        from streamcs.cs._spectral.lines import Lines

        Lines(64, 64, 4, precision).push(np.arange(64).astype(precision))


class Learning:
    """What was learned outlasts a gap, but not a retune."""

    def __init__(self) -> None:
        self._learner: Learner | None = None

    def begin(self, flags: tuple[str, ...]) -> None:
        """A stretch begins, after a break with these flags."""
        if RETUNED in flags:
            self._learner = None
        elif self._learner:
            self._learner.interrupt()

    def add_to(self, frames: Frames, plan: Plan) -> Frames:
        if not _learns(plan):
            return frames
        if self._learner is None:
            from streamcs.cs._spectral.learner import Learner

            dictionary = shared_dictionary(plan.window, plan.bands)
            self._learner = Learner(dictionary, plan.hop, frames.data.dtype)
        return frames._replace(backgrounds=self._learner.push(frames.data, frames.start))

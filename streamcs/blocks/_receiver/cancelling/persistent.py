"""``--cancel auto``: whatever is strong, lasts, and is never keyed off."""

import math

from streamcs._options.settings import Settings
from streamcs._stream import StreamInfo
from streamcs.blocks._receiver.cancelling.kind import Kind, Watcher
from streamcs.blocks._receiver.plan import Plan
from streamcs.cs._dictionary import shared_dictionary
from streamcs.cs._interference.persistence import Detector

_SECONDS = 0.5
"""How long a signal must have lasted: longer than a sensor's unbroken transmission."""
_MOST_SAMPLES = 2**22
"""At high rates that is shortened to this, which bounds what is held back at the start."""
_FEWEST_WINDOWS = 8
"""At low rates it is lengthened to this, so that one window is not most of the evidence."""


class Persistent(Kind):
    def watches(self, settings: Settings) -> bool:
        return "auto" in settings.cancel

    def watcher(self, plan: Plan, info: StreamInfo, settings: Settings) -> Watcher:
        return Detector(shared_dictionary(plan.window, plan.bands), self.memory(plan, info))

    def memory(self, plan: Plan, info: StreamInfo) -> int:
        samples = min(_SECONDS * info.sample_rate, _MOST_SAMPLES)
        return max(_FEWEST_WINDOWS, math.ceil(samples / plan.hop))

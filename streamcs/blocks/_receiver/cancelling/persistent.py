"""``--cancel auto``: whatever is strong, lasts, and is never keyed off."""

from streamcs._options.settings import Settings
from streamcs._stream import StreamInfo
from streamcs.blocks._receiver.cancelling.kind import Kind, Watcher
from streamcs.blocks._receiver.plan import Plan, lasting_samples
from streamcs.cs._dictionary import shared_dictionary
from streamcs.cs._interference.persistence import Detector


class Persistent(Kind):
    def watches(self, settings: Settings) -> bool:
        return "auto" in settings.cancel

    def watcher(self, plan: Plan, info: StreamInfo, settings: Settings) -> Watcher:
        memory = lasting_samples(plan, info) // plan.hop
        return Detector(shared_dictionary(plan.window, plan.bands), memory)

"""``--cancel LOW:HIGH``: ranges that the user names."""

from streamcs._options.settings import Settings
from streamcs._stream import StreamInfo
from streamcs.blocks._receiver.cancelling.kind import Kind
from streamcs.blocks._receiver.plan import Plan
from streamcs.blocks._receiver.ranges import bands_in


def named_ranges(settings: Settings) -> tuple[tuple[float, float], ...]:
    return tuple(item for item in settings.cancel if item != "auto")


class Named(Kind):
    def known_bands(self, plan: Plan, info: StreamInfo, settings: Settings) -> tuple[int, ...]:
        return bands_in(named_ranges(settings), info, plan.window, plan.bands)

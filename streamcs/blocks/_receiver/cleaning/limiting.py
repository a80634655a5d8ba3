"""``--cancel-above``: removes whatever is louder."""

from streamcs._options.settings import Settings
from streamcs._stream import ABOVE, LOUD
from streamcs.blocks._receiver.cleaning.step import Change, Shape, Step, Taken, power_of_two
from streamcs.cs._interference.span import Span

_BLOCK_SECONDS, _LEAST_BLOCK, _MOST_BLOCK = 0.05, 2**12, 2**15
"""Long enough to learn the wanted signals from, and short enough for the cache."""
_MARGIN_SHARE = 4
"""Of a block: more than the tapered ends of what is rebuilt, which are an eighth of the span."""
_FADE = 256
_MOST_POWER = 4.0
"""No span's values have more, so no limit need be higher."""


class Limiting(Step):
    @staticmethod
    def is_asked(settings: Settings) -> bool:
        return settings.cancel_above is not None

    def shape(self, settings: Settings) -> Shape:
        block = power_of_two(_BLOCK_SECONDS * self.info.sample_rate, _LEAST_BLOCK, _MOST_BLOCK)
        return Shape(block, block // _MARGIN_SHARE, _FADE)

    def clean(self, span: Span, origin: int, block: slice, settings: Settings) -> Change | None:
        from streamcs.cs._interference.loudness import remove_loud  # which loads the compiler

        if settings.cancel_above is None:
            return None
        limit = min(10 ** (settings.cancel_above / 10) / span.scale**2, _MOST_POWER)
        if (found := remove_loud(span.values, limit)) is None:
            return None
        return Change(span.without(found[0]), (Taken(LOUD, ABOVE, found[1]),))

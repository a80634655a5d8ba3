"""What a step of cleaning provides."""

from typing import NamedTuple

from streamcs._options.settings import Settings
from streamcs._stream import StreamInfo
from streamcs.blocks._receiver.plan import Plan
from streamcs.cs._arrays import Array
from streamcs.cs._interference.parts import Parts
from streamcs.cs._interference.span import Span


class Shape(NamedTuple):
    """In samples. Behind a front end each is rounded up to whole periods."""

    block: int
    margin: int
    """Seen on each side of a block."""
    fade: int = 0
    """At a block's start, over which its result takes over from the last block's."""
    first: int = 0
    """The least length of the first block, when the step starts."""


class Taken(NamedTuple):
    kind: str
    reason: str
    """As in `Cancelled`."""
    parts: Parts
    """At the scale of the span's values."""


class Change(NamedTuple):
    values: Array
    """The whole span's, at the input's scale."""
    taken: tuple[Taken, ...] = ()
    repaired: Array | None = None
    """The places of rebuilt samples in the span."""


class Step:
    """For one tuning."""

    def __init__(self, plan: Plan, info: StreamInfo) -> None:
        self.plan, self.info = plan, info

    @staticmethod
    def is_asked(settings: Settings) -> bool:
        raise NotImplementedError

    def shape(self, settings: Settings) -> Shape:
        raise NotImplementedError

    def clean(self, span: Span, origin: int, block: slice, settings: Settings) -> Change | None:
        """`origin` is the index of the span's first sample, and `block` the samples that count."""
        raise NotImplementedError


def power_of_two(samples: float, least: int, most: int) -> int:
    """The nearest in proportion, within those limits."""
    return min(max(1 << int(samples * 2**0.5).bit_length() >> 1, least), most)

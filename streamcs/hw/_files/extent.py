"""Where a recording begins and ends, in samples and by the clock."""

from typing import NamedTuple

from streamcs._stream import StreamInfo

SECOND_NS = 10**9
_CLOCK_SLACK_NS, _CLOCK_DRIFT = 10**7, 1e-4
"""What a computer's time stamp may be late by, and how far a cheap radio's crystal may be off."""


class Mark(NamedTuple):
    """A place in a stream."""

    info: StreamInfo
    sample: int
    """Its index."""

    @property
    def time_ns(self) -> int | None:
        return self.info.time_ns(self.sample)


class Extent(NamedTuple):
    first: Mark
    end: Mark | None
    """Just after the last sample. Like `length`, None if only reading to the end would tell."""
    length: int | None
    """Stored samples, without gaps."""
    indexed: bool = False
    """True if the format stores indices. Any other counts from 0 in each file."""
    bare: bool = False
    """True if the format stores nothing but samples."""


def index_at(info: StreamInfo, time_ns: int) -> int:
    """The index of the first sample at or after a time, in a stream that has a clock."""
    assert info.start_time_ns is not None
    numerator, denominator = float(info.sample_rate).as_integer_ratio()
    return -((info.start_time_ns - time_ns) * numerator // (denominator * SECOND_NS))


def clock_slack_ns(elapsed_ns: int, stated_ns: int | None = None) -> int:
    """How far a time may be from what counting samples for so long gives, with none missing.

    A `stated_ns` that is a whole second has probably been rounded.
    """
    rounded = stated_ns is not None and stated_ns % SECOND_NS == 0
    return (SECOND_NS if rounded else _CLOCK_SLACK_NS) + int(_CLOCK_DRIFT * elapsed_ns)

"""What a container's reader finds: where the samples lie, and what the file says of them."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from streamcs._formats.samples import SampleFormat
from streamcs.cs._sensing.front_end import FrontEnd
from streamcs.hw._files.stream import Stream

TIMES = range(2**63)
"""The nanoseconds since 1970 that every output can hold."""


class Claim(NamedTuple):
    """A value, and where it came from."""

    value: Any
    origin: str


Claims = dict[str, Claim]
"""By ``format``, ``sample_rate``, ``center_frequency`` and ``time_ns`` (of the first sample)."""


def claims(origin: str, **values: Any) -> Claims:
    return {key: Claim(value, origin) for key, value in values.items() if value is not None}


class Stretch(msgspec.Struct, kw_only=True, gc=False):
    """Unbroken samples at one tuning. What is left at None is the same as before."""

    offset: int = 0
    size: int | None = None
    """Bytes, or None for all that follow."""
    index: int = 0
    span: int | None = None
    """In a compressive recording, the samples that the measurements stand for."""
    gap: bool = False
    sample_rate: float | None = None
    center_frequency: float | None = None
    time_ns: int | None = None


@dataclass
class Layout:
    container: str
    stream: Stream
    claims: Claims = field(default_factory=dict)
    stretches: list[Stretch] = field(default_factory=lambda: [Stretch()])
    front_end: FrontEnd | None = None
    warnings: list[str] = field(default_factory=list)
    files: tuple[Path, ...] = ()
    """Every file that is read, if the named one is not alone."""
    channels: int = 1
    absent: str | None = None
    """Why there are no samples to read, although the metadata is here."""

    def stored(self, stretch: Stretch, total: int | None) -> int | None:
        """Bytes of a stretch that a stream of `total` bytes holds; None if that is not known."""
        if total is None:
            return stretch.size
        there = max(total - stretch.offset, 0)
        return there if stretch.size is None else min(there, stretch.size)

    def frame(self, format: SampleFormat) -> tuple[int, int]:
        """The bytes that are read together, and the samples that they stand for."""
        if self.front_end is None:
            return format.width, 1
        return format.width * self.front_end.measurements, self.front_end.period

    def count(self, stretch: Stretch, format: SampleFormat, total: int | None) -> int | None:
        """Nyquist-rate samples of a stretch in a stream of `total` bytes."""
        size = self.stored(stretch, total)
        if size is None:
            return stretch.span
        width, period = self.frame(format)
        count = max(size // width * period - stretch.index % period, 0)
        return count if stretch.span is None else min(count, stretch.span)

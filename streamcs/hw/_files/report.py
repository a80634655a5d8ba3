"""What ``streamcs info`` says of a recording. It works on those that cannot be replayed yet."""

from contextlib import closing
from pathlib import Path
from typing import Any

import msgspec

from streamcs._formats import sigmf
from streamcs._options.input import InputOptions
from streamcs.cs._sensing.front_end import FrontEnd
from streamcs.hw._files.description import describe, size_warnings
from streamcs.hw._files.sparse import is_sparse, open_sparse


class Report(msgspec.Struct, kw_only=True):
    """What is not known is None."""

    format: str | None
    container: str
    sample_rate: float | None
    center_frequency: float | None
    samples: int | None
    """At the Nyquist rate, not counting gaps."""
    seconds: float | None = None
    start_time: str | None
    captures: int | None = None
    front_end: FrontEnd | None
    origins: dict[str, str]
    """Where each known value came from."""
    missing: dict[str, str] = {}
    """For each value that is not known, how to give it."""
    warnings: list[str] = []

    def __post_init__(self) -> None:
        if self.samples is not None and self.sample_rate:
            self.seconds = self.samples / self.sample_rate


def report(path: Path, options: InputOptions) -> Report:
    """Counts the samples of a compressed file or a pipe by reading it to its end."""
    if is_sparse(path):
        return _sparse(path, options)
    description = describe(path, options)
    layout, format = description.layout, description["format"]
    origins = {
        key.replace("time_ns", "start_time"): claim.origin
        for key, claim in description.values.items()
    }
    samples = None
    with closing(layout.stream) as stream:
        if layout.absent:
            description.missing["samples"] = layout.absent
        elif format:
            total = stream.measure()
            if stream.size is None:
                layout.warnings += size_warnings(layout, format, total)
            samples = sum(layout.count(each, format, total) or 0 for each in layout.stretches)
            origins["samples"] = "length of the data"
    time_ns = description["time_ns"]
    return Report(
        format=format and format.name,
        container=layout.container,
        sample_rate=description["sample_rate"],
        center_frequency=description["center_frequency"],
        samples=samples,
        start_time=None if time_ns is None else sigmf.time_text(time_ns),
        captures=len(layout.stretches),
        front_end=layout.front_end,
        origins=origins,
        missing=description.missing,
        warnings=layout.warnings,
    )


def _sparse(path: Path, options: InputOptions) -> Report:
    with open_sparse(path, options) as source:
        info, first = source.info, next(iter(source), None)
        time_ns = first.info.time_ns(first.index) if first else None
        values = {
            "format": "scs",
            "sample_rate": info.sample_rate,
            "center_frequency": info.center_frequency,
            "samples": source.length,
            "start_time": None if time_ns is None else sigmf.time_text(time_ns),
        }
    fields: dict[str, Any] = {**values, "container": "sparse recording"}
    origins = {key: "recording" for key, value in values.items() if value is not None}
    return Report(**fields, front_end=info.front_end, origins=origins)

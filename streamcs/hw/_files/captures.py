"""Turns SigMF metadata, compressive or not, into stretches of samples. It reads leniently."""

from dataclasses import replace
from typing import Any

import msgspec

from streamcs._errors import InputError
from streamcs._formats import sigmf
from streamcs._formats.samples import SampleFormat
from streamcs._options.input import MAX_HERTZ, MIN_RATE
from streamcs.hw._files.layout import TIMES, Layout, Stretch, claims
from streamcs.hw._files.stream import Stream

_DESCRIPTIVE = {"adsb", "antenna", "capture_details", "signal", "spatial", "traceability", "wifi"}
"""Extensions that do not change how samples are read, even when they are marked as required."""


class _Fields:
    """An object's numbers, which some programs write as text."""

    def __init__(self, fields: dict[str, Any], name: str) -> None:
        self._fields, self._name = fields, name

    def _value(self, key: str, kind: Any, low: float, high: float) -> Any:
        if (given := self._fields.get(key)) is None:
            return None
        try:
            if low <= (value := msgspec.convert(given, kind, strict=False)) <= high:
                return value
        except (msgspec.ValidationError, ValueError):
            pass
        wanted = "whole number" if kind is int else "number"
        raise InputError(
            f"{self._name}: {key} is {str(given)[:40]!a}; "
            f"correct it to a {wanted} from {low:g} to {high:g}"
        )

    def whole(self, key: str) -> int | None:
        value: int | None = self._value(key, int, 0, 2**62)
        return value

    def hertz(self, key: str) -> float | None:
        value: float | None = self._value(key, float, -MAX_HERTZ, MAX_HERTZ)
        return value


def lay_out(
    metadata: sigmf.Metadata,
    name: str,
    stream: Stream,
    offset: int,
    size: int | None,
    channels: int | None = None,
) -> Layout:
    """The dataset is `size` bytes of `stream` from `offset`, or all of it if that is None. It may
    have several channels if a board with `channels` is given."""
    top = _Fields(metadata.top, name)
    layout = Layout("SigMF", stream)
    _check_versions(metadata.top, name)
    stated = top.whole("core:num_channels") or 1
    layout.channels = stated if channels else 1
    format = _format(metadata.top, name, layout.warnings, stated // layout.channels)
    rate = top.hertz("core:sample_rate")
    if (description := metadata.top.get("streamcs:compressive")) is not None:
        compressive = sigmf.compressive(description, format, name)
        layout.container, layout.front_end = "compressive SigMF", compressive.front_end
        rate = compressive.sample_rate
    if trailing := top.whole("core:trailing_bytes"):
        size = max((stream.measure() if size is None else size) - trailing, 0)
    layout.stretches = _stretches(metadata, name, layout, format.width * layout.channels, offset)
    if size is not None:
        _cut(layout, offset + size)
    first = layout.stretches[0]
    layout.claims = claims(
        "SigMF metadata",
        format=format,
        sample_rate=first.sample_rate or rate,
        center_frequency=first.center_frequency,
        time_ns=first.time_ns,
    )
    for stretch in layout.stretches if rate and rate >= MIN_RATE else ():
        stretch.sample_rate = stretch.sample_rate or rate
    return layout


def _cut(layout: Layout, end: int) -> None:
    """Keep the stretches within a dataset that ends at this byte."""
    last = layout.stretches[-1]
    if last.offset + (last.size or 0) > end:
        layout.warnings.append("it ends before its metadata says; reading what is there")
    for stretch in layout.stretches:
        stretch.size = layout.stored(stretch, end)


def _check_versions(top: dict[str, Any], name: str) -> None:
    major = str(top.get("core:version", "1")).lstrip("v").partition(".")[0]
    if major.isdigit() and major not in ("0", "1"):
        raise InputError(f"{name} is SigMF version {major[:9]}, and 1 is known; upgrade streamcs")
    extensions = top.get("core:extensions")
    for extension in extensions if isinstance(extensions, list) else ():
        if not isinstance(extension, dict) or extension.get("optional") is not False:
            continue
        title, version = str(extension.get("name"))[:40], str(extension.get("version"))[:20]
        if title == sigmf.EXTENSION and version.partition(".")[0] != "1":
            raise InputError(f"{name} needs format version {version!a}; upgrade streamcs")
        if title == sigmf.EXTENSION and top.get("streamcs:compressive") is None:
            raise InputError(f"{name} lacks streamcs:compressive, so it is damaged; copy it again")
        if title not in {sigmf.EXTENSION, *_DESCRIPTIVE}:
            raise InputError(
                f"{name} needs the unknown SigMF extension {title!a}; "
                'if its samples are plain IQ, mark the extension "optional": true'
            )


def _format(top: dict[str, Any], name: str, warnings: list[str], channels: int) -> SampleFormat:
    format = sigmf.sample_format(top.get("core:datatype"), name, warnings)
    if format.real and channels == 2:
        warnings.append("it has two real channels, which are read as I and Q")
        format = replace(format, real=False)
    elif channels != 1:
        raise InputError(
            f"{name} interleaves {channels} channels; save the one to receive alone, "
            "or give their --board"
        )
    if (format.kind, format.size, top.get("sdrangel:rx_bits")) == ("i", 4, 24):
        return replace(format, bits=24)
    return format


def _stretches(
    metadata: sigmf.Metadata, name: str, layout: Layout, width: int, offset: int
) -> list[Stretch]:
    captures = [
        (_Fields(capture, name).whole("core:sample_start") or 0, capture)
        for capture in metadata.captures
    ]
    captures.sort(key=lambda item: item[0])
    origin = _Fields(metadata.top, name).whole("core:offset") or 0
    # The specification counts captures from core:offset, and some writers count from zero.
    position = origin if captures and captures[0][0] >= origin else 0
    if not captures or captures[0][0] > position:
        captures.insert(0, (position, {}))
    stretches: list[Stretch] = []
    index, last_time, unused = origin, None, None
    for start, capture in captures:
        fields, length = _Fields(capture, name), start - position
        position = start
        if stretches:
            before = stretches[-1]
            before.size = length * width
            offset += before.size
            index += (before.span or 0) if layout.front_end else length
        offset += fields.whole("core:header_bytes") or 0
        stated = fields.whole("streamcs:sample_index" if layout.front_end else "core:global_index")
        gap = capture.get("streamcs:gap") is True or (stated is not None and stated < index)
        if stated is not None:
            index = stated if layout.front_end or not stretches else max(stated, index)
        time = capture.get("core:datetime")
        time_ns = sigmf.time_ns(time)
        if time is not None and (time_ns is None or time_ns not in TIMES):
            time_ns, unused = None, unused or ascii(str(time)[:40])
        rate = fields.hertz("streamcs:sample_rate") or fields.hertz("sdrangel:sample_rate")
        stretch = Stretch(
            offset=offset,
            index=index,
            span=fields.whole("streamcs:sample_count") if layout.front_end else None,
            gap=gap and bool(stretches),
            sample_rate=rate if rate and rate >= MIN_RATE else None,
            center_frequency=fields.hertz("core:frequency"),
            time_ns=None if time == last_time else time_ns,
        )
        last_time = time
        stretches.append(stretch)
    if unused:
        layout.warnings.append(
            f"core:datetime {unused} is unused; write a time from 1970 to 2261, "
            "like 2024-03-04T05:06:07.250Z"
        )
    if layout.front_end:
        _check_spans(
            stretches, layout.front_end.period, layout.front_end.measurements * width, name
        )
    return stretches


def _check_spans(stretches: list[Stretch], period: int, row_bytes: int, name: str) -> None:
    """Each compressive capture must have just the rows that its samples call for."""
    for stretch in stretches:
        if stretch.span is None and stretch is stretches[-1]:
            return  # the recording was never finished
        size = -(-(stretch.index % period + (stretch.span or 0)) // period) * row_bytes
        if stretch.size not in (None, size) or not stretch.span:
            raise InputError(
                f"{name}: the capture at sample {stretch.index} does not match its "
                "streamcs:sample_count, so it is damaged; copy it again"
            )
        stretch.size = size

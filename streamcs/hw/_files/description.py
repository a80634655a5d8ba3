"""Settles a recording's values between the flags, its header and its name."""

import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from streamcs._errors import InputError
from streamcs._formats import sigmf
from streamcs._formats.samples import FORMATS, REAL_FORMATS, SampleFormat
from streamcs._options.input import MAX_HERTZ, MIN_RATE, InputOptions
from streamcs._options.unused import warn_unused
from streamcs.hw._files import measurements, plausible
from streamcs.hw._files.containers import read_container
from streamcs.hw._files.layout import TIMES, Claim, Claims, Layout, claims
from streamcs.hw._files.names import MAX_LIKELY_RATE, Name, read_name
from streamcs.hw._files.stream import open_stream

FLAGS = {"format": "--format", "sample_rate": "-s", "center_frequency": "-f"}
_WORDS = {"format": "format", "sample_rate": "sample rate", "center_frequency": "centre frequency"}


@dataclass
class Description:
    layout: Layout
    values: Claims = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)
    """For each value that nothing gave, a request for its flag."""

    def __getitem__(self, key: str) -> Any:
        return self.values[key].value if key in self.values else None


def shown(value: Any) -> str:
    """A format's name, or a number as the flags take it."""
    if isinstance(value, SampleFormat):
        return value.name
    scale, suffix = next(((s, p) for s, p in ((1e6, "M"), (1e3, "k")) if abs(value) >= s), (1, ""))
    return f"{value / scale:.12g}{suffix}"


def describe(path: Path, options: InputOptions) -> Description:
    """Opens the recording: close ``layout.stream`` afterwards."""
    name, meta = read_name(path), f"{path}{sigmf.META}"
    if str(path) != "-" and os.path.isfile(meta) and not path.exists():  # noqa: PTH113
        raise InputError(f"there is no file {path}; give the whole name, {meta}")
    given = measurements.board_of(options)
    channels, stream = given and len(given.board.channels), open_stream(path)
    try:
        layout = read_container(
            path, stream, options.format, named="format" in name.claims, channels=channels
        )
        stream = layout.stream
        if name.audio and layout.container == "WAV":
            raise InputError(
                f"{path} is named as demodulated audio, not IQ; record the baseband instead"
            )
        if options.format == "wav" and "SigMF" in layout.container:
            warn_unused("--format wav", f"on {path}, whose metadata gives the format")
        measurements.put_behind(layout, given, options, path)
        if given:  # a rate in the name may be the measurements' or the Nyquist rate
            name.claims.pop("sample_rate", None)
        description = _settle(layout, name, options)
        if given and description["format"]:
            measurements.check_kind(layout, description["format"], path)
        return description
    except BaseException:
        stream.close()
        raise


def _settle(layout: Layout, name: Name, options: InputOptions) -> Description:
    given = claims("--format", format=(FORMATS | REAL_FORMATS).get(options.format or ""))
    given |= claims("-s", sample_rate=options.sample_rate)
    given |= claims("-f", center_frequency=options.center_frequency)
    description, start = Description(layout), b""
    if not layout.stream.piped:
        layout.stream.seek(layout.stretches[0].offset)
        start = layout.stream.peek(plausible.ENOUGH_BYTES)
    # One --format may be meant for the raw files among many, so it does not overrule a header
    # unless the samples side with it.
    stated, asked = (each.get("format", Claim(None, "")).value for each in (layout.claims, given))
    overruled = stated and asked and _likely(start, stated, layout) == asked
    overruled = overruled and (stated.width == asked.width or not layout.stretches[1:])
    for key in (*FLAGS, "time_ns"):
        header_first = key == "format" and not overruled
        order = (layout.claims, given) if header_first else (given, layout.claims)
        said = [each[key] for each in (*order, name.claims) if key in each]
        said = [claim for claim in said if _usable(key, claim, layout.warnings)]
        if said:
            description.values[key] = said[0]
            layout.warnings += _disagreements(key, said, overridden=said[0] is given.get(key))
    _settle_unsure(description, name)
    format, stream = description["format"], layout.stream
    if format and format.real and layout.front_end is None:
        layout.warnings.append("it has one real channel, so Q is 0 and the spectrum is mirrored")
    elif format and (doubt := doubt_of(start, format, layout)):
        layout.warnings.append(doubt)
    elif name.maybe_audio and layout.container == "WAV":
        layout.warnings.append("it is named as gqrx's audio, which is IQ only in the mode Raw I/Q")
    if format and stream.size is not None:
        layout.warnings += size_warnings(layout, format, stream.size)
    _ask(description, name, None if format else plausible.likely_format(start))
    return description


def _likely(start: bytes, format: SampleFormat, layout: Layout) -> SampleFormat | None:
    """Only where bytes were copied under a label can the label be wrong."""
    labelled = layout.container in ("raw", "WAV", "RF64", "SigMF", "SigMF archive")
    return plausible.likely_format(start, format) if labelled else format


def doubt_of(start: bytes, format: SampleFormat, layout: Layout) -> str | None:
    """A warning, if a recording's first bytes do not look like IQ in this format."""
    if layout.front_end and layout.front_end.board:
        return None  # channels side by side need not look like IQ
    if layout.container in ("WAV", "RF64") and (doubt := plausible.audio_doubt(start, format)):
        return doubt
    if layout.container in ("text", "MATLAB", "NumPy"):
        return plausible.column_doubt(start, format)
    likely = _likely(start, format, layout)
    if likely == format:
        return None
    if likely is None:
        remedy = "give --format" if layout.container == "raw" else "correct its header"
        return f"the samples do not look like {format.name}; if they are not, {remedy}"
    remedy = f"give --format {likely.name}"
    if layout.stream.piped and layout.container != "raw":
        remedy = f"save them to a file and {remedy}"
    elif layout.stretches[1:] and likely.width != format.width:  # where they lie depends on it
        remedy = "correct core:datatype"
    return f"the samples look like {likely.name}, not {format.name}; if they are, {remedy}"


def leftover(count: int) -> str:
    return (
        f"it is cut off; the last {count} byte{'s' * (count > 1)} of a partial sample went unread"
    )


def size_warnings(layout: Layout, format: SampleFormat, total: int) -> list[str]:
    """What is amiss with the end of a recording whose stream has `total` bytes."""
    last = layout.stretches[-1]
    stored = layout.stored(last, total) or 0
    if stored < (last.size or 0):
        return ["it ends before its header says; reading what is there"]
    extra = stored % layout.frame(format)[0]
    return [leftover(extra)] if extra else []


def _usable(key: str, claim: Claim, warnings: list[str]) -> bool:
    if key == "time_ns":
        return int(claim.value) in TIMES
    lowest = MIN_RATE if key == "sample_rate" else -MAX_HERTZ
    if key == "format" or lowest <= claim.value <= MAX_HERTZ:
        return True
    warnings.append(f"the {_WORDS[key]} {claim.value:g} in the {claim.origin} is impossible")
    return False


def _disagreements(key: str, said: list[Claim], *, overridden: bool) -> list[str]:
    if key == "time_ns":
        return []
    used = said[0]
    advice = "" if overridden or key == "format" else f" ({FLAGS[key]} overrides it)"
    return [
        f"the {_WORDS[key]} is {shown(used.value)} by {_article(used.origin)} but "
        f"{shown(other.value)} by {_article(other.origin)}; using {shown(used.value)}{advice}"
        for other in said[1:]
        if _differ(used.value, other.value)
    ]


def _differ(one: Any, other: Any) -> bool:
    """A name or a WAV header rounds to whole hertz, which is no disagreement."""
    return bool(one.name != other.name if isinstance(one, SampleFormat) else abs(one - other) >= 1)


def _article(origin: str) -> str:
    return origin if origin.startswith(("-", "URH")) else f"the {origin}"


def _settle_unsure(description: Description, name: Name) -> None:
    """Drop the name's loose numbers that are accounted for, and warn of the rest."""
    layout, format = description.layout, description["format"]
    if format and name.seconds and not description["sample_rate"]:
        count = layout.count(layout.stretches[0], format, layout.stream.size) or 0
        for value, text in name.unsure.items():
            if count and math.isclose(value * name.seconds, count, rel_tol=0.01):
                origin = f"file name ({text}, which its stated length confirms)"
                description.values["sample_rate"] = Claim(value, origin)
    known = description["sample_rate"], description["center_frequency"]
    settled = {text for value, text in name.unsure.items() if value in known}
    name.unsure = {value: text for value, text in name.unsure.items() if text not in settled}
    rate = description.values.get("sample_rate")
    if rate is None or known[1] is not None:
        return
    for text in dict.fromkeys(name.unsure.values()):
        readings = [value for value in name.unsure if name.unsure[value] == text]
        as_center = " or ".join(f"-f {shown(value)}" for value in readings)
        warning = f"{text} in the name is unused; if it is the centre frequency, give {as_center}"
        if rate.origin != "-s" and max(readings) <= MAX_LIKELY_RATE:
            as_rate = " or ".join(f"-s {shown(value)}" for value in readings)
            warning += (
                f"; if it is the rate, it disagrees with {shown(rate.value)} in the "
                f"{rate.origin}, so give {as_rate}"
            )
        layout.warnings.append(warning)


def _ask(description: Description, name: Name, likely: SampleFormat | None) -> None:
    unsure = " or ".join(dict.fromkeys(name.unsure.values()))
    requests = {
        "format": f"give --format {likely.name}, which the bytes look like"
        if likely
        else f"if it is bare I and Q with no header, give --format, one of {', '.join(FORMATS)}",
        "sample_rate": f"{unsure} in the name may be the rate or the centre, so give -s RATE"
        if unsure
        else "give -s RATE (--sample-rate), like -s 2.4M",
        "center_frequency": "give -f FREQ, or frequencies count from 0",
    }
    for key, request in requests.items():
        if key not in description.values:
            description.missing[key] = f"the {_WORDS[key]} is not known; {request}"

"""What the SigMF reader and writers share: file names, datatypes, times and our extension."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import msgspec

from streamcs._errors import InputError
from streamcs._formats.compression import found, plain
from streamcs._formats.samples import SampleFormat
from streamcs._options.text import decoded
from streamcs.cs._sensing.front_end import FrontEnd

META, DATA = ".sigmf-meta", ".sigmf-data"
EXTENSION, EXTENSION_VERSION = "streamcs", "1.0.0"
MAX_METADATA_BYTES = 256 << 20
MAX_CAPTURES = 1_000_000
_MAX_GLOBAL_BYTES = 8 << 20
_NOT_A_NUMBER = re.compile(r"(?:NaN|Infinity|-Infinity)(?=\s{0,99}[,\]}])")
"""What Python writes into JSON, and JSON does not allow."""
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TIME = re.compile(r"([^.,]{1,40})(?:[.,]([0-9]++))?([^.,]{0,16})")


class Metadata(msgspec.Struct):
    """The parts of a metadata file that say how to read the samples."""

    top: dict[str, Any]
    captures: list[dict[str, Any]]


class Compressive(msgspec.Struct, kw_only=True):
    """The value of ``streamcs:compressive``."""

    sample_rate: float
    """The Nyquist rate; ``core:sample_rate`` is that of the measurements."""
    front_end: FrontEnd


class _Outline(msgspec.Struct):
    """Leaves the annotations, which can be most of a file, unparsed."""

    top: msgspec.Raw = msgspec.field(name="global")
    captures: msgspec.Raw = msgspec.Raw(b"[]")


def parse(data: bytes | bytearray, name: str) -> Metadata:
    text = _NOT_A_NUMBER.sub("null", decoded(data)).encode()
    try:
        outline = msgspec.json.decode(text, type=_Outline)
    except (ValueError, RecursionError, msgspec.MsgspecError) as error:
        place = re.search(r"\(byte (\d+)\)", reason := str(error))
        if place:
            line = text.count(b"\n", 0, int(place[1])) + 1
            reason = reason.replace(place[0], f"at line {line}")
        raise InputError(
            f"{name} is not SigMF metadata ({reason}); correct its JSON, and save it as UTF-8"
        ) from None
    if len(outline.top) > _MAX_GLOBAL_BYTES or bytes(outline.captures).count(b"{") > MAX_CAPTURES:
        raise InputError(
            f"{name} passes the limit of {MAX_CAPTURES} captures or {_MAX_GLOBAL_BYTES >> 20} MiB "
            "of global fields; split the recording"
        )

    def part(key: str, raw: msgspec.Raw, kind: Any, shape: str) -> Any:
        try:
            return msgspec.json.decode(raw, type=kind)
        except (ValueError, RecursionError, msgspec.MsgspecError) as error:
            raise InputError(
                f'{name}: "{key}" cannot be read ({error}); correct it to {shape}'
            ) from None

    return Metadata(
        part("global", outline.top, dict[str, Any], "one object, {...}"),
        part("captures", outline.captures, list[dict[str, Any]] | None, "a list, [{...}]") or [],
    )


def check_size(size: int, name: str) -> None:
    if size > MAX_METADATA_BYTES:
        raise InputError(
            f"{name} passes the limit of {MAX_METADATA_BYTES >> 20} MiB of metadata; "
            "remove annotations or split the recording"
        )


def pair(path: Path) -> tuple[Path, Path] | None:
    """The metadata and data files that either one's name stands for, in any letter case."""
    if path.suffix.lower() not in (META, DATA):
        return None

    def named(suffix: str) -> Path:
        spellings = (path.suffix, suffix, suffix.upper(), suffix.replace("sigmf", "SigMF"))
        paths = [path.with_suffix(s) for s in spellings if s.lower() == suffix]
        return next((each for each in paths if each.exists()), paths[0])

    return named(META), named(DATA)


def files_of(path: Path) -> tuple[Path, ...]:
    """The files that an output of this name consists of, whatever its format."""
    return pair(path) or (path,)


def input_pair(path: Path) -> tuple[Path, Path] | None:
    """Like `pair`, also for a compressed file or a dataset that the metadata beside it names."""
    if named := pair(plain(path)):
        return named
    with suppress(ValueError):  # a path with no name
        meta = plain(path).with_suffix(META)
        if _dataset_of(meta) in (path.name, plain(path).name):
            return meta, path
    return None


def input_files(path: Path) -> tuple[Path, ...]:
    """The files that reading this name opens, whatever its format. Metadata comes first."""
    if not (named := input_pair(path)):
        return (path,)
    meta, data = named
    data = meta.with_name(_dataset_of(meta) or data.name)
    return found(meta) or meta, found(data) or data


def _dataset_of(meta: Path) -> str | None:
    with suppress(OSError, InputError):  # the reader reports what is wrong with an input
        if meta.is_file():
            check_size(meta.stat().st_size, str(meta))
            return dataset(parse(meta.read_bytes(), str(meta)), str(meta))
    return None


def dataset(metadata: Metadata, name: str) -> str | None:
    """The name of the file beside the metadata that holds a non-conforming dataset."""
    value = metadata.top.get("core:dataset")
    if value is not None and not (
        isinstance(value, str) and re.fullmatch(r"[^/\\\0]{1,255}", value) and value.strip(".")
    ):
        raise InputError(f"{name}: core:dataset must be the bare name of a file in the same folder")
    return value


def compressive(description: object, format: SampleFormat, name: str) -> Compressive:
    try:
        if format.kind != "f" or format.real:
            raise ValueError("measurements must be cf32 or cf64")
        return msgspec.convert(description, Compressive, strict=False)
    except (ValueError, msgspec.ValidationError) as error:
        raise InputError(f"{name}: streamcs:compressive cannot be used: {error}") from None


def datatype(format: SampleFormat) -> str:
    order = "" if format.size == 1 else "_be" if format.big_endian else "_le"
    return f"{'r' if format.real else 'c'}{format.kind}{8 * format.size}{order}"


def sample_format(datatype: object, name: str, warnings: list[str]) -> SampleFormat:
    match = re.fullmatch(r"([cr])(f32|f64|[iu](?:8|16|32))(_[lb]e)?", str(datatype).strip().lower())
    if not match:
        raise InputError(
            f"{name}: core:datatype {str(datatype)[:40]!r} is not a SigMF datatype; "
            "correct it to one like cf32_le, ci16_le or cu8"
        )
    size = int(match[2][1:]) // 8
    if size > 1 and not match[3]:  # the grammar wants one, but the schema does not
        warnings.append(
            f"core:datatype {match[0]} has no byte order, so it is read as {match[0]}_le; "
            "add _le or _be"
        )
    return SampleFormat(match[2][0], size, size > 1 and match[3] == "_be", match[1] == "r")


def time_text(time_ns: int) -> str | None:
    """RFC 3339 in UTC, to the nanosecond; None outside the calendar."""
    seconds, fraction = divmod(time_ns, 10**9)
    try:
        moment = (_EPOCH + timedelta(seconds=seconds)).replace(tzinfo=None)
    except OverflowError:
        return None
    return f"{moment.isoformat()}.{f'{fraction:09}'.removesuffix('000')}Z"


def time_ns(text: object) -> int | None:
    """Nanoseconds since 1970 from ISO 8601 text, UTC unless it says otherwise; None if invalid."""
    match = isinstance(text, str) and _TIME.fullmatch(text.strip().upper())
    if not match:
        return None
    # A leap second counts as the one after it, as in POSIX time.
    whole, leap = re.subn(r"(?<=[0-9]:59:)60", "59", match[1] + match[3])
    try:
        moment = datetime.fromisoformat(whole)
        seconds = (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) // timedelta(seconds=1)
    except (ValueError, OverflowError):
        return None
    return (seconds + leap) * 10**9 + int((match[2] or "")[:9].ljust(9, "0"))

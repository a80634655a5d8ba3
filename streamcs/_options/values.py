"""Numbers, ranges, times and sizes as radio people type them."""

import logging
import re
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal, InvalidOperation
from typing import Any

import msgspec

from streamcs._errors import InputError

log = logging.getLogger("streamcs.options")

_SCALES = {"k": 10**3, "K": 10**3, "M": 10**6, "m": 10**6, "G": 10**9, "g": 10**9}
_LARGEST = Decimal("1e18")
_UNITS = {"us": 1e-6, "ms": 1e-3, "s": 1, "": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def filled(text: str) -> str:
    """Empty text is a slip, such as a shell variable that is not set."""
    if not text.strip():
        raise InputError("it is empty; give it a value, or leave it out")
    return text


def plain(value: Any) -> Any:
    """NumPy's numbers as Python's, which JSON and MessagePack can hold, and lists as tuples."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return tuple(map(plain, value)) if type(value) in (list, tuple) else value


def make_plain(struct: msgspec.Struct, *names: str) -> None:
    """For the ``__post_init__`` of what users build."""
    for name in names:
        msgspec.structs.force_setattr(struct, name, plain(getattr(struct, name)))


def _decimal(text: str) -> Decimal:
    digits = text.strip()
    for unit in ("hz", "sps", "s/s"):
        if digits.lower().endswith(unit):
            digits = digits[: -len(unit)].rstrip()
    scale = _SCALES.get(digits[-1:], 1)
    try:
        value = Decimal(digits[:-1] if scale > 1 else digits)
        if value.copy_abs() < _LARGEST:
            return value * scale
    except InvalidOperation:
        pass
    raise InputError(f"{text!r} is not a number; write it like 250000, 250k or 433.92M")


def number(text: str) -> float:
    """``433.92M`` as 433920000.0. Nobody tunes in millihertz, so ``m`` is mega too."""
    return float(_decimal(text))


def rate(text: str) -> float:
    """A `number` of samples a second. It warns of one that looks like ``2.4M`` or ``2048k``
    without its suffix."""
    value = number(text)
    if 0 < value <= 3200 and value % 1000:
        _warn_if_bare(text, "rate", "samples a second", "k" if value > 62 else "M")
    return value


def frequency(text: str) -> float:
    """A `number` of hertz. It warns of one that looks like ``433.92M`` or ``14074k`` without its
    suffix."""
    value = number(text)
    if 0 < value < 30_000:
        _warn_if_bare(text, "frequency", "Hz", "k" if value > 6000 else "M")
    return value


def _warn_if_bare(text: str, what: str, unit: str, suffix: str) -> None:
    if not (text := text.strip())[-1].isalpha():
        log.warning(
            f"the {what} {text} is taken as {text} {unit}; "
            f"if {suffix} is missing, write {text}{suffix}"
        )


def whole_number(text: str) -> int:
    """``1.5M`` as 1500000."""
    value = _decimal(text)
    if value != int(value):
        raise InputError(f"{text!r} is not a whole number; write it like 4096 or 2M")
    return int(value)


def whole_number_or_auto(text: str, complaint: str) -> int | str:
    """The complaint follows any other text in the error."""
    try:
        return "auto" if text.strip().lower() == "auto" else whole_number(text)
    except InputError:
        raise InputError(f"{text!r} {complaint}") from None


def decibels(text: str, complaint: str) -> float:
    """``10`` or ``10dB`` as 10.0. The complaint follows any other text in the error."""
    try:
        return float(text.strip().lower().removesuffix("db"))
    except ValueError:
        raise InputError(f"{text!r} {complaint}") from None


def frequency_range(text: str) -> tuple[float, float]:
    """``433.95M:433.96M`` as (low, high) in hertz."""
    low, colon, high = text.partition(":")
    if not colon:
        raise InputError(f"{text!r} is not a range; write LOW:HIGH, like 433.95M:433.96M")
    edges = number(low), number(high)
    if edges[0] >= edges[1]:
        one_suffix = low.strip()[-1].isalpha() != high.strip()[-1].isalpha()
        remedy = "give each edge its suffix, and " * one_suffix + "put the lower frequency first"
        raise InputError(f"the range {text!r} is empty; {remedy}")
    return edges


def check_suffixes(flag: str, edges: tuple[float, float], span_low: float) -> None:
    """Refuse ``433.95:433.96M``: a low edge far below the span, which a suffix would explain."""
    low, high = edges
    if not 0 < low < span_low / 10:
        return
    for suffix in "GMk":
        meant = low * _SCALES[suffix]
        if meant < high and (low < 1000 or meant >= high / 2):
            raise InputError(
                f"{flag} {low:.12g}:{high:.12g} starts at {low:.12g} Hz, far below the span; "
                f"give that edge its own suffix, like {low:.12g}{suffix}, or start at 0"
            )


def as_text(name: str) -> str:
    """A file's name or an argument, with ``?`` for bytes that are not UTF-8 and so not JSON."""
    return name.encode(errors="replace").decode()


def seconds(text: str) -> float:
    """``1.5``, ``200ms``, ``2min`` or ``1:30:00`` as seconds."""
    typed = text.strip().lower()
    if re.fullmatch(r"\d+(:[0-5]?\d){1,2}(\.\d*)?", typed):
        return float(sum(float(part) * 60**n for n, part in enumerate(reversed(typed.split(":")))))
    match = re.fullmatch(r"(-?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?) *([a-z]*)", typed)
    if not match or match[2] not in _UNITS:
        raise InputError(f"{text!r} is not a time; write it like 1.5, 200ms, 2min or 1:30:00")
    return float(match[1]) * _UNITS[match[2]]


def utc_time(text: str) -> datetime:
    """``2026-01-31T12:00:00Z``, or any other ISO 8601 date and time, in UTC. No zone means UTC."""
    try:
        moment = datetime.fromisoformat(text.strip().upper().removesuffix("UTC").rstrip())
    except ValueError:
        raise InputError(
            f"{text!r} is not a date and time; write it like 2026-01-31T12:00:00Z"
        ) from None
    return in_utc(moment)


def in_utc(moment: date) -> datetime:
    """The same moment in UTC, which is assumed if it has no zone. A date is its midnight."""
    if not isinstance(moment, datetime):
        return datetime(moment.year, moment.month, moment.day, tzinfo=UTC)
    try:
        return moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC)
    except OverflowError:
        raise InputError(f"{moment.isoformat()} is outside the calendar; check its year") from None


def epoch_ns(moment: datetime) -> int:
    """Nanoseconds since 1970. No zone means UTC."""
    return (in_utc(moment) - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1) * 1000


def seconds_or_utc_time(text: str) -> float | datetime:
    """What starts like a date is one. Digits alone, such as ``20260131``, are seconds."""
    if re.match(r"\s*(\d+[-/]\d|\d{8}[Tt ]\d)", text):
        return utc_time(text)
    try:
        return seconds(text)
    except InputError as error:
        raise InputError(f"{error}, or like 2026-01-31T12:00:00Z") from None


def byte_count(text: str) -> int:
    """``500M`` or ``500MB`` as 500000000, and ``2GiB`` as 2147483648."""
    match = re.fullmatch(r"\s*(\d{1,18}(?:\.\d+)?)\s*(?:([kmgt])(i?))?b?\s*", text.lower())
    if not match:
        raise InputError(f"{text!r} is not a size; write it like 500M, 20G or 2GiB")
    power = "kmgt".index(match[2]) + 1 if match[2] else 0
    return round(float(match[1]) * float((1024 if match[3] else 1000) ** power))

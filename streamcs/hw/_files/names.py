"""What a file's name says of its format, rate, centre frequency and time."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from streamcs._errors import InputError
from streamcs._formats import sigmf
from streamcs._formats.compression import plain
from streamcs._formats.samples import EXTENSIONS, FORMATS
from streamcs._options.values import number
from streamcs.hw._files.layout import Claims, claims

MAX_LIKELY_RATE = 62e6
"""Common radios stop at 61.44 MS/s, so a larger number of hertz in a name is a frequency."""

_DAY, _CLOCK = r"(?P<day>\d{8})", r"(?P<clock>\d{6})"
_WRITERS = {
    "gqrx": rf"gqrx_{_DAY}_{_CLOCK}_(?P<center>\d+)_(?P<rate>\d+)_fc",
    "KiwiSDR": rf"{_DAY}T{_CLOCK}Z_(?P<center>\d+)_(?:.*_)?iq",
    "SDR#, HDSDR or SDRuno": rf"{_DAY}_{_CLOCK}Z_(?P<center>\d+(?:\.\d+)?[kM]?)Hz",
    "SDR#": r"SDRSharp_\d{8}_\d{6}_(?P<center>\d+k?)Hz",
    "SDR++": r"baseband_(?P<center>\d+)Hz",
    "SatDump": r"(?P<day>\d{4}-\d\d-\d\d)_(?P<clock>\d\d-\d\d-\d\d)(?:[-.](?P<fraction>\d+))?"
    r"_(?P<rate>\d+)SPS_(?P<center>\d+)Hz",
    "URH": r"-(?P<center>\d+(?:_\d+)?[kMG]?)Hz-(?P<rate>\d+(?:_\d+)?[kMG]?)Sps",
    "SDR#'s rtl_433 plug-in": r"_(?P<center>\d+)_(?P<rate>\d+)_\d+_\d+_\d{4} \d+ \d+ \d+",
}
_SATDUMP_EXTENSIONS = {".s8": "cs8", ".s16": "cs16", ".f32": "cf32"}
_AUDIO = r"\d+[kM]?Hz_AF$|^audio_\d+Hz_"
_NUMBER = r"(?<![a-z0-9])(?<![0-9][.,])"
_QUANTITY = re.compile(
    _NUMBER + r"(\d+(?:[.,p]\d+)?) ?(?:([kmg])(\d*))?(hz|sps|s)?(?![a-z0-9])", re.I | re.A
)
_SPLIT = re.compile(r"(?:.*[^a-z0-9.,])?([1-9]\d{0,3}_(?:\d\d?|0\d\d)[mg])", re.I | re.A)
"""Ends like 433_92M, which is either 433.92M, or number 433 at 92M."""


@dataclass
class Name:
    claims: Claims = field(default_factory=dict)
    unsure: dict[float, str] = field(default_factory=dict)
    """Numbers that may be the rate or the centre frequency, and how each is written."""
    seconds: float | None = None
    """A stated length, which can tell whether an unsure number is the rate."""
    audio: bool = False


def stem_of(path: Path) -> str:
    path = plain(path)
    return path.name if path.suffix[1:2].isdigit() else path.stem  # the dot of 433.92M


def read_name(path: Path) -> Name:
    stem, suffix = stem_of(path), plain(path).suffix.lower()
    name = Name(audio=bool(re.search(_AUDIO, stem, re.I)))
    writers = ((writer, re.search(form, stem, re.I | re.A)) for writer, form in _WRITERS.items())
    writer, match = next((each for each in writers if each[1]), ("", None))
    if match:
        name.claims = _from_writer(writer, match.groupdict())
    else:
        _from_quantities(name, stem)
    format = _format(stem.lower(), suffix, writer)
    name.claims |= claims("file name", format=FORMATS.get(format or ""))
    return name


def _format(stem: str, suffix: str, writer: str) -> str | None:
    if suffix in EXTENSIONS:
        return EXTENSIONS[suffix]
    if writer == "SatDump":
        return _SATDUMP_EXTENSIONS.get(suffix)
    if suffix == ".raw" and (writer == "gqrx" or stem.endswith("_fc")):
        return "cf32"
    words = set(re.split(r"[^a-z0-9]+", stem)) & {*FORMATS, "fc32", "sc16"}
    return EXTENSIONS[f".{words.pop()}"] if len(words) == 1 else None


def _scaled(text: str) -> float:
    try:
        return number(re.sub("[,_pP]", ".", text))
    except InputError:  # too large, which the checks on every value go on to report
        return math.inf


def _from_writer(writer: str, parts: dict[str, str | None]) -> Claims:
    center, rate, day, clock = (parts.get(key) or "" for key in ("center", "rate", "day", "clock"))
    moment = f"{day}T{clock}".replace("-", "") + f".{parts.get('fraction') or 0}"
    return claims(
        f"file name, as {writer} writes it",
        center_frequency=_scaled(center),
        sample_rate=_scaled(rate) if rate else None,
        time_ns=sigmf.time_ns(moment),
    )


def _from_quantities(name: Name, stem: str) -> None:
    """rtl_433's names, and the hand-made ones that look like them."""
    rates: dict[float, str] = {}
    hertz: dict[float, str] = {}
    infixed: dict[float, str] = {}  # 2M4
    for match in _QUANTITY.finditer(stem):
        digits, prefix, fraction, unit = ((part or "").lower() for part in match.groups())
        if not (prefix or unit) or (fraction and not digits.isdigit()):
            continue
        if unit == "s" and match[2] in (None, "m"):
            name.seconds = _scaled(digits) / (1000 if prefix else 1)
            continue
        value = _scaled((f"{digits}.{fraction}" if fraction else digits) + prefix)
        likely_rate = value <= MAX_LIKELY_RATE
        if split := _SPLIT.fullmatch(stem[: match.end(2)]):
            name.unsure[_scaled(split[1])] = split[1]
        elif unit in ("sps", "s") or (prefix == "k" and not unit and likely_rate):
            rates[value] = match[0]
        elif unit or prefix != "g" or not digits.isdigit() or fraction:  # 5G is a standard
            (infixed if fraction and not unit and likely_rate else hertz)[value] = match[0]
    high = {value: text for value, text in hertz.items() if value > MAX_LIKELY_RATE}
    if not rates and len(infixed) == 1 and (hertz or high):
        rates, infixed = infixed, {}
    hertz |= infixed
    centers = high or (hertz if rates else {})
    for key, found in (("sample_rate", rates), ("center_frequency", centers)):
        if len(found) == 1:
            [(value, text)] = found.items()
            name.claims |= claims(f"file name ({text})", **{key: value})
    settled = {claim.value for claim in name.claims.values()}
    if len(name.claims) < 2:
        name.unsure |= {v: text for v, text in (hertz | rates).items() if v not in settled}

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
_FLOAT = r"\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_WRITERS = {
    "gqrx": rf"gqrx_{_DAY}_{_CLOCK}_(?P<center>\d+)_(?P<rate>\d+)_fc",
    # These write the local time, although with a Z.
    "hackrf_transfer or airspy_rx": r"(?:HackRF|AirSpy|HydraSDR)_\d{8}_\d{6}Z_(?P<center>\d+k)Hz",
    "osmocom_fft": rf"-f(?P<center>{_FLOAT})-s(?P<rate>{_FLOAT})(?:-t\d+|$)",
    "SigDigger": rf"sigdigger_(?:{_DAY}_{_CLOCK}Z_)?(?P<rate>\d+)_(?P<center>\d+)_[a-z0-9]+_iq",
    "KiwiSDR": rf"{_DAY}T{_CLOCK}Z_(?P<center>\d+)_(?:.*_)?iq",
    "SDR#, HDSDR or SDRuno": rf"{_DAY}_{_CLOCK}Z_(?P<center>\d+(?:\.\d+)?[kM]?)Hz",
    "SDR#": r"SDRSharp_\d{8}_(?:\d{6}_)?(?P<center>\d+k?)Hz",
    "SDR++": r"baseband_(?P<center>\d+)Hz",
    "SatDump": r"(?P<day>\d{4}-\d\d-\d\d)_(?P<clock>\d\d-\d\d-\d\d)(?:[-.](?P<fraction>\d+))?"
    r"_(?P<rate>\d+)SPS_(?P<center>\d+)Hz",
    "URH": r"-(?P<center>\d+(?:_\d+)?[kMG]?)Hz-(?P<rate>\d+(?:_\d+)?[kMG]?)Sps",
    "SDR#'s rtl_433 plug-in": r"_(?P<center>\d+)_(?P<rate>\d+)_\d+_\d+_\d{4} \d+ \d+ \d+",
}
_SDRANGEL_TIME = r"(\d{4}-\d\d-\d\dT\d\d)_(\d\d)_(\d\d)_(\d{3})$"
_FORMAT_WORDS = {
    spelling + order: name
    for name, format in FORMATS.items()
    for bare in [name.removesuffix("_be")]
    for spelling in (bare, bare.replace("cs", "ci"), bare[1] + "c" + bare[2:])
    for order in (["_be"] if format.big_endian else ["", "_le"])
    if not spelling.startswith("uc")
}
"""Ours, SigMF's such as ``ci16_le``, and UHD's such as ``sc16``."""
RAW_EXTENSIONS = EXTENSIONS | {f".{word}": name for word, name in _FORMAT_WORDS.items()}
RAW_EXTENSIONS |= {".c16": "cs16", ".c8": "cs8"}  # PortaPack
_SATDUMP_EXTENSIONS = {".u8": "cu8", ".s8": "cs8", ".s16": "cs16", ".s32": "cs32", ".f32": "cf32"}
_SIGDIGGER_TYPES = {"float32": "cf32", "unsigned8": "cu8", "signed8": "cs8", "signed16": "cs16"}
_GQRX_AUDIO = r"^gqrx_\d{8}_\d{6}_\d+$"
_AUDIO = r"\d+[kM]?Hz_AF$|^audio_\d+Hz_"
_NUMBER = r"(?<![a-z0-9])(?<![0-9][.,])"
_QUANTITY = re.compile(
    _NUMBER + r"(\d+(?:[.,p]\d+)?) ?(?:([kmg])(\d*))?(hz|sps|s)?(?![a-z0-9])", re.I | re.A
)
_SPLIT = re.compile(_NUMBER + r"(?:[1-9]\d{0,3}_(?:\d\d?|0\d\d)|[1-9]\d\d_\d{3})[mg]$", re.I | re.A)
"""Ends like 433_92M, which is either 433.92M, or number 433 at 92M."""
_GROUPED = re.compile(r"[1-9]\d{0,2},\d{3}")
"""1,090 is either 1090 or 1.09."""
_GROUPED_KILO = re.compile(_NUMBER + r"(?:[1-9]\d{0,2}_0\d\dk|[1-9]\d\d_\d{3}k(?=hz))", re.I | re.A)
"""1_024k and 433_920kHz are either one number or two."""
_LONG_BANDS = ("75M", "80M", "160M", "630M", "2200M")
"""Amateur bands, in metres, that would pass for a centre when written in capitals."""
_HIGHEST_CENTER, _HIGHEST_RATE = 100e9, 1e9
_LIGHT = 3e8


@dataclass
class Name:
    claims: Claims = field(default_factory=dict)
    unsure: dict[float, str] = field(default_factory=dict)
    """Numbers that may be the rate or the centre frequency, and how each is written."""
    seconds: float | None = None
    """A stated length, which can tell whether an unsure number is the rate."""
    audio: bool = False
    maybe_audio: bool = False


def stem_of(path: Path) -> str:
    path = plain(path)
    return path.name if path.suffix[1:2].isdigit() else path.stem  # the dot of 433.92M


def read_name(path: Path) -> Name:
    stem, suffix = stem_of(path), plain(path).suffix.lower()
    name = Name(audio=bool(re.search(_AUDIO, stem, re.I)))
    name.maybe_audio = bool(re.search(_GQRX_AUDIO, stem, re.I))
    writers = ((writer, re.search(form, stem, re.I | re.A)) for writer, form in _WRITERS.items())
    writer, match = next((each for each in writers if each[1]), ("", None))
    if match:
        name.claims = _from_writer(writer, match.groupdict())
    else:
        _from_quantities(name, stem)
    if time := re.search(_SDRANGEL_TIME, stem, re.A):
        moment = sigmf.time_ns(time.expand(r"\1:\2:\3.\4"))
        name.claims |= claims("file name, as SDRangel writes it", time_ns=moment)
    format = _format(stem.lower(), suffix, writer)
    name.claims |= claims("file name", format=FORMATS.get(format or ""))
    return name


def _format(stem: str, suffix: str, writer: str) -> str | None:
    if suffix in RAW_EXTENSIONS:
        return RAW_EXTENSIONS[suffix]
    if writer == "SigDigger":
        return next((name for word, name in _SIGDIGGER_TYPES.items() if f"_{word}_" in stem), None)
    if writer == "SatDump":
        return _SATDUMP_EXTENSIONS.get(suffix)
    if suffix == ".raw" and (writer == "gqrx" or stem.endswith("_fc")):
        return "cf32"
    words = re.findall(r"[a-z0-9]+(?:_[lb]e(?![a-z0-9]))?", stem)
    named = {_FORMAT_WORDS[word] for word in words if word in _FORMAT_WORDS}
    return named.pop() if len(named) == 1 else None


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


def _in_band(hertz: float, band: float) -> bool:
    """A band's name is its wavelength, roughly. `band` is that name, read as megahertz."""
    return 0.85 < hertz * band / 1e6 / _LIGHT < 1.15


def _from_quantities(name: Name, stem: str) -> None:
    """rtl_433's names, and the hand-made ones that look like them."""
    rates: dict[float, str] = {}
    hertz: dict[float, str] = {}
    infixed: dict[float, str] = {}  # 2M4
    metres: dict[float, str] = {}  # 80m is a band, unless a program has put 80M in lower case
    for match in _QUANTITY.finditer(stem):
        digits, prefix, fraction, unit = ((part or "").lower() for part in match.groups())
        if not (prefix or unit) or (fraction and not digits.isdigit()):
            continue
        if unit == "s" and match[2] in (None, "m"):
            name.seconds = _scaled(digits) / (1000 if prefix else 1)
            continue
        value = _scaled((f"{digits}.{fraction}" if fraction else digits) + prefix)
        likely_rate = value <= MAX_LIKELY_RATE
        is_rate = unit in ("sps", "s")
        grouped = _scaled(digits.replace(",", "") + prefix)
        split = _SPLIT.search(stem[: match.end(2)])
        if split and not (is_rate and re.fullmatch(r"[1-9]\d?0", digits)):  # nobody writes 1.10Msps
            name.unsure[_scaled(split[0])] = split[0]
        elif kilo := next(
            (each for each in _GROUPED_KILO.finditer(stem) if each.end() == match.end(2)), None
        ):
            name.unsure |= {value: kilo[0], _scaled(kilo[0].replace("_", "")): kilo[0]}
        elif _GROUPED.fullmatch(digits) and grouped <= (
            _HIGHEST_RATE if is_rate else _HIGHEST_CENTER
        ):
            name.unsure |= {value: match[0], grouped: match[0]}
        elif match[0] == f"{digits}m" and digits.isdigit():
            metres[value] = match[0]
        elif is_rate or (prefix == "k" and not unit and likely_rate):
            rates[value] = match[0]
        elif unit or prefix != "g" or not digits.isdigit() or fraction:  # 5G is a standard
            (infixed if fraction and not unit and likely_rate else hertz)[value] = match[0]
    for band in [value for value, text in hertz.items() if text in _LONG_BANDS]:
        if any(_in_band(value, band) for value, text in hertz.items() if "khz" in text.lower()):
            metres[band] = hertz.pop(band)
    high = {value: text for value, text in hertz.items() if value > MAX_LIKELY_RATE}
    if not rates and len(infixed) == 1 and (hertz or high):
        rates, infixed = infixed, {}
    hertz |= infixed
    in_band = {
        value: text
        for value, text in (hertz | {v: t for v, t in rates.items() if t[-1] in "kK"}).items()
        if any(_in_band(value, band) for band in metres)
    }
    # In 40m_7074k the 7074k would pass for the rate, which it may still be.
    name.unsure |= {value: rates.pop(value) for value in in_band.keys() & rates.keys()}
    in_band = {value: text for value, text in in_band.items() if value in hertz}
    centers = in_band or high or (hertz if rates and not metres else {})
    if not centers:
        name.unsure |= metres
    for key, found in (("sample_rate", rates), ("center_frequency", centers)):
        if len(found) == 1:
            [(value, text)] = found.items()
            name.claims |= claims(f"file name ({text})", **{key: value})
    settled = {claim.value for claim in name.claims.values()}
    if len(name.claims) < 2:
        name.unsure |= {v: text for v, text in (hertz | rates).items() if v not in settled}

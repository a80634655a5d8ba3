"""MIDAS Blue files. The sigmf package reads their headers, and the samples are read in place."""

import math
from pathlib import Path
from typing import Any

from streamcs._errors import InputError
from streamcs._formats.samples import SampleFormat
from streamcs.hw._files.layout import Claims, Layout, Stretch, claims
from streamcs.hw._files.stream import MAX_HEADER_BYTES, Stream

_NUMBERS = {"B": ("i", 1), "I": ("i", 2), "L": ("i", 4), "F": ("f", 4), "D": ("f", 8)}
_NUMBERS |= {"U": ("u", 2), "V": ("u", 4)}
_SECONDS = (0, 1)
"""The codes of a unit that may be seconds: none, and time."""
_1950_TO_1970 = 631_152_000


def is_blue(start: bytes) -> bool:
    return start[:4] == b"BLUE" and start[4:8] in (b"EEEI", b"IEEE")


def read_blue(stream: Stream) -> Layout:
    name = stream.name
    if stream.size is None:
        raise InputError(f"{name} is a compressed MIDAS Blue file; unpack it")
    try:
        from sigmf.convert.blue import read_extended_header, read_hcb
    except ImportError:
        raise InputError(
            f"{name} is a MIDAS Blue file; to read those, run: pip install --upgrade sigmf"
        ) from None
    try:
        fixed, adjunct = read_hcb(Path(name))
        if fixed["ext_size"] > MAX_HEADER_BYTES or not 512 <= fixed["data_start"] < 2**62:
            raise ValueError("its sizes are impossible")
        stretch = Stretch(offset=int(fixed["data_start"]), size=int(fixed["data_size"]) or None)
        # The keywords usually follow the samples, and are lost if the file is cut off.
        whole = 512 * fixed["ext_start"] + fixed["ext_size"] <= stream.size
        entries = read_extended_header(Path(name), fixed) if whole else []
        found = _values(fixed, adjunct, {each["tag"]: each["value"] for each in entries})
    except Exception as error:  # the package lets through whatever its parsing raises
        cause = ascii(str(error)[:80])
        raise InputError(
            f"{name} has a MIDAS Blue header that cannot be read ({cause}); copy it again"
        ) from None
    if fixed["detached"]:
        raise InputError(
            f"{name} is a detached MIDAS Blue header; name the file of its samples, often .det, "
            f"with --format {_format(fixed, name).name} and -s"
        )
    if fixed["type"] not in (1000, 1001) or adjunct["xunits"] not in _SECONDS:
        raise InputError(
            f"{name} is MIDAS Blue of type {fixed['type']}, and no series in time; "
            "save the samples as type 1000"
        )
    found |= claims("MIDAS Blue header", format=_format(fixed, name))
    layout = Layout("MIDAS Blue", stream, found, [stretch])
    if (
        stretch.size is None
        and fixed["ext_size"] > 0
        and 512 * fixed["ext_start"] >= stretch.offset
    ):
        stretch.size = 512 * fixed["ext_start"] - stretch.offset
    if not fixed["data_size"]:
        layout.warnings.append("its header was never finished; reading all the samples there are")
    return layout


def _format(fixed: dict[str, Any], name: str) -> SampleFormat:
    mode, number = fixed["format"]
    if number not in _NUMBERS:
        raise InputError(f"{name} holds MIDAS Blue format {fixed['format']}; save it as CI or CF")
    kind, size = _NUMBERS[number]
    return SampleFormat(kind, size, size > 1 and fixed["data_rep"] == "IEEE", real=mode == "S")


def _values(fixed: dict[str, Any], adjunct: dict[str, Any], keywords: dict[str, Any]) -> Claims:
    keywords = fixed["keywords"] | keywords
    step, center, time_ns = adjunct.get("xdelta", 1), keywords.get("RF_FREQ"), None
    parts = fixed["timecode"] - _1950_TO_1970, adjunct.get("xstart", 0), keywords.get("TC_PREC", 0)
    if fixed["timecode"] > _1950_TO_1970 and all(math.isfinite(float(each)) for each in parts):
        time_ns = sum(int(each // 1) * 10**9 + round(each % 1 * 1e9) for each in map(float, parts))
    return claims(
        "MIDAS Blue header",
        sample_rate=None if step == 1 else float(f"{1 / step:.14g}"),  # 1 is the unset value
        center_frequency=None if center is None else float(center),
        time_ns=time_ns,
    )

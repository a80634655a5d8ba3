"""The names of a rotated series: ``band.scs`` is written as ``band_000001_20260131T120000Z.scs``
and so on."""

import re
import time
from pathlib import Path
from typing import NamedTuple

from streamcs._formats import sigmf

_PIECE = re.compile(r"(.*)_(\d{6,})_(\d{8}T\d{6}Z)(\.[^.]+)", re.ASCII | re.DOTALL)


class PieceName(NamedTuple):
    """Those of a series sort by number, since a small computer's clock may start anywhere."""

    stem: str
    number: int
    stamp: str
    suffix: str

    @property
    def time_ns(self) -> int | None:
        """The whole second in which the piece began; None if the stamp is no date."""
        return sigmf.time_ns(self.stamp)


def piece_path(series: Path, number: int, time_ns: int | None) -> Path:
    """Stamped with that time, or the present if the stream has no clock."""
    stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime(time_ns and time_ns // 10**9))
    return series.with_name(f"{series.stem}_{number:06}_{stamp}{series.suffix}")


def piece_name(name: str) -> PieceName | None:
    """What a file's name says, if it is that of a piece."""
    match = _PIECE.fullmatch(name)
    return PieceName(match[1], int(match[2]), match[3], match[4]) if match else None

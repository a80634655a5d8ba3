"""Which board took the measurements, how to simulate one, and what was fed to one."""

import math
from pathlib import Path
from typing import Annotated, Literal

from streamcs._errors import InputError
from streamcs._options.declare import Option, Options, given_flags
from streamcs._options.settings import parse_level
from streamcs._options.values import number, whole_number_or_auto


def parse_chip_phase(text: str) -> int | str:
    return whole_number_or_auto(text, "is not a chip phase; write auto, or samples like 12")


def check_chip_phase(value: object) -> None:
    if value not in (None, "auto") and not (type(value) is int and abs(value) < 2**62):
        raise InputError(f"--chip-phase {value!r:.60} must be auto or a whole number of samples")


BoardFileOption = Annotated[
    Path | None, Option("The input is the measurements of the board that this describes.", "FILE")
]
ChipPhaseOption = Annotated[
    int | Literal["auto"] | None,
    Option(
        "Where the board's chips are at sample 0; auto finds out. [default: the board file's]",
        "N|auto",
        parse=parse_chip_phase,
    ),
]


def _share(text: str) -> float:
    percent = text.strip().endswith("%")
    return number(text.strip().removesuffix("%")) / (100 if percent else 1)


class SimulationOptions(Options, frozen=True, kw_only=True):
    """A board that `compress` simulates, and how far it is from its design."""

    board: Annotated[Path | None, Option("Simulate the board that this describes.", "FILE")] = None
    chip_phase: Annotated[
        int | Literal["auto"] | None,
        Option(
            "Where its chips are at sample 0; auto draws that. [default: the board file's]",
            "N|auto",
            parse=parse_chip_phase,
        ),
    ] = None
    corner_error: Annotated[
        float | None,
        Option("Its filters' corner is this much higher, like 20% or -20%.", "SHARE", parse=_share),
    ] = None
    gain_error: Annotated[
        float | None,
        Option("Each channel's gain is off by this, up or down.", "SHARE", parse=_share),
    ] = None
    skew_error: Annotated[
        float | None, Option("Each channel is early or late by this.", "SAMPLES", parse=number)
    ] = None
    offset_error: Annotated[
        float | None, Option("Each channel's offset is off by this.", "VALUE", parse=number)
    ] = None
    board_noise: Annotated[
        float | None, Option("White noise in each channel.", "DBFS", parse=parse_level)
    ] = None
    true_board: Annotated[
        Path | None, Option("Write the board as it was simulated, errors included.", "FILE")
    ] = None

    def __post_init__(self) -> None:
        check_chip_phase(self.chip_phase)
        if self.board is None:
            for flag in given_flags(self, *self.__struct_fields__):
                raise InputError(f"{flag} describes a board; give --board too")
        limits = {
            "corner-error": (self.corner_error, -0.5, 1),
            "gain-error": (self.gain_error, -0.9, 0.9),
            "skew-error": (self.skew_error, -16, 16),
            "offset-error": (self.offset_error, -1e6, 1e6),
            "board-noise": (self.board_noise, -200, 200),
        }
        for flag, (value, low, high) in limits.items():
            if value is not None and not low <= value <= high:
                share = "; a percentage needs its %" if high <= 1 else ""
                raise InputError(f"--{flag} {value:g} is outside {low:g} to {high:g}{share}")


def _tone(text: str) -> tuple[float, float]:
    frequency, colon, level = text.partition(":")
    if not colon:
        raise InputError(f"{text!r} is not a tone; write FREQ:DBFS, like 1.3M:-20")
    return number(frequency), parse_level(level)


class CalibrationOptions(Options, frozen=True, kw_only=True):
    tone: Annotated[
        tuple[tuple[float, float], ...],
        Option(
            "A tone that was fed in, in absolute hertz. Give all of them or none. Repeatable.",
            "FREQ:DBFS",
            parse=_tone,
        ),
    ] = ()

    def __post_init__(self) -> None:
        for tone in self.tone:
            sound = isinstance(tone, tuple | list) and len(tone) == 2 and math.isfinite(tone[0])
            if not (sound and abs(tone[1]) <= 200):
                raise InputError(f"--tone {tone!r:.60} must be hertz, and dBFS from -200 to 200")

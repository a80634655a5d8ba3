"""Where the output stream is written, and how."""

from pathlib import Path
from typing import Annotated, Literal

from streamcs._errors import InputError
from streamcs._options.declare import Option, Options
from streamcs._options.input import Format, check_format

MAX_GAIN_DB = 200


def _parse_gain(text: str) -> float | Literal["auto"]:
    typed = text.strip().lower()
    try:
        return "auto" if typed == "auto" else float(typed.removesuffix("db"))
    except ValueError:
        raise InputError(f"{text!r} is not a gain; write auto, or decibels like 18") from None


class OutputOptions(Options, frozen=True, kw_only=True):
    """What a `FileSink` is made from."""

    output: Annotated[
        Path | None,
        Option(
            "Write the samples: .cf32 .cf64 .cs16 .cs8 .cu8 .wav .sigmf-meta, or - for a pipe.",
            "FILE",
            "-o",
        ),
    ] = None
    output_format: Annotated[
        Format | None,
        Option("Format of a pipe, split files, or a WAV or SigMF file's samples."),
    ] = None
    gain_out: Annotated[
        float | Literal["auto"] | None,
        Option(
            "Make-up gain of integer outputs. [default: 0 for files]", "auto|DB", parse=_parse_gain
        ),
    ] = None
    force: Annotated[bool, Option("Replace outputs that exist.")] = False

    def __post_init__(self) -> None:
        check_format("--output-format", self.output_format)
        gain = self.gain_out
        if gain not in (None, "auto") and (isinstance(gain, str) or not abs(gain) <= MAX_GAIN_DB):
            raise InputError(f"--gain-out {gain} must be auto or within ±{MAX_GAIN_DB} dB")

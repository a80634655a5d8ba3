"""What a recording does not say itself, and which part of it to read."""

from datetime import date, datetime
from typing import Annotated, Literal, get_args

from msgspec.structs import force_setattr

from streamcs._errors import InputError
from streamcs._options.board import BoardFileOption, ChipPhaseOption, check_chip_phase
from streamcs._options.declare import Option, Options
from streamcs._options.values import (
    frequency,
    in_utc,
    rate,
    seconds,
    seconds_or_utc_time,
    whole_number,
)

Format = Literal["cu8", "cs8", "cu16", "cs16", "cf32", "cf64", "wav"]
RealFormat = Literal["ru8", "rs8", "ru16", "rs16", "rs32", "rf32", "rf64"]
InputFormat = Literal[
    Format, RealFormat, "cs32", "cu16_be", "cs16_be", "cs32_be", "cf32_be", "cf64_be"
]
MIN_RATE, MAX_HERTZ = 1e-3, 1e15


def check_format(flag: str, format: str | None, known: object = Format) -> None:
    if format is not None and format not in get_args(known):
        raise InputError(f"{flag} {format!r} is unknown; choose from {', '.join(get_args(known))}")


class InputOptions(Options, frozen=True, kw_only=True):
    """The keywords of `open_recording`."""

    sample_rate: Annotated[
        float | None, Option("Samples a second, such as 2.4M.", "RATE", "-s", rate)
    ] = None
    center_frequency: Annotated[
        float | None, Option("Centre frequency in hertz, such as 433.92M.", "FREQ", "-f", frequency)
    ] = None
    format: Annotated[
        InputFormat | None, Option("Format of a raw file or a pipe; _be is big-endian, and r real.")
    ] = None
    count: Annotated[
        int | None, Option("Stop after this many input samples.", "COUNT", "-n", whole_number)
    ] = None
    start: Annotated[
        float | datetime | None,
        Option(
            "Skip this much, such as 1.5, 200ms or 1:30, or start at a date and time, such as "
            "2026-01-31T12:00:00Z.",
            "TIME",
            parse=seconds_or_utc_time,
        ),
    ] = None
    duration: Annotated[
        float | None, Option("Stop after this much input.", "TIME", parse=seconds)
    ] = None
    board: BoardFileOption = None
    chip_phase: ChipPhaseOption = None

    def __post_init__(self) -> None:
        check_chip_phase(self.chip_phase)
        if self.sample_rate is not None and not MIN_RATE <= self.sample_rate <= MAX_HERTZ:
            raise InputError(
                f"-s/--sample-rate {self.sample_rate:g} is not a rate; "
                "give the samples a second, like -s 2.4M"
            )
        if self.center_frequency is not None and not abs(self.center_frequency) <= MAX_HERTZ:
            raise InputError(
                f"-f/--center-frequency {self.center_frequency:g} is not a frequency; "
                "give it in hertz, like -f 433.92M"
            )
        check_format("--format", self.format, InputFormat)
        if self.count is not None and not (self.count >= 1 and self.count % 1 == 0):
            raise InputError(f"-n/--count {self.count} must be a whole number of 1 or more")
        if isinstance(self.start, date):
            force_setattr(self, "start", in_utc(self.start))
        elif self.start is not None and not 0 <= self.start < 1e12:
            raise InputError(f"--start {self.start:g} is outside 0 to 1e12 seconds")
        if self.duration is not None and not 0 < self.duration < 1e12:
            raise InputError(f"--duration {self.duration:g} must be above 0 and below 1e12 seconds")

    def samples_at(self, sample_rate: float) -> int | None:
        """The samples that `count` and `duration` allow, or None if neither is given."""
        by_time = self.duration and max(round(self.duration * sample_rate), 1)
        return min((int(limit) for limit in (self.count, by_time) if limit), default=None)

"""What a user knows of a scene, from which ``streamcs plan`` picks the receiver's settings."""

from typing import Annotated

from streamcs._errors import InputError
from streamcs._options.declare import Option, Options
from streamcs._options.input import MAX_HERTZ, MIN_RATE
from streamcs._options.values import number, rate

MAX_SIGNALS = 16
LOWEST_DB, HIGHEST_DB = -20, 100


def _decibels(text: str) -> float:
    return number(text.strip().lower().removesuffix("db"))


class Needs(Options, frozen=True, kw_only=True):
    """A scene in round numbers, and the SNR wanted from it."""

    sample_rate: Annotated[
        float | None, Option("Samples a second, such as 2.4M. [required]", "RATE", "-s", rate)
    ] = None
    occupied: Annotated[
        float | None,
        Option("Hertz that the signals fill at one time, in all. [required]", "HZ", parse=number),
    ] = None
    signals: Annotated[int, Option("Separate signals that share those hertz.", "COUNT")] = 1
    snr: Annotated[
        float,
        Option("The signals' height over the noise floor on a spectrum.", "DB", parse=_decibels),
    ] = 30
    target: Annotated[float, Option("The least SNR wanted out.", "DB", parse=_decibels)] = 20

    def __post_init__(self) -> None:
        if self.sample_rate is None or self.occupied is None:
            raise InputError("a plan needs -s and --occupied, like -s 2.4M --occupied 100k")
        if not MIN_RATE <= self.sample_rate <= MAX_HERTZ:
            raise InputError(f"-s {self.sample_rate:g} is not a rate; give one like -s 2.4M")
        if not 0 < self.occupied <= self.sample_rate:
            raise InputError(
                f"--occupied {self.occupied:g} must be above 0 and no more than the sample "
                f"rate, {self.sample_rate:g}"
            )
        if not 1 <= self.signals <= MAX_SIGNALS:
            raise InputError(
                f"--signals {self.signals} is outside 1 to {MAX_SIGNALS}; "
                "count close neighbours as one"
            )
        # Silence has an SNR of 0 dB, so it would meet a lower target.
        for flag, value, lowest in (("snr", self.snr, LOWEST_DB), ("target", self.target, 1)):
            if not lowest <= value <= HIGHEST_DB:
                raise InputError(f"--{flag} {value:g} is outside {lowest} to {HIGHEST_DB} dB")

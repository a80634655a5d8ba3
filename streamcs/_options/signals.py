"""The list of transmissions, their split files, and a search among them."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

from streamcs._errors import InputError
from streamcs._options.declare import Option, Options
from streamcs._options.input import MAX_HERTZ, MIN_RATE
from streamcs._options.values import (
    byte_count,
    decibels,
    frequency_range,
    rate,
    utc_time,
)

MIN_SPLIT_BUDGET = 1_000_000


def _decibels(text: str) -> float:
    return decibels(text, "is not a level; write it in decibels, like 10")


class SignalOptions(Options, frozen=True, kw_only=True):
    """Where transmissions are listed, and where each is cut out to."""

    signals: Annotated[
        Path | None, Option("A row for each transmission: .csv, .jsonl, or - for CSV.", "FILE")
    ] = None
    split: Annotated[
        Path | None,
        Option("A file for each transmission, at baseband: SigMF, or --output-format.", "DIR"),
    ] = None
    split_rate: Annotated[
        float | None,
        Option("The rate of those files. [default: from 250k up, to suit]", "RATE", parse=rate),
    ] = None
    split_budget: Annotated[
        int | None,
        Option("Delete the oldest split files to stay within this.", "BYTES", parse=byte_count),
    ] = None

    def __post_init__(self) -> None:
        named = self.signals
        if named is not None and str(named) != "-" and named.suffix.lower() not in _LISTS:
            raise InputError(f"--signals {named} must end in .csv or .jsonl, or be -")
        if str(self.split) == "-":
            raise InputError("--split writes many files; give it a folder")
        if self.split_rate is not None and not MIN_RATE <= self.split_rate <= MAX_HERTZ:
            raise InputError(f"--split-rate {self.split_rate:g} is not a rate; write it like 250k")
        if self.split_budget is not None and not self.split_budget >= MIN_SPLIT_BUDGET:
            raise InputError(f"--split-budget {self.split_budget} is below 1M; write it like 2G")


_LISTS = ".csv", ".jsonl"


class SearchOptions(Options, frozen=True, kw_only=True):
    """Which transmissions are wanted."""

    after: Annotated[
        datetime | None,
        Option("Only those on the air after this, like 2026-01-31T02:00.", "UTC", parse=utc_time),
    ] = None
    before: Annotated[
        datetime | None, Option("Only those on the air before this.", "UTC", parse=utc_time)
    ] = None
    between: Annotated[
        tuple[float, float] | None,
        Option("Only those whose centre or peak is here.", "LOW:HIGH", parse=frequency_range),
    ] = None
    min_snr: Annotated[
        float | None, Option("Only those with at least this SNR.", "DB", parse=_decibels)
    ] = None

    def __post_init__(self) -> None:
        if self.between is not None and not self.between[0] < self.between[1]:
            raise InputError("--between is empty; put the lower frequency first")
        if self.min_snr is not None and not abs(self.min_snr) < 1000:
            raise InputError(f"--min-snr {self.min_snr:g} is not a level; write it like 10")

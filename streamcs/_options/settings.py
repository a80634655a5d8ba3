"""The receiver's options: the model, the simulated front end and cancellation."""

import math
from typing import Annotated, Literal, get_args

from msgspec.structs import force_setattr

from streamcs._errors import InputError
from streamcs._options.declare import Option, Options
from streamcs._options.values import (
    decibels,
    frequency_range,
    make_plain,
    number,
    whole_number,
    whole_number_or_auto,
)

MIN_WINDOW, MAX_WINDOW = 64, 65536
MAX_OVERLAP = 0.75
MAX_RANGES = 64
CORRECTIONS = "dc", "iq"

FrontEndName = Literal[
    "nyquist", "demodulator", "gaussian", "sampling", "filtering", "convolution", "mwc"
]
Precision = Literal["single", "double"]
Estimator = Literal["auto", "bbcosamp", "spectral"]
Effort = Literal["low", "normal", "high"]
Keep = Literal["active", "all"]
Cancel = tuple[float, float] | Literal["auto"]


def _count_or_auto(text: str) -> int | str:
    return whole_number_or_auto(text, "is not a count; write auto, or a number like 4")


def _decibels(text: str) -> float:
    return decibels(text, "is not a number of decibels; write it like 10")


def parse_level(text: str) -> float:
    """One ``--cancel-above`` value."""
    try:
        return float(text.strip().lower().removesuffix("fs").removesuffix("db"))
    except ValueError:
        raise InputError(f"{text!r} is not a level in dBFS; write it like -25") from None


def parse_cancel(text: str) -> Cancel:
    """One ``--cancel`` value."""
    if text.strip().lower() == "auto":
        return "auto"
    if ":" not in text:
        raise InputError(f"{text!r} is not a range; write auto, or LOW:HIGH like 433.95M:433.96M")
    return frequency_range(text)


def _corrections(given: object) -> tuple[str, ...]:
    """``"iq,dc"``, or a tuple of such texts, as ``("dc", "iq")``."""
    texts = given if isinstance(given, tuple) else (given,)
    names = [name.strip().lower() for text in texts for name in str(text).split(",")]
    for name in names:
        if name not in CORRECTIONS:
            raise InputError(f"--correct {name!r:.60} is unknown; write dc, iq or dc,iq")
    return tuple(name for name in CORRECTIONS if name in names)


class Settings(Options, frozen=True, kw_only=True):
    """How a `Receiver` works. What is left at None is chosen from the stream's rate and ratio."""

    window: Annotated[
        int | None,
        Option("Samples in a window. [default: by rate and ratio]", "N", parse=whole_number),
    ] = None
    bands: Annotated[
        int | None,
        Option("Equal bands across the span. [default: by window]", "J", parse=whole_number),
    ] = None
    active: Annotated[
        int | Literal["auto"],
        Option("Occupied bands, not counting cancelled ones.", "K|auto", parse=_count_or_auto),
    ] = "auto"
    overlap: Annotated[
        float | None,
        Option(
            "Share of a window in the next; 0 makes them independent. [default: 0.25]", "FRACTION"
        ),
    ] = None
    front_end: Annotated[
        FrontEndName | None,
        Option("Simulated sensing. [default: nyquist, or demodulator when a ratio is given]"),
    ] = None
    ratio: Annotated[float | None, Option("Nyquist-rate samples for each measurement.", "R")] = None
    measurements: Annotated[
        int | None,
        Option("Measurements in a window, in place of --ratio.", "M", parse=whole_number),
    ] = None
    seed: Annotated[int, Option("Seed of the simulated front end.", "S")] = 0
    precision: Annotated[Precision, Option("Floating-point precision of the samples.")] = "single"
    cancel: Annotated[
        tuple[Cancel, ...],
        Option(
            "Cancel a range in absolute hertz, or whatever is strong and persistent. Repeatable.",
            "LOW:HIGH|auto",
            parse=parse_cancel,
        ),
    ] = ()
    keep: Annotated[Keep, Option("Output only the active bands, or all that is not cancelled.")] = (
        "active"
    )
    repair: Annotated[bool, Option("Rebuild clipped samples, impulses and short gaps.")] = False
    threads: Annotated[
        int | None, Option("Solver threads. [default: one a core, up to 4]", "COUNT")
    ] = None
    estimator: Annotated[
        Estimator, Option("BBCoSaMP, or at Nyquist rate a tapered FFT; auto picks for each window.")
    ] = "auto"
    effort: Annotated[Effort, Option("The ceiling on the work for each sample.")] = "normal"
    correct: Annotated[
        tuple[str, ...], Option("Remove the radio's DC spike, its I/Q image, or both.", "dc,iq")
    ] = ()
    swap_iq: Annotated[bool, Option("Swap I and Q, which mirrors the spectrum.")] = False
    threshold: Annotated[
        float | None,
        Option(
            "How far over its own noise a signal must be. [default: just clear of chance]",
            "DB",
            parse=_decibels,
        ),
    ] = None
    keep_range: Annotated[
        tuple[tuple[float, float], ...],
        Option(
            "Always output and record a range in absolute hertz. Repeatable.",
            "LOW:HIGH",
            parse=frequency_range,
        ),
    ] = ()
    cancel_tone: Annotated[
        tuple[float, ...],
        Option(
            "Cancel the carrier within 50 Hz of this, and follow its drift. Repeatable.",
            "FREQ",
            parse=number,
        ),
    ] = ()
    cancel_above: Annotated[
        float | None,
        Option("Cancel whatever is louder, wherever and whenever.", "DBFS", parse=parse_level),
    ] = None

    def __post_init__(self) -> None:
        make_plain(self, *self.__struct_fields__)
        force_setattr(self, "correct", _corrections(self.correct))
        self._check_model()
        self._check_front_end()
        _check_choice("precision", self.precision, get_args(Precision))
        _check_choice("keep", self.keep, get_args(Keep))
        _check_choice("estimator", self.estimator, get_args(Estimator))
        _check_choice("effort", self.effort, get_args(Effort))
        _check_cancel(self.cancel)
        _check_tones(self.cancel_tone)
        _check_level(self.cancel_above)
        _check_kept(self.keep_range)
        level = 0 if self.threshold is None else self.threshold
        if not (isinstance(level, int | float) and -30 <= level <= 200):
            raise InputError(f"--threshold {level!r:.60} must be a number of dB, from -30 to 200")
        if self.threads is not None and not 1 <= self.threads <= 64:
            raise InputError(f"--threads {self.threads} is outside 1 to 64")

    def _check_model(self) -> None:
        if self.window is not None and not MIN_WINDOW <= self.window <= MAX_WINDOW:
            raise InputError(f"--window {self.window} is outside {MIN_WINDOW} to {MAX_WINDOW}")
        if self.bands is not None and not 2 <= self.bands <= MAX_WINDOW // 2:
            raise InputError(f"--bands {self.bands} is outside 2 to {MAX_WINDOW // 2}")
        if self.active != "auto" and not (isinstance(self.active, int) and self.active >= 1):
            raise InputError(f"--active {self.active} must be auto or a count of 1 or more")
        if self.overlap is not None and not 0 <= self.overlap <= MAX_OVERLAP:
            raise InputError(f"--overlap {self.overlap:g} is outside 0 to {MAX_OVERLAP}")

    def _check_front_end(self) -> None:
        if self.front_end is not None:
            _check_choice("front-end", self.front_end, get_args(FrontEndName))
        if self.ratio is not None and self.measurements is not None:
            raise InputError("--ratio and --measurements say the same thing; give one of them")
        if self.ratio is not None and not 1 <= self.ratio < math.inf:
            raise InputError(f"--ratio {self.ratio:g} must be a number of 1 or more")
        if self.measurements is not None and self.measurements < 1:
            raise InputError(f"--measurements {self.measurements} must be 1 or more")
        if self.front_end == "nyquist" and (self.measurements or (self.ratio or 1) != 1):
            raise InputError(
                "--front-end nyquist keeps every sample; drop --ratio and --measurements, "
                "or use --front-end demodulator"
            )
        if not 0 <= self.seed < 2**63:
            raise InputError(f"--seed {self.seed} is outside 0 to 2^63 - 1")


def _check_choice(flag: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"--{flag} {value!r} is unknown; choose from {', '.join(choices)}")


def _check_cancel(cancel: tuple[Cancel, ...]) -> None:
    if isinstance(cancel, str):
        raise InputError('cancel takes a tuple, like ("auto",) or ((433.95e6, 433.96e6),)')
    if len(cancel) > MAX_RANGES:
        raise InputError(f"--cancel takes at most {MAX_RANGES} ranges; merge some")
    for item in cancel:
        if item != "auto" and not _is_range(item):
            raise InputError(f"--cancel takes 'auto' and (low, high) pairs in hertz, not {item!r}")


def _check_tones(tones: tuple[float, ...]) -> None:
    if not isinstance(tones, tuple) or not all(map(_is_finite, tones)):
        raise InputError("cancel_tone takes frequencies in hertz, like (433.95e6,)")
    if len(tones) > MAX_RANGES:
        raise InputError(f"--cancel-tone takes at most {MAX_RANGES} tones; try --cancel auto")


def _check_level(level: float | None) -> None:
    if level is not None and not (_is_finite(level) and -200 <= level <= 200):
        raise InputError(f"--cancel-above {level!r:.60} must be a number of dBFS, from -200 to 200")


def _is_finite(value: object) -> bool:
    return isinstance(value, int | float) and -math.inf < value < math.inf


def _check_kept(ranges: tuple[tuple[float, float], ...]) -> None:
    if not isinstance(ranges, tuple) or not all(map(_is_range, ranges)):
        raise InputError("keep_range takes (low, high) pairs in hertz, like ((433.9e6, 434e6),)")
    if len(ranges) > MAX_RANGES:
        raise InputError(f"--keep-range takes at most {MAX_RANGES} ranges; merge some")


def _is_range(item: object) -> bool:
    if not (isinstance(item, tuple | list) and len(item) == 2):
        return False
    return (
        all(isinstance(edge, int | float) for edge in item)
        and -math.inf < item[0] < item[1] < math.inf
    )

"""Which radio to open, how to set it, and how closely to watch it."""

import math
from pathlib import Path
from typing import Annotated, Literal

from streamcs._errors import InputError
from streamcs._options.board import BoardFileOption, ChipPhaseOption, check_chip_phase
from streamcs._options.declare import Option, Options
from streamcs._options.values import decibels, frequency, rate, seconds

MAX_BUFFER_BYTES = 4 << 30

Gain = float | dict[str, float] | Literal["auto"]
"""Overall dB, dB for each named stage, or the radio's automatic gain control."""


def pairs(text: str, flag: str) -> dict[str, str]:
    """``a=1, b=2`` as a dictionary."""
    found: dict[str, str] = {}
    for item in filter(str.strip, text.split(",")):
        key, value = pair(item, flag)
        if found.setdefault(key, value) != value:
            raise InputError(f"{flag} gives {key} twice; keep one")
    return found


def pair(text: str, flag: str) -> tuple[str, str]:
    """``a=1`` as its key and value."""
    key, equals, value = text.partition("=")
    if not (equals and key.strip()) or not text.strip().isprintable():
        example = "driver=rtlsdr" if flag == "--device" else "KEY=VALUE"
        raise InputError(f"{flag} cannot use {text.strip()!r}; write it like {example}")
    return key.strip(), value.strip()


def parse_gain(text: str) -> Gain:
    """``40``, ``LNA=40,VGA=20`` or ``auto``."""
    if text.strip().lower() == "auto":
        return "auto"
    if "=" in text:
        return {stage: _decibels(value) for stage, value in pairs(text, "--gain").items()}
    return _decibels(text)


def _decibels(text: str) -> float:
    return decibels(text, "is not a gain; write it like 40, LNA=40,VGA=20 or auto")


class RadioOptions(Options, frozen=True, kw_only=True):
    """How a `Radio` is opened. Only `sample_rate` is required."""

    device: Annotated[
        str,
        Option(
            "The radio, like driver=rtlsdr,serial=00000001. [default: the only one]", "ARGS", "-d"
        ),
    ] = ""
    center_frequency: Annotated[
        float | None, Option("Frequency to tune to, like 433.92M.", "FREQ", "-f", frequency)
    ] = None
    sample_rate: Annotated[
        float | None,
        Option("Samples a second, like 2.4M. Required without --board.", "RATE", "-s", rate),
    ] = None
    gain: Annotated[
        Gain | None,
        Option(
            "Gain in dB, overall or like LNA=40,VGA=20. [default: auto, if the radio has it]",
            "DB|STAGE=DB,...|auto",
            "-g",
            parse_gain,
        ),
    ] = None
    agc: Annotated[bool, Option("Keep automatic gain control on beside the gains given.")] = False
    ppm: Annotated[
        float | None, Option("How fast the radio's clock runs, in parts per million.", "PPM", "-p")
    ] = None
    channel: Annotated[int | None, Option("Receive channel. [default: 0]", "INDEX")] = None
    antenna: Annotated[str | None, Option("Antenna port.", "NAME")] = None
    bandwidth: Annotated[
        float | None, Option("Width of the analogue filter.", "HERTZ", parse=frequency)
    ] = None
    setting: Annotated[
        tuple[str, ...], Option("A driver setting, like biastee=true. Repeatable.", "KEY=VALUE")
    ] = ()
    stream_arg: Annotated[
        tuple[str, ...],
        Option("A driver's stream argument, like bufflen=16384. Repeatable.", "KEY=VALUE"),
    ] = ()
    buffer: Annotated[
        float,
        Option(
            "Seconds that the receiver may fall behind before samples are shed. "
            "Its effort is lowered from a quarter of that.",
            "TIME",
            parse=seconds,
        ),
    ] = 1.0
    settle: Annotated[
        float,
        Option(
            "Seconds thrown away after a retune, while the radio's own queues empty.",
            "TIME",
            parse=seconds,
        ),
    ] = 0.1
    stall_limit: Annotated[
        float, Option("Reopen the radio after this long without a sample.", "TIME", parse=seconds)
    ] = 3.0
    open_limit: Annotated[
        float,
        Option("Kill a driver that takes longer than this to open or tune.", "TIME", parse=seconds),
    ] = 10.0
    chips: Annotated[
        Path | None,
        Option("The chip sequence of a real random demodulator before the radio.", "FILE"),
    ] = None
    chip_rate: Annotated[
        float | None, Option("Its chips a second: the Nyquist rate.", "RATE", parse=rate)
    ] = None
    chip_offset: Annotated[
        int | None,
        Option("Radio samples from a stream's start to the first chip. [default: 0]", "COUNT"),
    ] = None
    board: BoardFileOption = None
    chip_phase: ChipPhaseOption = None

    def __post_init__(self) -> None:
        pairs(self.device, "--device")
        for text in self.setting:
            pair(text, "--setting")
        for text in self.stream_arg:
            pair(text, "--stream-arg")
        self._check_numbers()
        self._check_gain()
        self._check_chips()

    def _check_numbers(self) -> None:
        if self.sample_rate is None and self.board is None:
            raise InputError("a radio needs a sample rate; give --sample-rate, like -s 2.4M")
        _check_range("--sample-rate (-s)", self.sample_rate, 1, 1e10)
        _check_range("--center-frequency (-f)", self.center_frequency, 0, 1e12)
        _check_range("--bandwidth", self.bandwidth, 1, 1e10)
        _check_range("--ppm (-p)", self.ppm, -1000, 1000)
        _check_range("--channel", self.channel, 0, 255)
        _check_range("--buffer", self.buffer, 0.05, 30)
        _check_range("--settle", self.settle, 0, 5)
        _check_range("--stall-limit", self.stall_limit, 0.1, 3600)
        check_open_limit(self.open_limit)
        check_buffer(self.buffer, self.sample_rate or 0)

    def _check_gain(self) -> None:
        if self.gain is None or self.gain == "auto":
            return
        for value in self.gain.values() if isinstance(self.gain, dict) else [self.gain]:
            if not (isinstance(value, int | float) and math.isfinite(value)):
                raise InputError(f"--gain {value!r} is not a number of dB; write it like 40")

    def _check_chips(self) -> None:
        check_chip_phase(self.chip_phase)
        if self.board is None and self.chip_phase is not None:
            raise InputError("--chip-phase is a board's; give --board too")
        if self.board is not None and self.chips is not None:
            raise InputError("--board and --chips both describe the front end; give one of them")
        if self.chips is None and (self.chip_rate, self.chip_offset) != (None, None):
            raise InputError("--chip-rate and --chip-offset describe a front end; give --chips too")
        if self.chips is not None and self.chip_rate is None:
            raise InputError("--chips needs --chip-rate, the Nyquist rate of the front end")
        _check_range("--chip-rate", self.chip_rate, 1, 1e12)
        _check_range("--chip-offset", self.chip_offset, 0, 2**31)


def check_buffer(buffer: float, sample_rate: float, channels: int = 1) -> None:
    if 8 * buffer * sample_rate * channels > MAX_BUFFER_BYTES:
        several = f" on {channels} channels" if channels > 1 else ""
        raise InputError(
            f"--buffer {buffer:g} at --sample-rate {sample_rate:g}{several} passes the limit "
            f"of {MAX_BUFFER_BYTES >> 30} GiB; lower one of them"
        )


def check_open_limit(limit: float) -> None:
    _check_range("--open-limit", limit, 0.1, 3600)


def _check_range(flag: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not low <= value <= high:
        raise InputError(f"{flag} {value:g} is outside {low:g} to {high:g}")

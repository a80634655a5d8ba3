"""What the program and its capture process say to each other, a line of JSON at a time."""

import msgspec

from streamcs._options.radio import Gain, RadioOptions

CLOSE_SECONDS = 1.0
"""How long a driver gets to close before its process is ended by force."""
WARNING_MARK = "[WARNING] "
"""Begins a line of the capture process's output that users should see."""


class _Message(msgspec.Struct, frozen=True, kw_only=True, tag=True):
    pass


class Survey(_Message, frozen=True, kw_only=True):
    """List the radios that match; with `probe`, open each to see what it offers."""

    device: str
    probe: bool


class Open(_Message, frozen=True, kw_only=True):
    """Open and set a radio; `before` is the one that an earlier process had."""

    options: dict[str, object]
    before: dict[str, str] | None
    aligned: bool
    """Restart the stream after a loss of unknown length, which a real front end cannot bear."""
    channels: int
    """How many to stream together, from the one in the options."""
    ring: tuple[int, int]
    """The file descriptors of the shared memory and of the pipe that announces its blocks."""


class Start(_Message, frozen=True, kw_only=True):
    """Begin to stream."""


class Tune(_Message, frozen=True, kw_only=True):
    """Change those that are given."""

    center_frequency: float | None = None
    sample_rate: float | None = None
    gain: Gain | None = None

    def applied_to(self, options: RadioOptions) -> RadioOptions:
        """The options with these values in place of their own."""
        changes = {
            name: value for name, value in msgspec.structs.asdict(self).items() if value is not None
        }
        return RadioOptions(**msgspec.structs.asdict(options) | changes)


class Offers(msgspec.Struct, frozen=True, kw_only=True):
    """What a radio can be set to; ranges are (low, high)."""

    channels: int
    antennas: list[str]
    frequencies: list[tuple[float, float]]
    sample_rates: list[tuple[float, float]]
    gains: dict[str, tuple[float, float]]
    agc: bool
    settings: list[str]
    stream_args: list[str]


class Found(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A radio, with the device string that opens it."""

    device: str
    label: str
    offers: Offers | None = None
    problem: str | None = None
    """Why it could not be probed."""


class Surveyed(_Message, frozen=True, kw_only=True):
    radios: list[Found]
    advice: str
    """What to try, if there are none."""


class Tuned(_Message, frozen=True, kw_only=True):
    """What the radio says that it is set to."""

    radio: dict[str, str]
    name: str
    sample_rate: float
    center_frequency: float
    gain: float | None
    full_scale: float | None
    warnings: list[str]


class Failed(_Message, frozen=True, kw_only=True):
    reason: str
    refused: bool
    """The request was at fault, and the process carries on as it was."""


Request = Survey | Open | Start | Tune
Reply = Surveyed | Tuned | Failed


def encode(message: Request | Reply) -> bytes:
    return msgspec.json.encode(message) + b"\n"

"""An open device, and what it says that it offers."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from ctypes import c_bool, c_int, c_size_t, c_void_p
from typing import Any

from streamcs._errors import InputError
from streamcs.hw._soapy import library
from streamcs.hw._soapy.library import RX, DriverError
from streamcs.hw._soapy.messages import Offers


@contextmanager
def setting(what: str) -> Iterator[None]:
    """Turns what the driver throws into a refusal of the user's value."""
    try:
        yield
    except DriverError as error:
        raise InputError(
            f"the radio refused {what} ({error}); `streamcs devices --probe` shows what it takes"
        ) from None


def spelled(flag: str, name: str, names: list[str]) -> str:
    """The driver's spelling of a name; drivers ignore one that they don't know."""
    for known in names:
        if known.lower() == name.lower():
            return known
    if names:
        raise InputError(f"{flag} {name} is unknown to this radio; choose from {', '.join(names)}")
    return name


class Device:
    """Receive channels of an open SoapySDR device. The first one answers for them all."""

    def __init__(self, arguments: dict[str, str], channels: Sequence[int] = (0,)) -> None:
        self.handle = c_void_p(library.call("make", c_void_p, arguments))
        self.used = (c_size_t * len(channels))(*channels)
        self._at = (self.handle, RX, c_size_t(channels[0]))

    def call(self, name: str, result: Any, *arguments: Any) -> Any:
        return library.call(name, result, *self._at, *arguments)

    def call_each(self, name: str, result: Any, *arguments: Any) -> list[Any]:
        return [
            library.call(name, result, self.handle, RX, c_size_t(channel), *arguments)
            for channel in self.used
        ]

    def set(self, name: str, *arguments: Any) -> None:
        """Call a setter for every channel in use."""
        self.call_each(name, c_int, *arguments)

    def strings(self, name: str) -> list[str]:
        return library.strings(name, *self._at)

    def ranges(self, name: str) -> list[tuple[float, float]]:
        return library.ranges(name, *self._at)

    def channels(self) -> int:
        return int(library.call("getNumChannels", c_size_t, self.handle, RX))

    def settings(self) -> dict[str, bool]:
        return library.argument_keys("getSettingInfo", self.handle)

    def channel_settings(self) -> dict[str, bool]:
        return library.argument_keys("getChannelSettingInfo", *self._at)

    def stream_args(self) -> dict[str, bool]:
        return library.argument_keys("getStreamArgsInfo", *self._at)

    def gain_range(self, stage: str | None) -> tuple[float, float]:
        if stage is None:
            found = self.call("getGainRange", library.Range)
        else:
            found = self.call("getGainElementRange", library.Range, stage)
        return found.low, found.high

    def offers(self) -> Offers:
        return Offers(
            channels=self.channels(),
            antennas=self.strings("listAntennas"),
            frequencies=self.ranges("getFrequencyRange"),
            sample_rates=self.ranges("getSampleRateRange"),
            gains={stage: self.gain_range(stage) for stage in self.strings("listGains")},
            agc=self.call("hasGainMode", c_bool),
            settings=list(self.settings() | self.channel_settings()),
            stream_args=list(self.stream_args()),
        )

    def close(self) -> None:
        library.call("unmake", c_int, self.handle)

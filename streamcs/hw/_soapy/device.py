"""An open device, and what it says that it offers."""

from collections.abc import Sequence
from ctypes import c_bool, c_int, c_size_t, c_void_p
from typing import Any

from streamcs.hw._soapy import library
from streamcs.hw._soapy.library import RX
from streamcs.hw._soapy.messages import Offers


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

    def driver(self) -> str:
        """Through SoapyRemote too, this names the driver at the radio."""
        return library.take_string(library.call("getDriverKey", c_void_p, self.handle))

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

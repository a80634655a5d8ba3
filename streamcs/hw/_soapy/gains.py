"""A radio's gain: what has been asked for, and what the driver says came of it."""

from collections.abc import Callable
from ctypes import c_bool, c_double

from streamcs._options.radio import Gain
from streamcs.hw._soapy.device import Device, setting, spelled
from streamcs.hw._soapy.drivers import Driver

_UNREMARKED_DB = 1.0
"""Most radios have steps of about this size."""


class Gains:
    """Stages are set on top of the last overall gain, and keep their values until the next."""

    def __init__(
        self, device: Device, driver: Driver, agc: bool, warn: Callable[[str], None]
    ) -> None:
        self._device, self._driver, self._agc, self._warn = device, driver, agc, warn
        self._asked: dict[str | None, float] = {}
        """By stage, in the order of setting; None is the overall gain."""
        self._automatic = False
        self.overall: float | None = None
        """In dB, or None under automatic gain control."""

    def set(self, gain: Gain | None) -> None:
        """None is automatic gain control if the radio has it."""
        changes: dict[str | None, float] = {}
        if isinstance(gain, dict):
            names = self._device.strings("listGains")
            changes = {spelled("--gain", stage, names): db for stage, db in gain.items()}
        elif isinstance(gain, int | float):
            changes = {None: gain}
        changes = {stage: self._limited(stage, float(db)) for stage, db in changes.items()}
        kept = self._asked if changes and None not in changes else {}
        asked = {stage: db for stage, db in kept.items() if stage not in changes} | changes
        with setting("--gain"):
            self._set_mode(self._agc or not changes, insist=self._agc or gain == "auto")
            self._write(changes, asked)
            self._asked = asked
            self._compare(changes)

    def restore(self) -> None:
        """After a stream has started, since a HackRF has its amplifier off until then.

        The mode is left alone: setting it again would drop an RTL-SDR's gain for a moment.
        """
        self._write(self._asked, self._asked)

    def _set_mode(self, automatic: bool, *, insist: bool) -> None:
        has_agc = self._device.call("hasGainMode", c_bool)
        if has_agc:
            self._device.set("setGainMode", automatic)
        elif insist:
            self._warn("this radio has no automatic gain control; give a gain with -g")
        self._automatic = automatic and has_agc

    def _limited(self, stage: str | None, asked: float) -> float:
        """Some drivers wrap a value that is out of range."""
        low, high = self._device.gain_range(stage)
        value = min(max(asked, low), high) if low < high else asked
        if value != asked:
            self._warn(f"{stage or 'the'} gain goes from {low:g} to {high:g} dB; using {value:g}")
        return value

    def _write(self, changes: dict[str | None, float], asked: dict[str | None, float]) -> None:
        device = self._device
        for stage, db in self._driver.default_gains.items():
            if None not in asked and stage not in asked:
                device.set("setGainElement", stage, float(db))
        for changed, db in changes.items():
            if changed is None:
                device.set("setGain", self._turned(db))
            else:
                device.set("setGainElement", changed, db)
        for stage, step in self._driver.gain_steps.items():
            db = self._read(stage)
            if (made := min(db // step * step, device.gain_range(stage)[1])) != db:
                device.set("setGainElement", stage, made)
        self.overall = None if self._automatic else self._read(None)

    def _read(self, stage: str | None) -> float:
        if stage is None:
            return self._turned(self._device.call("getGain", c_double))
        return float(self._device.call("getGainElement", c_double, stage))

    def _turned(self, overall: float) -> float:
        """Between our overall gain and the driver's, either way, so that more is stronger."""
        reductions = self._driver.reductions
        if reductions and tuple(self._device.strings("listGains")) == reductions:
            return sum(self._device.gain_range(None)) - overall
        return overall

    def _compare(self, changes: dict[str | None, float]) -> None:
        for stage, db in {} if self._automatic else changes.items():
            if abs((actual := self._read(stage)) - db) > _UNREMARKED_DB:
                self._warn(f"{stage or 'the'} gain is {actual:g} dB, not the {db:g} asked for")

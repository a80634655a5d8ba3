"""An open radio: sets it, reads back what it really did, and starts and stops its stream."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import byref, c_bool, c_double, c_int, c_longlong, c_size_t, c_void_p

from streamcs._errors import InputError, StreamcsError
from streamcs._options.radio import Gain, RadioOptions, pair
from streamcs.hw._soapy import finder, library
from streamcs.hw._soapy.device import Device
from streamcs.hw._soapy.library import RX, DriverError
from streamcs.hw._soapy.messages import Tuned
from streamcs.hw._soapy.units import hertz, spans

# A 12-bit converter that is shifted into 16 bits stops just short of their full scale.
_HIGHEST_FULL_SCALE = 0.999
# The RTL-SDR's driver lists its ppm as a part of the frequency. Left to itself, the library would
# overwrite that part on every tuning, and add it to the hertz that it reads back.
_CORRECTION = "CORR"


@contextmanager
def _setting(what: str) -> Iterator[None]:
    try:
        yield
    except DriverError as error:
        raise InputError(
            f"the radio refused {what} ({error}); `streamcs devices --probe` shows what it takes"
        ) from None


def _offered(value: float, ranges: list[tuple[float, float]]) -> bool:
    """An empty list means that the driver does not say."""
    return not ranges or any(low - 1 <= value <= high + 1 for low, high in ranges)


def _spelled(flag: str, name: str, names: list[str]) -> str:
    """The driver's spelling of a name; drivers ignore one that they don't know."""
    for known in names:
        if known.lower() == name.lower():
            return known
    if names:
        raise InputError(f"{flag} {name} is unknown to this radio; choose from {', '.join(names)}")
    return name


def _switched(flag: str, key: str, value: str) -> str:
    """Drivers compare with one word: to SDRplay's, ``biasT_ctrl=0`` turns the power on."""
    if value.lower() in ("true", "1", "on", "yes"):
        return "true"
    if value.lower() in ("false", "0", "off", "no"):
        return "false"
    raise InputError(f"{flag} {key}={value} is neither on nor off; write {key}=true or {key}=false")


class Tuner:
    """Holds a radio to a `RadioOptions`. A value that it cannot take raises `InputError`."""

    def __init__(
        self, radio: dict[str, str], query: dict[str, str], options: RadioOptions, channels: int
    ) -> None:
        self._radio = radio
        self._options = options
        self._warnings: list[str] = []
        self._clock_error = 1.0
        self._gain: float | None = None
        self._switches: dict[str, str] = {}
        self._stream_args: dict[str, str] = {}
        self.sample_rate = self.center_frequency = 0.0
        self.stream: c_void_p | None = None
        first = options.channel or 0
        try:
            self.device = Device(query | radio, range(first, first + channels))
        except DriverError as error:
            raise StreamcsError(
                f"cannot open {finder.name(radio)} ({error}); check that no other program has it "
                "and that udev rules let you use it"
            ) from None

    def apply(self) -> None:
        """Set everything. Settings come first, since they can change what else is possible."""
        options, device = self._options, self.device
        self._check_channels()
        for text in options.setting:
            self._set(*pair(text, "--setting"))
        for text in options.stream_arg:
            key, value = pair(text, "--stream-arg")
            is_switch = device.stream_args().get(key)
            self._stream_args[key] = _switched("--stream-arg", key, value) if is_switch else value
        if options.antenna is not None:
            antenna = _spelled("--antenna", options.antenna, device.strings("listAntennas"))
            with _setting(f"--antenna {antenna}"):
                device.set("setAntenna", antenna)
        if options.ppm is not None:
            self._correct(float(options.ppm))
        self.tune(options.sample_rate, options.center_frequency)
        if options.center_frequency is None:
            self._read_frequency()
            self._warnings.append(
                f"no -f was given; the radio is at {hertz(self.center_frequency)}"
            )
        self.set_gain(options.gain)

    def _check_channels(self) -> None:
        # A driver that does not count its channels says 0.
        count, used = max(self.device.channels(), 1), self.device.used
        if used[0] >= count:
            raise InputError(f"--channel {used[0]} is outside 0 to {count - 1}")
        if used[-1] >= count:
            raise InputError(
                f"{len(used)} receive channels are needed, from --channel {used[0]} on, but "
                f"{finder.name(self._radio)} has {count} in all; use a radio that has more"
            )

    def _shared(self, what: str, values: list[float], unit: str) -> float:
        """The value of every channel, since one stream carries one label."""
        if any(not math.isclose(value, values[0], rel_tol=1e-9) for value in values[1:]):
            listed = ", ".join(hertz(value, unit) for value in values)
            raise InputError(f"the radio's channels differ in {what} ({listed}); try another value")
        return values[0]

    def _set(self, key: str, value: str) -> None:
        listed = self.device.channel_settings() | self.device.settings()
        if key not in listed:
            known = ", ".join(listed) or "none"
            self._warnings.append(f"the driver may ignore --setting {key}; it lists: {known}")
        elif listed[key]:
            value = self._switches[key] = _switched("--setting", key, value)
        with _setting(f"--setting {key}={value}"):
            self._write(key, value)

    def _write(self, key: str, value: str) -> None:
        if key in self.device.channel_settings() and key not in self.device.settings():
            self.device.set("writeChannelSetting", key, value)
        else:
            library.call("writeSetting", c_int, self.device.handle, key, value)

    def _correct(self, ppm: float) -> None:
        """What the driver does not correct is left to the tuning."""
        left = ppm
        if self.device.call("hasFrequencyCorrection", c_bool):
            with _setting(f"--ppm {ppm:g}"):
                self.device.set("setFrequencyCorrection", ppm)
            left = 0.0
            if _CORRECTION in self._frequency_parts():  # The RTL-SDR's takes only whole numbers.
                left = ppm - self.device.call("getFrequencyComponent", c_double, _CORRECTION)
        self._clock_error = 1 + left * 1e-6

    def tune(self, rate: float | None, frequency: float | None) -> None:
        """Change those that are given."""
        if rate is not None:
            self._set_rate(rate)
        if frequency is not None:
            self._set_frequency(frequency)
        # A new rate moves a HackRF's filter.
        if rate is not None and (bandwidth := self._options.bandwidth) is not None:
            with _setting(f"--bandwidth {hertz(bandwidth)}"):
                self.device.set("setBandwidth", float(bandwidth))

    def _set_rate(self, rate: float) -> None:
        offered = self.device.ranges("getSampleRateRange")
        with _setting(f"--sample-rate {hertz(rate, 'S/s')}"):
            self.device.set("setSampleRate", float(rate))
        actual = self._shared("rate", self.device.call_each("getSampleRate", c_double), "S/s")
        if not 0 < actual < math.inf:
            self._warnings.append("the driver does not report its rate; trusting --sample-rate")
            actual = float(rate)
        self.sample_rate = actual
        if not math.isclose(actual, rate, rel_tol=1e-6):
            self._warnings.append(
                f"the radio runs at {hertz(actual, 'S/s')}, not the {hertz(rate, 'S/s')} asked "
                f"for; every output carries the actual rate, {actual:.10g}"
            )
        elif not _offered(actual, offered):
            self._warnings.append(
                f"the driver took {hertz(rate, 'S/s')} but offers only {spans(offered, 'S/s')}; "
                "the true rate may differ"
            )

    def _set_frequency(self, frequency: float) -> None:
        offered = self.device.ranges("getFrequencyRange")
        with _setting(f"--center-frequency {hertz(frequency)}"):
            spared = {_CORRECTION: "IGNORE"} if _CORRECTION in self._frequency_parts() else {}
            self.device.set("setFrequency", frequency / self._clock_error, spared)
        self._read_frequency()
        if frequency and not (self.center_frequency or offered):
            self._warnings.append("the driver does not report its frequency; trusting -f")
            self.center_frequency = float(frequency)
        error = abs(self.center_frequency - frequency)
        covers = f"; it covers {spans(offered)}" if offered else ""
        if not error <= self.sample_rate / 2:
            raise InputError(
                f"the radio cannot tune to --center-frequency {hertz(frequency)}{covers}"
            )
        # A listed range is no proof: direct sampling and converters reach outside it.
        if not _offered(frequency, offered):
            self._warnings.append(f"the radio may not really tune to {hertz(frequency)}{covers}")
        elif error > max(1, frequency * 1e-6):
            self._warnings.append(
                f"the radio tuned to {hertz(self.center_frequency)}, not {hertz(frequency)}; "
                "every output carries the actual frequency"
            )

    def _frequency_parts(self) -> list[str]:
        return self.device.strings("listFrequencies")

    def _read_frequency(self) -> None:
        call, parts = self.device.call_each, self._frequency_parts()
        if _CORRECTION in parts:
            parts.remove(_CORRECTION)
            by_part = [call("getFrequencyComponent", c_double, part) for part in parts]
            each = [sum(part[n] for part in by_part) for n in range(len(self.device.used))]
        else:
            each = call("getFrequency", c_double)
        frequency = self._shared("frequency", each, "Hz")
        self.center_frequency = round(float(frequency) * self._clock_error, 3)

    def set_gain(self, gain: Gain | None) -> None:
        device = self.device
        stages: dict[str | None, float] = {}
        if isinstance(gain, dict):
            names = device.strings("listGains")
            stages = {_spelled("--gain", stage, names): value for stage, value in gain.items()}
        elif isinstance(gain, int | float):
            stages = {None: gain}
        automatic = self._options.agc or not stages
        has_agc = device.call("hasGainMode", c_bool)
        if automatic and not has_agc and (gain == "auto" or self._options.agc):
            self._warnings.append("this radio has no automatic gain control; give a gain with -g")
        with _setting("--gain"):
            if has_agc:
                device.set("setGainMode", automatic)
            for stage, value in stages.items():
                self._set_stage(stage, float(value))
        self._gain = None if automatic and has_agc else device.call("getGain", c_double)

    def _set_stage(self, stage: str | None, asked: float) -> None:
        low, high = self.device.gain_range(stage)
        # Some drivers wrap a value that is out of range.
        value = min(max(asked, low), high) if low < high else asked
        if value != asked:
            self._warnings.append(
                f"{stage or 'the'} gain goes from {low:g} to {high:g} dB; using {value:g}"
            )
        if stage is None:
            self.device.set("setGain", value)
        else:
            self.device.set("setGainElement", stage, value)

    def _full_scale(self) -> float | None:
        scale = c_double()
        native = library.take_string(
            self.device.call("getNativeStreamFormat", c_void_p, byref(scale))
        )
        if "F" in native or scale.value <= 1:
            return None
        return min(1 - 1 / scale.value, _HIGHEST_FULL_SCALE)

    def report(self) -> Tuned:
        """The present state, and the warnings since the last report."""
        warnings, self._warnings = self._warnings, []
        return Tuned(
            radio=self._radio,
            name=self._radio.get("label") or finder.name(self._radio),
            sample_rate=self.sample_rate,
            center_frequency=self.center_frequency,
            gain=self._gain,
            full_scale=self._full_scale(),
            warnings=warnings,
        )

    def start(self) -> int:
        """Start a stream of complex floats; returns how many samples the driver moves at once."""
        handle, arguments = self.device.handle, self._stream_args
        # A HackRF cuts the power to its antenna whenever its stream stops.
        for key, value in self._switches.items():
            self._write(key, value)
        channels = self.device.used, c_size_t(len(self.device.used))
        stream = library.call("setupStream", c_void_p, handle, RX, "CF32", *channels, arguments)
        self.stream = c_void_p(stream)
        code = library.call(
            "activateStream", c_int, handle, self.stream, 0, c_longlong(), c_size_t()
        )
        if code:
            raise DriverError(f"the stream did not start: {library.describe(code)}")
        return int(library.call("getStreamMTU", c_size_t, handle, self.stream))

    def stop(self) -> None:
        """Close the stream, and with it every queue that holds samples."""
        stream, self.stream = self.stream, None
        if stream is not None:
            library.call("deactivateStream", c_int, self.device.handle, stream, 0, c_longlong())
            library.call("closeStream", c_int, self.device.handle, stream)

    def close(self) -> None:
        self.stop()
        self.device.close()

"""An open radio: sets it, reads back what it really did, and starts and stops its stream."""

import math
from ctypes import byref, c_bool, c_double, c_int, c_longlong, c_size_t, c_void_p

from streamcs._errors import InputError, StreamcsError
from streamcs._options.radio import RadioOptions, pair
from streamcs.hw._soapy import finder, library
from streamcs.hw._soapy.device import Device, setting, spelled
from streamcs.hw._soapy.drivers import Queue, driver_of
from streamcs.hw._soapy.gains import Gains
from streamcs.hw._soapy.library import RX, DriverError
from streamcs.hw._soapy.messages import Tuned
from streamcs.hw._soapy.units import hertz, spans

# A 12-bit converter that is shifted into 16 bits stops just short of their full scale.
_HIGHEST_FULL_SCALE = 0.999
# The RTL-SDR's driver lists its ppm as a part of the frequency. Left to itself, the library would
# overwrite that part on every tuning, and add it to the hertz that it reads back.
_CORRECTION = "CORR"
_FEWEST_TRANSFERS, _MOST_TRANSFERS = 15, 256


def _offered(value: float, ranges: list[tuple[float, float]]) -> bool:
    """An empty list means that the driver does not say."""
    return not ranges or any(low - 1 <= value <= high + 1 for low, high in ranges)


def _switched(flag: str, key: str, value: str) -> str:
    """Drivers compare with one word: to SDRplay's, ``biasT_ctrl=0`` turns the power on."""
    if value.lower() in ("true", "1", "on", "yes"):
        return "true"
    if value.lower() in ("false", "0", "off", "no"):
        return "false"
    raise InputError(f"{flag} {key}={value} is neither on nor off; write {key}=true or {key}=false")


def _queue_counts(queue: Queue, given: dict[str, str]) -> dict[str, str]:
    """Stream arguments that keep the queues as long as by default when transfers are shorter."""
    size = given.get(queue.transfer_bytes, "")
    if not (size.isdecimal() and int(size)):
        return {}
    count = min(math.ceil(queue.default_bytes / int(size)), _MOST_TRANSFERS)
    return dict.fromkeys(queue.counts, str(max(count, _FEWEST_TRANSFERS)))


class Tuner:
    """Holds a radio to a `RadioOptions`. A value that it cannot take raises `InputError`."""

    def __init__(
        self, radio: dict[str, str], query: dict[str, str], options: RadioOptions, channels: int
    ) -> None:
        self._radio = radio
        self._options = options
        self._warnings: list[str] = []
        self._clock_error = 1.0
        self.driver = driver_of(radio)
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
        self.gains = Gains(self.device, self.driver, options.agc, self._warnings.append)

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
        if self.driver.queue is not None:
            self._stream_args = (
                _queue_counts(self.driver.queue, self._stream_args) | self._stream_args
            )
        if options.antenna is not None:
            antenna = spelled("--antenna", options.antenna, device.strings("listAntennas"))
            with setting(f"--antenna {antenna}"):
                device.set("setAntenna", antenna)
        if options.ppm is not None:
            self._correct(float(options.ppm))
        self.tune(options.sample_rate, options.center_frequency)
        if options.center_frequency is None:
            self._read_frequency()
            self._warnings.append(
                f"no -f was given; the radio is at {hertz(self.center_frequency)}"
            )
        self.gains.set(options.gain)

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
        with setting(f"--setting {key}={value}"):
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
            with setting(f"--ppm {ppm:g}"):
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
            with setting(f"--bandwidth {hertz(bandwidth)}"):
                self.device.set("setBandwidth", float(bandwidth))

    def _set_rate(self, rate: float) -> None:
        chosen = float(rate)
        if self.driver.rates == "only listed" and (offered := self._offered_rates()):
            listed = sorted(low for low, _ in offered)
            chosen = next((each for each in listed if each >= rate - 1), listed[-1])
        with setting(f"--sample-rate {hertz(rate, 'S/s')}"):
            self.device.set("setSampleRate", chosen)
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
        # Only now, since a USRP B200 chooses its clock for the rate and lists fractions of that.
        elif not _offered(actual, offered := self._offered_rates()):
            nearest = sorted(offered, key=lambda span: min(abs(edge - rate) for edge in span))[:2]
            self._warnings.append(
                f"the driver took {hertz(rate, 'S/s')} but the nearest that it offers is "
                f"{spans(nearest, 'S/s')}; the true rate may differ"
            )

    def _offered_rates(self) -> list[tuple[float, float]]:
        offered = self.device.ranges("getSampleRateRange")
        if offered and self.driver.rates == "between listed":
            return [(min(low for low, _ in offered), max(high for _, high in offered))]
        return offered

    def _set_frequency(self, frequency: float) -> None:
        offered = self.device.ranges("getFrequencyRange")
        with setting(f"--center-frequency {hertz(frequency)}"):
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
        warnings = self._warnings.copy()
        self._warnings.clear()
        return Tuned(
            radio=self._radio,
            name=self._radio.get("label") or finder.name(self._radio),
            sample_rate=self.sample_rate,
            center_frequency=self.center_frequency,
            gain=self.gains.overall,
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
        self.gains.restore()
        return int(library.call("getStreamMTU", c_size_t, handle, self.stream))

    def stop(self) -> None:
        """Close the stream, and with it every queue that holds samples."""
        stream, self.stream = self.stream, None
        if stream is not None:
            library.call("deactivateStream", c_int, self.device.handle, stream, 0, c_longlong())
            library.call("closeStream", c_int, self.device.handle, stream)

    def close(self) -> None:
        try:
            self.stop()
        finally:
            self.device.close()

"""Part of the spectrum: one frequency range, shifted to 0 Hz and brought down to a lower rate.

    channel = Channel(source.info, (433.90e6, 433.94e6))
    with ChannelSink(channel, [FileSink("sensor.cf32")]) as sink:
        for window in receiver:
            sink.write(window)

With the rate changed by U/D and the range centred on ω, output sample m is
Σ_n x[n] exp(-jωn) h[mD - nU] for a zero-phase low-pass h. It stands at input time mD/U, so there
is no delay, and it depends on absolute indices only, never on where windows begin.
"""

import logging
import math
from collections import deque
from collections.abc import Sequence
from contextlib import ExitStack
from fractions import Fraction
from typing import Any

import msgspec
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from streamcs._errors import InputError
from streamcs._options.values import check_suffixes
from streamcs._stream import GAP, RETUNED, Sink, StreamInfo, Window
from streamcs.blocks._signals import rates

log = logging.getLogger(__name__)

STOPBAND_DB = 80
SKIRT, NARROWEST_SKIRT = 0.25, 0.05
"""From the range's edge to the stopband, as a share of the range's width."""
MAX_TAPS = 2**21
_GATHER_ITEMS = 2**13


class _Filter:
    """The shift, low-pass and resampling for one tuning of the input, as a polyphase bank."""

    def __init__(self, info: StreamInfo, band: tuple[float, float], rate: float | None) -> None:
        low, high = band
        center, half = info.center_frequency or 0.0, info.sample_rate / 2
        check_suffixes("--extract", band, center - half)
        if not center - half <= low < high <= center + half:
            hint = "give -f, or a range around 0" if info.center_frequency is None else "narrow it"
            raise InputError(
                f"--extract {low:.10g}:{high:.10g} is not within the stream's "
                f"{center - half:.10g} to {center + half:.10g} Hz; {hint}"
            )
        width = high - low
        ratio = _ratio(info.sample_rate, width, rate)
        self.up, self.down = ratio.numerator, ratio.denominator
        self.rate = rate or info.sample_rate / self.down
        self.center = (low + high) / 2
        taps = _low_pass(width, self.rate, info.sample_rate * self.up) * self.up
        self._middle = len(taps) // 2
        self.length = -(-len(taps) // self.up)
        frequency = (self.center - center) / info.sample_rate
        # A 64-bit phase accumulator wraps exactly, so the carrier is right at any index.
        self._step = np.uint64(round(frequency * 2**64) % 2**64)
        phases = np.pad(taps, (0, self.length * self.up - len(taps))).reshape(-1, self.up).T
        # The shift rides on the taps, so that no carrier is computed at the input's rate.
        self._bank = np.ascontiguousarray((phases * self._carrier(np.arange(self.length)))[:, ::-1])

    def _carrier(self, indices: NDArray[Any]) -> NDArray[Any]:
        carrier: NDArray[Any] = np.exp(
            -2j * np.pi / 2**64 * (indices.astype(np.uint64) * self._step)
        )
        return carrier

    def output_index(self, index: int) -> int:
        """The first output sample at or after an input sample."""
        return -(-index * self.up // self.down)

    def newest_input(self, output: int) -> int:
        """The last of the `length` input samples that an output sample is made from."""
        return (output * self.down + self._middle) // self.up

    def apply(self, x: NDArray[Any], origin: int, first: int, stop: int) -> NDArray[Any]:
        """Outputs `first` to `stop`, from input `x` that starts at index `origin`."""
        self._bank = self._bank.astype(x.dtype, copy=False)
        newest, phase = divmod(first * self.down + self._middle, self.up)
        steps, phases = np.divmod(phase + self.down * np.arange(stop - first), self.up)
        rows = sliding_window_view(x[newest - self.length + 1 - origin :], self.length)
        y = np.empty(stop - first, x.dtype)
        if len(y) >= 4 * self.up:  # outputs U apart share their taps, and lie D inputs apart
            for i in range(self.up):
                alike = y[i :: self.up]
                alike[:] = np.vecdot(
                    self._bank[phases[i]], rows[steps[i] :: self.down][: len(alike)]
                )
        else:
            batch = max(1, _GATHER_ITEMS // self.length)
            for part in (slice(i, i + batch) for i in range(0, len(y), batch)):
                y[part] = np.vecdot(self._bank[phases[part]], rows[steps[part]])
        shifted: NDArray[Any] = (y * self._carrier(newest + steps)).astype(x.dtype)
        return shifted


def _ratio(input_rate: float, width: float, rate: float | None) -> Fraction:
    """The output rate over the input's."""
    if rate is None:
        return rates.decimation(input_rate, input_rate / (width * (1 + SKIRT)))
    least = min(width * (1 + NARROWEST_SKIRT), input_rate)
    if not least <= rate <= input_rate:
        raise InputError(
            f"--extract-rate {rate:.10g} is outside {least:.10g} to {input_rate:.10g}: it must be "
            f"{NARROWEST_SKIRT:.0%} above the range's width, and at most the input's rate"
        )
    return rates.simple_ratio("--extract-rate", input_rate, rate)


def _low_pass(width: float, output_rate: float, rate: float) -> NDArray[Any]:
    """Kaiser's design at `rate`: flat across `width`, and nothing folds into it at the output."""
    skirt = min(SKIRT * width, output_rate - width)
    if output_rate == rate and skirt < NARROWEST_SKIRT * width:
        return np.ones(1)
    attenuation = STOPBAND_DB + 3  # Kaiser's formulas can fall a little short
    half = math.ceil((attenuation - 7.95) / (2.285 * 4 * np.pi * skirt / rate))
    if 2 * half > MAX_TAPS:
        raise InputError(
            f"--extract needs a filter of over {MAX_TAPS} taps for a range of {width:.6g} Hz; "
            "widen the range, or leave out --extract-rate"
        )
    taps = np.sinc((width + skirt) / rate * np.arange(-half, half + 1))
    taps *= np.kaiser(len(taps), 0.1102 * (attenuation - 8.7))
    normalised: NDArray[Any] = taps / taps.sum()
    return normalised


class Channel:
    """Turns a stream's windows into those of one range, given in absolute hertz.

    The filter sees zeros beyond a gap or a retune, so nothing leaks across one, and the next
    window is flagged. While the range is outside the input's span, nothing comes out.
    """

    def __init__(
        self, info: StreamInfo, band: tuple[float, float], *, sample_rate: float | None = None
    ) -> None:
        self._band, self._asked_rate = band, sample_rate
        self._tuning = info.sample_rate, info.center_frequency
        first = _Filter(info, band, sample_rate)
        self._filter: _Filter | None = first
        self._waiting: deque[Window] = deque()
        self._x: NDArray[Any] = np.zeros(0)
        self._origin = 0  # the input index of `_x[0]`
        self._end: int | None = None  # of the input so far
        self._output_end = 0
        self._shift = 0  # keeps output indices in step when the ratio changes
        self._flags: dict[str, None] = {}
        self._input_info = info
        self.info = self._describe(first, info)
        """Of the latest output."""

    def push(self, window: Window) -> list[Window]:
        """Take a window; return those whose samples are now complete."""
        tuning = window.sample_rate, window.center_frequency
        done = []
        if window.sample_index != self._end or GAP in window.flags or tuning != self._tuning:
            done = self.flush()
            self._restart(window, tuning)
        self._end = window.sample_index + window.length
        if self._filter is not None:
            self._x = np.concatenate([self._x, window.samples], dtype=window.samples.dtype)
            self._waiting.append(window)
            done += self._ready(self._filter)
        return done

    def flush(self) -> list[Window]:
        """End an unbroken stretch; return the windows that were waiting for later samples."""
        if self._filter is None or not self._waiting:
            return []
        self._x = np.pad(self._x, (0, self._filter.length + 1))
        return self._ready(self._filter)

    def _restart(self, window: Window, tuning: tuple[float, float | None]) -> None:
        if self._end is not None:
            self._flags[GAP] = None
        if tuning != self._tuning:
            self._retune(window, tuning)
        if self._filter is not None:
            self._x = np.zeros(self._filter.length, window.samples.dtype)
            self._origin = window.sample_index - self._filter.length

    def _retune(self, window: Window, tuning: tuple[float, float | None]) -> None:
        self._tuning = tuning
        try:
            self._filter = _Filter(window.info, self._band, self._asked_rate)
        except InputError as error:
            log.warning("--extract has no output until the next retune: %s", error)
            self._filter = None
            return
        if window.sample_rate != self._input_info.sample_rate:
            self._shift = self._output_end - self._filter.output_index(window.sample_index)
        if self._filter.rate != self.info.sample_rate:
            self._flags[RETUNED] = None

    def _describe(self, stage: _Filter, info: StreamInfo) -> StreamInfo:
        start = info.start_time_ns
        return StreamInfo(
            sample_rate=stage.rate,
            center_frequency=None if info.center_frequency is None else stage.center,
            start_time_ns=None if start is None else start - round(self._shift * 1e9 / stage.rate),
            name=info.name,
        )

    def _ready(self, stage: _Filter) -> list[Window]:
        done = []
        while self._waiting:
            window = self._waiting[0]
            first = stage.output_index(window.sample_index)
            stop = stage.output_index(window.sample_index + window.length)
            if stop > first and stage.newest_input(stop - 1) >= self._origin + len(self._x):
                break
            self._waiting.popleft()
            self._flags |= {flag: None for flag in window.flags if flag != RETUNED}
            if stop > first:  # otherwise its flags go to the next window
                samples = stage.apply(self._x, self._origin, first, stop)
                done.append(self._narrowed(stage, window, first + self._shift, samples))
                spent = stage.newest_input(stop - 1) - stage.length + 1 - self._origin
                self._x, self._origin = self._x[spent:], self._origin + spent
        return done

    def _narrowed(self, stage: _Filter, wide: Window, index: int, samples: NDArray[Any]) -> Window:
        if wide.info is not self._input_info:
            self._input_info, self.info = wide.info, self._describe(stage, wide.info)
        self._output_end = index + len(samples)
        flags, self._flags = tuple(self._flags), {}
        low, high = self._band
        # With no known centre, frequencies are relative to the output's 0 Hz.
        zero = stage.center if wide.center_frequency is None else 0.0

        def inside(ranges: Sequence[Any]) -> tuple[Any, ...]:
            return tuple(
                msgspec.structs.replace(
                    r, low=max(r.low, low) - zero, high=min(r.high, high) - zero
                )
                for r in ranges
                if r.high > low and r.low < high
            )

        bands = inside(wide.bands)
        narrowing_db = 10 * math.log10(stage.up / stage.down)
        return Window(
            info=self.info,
            sample_index=index,
            samples=samples,
            bands=bands,
            cancelled=inside(wide.cancelled),
            snr_db=wide.snr_db if bands else None,
            noise_db=None if wide.noise_db is None else wide.noise_db + narrowing_db,
            flags=flags,
            estimator=wide.estimator,
        )


class ChannelSink(Sink):
    """Feeds a channel's windows to other sinks, and closes them."""

    def __init__(self, channel: Channel, sinks: Sequence[Sink]) -> None:
        self._channel, self._sinks = channel, list(sinks)

    def write(self, window: Window) -> None:
        self._pass_on(self._channel.push(window))

    def _pass_on(self, windows: list[Window]) -> None:
        for window in windows:
            for sink in self._sinks:
                sink.write(window)

    def close(self) -> None:
        with ExitStack() as closing:
            for sink in self._sinks:
                closing.push(sink)
            self._pass_on(self._channel.flush())

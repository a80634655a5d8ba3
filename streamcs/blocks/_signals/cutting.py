"""Cuts transmissions out of a stream: each at baseband, filtered and resampled."""

import logging
import math
from collections import deque
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np
from msgspec.structs import replace

from streamcs._errors import InputError
from streamcs._formats.transmissions import Transmission
from streamcs._stream import GAP, StreamInfo, Window
from streamcs.blocks._signals import resampling
from streamcs.blocks._signals.detector import PAUSE_SECONDS, Detector
from streamcs.cs._arrays import Array

log = logging.getLogger("streamcs.signals")

USUAL_RATE = 250e3
"""rtl_433's. Its filters and thresholds suit no rate much under this."""
_PIECE_SECONDS, _PIECE_SAMPLES = 10.0, 1 << 23
"""A piece is at most so long, and is held in memory at the input's rate."""
_PASSED, _MOST_PASSED = 1.5, 4.0
"""The passband over the width that holds 99% of the energy: beside a neighbour, and without one.
The rest is in the edges of the pulses, which some decoders miss."""
_NEIGHBOUR_DB, _PROBED_WINDOWS = 17.0, 16
"""A band outside that width is another sender's if it is within this of the strongest."""
_LEAST_PASSED = 1 / 64
"""Of the output's rate, which bounds the filter's length."""
_USABLE = 0.85
"""Of the output's rate. The rest is for the filter to fall in."""
_MOST_DECIMATION = 10_000
_STEP = 1 << 14
_TRIM_EVERY = 32


def piece_seconds(info: StreamInfo) -> float:
    return min(_PIECE_SECONDS, _PIECE_SAMPLES / info.sample_rate)


def margin(info: StreamInfo) -> int:
    """Samples on either side, in which a decoder can learn the level between pulses."""
    return math.ceil(PAUSE_SECONDS * info.sample_rate)


def center_of(found: Transmission, rate: float) -> float:
    """What a cut-out at this rate has at 0 Hz. If it is too narrow, it keeps the peak."""
    if found.width <= _USABLE * rate:
        return found.center
    reach = _USABLE * rate / 4
    return min(max(found.center, found.peak_frequency - reach), found.peak_frequency + reach)


class Cutter:
    """`rate` is that of every cut-out; without it, each gets one to suit its width."""

    def __init__(self, rate: float | None = None) -> None:
        self._rate, self._warned = rate, False

    def check(self, info: StreamInfo) -> None:
        """Refuse a rate that this stream cannot be brought to."""
        self._ratio(info.sample_rate, 0)

    def cut(self, found: Transmission, windows: Sequence[Window], span: range) -> Transmission:
        """With its `cutout`, from the `windows` that have samples there. `span` has the indices
        of the unbroken stream around it."""
        info = found.info
        ratio = self._ratio(info.sample_rate, found.width)
        rate = self._rate or info.sample_rate / ratio.denominator
        center, end = center_of(found, rate), found.sample_index + found.length
        during = [w for w in windows if found.sample_index - w.length < w.sample_index < end]
        offset = (center - (info.center_frequency or 0.0)) / info.sample_rate
        stage = resampling.Resampler(offset, ratio, self._taps(found, during, rate, ratio))
        start = max(found.sample_index - margin(info), span.start)
        stop = min(found.sample_index + found.length + margin(info), span.stop)

        origin = start - stage.length
        x = np.zeros(stop + stage.length + ratio.denominator - origin, np.complex64)
        for window in windows:
            first = max(window.sample_index, start)
            last = min(window.sample_index + window.length, stop)
            if first < last:
                at = first - window.sample_index
                x[first - origin : last - origin] = window.samples[at : at + last - first]
        first = stage.output_index(start)
        last = max(stage.output_index(stop), first + 1)
        step = _STEP * math.isqrt(ratio.numerator)
        parts = [stage.apply(x, origin, i, min(i + step, last)) for i in range(first, last, step)]
        narrowed = StreamInfo(
            sample_rate=rate,
            center_frequency=None if info.center_frequency is None else center,
            start_time_ns=info.start_time_ns,
            name=info.name,
        )
        cutout = Window(info=narrowed, sample_index=first, samples=np.concatenate(parts))
        return replace(found, cutout=cutout)

    def _ratio(self, input_rate: float, width: float) -> Fraction:
        if self._rate is None:
            needed = max(USUAL_RATE, _PASSED * width / _USABLE)
            return resampling.decimation(input_rate, min(input_rate / needed, _MOST_DECIMATION))
        if not input_rate / _MOST_DECIMATION <= self._rate <= input_rate:
            raise InputError(
                f"--split-rate {self._rate:.10g} is outside {input_rate / _MOST_DECIMATION:.10g} "
                f"to the input's rate, {input_rate:.10g}; change it or leave it out"
            )
        return resampling.simple_ratio("--split-rate", input_rate, self._rate)

    def _taps(
        self, found: Transmission, during: list[Window], rate: float, ratio: Fraction
    ) -> Array:
        share = max(_passband(found, during) / rate, _LEAST_PASSED)
        if share >= _USABLE and ratio == 1:
            return np.ones(1)
        if found.width > _PASSED * rate and not self._warned:
            self._warned = True
            log.warning(
                "a transmission is %.6g Hz wide, so --split-rate %.10g cuts off its sides",
                *(found.width, rate),
            )
        share = min(2 ** (math.ceil(4 * math.log2(share)) / 4), _USABLE)  # few, to reuse designs
        return resampling.low_pass(share, min(share / 2, 1 - share), ratio.denominator)


def _passband(found: Transmission, during: list[Window]) -> float:
    """As wide as lets the filter fall before it reaches a neighbour."""
    least_db, center = found.peak_db - _NEIGHBOUR_DB, found.center
    distances = [
        max(band.low - center, center - band.high)
        for window in during[:: 1 + len(during) // _PROBED_WINDOWS]
        for band in window.bands
        if band.power_db > least_db
    ]
    room = min((d for d in distances if d >= _PASSED * found.width / 2), default=math.inf)
    return min(max(room / 1.2, _PASSED * found.width), _MOST_PASSED * found.width)


def pieces(found: Transmission, seconds: float) -> Iterator[Transmission]:
    """Its equal parts of at most so many seconds."""
    count = math.ceil(found.duration / seconds)
    for i in range(count):
        start, stop = (found.length * j // count for j in (i, i + 1))
        yield replace(
            found,
            sample_index=found.sample_index + start,
            length=stop - start,
            continuing=found.continuing or i + 1 < count,
        )


class Splitter:
    """Takes a stream's windows, and yields its transmissions, the long ones in pieces. While one
    is in hand, `cut` gives it its samples."""

    def __init__(self, cutter: Cutter, seconds: float) -> None:
        self._cutter, self._detector = cutter, Detector(seconds)
        self._held: deque[Window] = deque()
        self._info: StreamInfo | None = None
        self._first = self._end = self._count = 0

    @property
    def horizon(self) -> int:
        return self._detector.horizon

    def add_window(self, window: Window) -> Iterator[Transmission]:
        same = window.info is self._info or window.info == self._info
        if not same or window.sample_index != self._end or GAP in window.flags:
            yield from self.flush()
            self._info, self._first = window.info, window.sample_index
        self._end = window.sample_index + window.length
        if window.bands or not window.sparse:
            self._held.append(window)
        yield from self._detector.add_window(window)
        self._count += 1
        if self._count % _TRIM_EVERY == 0:
            needed = self._detector.horizon - margin(window.info)
            while self._held and self._held[0].sample_index + self._held[0].length <= needed:
                self._held.popleft()

    def flush(self) -> Iterator[Transmission]:
        yield from self._detector.flush()
        self._held.clear()

    def cut(self, found: Transmission) -> Transmission:
        return self._cutter.cut(found, self._held, range(self._first, self._end))

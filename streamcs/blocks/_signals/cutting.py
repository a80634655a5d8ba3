"""Cuts transmissions out of a stream: each at baseband, filtered and resampled."""

import logging
import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from fractions import Fraction
from operator import attrgetter

import numpy as np
from msgspec.structs import replace

from streamcs._errors import InputError
from streamcs._formats.transmissions import Transmission
from streamcs._stream import StreamInfo, Window
from streamcs.blocks._signals import resampling
from streamcs.blocks._signals.stretch import PAUSE_SECONDS
from streamcs.cs._arrays import Array

log = logging.getLogger("streamcs.signals")

USUAL_RATE = 250e3
"""rtl_433's. Its filters and thresholds suit no rate much under this."""
_PIECE_SECONDS, _PIECE_SAMPLES = 10.0, 1 << 23
"""A piece is at most so long, and is held in memory at the input's rate."""
_PASSED, _MOST_PASSED = 1.5, 4.0
"""The passband over the width that holds 99% of the energy: beside a neighbour, and without one.
The rest is in the edges of the pulses, which some decoders miss."""
_NEIGHBOUR_DB, _PROBED_WINDOWS = 17.0, 8
"""A band outside that width is another sender's if it is within this of the strongest."""
_FALLEN = 1.2
"""The filter has fallen by so many times its passband from the centre."""
_LEAST_PASSED = 1 / 64
"""Of the output's rate, which bounds the filter's length."""
_AMPLE, _USABLE = 0.7, 0.85
"""Of the output's rate: as a rule, and at the most. The rest is for the filter to fall in."""
_MOST_DECIMATION = 10_000
_STEP = 100_000
"""Input samples that are filtered at once, and stay in the processor's cache."""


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
        start = max(found.sample_index - margin(info), span.start)
        stop = min(found.sample_index + found.length + margin(info), span.stop)
        center, during = center_of(found, rate), around(found, windows)
        offset = (center - (info.center_frequency or 0.0)) / info.sample_rate
        stage = resampling.Resampler(offset, ratio, self._taps(found, during, rate, ratio))

        first = stage.output_index(start)
        last = max(stage.output_index(stop), first + 1)
        step = max(_STEP * ratio.numerator // ratio.denominator, 64 * ratio.numerator)
        parts = [
            _resample(stage, during, range(start, stop), range(i, min(i + step, last)))
            for i in range(first, last, step)
        ]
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
        self, found: Transmission, during: Sequence[Window], rate: float, ratio: Fraction
    ) -> Array:
        share = max(_passband(found, during) / rate, _LEAST_PASSED)
        if share >= _AMPLE and ratio == 1:
            return np.ones(1)
        if found.width > _PASSED * rate and not self._warned:
            self._warned = True
            log.warning(
                "a transmission is %.6g Hz wide, so --split-rate %.10g cuts off its sides",
                *(found.width, rate),
            )
        most = _USABLE if found.width > _AMPLE * rate else _AMPLE
        share = min(2 ** (math.ceil(4 * math.log2(share)) / 4), most)  # few, to reuse designs
        return resampling.low_pass(share, min(share / 2, 1 - share), ratio.denominator)


def around(found: Transmission, windows: Sequence[Window]) -> Sequence[Window]:
    """Those that its cut-out is made from."""
    start, spare = found.sample_index, margin(found.info)
    return _between(windows, start - spare, start + found.length + spare)


def _between(windows: Sequence[Window], start: int, stop: int) -> Sequence[Window]:
    first = bisect_right(windows, start, key=lambda window: window.sample_index + window.length)
    return windows[first : bisect_left(windows, stop, key=attrgetter("sample_index"))]


def _resample(
    stage: resampling.Resampler, windows: Sequence[Window], inputs: range, outputs: range
) -> Array:
    """Those outputs, with zeros for what lies outside those inputs or in no window."""
    origin = stage.newest_input(outputs.start) - stage.length + 1
    stop, index = stage.newest_input(outputs.stop - 1) + 1, origin
    parts: list[bytes | memoryview] = []
    first, last = max(origin, inputs.start), min(stop, inputs.stop)
    for window in _between(windows, first, last):
        at = window.sample_index
        a, b = max(at, first), min(at + window.length, last)
        samples = np.ascontiguousarray(window.samples[a - at : b - at], np.complex64)
        parts += bytes(samples.itemsize * (a - index)), samples.data
        index = b
    # As bytes, since NumPy would hand the interpreter to another thread for each window.
    x = np.frombuffer(b"".join([*parts, bytes(8 * (stop - index))]), np.complex64)
    return stage.apply(x, origin, outputs.start, outputs.stop)


def _passband(found: Transmission, during: Sequence[Window]) -> float:
    """As wide as lets the filter fall before it reaches a neighbour."""
    least_db, center = found.peak_db - _NEIGHBOUR_DB, found.center
    room = math.inf
    for window in during[:: 1 + len(during) // _PROBED_WINDOWS]:
        lows, highs, powers_db, _ = window._outline()
        distances = np.maximum(lows - center, center - highs)[powers_db > least_db]
        room = distances[distances >= _PASSED * found.width / 2].min(initial=room)
    return min(max(float(room) / _FALLEN, _PASSED * found.width), _MOST_PASSED * found.width)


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

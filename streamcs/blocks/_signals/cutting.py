"""Cuts transmissions out of a stream: each at baseband, filtered and resampled."""

import logging
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np
from msgspec.structs import replace

from streamcs._errors import InputError
from streamcs._formats.transmissions import Transmission
from streamcs._stream import StreamInfo, Window
from streamcs.blocks._signals import rates
from streamcs.blocks._signals.narrowing import Narrower, Passband, between
from streamcs.blocks._signals.stretch import PAUSE_SECONDS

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
_USABLE = 0.8
"""Of the output's rate. The rest is for the filter to fall in."""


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

    def cut(
        self, found: Transmission, windows: Sequence[Window], narrower: Narrower
    ) -> Transmission:
        """With its `cutout`, from the abutting windows around it."""
        info, windows = found.info, around(found, windows)
        ratio = self._ratio(info.sample_rate, found.width)
        rate = self._rate or info.sample_rate / ratio.denominator
        center, end = center_of(found, rate), windows[-1].sample_index + windows[-1].length
        start = max(found.sample_index - margin(info), windows[0].sample_index)
        stop = min(found.sample_index + found.length + margin(info), end)
        first = math.ceil(start * ratio)
        outputs = range(first, max(math.ceil(stop * ratio), first + 1))

        width = min(max(_passband(found, windows) / rate, _LEAST_PASSED), _USABLE)
        offset = (center - (info.center_frequency or 0.0)) / info.sample_rate
        band = Passband(offset, ratio, width, min(width, 1 - width) / 2)
        if found.width > _PASSED * rate and not self._warned:
            self._warned = True
            log.warning(
                "a transmission is %.6g Hz wide, so --split-rate %.10g cuts off its sides",
                *(found.width, rate),
            )
        narrowed = StreamInfo(
            sample_rate=rate,
            center_frequency=None if info.center_frequency is None else center,
            start_time_ns=info.start_time_ns,
            name=info.name,
        )
        samples = narrower.narrow(windows, outputs, band)
        return replace(found, cutout=Window(info=narrowed, sample_index=first, samples=samples))

    def _ratio(self, input_rate: float, width: float) -> Fraction:
        if self._rate is None:
            # Doubled from the usual one where possible, so that they share their transforms.
            ratio = rates.decimation(input_rate, input_rate / USUAL_RATE)
            while ratio < 1 and _USABLE * ratio * input_rate < _PASSED * width:
                ratio = Fraction(1, ratio.denominator // 2)
            return ratio
        lowest = input_rate / rates.MAX_DECIMATION
        if not lowest <= self._rate <= input_rate:
            raise InputError(
                f"--split-rate {self._rate:.10g} is outside {lowest:.10g} to the input's rate, "
                f"{input_rate:.10g}; change it or leave it out"
            )
        return rates.simple_ratio("--split-rate", input_rate, self._rate)


def around(found: Transmission, windows: Sequence[Window]) -> Sequence[Window]:
    """Those that its cut-out is made from."""
    start, spare = found.sample_index, margin(found.info)
    return between(windows, start - spare, start + found.length + spare)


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

"""What a compressive board is made of: channels that mix with chips, filter, and sample slowly.

With x at the Nyquist rate, P chips and a decimation D, a channel delivers

    y[m] = gain · Σ_k filter[k] · chips[(n - k + chip_phase) mod P] · x[n - k] + offset

at n = m·D + delay. That covers the random demodulator, the modulated wideband converter and
multicoset sampling. A measured M × L matrix is M channels with D = L, each filter a row reversed.
"""

import math
from functools import cached_property

import msgspec
import numpy as np

from streamcs._errors import InputError
from streamcs._options.settings import MAX_WINDOW
from streamcs.cs._arrays import Array

MAX_TAPS, MAX_ALL_TAPS = 4096, 2**20
"""Of one filter, which must be short beside a window, and of all of them."""
MAX_CYCLE = MAX_WINDOW
LARGEST = 1e12
"""Of any number, so that products of several stay finite."""
SINC_REACH, _SINC_BETA = 32, 7.0
"""A fractional delay is a sinc with a Kaiser window, of so many samples each way. Its error is
under -70 dB over 92% of the span."""


class Channel(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True, dict=True):
    """Recordings and wire messages store these fields, so a complex number is two real ones."""

    filter: tuple[float, ...]
    filter_imag: tuple[float, ...] = ()
    chips: tuple[float, ...] = (1.0,)
    delay: float = 0.0
    gain: tuple[float, float] = (1.0, 0.0)
    offset: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        if not 1 <= len(self.filter) <= MAX_TAPS + 4 * SINC_REACH:
            raise InputError(f"filter has {len(self.filter)} taps; give 1 to {MAX_TAPS}")
        if len(self.filter_imag) not in (0, len(self.filter)):
            raise InputError("filter_imag must be as long as filter")
        if not 1 <= len(self.chips) <= MAX_CYCLE:
            raise InputError(f"chips has {len(self.chips)} values; give 1 to {MAX_CYCLE}")
        for name in self.__struct_fields__:
            if not (np.abs(getattr(self, name)) <= LARGEST).all():
                raise InputError(f"{name} holds NaN, Inf or a number over {LARGEST:g}; correct it")
        if abs(self.delay) > MAX_TAPS:
            raise InputError(f"delay {self.delay:g} is outside ±{MAX_TAPS} samples")
        for name, values in ("filter", self.taps), ("chips", self.chips), ("gain", self.gain):
            if not np.abs(values).max() * LARGEST**2 >= 1:
                raise InputError(f"{name} is zero, so the channel measures nothing; correct it")

    @cached_property
    def taps(self) -> Array:
        """The filter, as real numbers if it can be."""
        taps = np.array(self.filter)
        return taps + 1j * np.array(self.filter_imag) if any(self.filter_imag) else taps

    def with_taps(self, taps: Array) -> "Channel":
        imaginary = tuple(taps.imag.tolist()) if taps.imag.any() else ()
        return msgspec.structs.replace(
            self, filter=tuple(taps.real.tolist()), filter_imag=imaginary
        )

    def response(self) -> tuple[Array, int]:
        """The filter and the whole delay that do what this filter, gain and delay do."""
        gain = complex(*self.gain) if self.gain[1] else self.gain[0]
        return delayed(gain * self.taps, self.delay)


class Board(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True, cache_hash=True):
    """All channels are sampled together, once in each `decimation` samples."""

    decimation: int
    channels: tuple[Channel, ...]
    chip_phase: int | None = 0
    """None if it must be found from the measurements."""
    real: bool = False
    """True if x and y are real."""

    def __post_init__(self) -> None:
        count = len(self.channels)
        if not 1 <= self.decimation <= MAX_TAPS:
            raise InputError(f"decimation {self.decimation} is outside 1 to {MAX_TAPS}")
        if not 1 <= count <= self.decimation:
            raise InputError(
                f"{count} channels at decimation {self.decimation} are not compressive; "
                "give from 1 channel to as many as the decimation"
            )
        if sum(len(channel.filter) for channel in self.channels) > MAX_ALL_TAPS:
            raise InputError(f"the filters pass the limit of {MAX_ALL_TAPS} taps; shorten them")
        if self.cycle > MAX_CYCLE:
            raise InputError(
                f"chips and decimation repeat together only every {self.cycle} samples, and the "
                f"limit is {MAX_CYCLE}; use a number of chips that the decimation divides"
            )
        parts = (any(c.filter_imag) or c.gain[1] or c.offset[1] for c in self.channels)
        if self.real and any(parts):
            raise InputError("real is true, but a filter, gain or offset is complex; correct one")

    @property
    def chip_period(self) -> int:
        """Samples after which all chips repeat: the number of alignments."""
        return math.lcm(*(len(channel.chips) for channel in self.channels))

    @property
    def cycle(self) -> int:
        """Samples after which the whole operator repeats."""
        return math.lcm(self.chip_period, self.decimation)

    @property
    def ratio(self) -> float:
        return self.decimation / len(self.channels)

    @property
    def reach(self) -> int:
        """The most samples that one measurement spans, counted with its own step's start."""
        responses = (channel.response() for channel in self.channels)
        return max(max(delay + 1, 0) - min(delay + 1 - len(taps), 0) for taps, delay in responses)

    def at_phase(self, chip_phase: int | None) -> "Board":
        return msgspec.structs.replace(self, chip_phase=chip_phase)


def delayed(taps: Array, delay: float) -> tuple[Array, int]:
    """Taps and a whole delay for reading a filter's output between two samples."""
    whole = round(delay)
    if delay == whole:
        return taps, whole
    times = np.arange(-SINC_REACH, SINC_REACH + 1) + (delay - whole)
    window = np.i0(_SINC_BETA * np.sqrt(1 - (times / (SINC_REACH + 1)) ** 2)) / np.i0(_SINC_BETA)
    return np.convolve(taps, np.sinc(times) * window), whole + SINC_REACH


def pair(value: complex) -> tuple[float, float]:
    return float(value.real), float(value.imag)

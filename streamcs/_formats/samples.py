"""Sample formats: IQ to and from bytes, and the make-up gain of integer outputs."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from streamcs._options.input import Format, RealFormat
from streamcs._stream import Window


@dataclass(frozen=True)
class SampleFormat:
    """How I and Q are stored. An integer x stands for (x - middle) / 2^(bits - 1)."""

    kind: str
    """``u``, ``i`` or ``f``: unsigned, signed or floating."""
    size: int
    """Bytes in one of I and Q."""
    big_endian: bool = False
    real: bool = False
    """True if only I is stored."""
    bits: int | None = None
    """Bits in use, where they are fewer than are stored."""

    @property
    def name(self) -> str:
        """Such as ``cu8``, ``cs16_be`` or ``rf32``."""
        letters = ("r" if self.real else "c") + self.kind.replace("i", "s")
        return f"{letters}{8 * self.size}{'_be' if self.big_endian else ''}"

    @property
    def width(self) -> int:
        """Bytes in a sample."""
        return self.size if self.real else 2 * self.size

    @property
    def full_scale(self) -> float | None:
        """The largest value of an integer format."""
        return None if self.kind == "f" else 1 - 1 / self._unit

    @cached_property
    def _double(self) -> bool:
        """Whether single precision is too coarse for the format."""
        return self.size == 8 or (self.kind != "f" and self._unit > 2**23)

    @cached_property
    def _unit(self) -> int:
        return 1 << ((self.bits or 8 * self.size) - 1)

    @cached_property
    def _dtype(self) -> np.dtype[Any]:
        return np.dtype(f"{'>' if self.big_endian else '<'}{self.kind}{self.size}")

    def decode(self, data: Any) -> NDArray[Any]:
        """Complex samples from a buffer of whole samples, whose memory they may share.

        They are complex64 where that is exact, and otherwise complex128.
        """
        if self.size == 3:
            padded = np.zeros((len(data) // 3, 4), np.uint8)
            padded[:, 1:] = np.frombuffer(data, np.uint8).reshape(-1, 3)
            stored = padded.view("<i4").ravel() >> 8
        else:
            stored = np.frombuffer(data, self._dtype)
        double = self._double
        parts: NDArray[Any] = stored.astype(np.float64 if double else np.float32, copy=False)
        if self.kind == "u":
            parts -= self._unit
        if self.kind != "f":
            parts *= 1 / self._unit
        complex_type = np.complex128 if double else np.complex64
        return parts.astype(complex_type) if self.real else parts.view(complex_type)

    def encode(self, samples: NDArray[Any], gain: float = 1.0) -> bytes:
        """The bytes of complex samples times `gain`. Integers round and saturate."""
        return self.encode_counting(samples, gain)[0]

    @np.errstate(over="ignore")
    def encode_counting(self, samples: NDArray[Any], gain: float) -> tuple[bytes, int]:
        """The bytes, and how many of the samples saturated."""
        single = samples.dtype == np.complex64 and not self._double
        samples = np.ascontiguousarray(samples, np.complex64 if single else np.complex128)
        parts: NDArray[Any] = samples.view(np.float32 if single else np.float64).ravel()
        if self.kind == "f":
            parts = parts if gain == 1 else parts * gain
            return parts.astype(self._dtype, copy=False).tobytes(), 0
        unit, saturated = self._unit, 0
        parts = parts * float(gain * unit)
        np.rint(parts, out=parts)
        if len(parts) and not (-unit <= parts.min() and parts.max() < unit):
            beyond = (parts < -unit) | (parts >= unit)
            saturated = int(np.count_nonzero(beyond.view(np.uint16)))
            parts.clip(-unit, unit - 1, out=parts)
            parts[np.isnan(parts)] = 0
        if self.kind == "u":
            parts += unit
        return parts.astype(self._dtype).tobytes(), saturated

    def with_other_sign(self) -> "SampleFormat":
        return replace(self, kind="u" if self.kind == "i" else "i")


FORMATS = {
    format.name: format
    for kind, size in (("u", 1), ("i", 1), ("u", 2), ("i", 2), ("i", 4), ("f", 4), ("f", 8))
    for format in (SampleFormat(kind, size), SampleFormat(kind, size, big_endian=size > 1))
}
"""The formats that a raw file or pipe can have, by name."""

REAL_FORMATS = {name: replace(FORMATS[f"c{name[1:]}"], real=True) for name in get_args(RealFormat)}
"""Those with one number for each sample, as a real board delivers."""

EXTENSIONS = {
    **{f".{name}": name for name in get_args(Format) if name in FORMATS},
    ".data": "cu8",  # early rtl_433
    ".cfile": "cf32",  # GNU Radio
    ".fc32": "cf32",  # UHD
    ".sc16": "cs16",
    ".complex": "cf32",  # URH, whose numbers count the bits of I and Q together
    ".complex16u": "cu8",
    ".complex16s": "cs8",
    ".complex32u": "cu16",
    ".complex32s": "cs16",
}
"""The extensions of the raw files that can be written, and the format of each."""


class AutoGain:
    """A gain that brings each window's peak near full scale without raising noise that far.

    It falls at once and holds through the pauses of a message before it rises again.
    """

    PEAK = 0.9
    NOISE_POWER = 10 ** (-22 / 10)  # decoders take more than this for signal
    MOST = 10 ** (60 / 20)
    HOLD_SECONDS = 0.1
    RISE_DB_A_SECOND = 200.0
    FLOOR_RISE_DB_A_SECOND = 6.0
    SKIRTS_DB = 15.0

    def __init__(self) -> None:
        self._gain = self.MOST
        self._held = 0.0
        self._floor_db = math.inf

    def __call__(self, window: Window) -> float:
        """The factor for this window. Call it once for each, in order."""
        seconds = window.length / window.sample_rate
        if (noise_db := window.noise_db) is not None:
            # A strong signal's skirts pass for noise, and must not lower the gain while it lasts.
            risen = self._floor_db + self.FLOOR_RISE_DB_A_SECOND * seconds
            self._floor_db = min(max(risen, noise_db - self.SKIRTS_DB), noise_db)
        allowed = self._allowed(window)
        if allowed < 1.4 * self._gain:  # within 3 dB, a steady signal keeps a steady gain
            self._gain, self._held = min(self._gain, allowed), 0.0
        elif self._held < self.HOLD_SECONDS:
            self._held += seconds
        else:
            rise = 10 ** (self.RISE_DB_A_SECOND * min(seconds, 1.0) / 20)
            self._gain = min(self._gain * rise, allowed)
        return self._gain

    def _allowed(self, window: Window) -> float:
        samples = np.ascontiguousarray(window.samples)
        peak = float(np.abs(samples.view(samples.real.dtype)).max(initial=0))
        if not 0 < peak < math.inf:
            return self.MOST
        allowed = min(self.PEAK / peak, self.MOST)
        if self._floor_db < math.inf:
            # Also when only the active bands are kept: in a pause they are noise, and raised to
            # full scale they would set a decoder's threshold above the next message.
            most = math.sqrt(self.NOISE_POWER) * 10 ** (-max(self._floor_db, -600) / 20)
            allowed = min(allowed, max(most, 1.0))
        return allowed


class Encoder:
    """Turns a stream's windows into bytes. Only an integer format gets the make-up gain."""

    def __init__(self, format: SampleFormat, gain_db: float | Literal["auto"] = 0.0) -> None:
        self.format = format
        #: Samples so far that were beyond the format's range.
        self.saturated = 0
        if format.kind == "f":
            gain_db = 0.0
        self._as_they_are = format == FORMATS["cf32"]
        self._auto = AutoGain() if gain_db == "auto" else None
        self._gain = 1.0 if gain_db == "auto" else 10 ** (gain_db / 20)

    def encode(self, window: Window) -> bytes:
        if self._as_they_are and window.samples.dtype == "<c8":
            return window.samples.tobytes()
        gain = self._auto(window) if self._auto else self._gain
        data, saturated = self.format.encode_counting(window.samples, gain)
        self.saturated += saturated
        return data

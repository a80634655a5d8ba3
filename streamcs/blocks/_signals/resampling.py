"""A shift to 0 Hz, a low-pass and a change of rate in one, for ``--extract`` and ``--split``.

With the rate changed by U/D and the range centred on ω, output sample m is
Σ_n x[n] exp(-jωn) h[mD - nU] for a zero-phase low-pass h. It stands at input time mD/U, so there
is no delay, and it depends on absolute indices only, never on where windows begin.
"""

import math
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from streamcs._errors import InputError

STOPBAND_DB = 80
MAX_PHASES = 1024
_ATTENUATION_DB = STOPBAND_DB + 3  # Kaiser's formulas can fall a little short
_GATHER_ITEMS = 2**13


class Resampler:
    """A polyphase bank. `frequency` is in cycles a sample, `ratio` is U/D, and `taps` are at U
    times the input's rate."""

    def __init__(self, frequency: float, ratio: Fraction, taps: NDArray[Any]) -> None:
        self.up, self.down = ratio.numerator, ratio.denominator
        self._middle = len(taps) // 2
        self.length = -(-len(taps) // self.up)
        # A 64-bit phase accumulator wraps exactly, so the carrier is right at any index.
        self._step = np.uint64(round(frequency * 2**64) % 2**64)
        padded = np.pad(taps * self.up, (0, self.length * self.up - len(taps)))
        phases = padded.reshape(-1, self.up).T
        # The shift rides on the taps, so that no carrier is computed at the input's rate.
        self._bank = np.ascontiguousarray((phases * self._carrier(np.arange(self.length)))[:, ::-1])

    def _carrier(self, indices: NDArray[Any]) -> NDArray[Any]:
        carrier: NDArray[Any] = np.exp(
            -2j * np.pi / 2**64 * (indices.astype(np.uint64) * self._step)
        )
        return carrier

    def _carrier_from(self, index: int, count: int, dtype: np.dtype[Any]) -> NDArray[Any]:
        """At every D-th index, as the product of two short tables."""
        side = math.isqrt(count) + 1
        fine = self.down * np.arange(side)
        tables = self._carrier(index + side * fine), self._carrier(fine)
        return np.outer(*(table.astype(dtype) for table in tables)).ravel()[:count]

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
        count = 1 if self.up == 1 and stop - first >= 4 else stop - first
        steps, phases = np.divmod(phase + self.down * np.arange(count), self.up)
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
        whole = self.up == 1
        y *= self._carrier_from(newest, len(y), x.dtype) if whole else self._carrier(newest + steps)
        return y


def decimation(input_rate: float, most: float) -> Fraction:
    """The ratio that divides the rate by a whole number of nearly `most`."""
    top = max(1, int(most))
    # WAV headers and most decoders hold whole numbers only.
    return Fraction(1, next((d for d in range(top, top // 2, -1) if input_rate % d == 0), top))


def simple_ratio(flag: str, input_rate: float, rate: float) -> Fraction:
    """The output's rate over the input's."""
    ratio = 1 / Fraction(input_rate / rate).limit_denominator(MAX_PHASES)
    if not math.isclose(input_rate * ratio, rate, rel_tol=1e-12):
        raise InputError(
            f"{flag} {rate:.10g} is no simple fraction of the input's {input_rate:.10g}; "
            f"try {input_rate / max(1, int(input_rate / rate)):.15g}"
        )
    return ratio


def taps_needed(skirt: float, down: int) -> int:
    return 2 * math.ceil((_ATTENUATION_DB - 7.95) / (2.285 * 4 * np.pi * skirt / down))


@lru_cache(maxsize=16)
def low_pass(width: float, skirt: float, down: int) -> NDArray[Any]:
    """Kaiser's design: flat across `width`, and down by `STOPBAND_DB` a `skirt` further out. Both
    are shares of the output's rate."""
    half = taps_needed(skirt, down) // 2
    taps = np.sinc((width + skirt) / down * np.arange(-half, half + 1))
    taps *= np.kaiser(len(taps), 0.1102 * (_ATTENUATION_DB - 8.7))
    normalised: NDArray[Any] = taps / taps.sum()
    return normalised

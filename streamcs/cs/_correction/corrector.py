"""Removes the offset and the imbalance from a stream, as the blocks before each sample show them.

Blocks lie on a grid counted from sample 0, and only the last few count. So the result
depends neither on the chunks nor on where, further back than that, the stream began.
"""

import numpy as np

from streamcs.cs._arrays import Array, Precision, real
from streamcs.cs._correction import imbalance, offset
from streamcs.cs._interference.damage import clipped
from streamcs.cs._kernels.correcting import remove

_OFFSET_BLOCKS = 64
"""1.6 s in the receiver, which outlasts a sensor's burst with all its repeats."""
_IMBALANCE_SAMPLES, _MOST_BLOCKS = 2**22, 256
"""Noise gives the imbalance by the number of samples, and so many put the image 65 dB down. Slow
streams make do with fewer, to follow a drift within seconds."""
ROW = imbalance.LONGEST_FRAME
"""A block is a whole number of rows of so many samples."""
_ENOUGH = 0.5
"""Of a block. Until so much is known, samples wait for the end of their own block."""
_LEAST_SHARE = 0.01
"""Of a block's taper. A shorter fragment cannot tell its mean from a signal's."""
_UNDER = 1 - 1e-6
"""Of a limit: under it by more than single precision's rounding."""


def remembered_blocks(block: int, *, iq: bool) -> int:
    """How many blocks of this length, before a sample's own, affect it."""
    return max(_OFFSET_BLOCKS, min(_IMBALANCE_SAMPLES // block, _MOST_BLOCKS) if iq else 0)


class Corrector:
    """For one tuning. Samples come out as they go in, except while nothing is known yet.

    With `seek_clipping` they always wait for the end of their block, in which clipping under
    `full_scale` is then sought as repair seeks it. Clipped samples are left as they are.
    """

    def __init__(
        self,
        block: int,
        precision: Precision,
        *,
        dc: bool,
        iq: bool,
        full_scale: float | None,
        seek_clipping: bool,
    ) -> None:
        self._dc, self._iq, self._seek_clipping = dc, iq, seek_clipping
        self._full_scale, self._real = full_scale, real(precision)
        #: The current block, with NaN for the samples that a gap took.
        self._block = np.zeros(block, precision)
        #: Its number, how much of it has come in, and how much of that has gone out.
        self._number = self._filled = self._released = 0
        self._waiting = True
        self._terms = np.zeros(4, self._real)
        #: The `Level` of the current block and of those before it, the newest first.
        self._levels = np.zeros((_OFFSET_BLOCKS + 1, len(offset.Level._fields)))
        #: Each block's `imbalance.evidence`, at its number modulo the length.
        self._evidence = np.zeros(
            (remembered_blocks(block, iq=iq) + 1, 3, imbalance.pair_count(block))
        )

    @property
    def index(self) -> int:
        """Of the next sample to go in."""
        return self._number * len(self._block) + self._filled

    def skip_to(self, index: int) -> None:
        """Pass over a gap, after a `flush`."""
        number, place = divmod(index, len(self._block))
        if number != self._number:
            self._measure()
            self._begin(number)
        self._block[self._filled : place] = np.nan
        self._filled = self._released = place

    def push(self, x: Array) -> Array:
        """The corrected samples that are ready."""
        ready, length = [], len(self._block)
        while len(x):
            count = min(len(x), length - self._filled)
            self._block[self._filled : self._filled + count], x = x[:count], x[count:]
            self._filled += count
            if self._filled == length:
                self._measure()
                if self._waiting:
                    self._estimate()
                ready.append(self._release())
                self._begin(self._number + 1)
            elif not self._waiting:
                ready.append(self._release())
        return ready[0] if len(ready) == 1 else np.concatenate([self._block[:0], *ready])

    def flush(self) -> Array:
        """The samples that still wait, corrected by what is known so far."""
        if self._released < self._filled:
            self._measure()
            self._estimate()
        return self._release()

    def _begin(self, number: int) -> None:
        passed = number - self._number
        self._levels[passed:] = self._levels[:-passed]
        self._levels[:passed] = 0
        for back in range(min(passed, len(self._evidence))):
            self._evidence[(number - back) % len(self._evidence)] = 0
        self._number, self._filled, self._released = number, 0, 0
        self._waiting = self._seek_clipping or self._levels[:, 0].sum() < _ENOUGH
        if not self._waiting:
            self._estimate()

    def _measure(self) -> None:
        self._block[self._filled :] = np.nan
        level = offset.level(self._block)
        if level.share < _LEAST_SHARE:
            return
        self._levels[0] = level
        if self._iq and level.variance:
            self._evidence[self._number % len(self._evidence)] = imbalance.evidence(
                self._block, level.variance**0.5, self._full_scale or np.inf
            )

    def _estimate(self) -> None:
        dc = offset.estimate(self._levels, len(self._block)) if self._dc else 0j
        iq = imbalance.estimate(self._evidence) if self._iq else 0j
        self._terms[:] = dc.real, dc.imag, iq.real, iq.imag

    def _release(self) -> Array:
        start, stop, self._released = self._released, self._filled, self._filled
        given = self._block[start:stop]
        rail, cap = self._limits(given)
        rows = self._block.view(self._real).reshape(-1, 2 * ROW)[start // ROW : -(-stop // ROW)]
        out, number = np.empty_like(rows), self._real.type
        remove(rows, self._terms, number(rail), number(rail * _UNDER), out)
        x: Array = out.view(given.dtype).reshape(-1)[start % ROW :][: len(given)]
        if cap < np.inf:  # the same for a limit of magnitude
            with np.errstate(all="ignore"):
                x *= np.minimum(1, cap * _UNDER / np.abs(x))
                np.copyto(x, given, where=np.abs(given) >= cap)
        return x

    def _limits(self, x: Array) -> tuple[float, float]:
        """The sizes at which I or Q, and at which the magnitude, is clipped, or infinity."""
        rail, cap = self._full_scale or np.inf, np.inf
        if self._seek_clipping and len(x):
            x = np.where(np.isfinite(x), x, 0)
            railed, capped = clipped(x, self._full_scale)
            rail = np.abs(x.view(self._real))[railed.reshape(-1)].min(initial=rail)
            cap = np.abs(x[capped]).min(initial=cap)
        return rail, cap

"""``--swap-iq`` and ``--correct``: what is done to the samples before anything else sees them."""

from typing import TYPE_CHECKING

import numpy as np

from streamcs._options.settings import Settings
from streamcs._stream import StreamInfo
from streamcs.blocks._receiver.continuity import tuning
from streamcs.cs._arrays import DOUBLE, SINGLE, Array

if TYPE_CHECKING:
    from streamcs.cs._correction.corrector import Corrector

_BLOCK_SECONDS = 0.025
"""A carrier 100 Hz from the centre turns 2.5 times in a block, which puts it outside the main lobe
of the block's taper."""
_SHORTEST_BLOCK, _LONGEST_BLOCK = 1024, 2**21
"""The default window of slow streams, and 25 ms of the fastest radios."""


def remembered_samples(info: StreamInfo, settings: Settings) -> int:
    """How far the input can be from a corrected sample and still affect it."""
    if not settings.correct:
        return 0
    from streamcs.cs._correction.corrector import remembered_blocks

    block = _block(info)
    return (remembered_blocks(block, iq="iq" in settings.correct) + 1) * block


class Correction:
    """Follows a stream of Nyquist-rate samples. What it has learned outlasts a gap, not a retune.

    For each unbroken stretch: `begin`, `push` and `flush`.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._precision = DOUBLE if settings.precision == "double" else SINGLE
        self._corrector: Corrector | None = None
        self._tuning: tuple[object, ...] = ()

    def warm_up(self) -> None:
        """Load the kernels now, as a radio cannot wait."""
        if self._settings.correct:
            corrector = self._new_corrector(StreamInfo(sample_rate=1.0))
            corrector.push(np.exp(1j * np.arange(_SHORTEST_BLOCK)))

    def begin(self, info: StreamInfo, index: int) -> None:
        if not self._settings.correct:
            return
        tuned = (*tuning(info), info.full_scale)
        if self._corrector is None or tuned != self._tuning or index < self._corrector.index:
            self._corrector, self._tuning = self._new_corrector(info), tuned
        self._corrector.skip_to(index)

    def push(self, x: Array) -> Array:
        """The samples that are ready, which at first may be fewer than went in."""
        if self._settings.swap_iq:
            given, x = x, np.empty(len(x), np.result_type(x, SINGLE))
            x.real, x.imag = given.imag, given.real
        return x if self._corrector is None else self._corrector.push(x)

    def flush(self) -> Array:
        """The rest."""
        return np.zeros(0, self._precision) if self._corrector is None else self._corrector.flush()

    def _new_corrector(self, info: StreamInfo) -> "Corrector":
        from streamcs.cs._correction.corrector import Corrector  # which loads the compiler

        settings = self._settings
        return Corrector(
            _block(info),
            self._precision,
            dc="dc" in settings.correct,
            iq="iq" in settings.correct,
            full_scale=info.full_scale,
            seek_clipping=settings.repair,
        )


def _block(info: StreamInfo) -> int:
    from streamcs.cs._correction.corrector import ROW

    samples = min(max(_BLOCK_SECONDS * info.sample_rate, _SHORTEST_BLOCK), _LONGEST_BLOCK)
    return int(-(-samples // ROW)) * ROW

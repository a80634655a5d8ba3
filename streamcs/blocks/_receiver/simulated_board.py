"""A board that is simulated with its errors and noise, and that says only what its design is."""

import logging
from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from streamcs._errors import InputError
from streamcs._formats.board import read_board
from streamcs._options.board import SimulationOptions
from streamcs._options.declare import given_flags
from streamcs._options.settings import Settings
from streamcs._stream import Chunk, Source, StreamInfo
from streamcs.blocks._receiver.front_end import Measured
from streamcs.cs._boards.faults import built
from streamcs.cs._sensing.front_end import of_board

log = logging.getLogger(__name__)


class SimulatedBoard(Source):
    """Its measurements of a Nyquist-rate source. `built` is the board as it really is."""

    def __init__(self, source: Source, options: SimulationOptions, settings: Settings) -> None:
        assert options.board is not None
        for flag in given_flags(settings, "front_end", "ratio", "measurements"):
            raise InputError(f"--board sets the front end and its ratio; drop {flag}")
        design, rate, measured = read_board(options.board, options.chip_phase)
        if measured and options.corner_error:
            raise InputError("a measured matrix has no filter with a corner; drop --corner-error")
        if abs(rate - source.info.sample_rate) >= 1:
            log.warning(
                "the board is simulated at the input's %.10g samples a second, not its own %.10g",
                *(source.info.sample_rate, rate),
            )
        self.built = built(
            design,
            corner=options.corner_error or 0.0,
            gain=options.gain_error or 0.0,
            skew=options.skew_error or 0.0,
            offset=options.offset_error or 0.0,
            seed=settings.seed,
        )
        self._design, self._noise_db, self._seed = (
            of_board(design),
            options.board_noise,
            settings.seed,
        )
        self._measured = Measured(source, of_board(self.built), settings)
        self.info, self.length = self._describe(self._measured.info), source.length

    def _describe(self, info: StreamInfo) -> StreamInfo:
        return replace(info, front_end=self._design)

    def __iter__(self) -> Iterator[Chunk]:
        generator = np.random.default_rng(self._seed)
        for chunk in self._measured:
            y = chunk.data
            if self._noise_db is not None:
                pairs = generator.normal(0, 10 ** (self._noise_db / 20), (*y.shape, 2))
                noise = pairs[..., 0] if self.built.real else pairs.view(complex)[..., 0] * 0.5**0.5
                y = (y + noise).astype(y.dtype)
            yield replace(chunk, data=y, info=self._describe(chunk.info))

"""The compressive recording: measurements, and what is needed to rebuild samples from them."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from streamcs._errors import InputError
from streamcs._formats import sigmf
from streamcs._formats.board import board_text
from streamcs._formats.samples import FORMATS, SampleFormat
from streamcs._options.board import SimulationOptions
from streamcs._options.declare import given_flags
from streamcs._options.keywords import from_keywords
from streamcs._options.settings import Settings
from streamcs._options.unused import warn_unused
from streamcs._stream import GAP, Chunk, Counters, Source
from streamcs.blocks._receiver.continuity import Continuity
from streamcs.blocks._receiver.front_end import Measured
from streamcs.blocks._receiver.plan import choose
from streamcs.blocks._receiver.simulated_board import SimulatedBoard
from streamcs.blocks._sinks.files.columns import NpyWriter
from streamcs.blocks._sinks.files.output import Name, Output, check_output
from streamcs.blocks._sinks.files.sigmf_pair import SigmfPair, tuning
from streamcs.cs._sensing.front_end import FrontEnd, check_carried

_SHAPE = "window", "bands", "overlap"


class _Writer:
    """A capture gets its sample count when it ends; until then its rows count as whole."""

    def __init__(
        self, path: Path, force: bool, format: SampleFormat, front_end: FrontEnd, rate: float
    ) -> None:
        description = sigmf.Compressive(sample_rate=rate, front_end=front_end)
        fields = {
            "core:sample_rate": rate / front_end.ratio,
            "core:description": "Compressive measurements, not samples: see streamcs replay",
            "streamcs:compressive": description,
        }
        self._pair = SigmfPair(path, force, format, fields, optional=False)
        self._format, self._rate, self._count = format, rate, 0

    def write(self, chunk: Chunk, flags: tuple[str, ...]) -> None:
        if flags or not self._pair.capture:
            self._end_capture()
            rate = chunk.info.sample_rate
            self._pair.start_capture(
                {
                    **tuning(chunk.info, chunk.index),
                    "streamcs:sample_index": chunk.index,
                    "streamcs:gap": chunk.gap or None,
                    "streamcs:sample_rate": None if rate == self._rate else rate,
                }
            )
        self._pair.write(self._format.encode(chunk.data))
        self._count += chunk.length

    def _end_capture(self) -> None:
        if self._count:
            self._pair.capture["streamcs:sample_count"], self._count = self._count, 0

    def close(self) -> None:
        self._end_capture()
        self._pair.close()


class _InPrecision(Source):
    """The front end computes in the precision of its input. Indices may be made to start at 0."""

    def __init__(self, source: Source, double: bool, from_zero: bool) -> None:
        self._origin = None if from_zero else 0
        self._source, self._dtype = source, np.complex128 if double else np.complex64
        self.info, self.length = source.info, source.length

    def __iter__(self) -> Iterator[Chunk]:
        for chunk in self._source:
            self._origin = chunk.index if self._origin is None else self._origin
            data = np.asarray(chunk.data, self._dtype)
            yield msgspec.structs.replace(chunk, data=data, index=chunk.index - self._origin)


def compress(
    source: Source,
    output: Name,
    settings: Settings | None = None,
    *,
    force: bool = False,
    progress: Callable[[Counters], None] | None = None,
    **board: Any,
) -> Counters:
    """Store what a simulated front end measures of a source, as a SigMF pair.

    The front end is a random demodulator unless `settings` names another. `progress` is called
    after each chunk and at the end. In the counters, a window is one period of the front end.

    With ``board="design.toml"`` that board is simulated instead, and the output may be a ``.npy``.
    The other keywords are the flags for its errors, such as ``gain_error="10%"``.
    """
    path, settings = Path(output), settings or Settings()
    options = from_keywords(SimulationOptions, board)
    measured = checked_measurements(source, path, settings, options, force=force)
    front_end, double = measured.info.front_end, settings.precision == "double"
    assert front_end is not None
    if isinstance(measured, SimulatedBoard) and options.true_board:
        with closing(Output(options.true_board, force)) as file:
            file.write(board_text(measured.built, source.info.sample_rate).encode())

    counters, continuity = Counters(), Continuity()
    writer: _Writer | NpyWriter | None = None
    report = progress or (lambda _: None)
    with ExitStack() as stack, np.errstate(all="ignore"):  # NaN and Inf are counted below
        for chunk in measured:
            if writer is None:
                writer = _writer(path, force, double, front_end, chunk.info.sample_rate)
                stack.enter_context(closing(writer))
            jump, flags = continuity.jump(chunk), continuity.advance(chunk)
            writer.write(chunk, flags)
            _count(counters, chunk, front_end.period)
            counters.gaps += GAP in flags
            counters.samples_missing += max(jump - chunk.dropped, 0)
            report(counters)
    report(counters)
    return counters


def checked_measurements(
    source: Source, path: Path, settings: Settings, options: SimulationOptions, *, force: bool
) -> Source:
    """What `compress` would store, once all that it refuses has been checked."""
    as_array = options.board is not None and path.suffix.lower() == ".npy"
    if not (as_array or sigmf.pair(path)):
        raise InputError(
            f"a compressive recording is a SigMF pair, and {path} names none; "
            f"give -o NAME{sigmf.META}{' or NAME.npy' if options.board else ''}"
        )
    if source.info.front_end is not None:
        raise InputError("the input is compressive already; replay it, or compress the original")
    samples = _InPrecision(source, settings.precision == "double", from_zero=as_array)
    measured = _measured(samples, settings, options)
    if not as_array and measured.info.front_end:
        check_carried(measured.info.front_end, "give -o NAME.npy")
    inputs = [*getattr(source, "files", ()), *filter(None, [options.board])]
    for name in filter(None, (path, options.true_board)):
        check_output(name, inputs=inputs, force=force)
    if options.true_board in sigmf.files_of(path):
        raise InputError(f"--true-board {options.true_board} is the output; choose another name")
    unstored = "active", "cancel", "cancel_tone", "repair", "threshold"
    for flag in given_flags(settings, *unstored, *(_SHAPE if options.board else ())):
        warn_unused(flag, "on measurements, and is not stored", "give it to replay")
    return measured


def _measured(source: Source, settings: Settings, options: SimulationOptions) -> Source:
    if options.board is not None:
        return SimulatedBoard(source, options, settings)
    if settings.front_end is None:
        settings = msgspec.structs.replace(settings, front_end="demodulator")
    if (front_end := choose(source.info, settings).front_end) is None:
        raise InputError("--front-end nyquist compresses nothing; use --front-end demodulator")
    return Measured(source, front_end, settings)


def _writer(
    path: Path, force: bool, double: bool, front_end: FrontEnd, rate: float
) -> _Writer | NpyWriter:
    if sigmf.pair(path):
        return _Writer(path, force, FORMATS["cf64" if double else "cf32"], front_end, rate)
    assert front_end.board is not None
    types = (np.float32, np.float64) if front_end.board.real else (np.complex64, np.complex128)
    return NpyWriter(path, force, types[double], front_end.measurements)


def _count(counters: Counters, chunk: Chunk, period: int) -> None:
    edges = (chunk.index // period + np.arange(len(chunk.data) + 1)) * period - chunk.index
    lengths = np.diff(edges.clip(0, chunk.length))
    rejected = int(lengths[~np.isfinite(chunk.data).all(axis=1)].sum())
    counters.samples_in += chunk.length + chunk.dropped
    counters.samples_dropped += chunk.dropped
    counters.samples_rejected += rejected
    counters.samples_processed += chunk.length - rejected
    counters.windows += len(chunk.data)

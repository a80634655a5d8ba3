"""Turns a source's chunks into solver jobs."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import msgspec
import numpy as np

from streamcs._errors import InputError
from streamcs._options.settings import Settings
from streamcs._stream import GAP, RETUNED, Chunk, StreamInfo, Window
from streamcs.blocks._receiver.cleaning.stage import Cleaning
from streamcs.blocks._receiver.continuity import Continuity
from streamcs.blocks._receiver.correcting import Correction
from streamcs.blocks._receiver.framing import Framer, Frames
from streamcs.blocks._receiver.front_end import Measurer, Splicer
from streamcs.blocks._receiver.learning import Learning
from streamcs.blocks._receiver.plan import Plan
from streamcs.blocks._receiver.tally import Tally
from streamcs.blocks._receiver.tuning import Tuning
from streamcs.cs._arrays import Array

_BRIDGED_SHARE = 16
"""With repair, a gap of up to this fraction of a window (one in 16) is rebuilt: as long as a
default band's envelope takes to change."""
_SLICE = 2**18
"""A longer chunk is taken in pieces, so that its size never sets the memory used."""
_DEFAULTS = Settings()
_ASKING = set(Settings.__struct_fields__) - {
    "precision",
    "threads",
    "keep",
    "seed",
    "threshold",
    "keep_range",
}


class Job(NamedTuple):
    """Frames to solve, or a window that the source had solved already."""

    work: Frames | Window
    plan: Plan
    info: StreamInfo
    """One object for each unbroken stretch."""
    settings: Settings
    flags: tuple[str, ...]
    """Of the break before the first frame."""
    degraded: bool = False
    """True if it is to be solved at low effort, whatever the plan says, to catch up."""
    restarts: int = 0
    """Times that a live stream has changed lanes or had a gap, each of which begins an epoch."""

    @property
    def epoch(self) -> int:
        """Tracking carries on from one job to the next only while this stays the same."""
        return 0 if isinstance(self.work, Window) else self.work.epoch + self.restarts

    @property
    def sample_index(self) -> int:
        """Of the first sample that comes out."""
        work = self.work
        return work.sample_index if isinstance(work, Window) else work.start + work.offset

    @property
    def samples(self) -> int:
        return self.work.length * (1 if isinstance(self.work, Window) else len(self.work.data))


class _Stretch:
    """An unbroken run of the stream: its plan, its simulated front end and its framer."""

    def __init__(
        self,
        chunk: Chunk,
        plan: Plan,
        settings: Settings,
        flags: tuple[str, ...],
        correction: Correction,
        cleaning: Cleaning,
    ) -> None:
        self.plan, self._correction, self._cleaning = plan, correction, cleaning
        correction.begin(chunk.info, chunk.index)
        self.info = msgspec.structs.replace(chunk.info, front_end=self.plan.front_end)
        self._simulated = self.plan.front_end if chunk.info.front_end is None else None
        self._spliced = chunk.info.front_end if settings.repair else None
        self.flags = flags
        self._dtype = np.complex128 if settings.precision == "double" else np.complex64
        self.skip_to(chunk.index)

    def skip_to(self, index: int) -> None:
        self._framer = Framer(self.plan, index)
        self._cleaning.begin(self.plan, self.info, index)
        self._measurer = None if self._simulated is None else Measurer(self._simulated, index)
        self._splicer = None if self._spliced is None else Splicer(self._spliced, index)

    def gap(self, span: int) -> Array:
        """Data that stand for so many missing samples."""
        splicer = self._splicer
        return np.full(span, np.nan, np.complex64) if splicer is None else splicer.gap(span)

    def push(self, data: Array, span: int) -> Iterator[Frames]:
        with np.errstate(over="ignore"):  # a double too large for a single becomes Inf: rejected
            data = np.asarray(data, self._dtype)
        if data.ndim == 2:
            taken = (data, span) if self._splicer is None else self._splicer.push(data, span)
            yield from self._clean(*taken)
            return
        for start in range(0, span, _SLICE):
            yield from self._frame(self._correction.push(data[start : start + _SLICE]))

    def _frame(self, piece: Array) -> Iterator[Frames]:
        if len(piece):
            taken = (piece, len(piece)) if self._measurer is None else self._measurer.push(piece)
            yield from self._clean(*taken)

    def _clean(self, data: Array, span: int) -> Iterator[Frames]:
        for cleaned in self._cleaning.push(data, span):
            yield from self._framer.push(*cleaned)

    def finish(self) -> Iterator[Frames]:
        yield from self._frame(self._correction.flush())
        if (source := self._measurer or self._splicer) is not None:
            yield from self._clean(*source.finish())
        for cleaned in self._cleaning.finish():
            yield from self._framer.push(*cleaned)
        yield from self._framer.finish()


class Intake:
    """No job spans a gap or a retune. `settings` is asked anew for each, as it may change."""

    def __init__(self, tally: Tally, tuning: Tuning, settings: Callable[[], Settings]) -> None:
        self._tally, self._tuning, self._settings = tally, tuning, settings
        self._continuity = Continuity()
        self._correction = Correction(settings())
        self._cleaning = Cleaning(settings)
        self._stretch: _Stretch | None = None
        self._learning = Learning()
        self._shed = 0  # dropped samples told of by empty chunks
        self._lost = False

    def push(self, chunk: Chunk) -> Iterator[Job]:
        chunk = self._tally.read(chunk)
        self._shed += chunk.dropped
        self._lost |= chunk.gap
        if not chunk.length:
            return
        _check(chunk)
        if self._shed or self._lost:
            chunk = msgspec.structs.replace(chunk, dropped=self._shed, gap=self._lost)
            self._shed, self._lost = 0, False
        jump = self._continuity.jump(chunk)
        flags = self._continuity.advance(chunk)
        if GAP in flags:
            self._tally.gap(missing=max(0, jump - chunk.dropped))

        if self._bridges(chunk, jump, flags):
            assert self._stretch is not None
            self._tally.bridge(chunk.index - jump, chunk.index)
            yield from self._push(self._stretch.gap(jump), jump)
        elif flags or self._stretch is None:
            yield from self.finish()
            self._learning.begin(flags)
            settings = self._settings()
            plan = self._tuning.follow(chunk.info, settings)
            self._stretch = _Stretch(chunk, plan, settings, flags, self._correction, self._cleaning)
        if chunk.solved is not None and _asks_nothing(self._settings()):
            yield from self._pass_on(chunk.solved)
        else:
            yield from self._push(chunk.data, chunk.length)

    def finish(self) -> Iterator[Job]:
        """End the stretch: its last samples come out."""
        if self._stretch is not None:
            yield from map(self._job, self._stretch.finish())
            self._stretch = None

    def _push(self, data: Array, span: int) -> Iterator[Job]:
        assert self._stretch is not None
        return map(self._job, self._stretch.push(data, span))

    def _pass_on(self, window: Window) -> Iterator[Job]:
        assert self._stretch is not None
        yield from map(self._job, self._stretch.finish())
        yield self._job(window)
        self._stretch.skip_to(window.sample_index + window.length)

    def _job(self, work: Frames | Window) -> Job:
        stretch = self._stretch
        assert stretch is not None
        if isinstance(work, Frames):
            work = self._learning.add_to(self._cleaning.add_to(work), stretch.plan)
        job = Job(work, stretch.plan, stretch.info, self._settings(), stretch.flags)
        stretch.flags = ()
        return job

    def _bridges(self, chunk: Chunk, jump: int, flags: tuple[str, ...]) -> bool:
        if self._stretch is None or not self._settings().repair or RETUNED in flags or chunk.gap:
            return False
        return 0 < jump <= self._stretch.plan.window // _BRIDGED_SHARE


def _asks_nothing(settings: Settings) -> bool:
    """True if the settings ask for no work on a window that is already reconstructed."""
    return all(getattr(settings, name) == getattr(_DEFAULTS, name) for name in _ASKING)


def _check(chunk: Chunk) -> None:
    front_end = chunk.info.front_end
    expected: tuple[int, ...] = (chunk.length,)
    if front_end is not None:
        periods = -(-(chunk.index % front_end.period + chunk.length) // front_end.period)
        expected = (periods, front_end.measurements)
    if chunk.data.shape != expected:
        raise InputError(f"a chunk of shape {chunk.data.shape} should have shape {expected}")

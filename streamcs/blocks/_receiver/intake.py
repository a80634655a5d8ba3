"""Turns a source's chunks into solver jobs."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import msgspec

from streamcs._errors import InputError
from streamcs._options.settings import Settings
from streamcs._stream import GAP, RETUNED, Chunk, StreamInfo, Window
from streamcs.blocks._receiver.cleaning.stage import Cleaning
from streamcs.blocks._receiver.continuity import Continuity
from streamcs.blocks._receiver.correcting import Correction
from streamcs.blocks._receiver.framing import Frames
from streamcs.blocks._receiver.learning import Learning
from streamcs.blocks._receiver.locking import Lock
from streamcs.blocks._receiver.plan import Plan
from streamcs.blocks._receiver.stretch import BoardStretch, Stretch
from streamcs.blocks._receiver.tally import Tally
from streamcs.blocks._receiver.tuning import Tuning
from streamcs.cs._arrays import Array

_BRIDGED_SHARE = 16
"""With repair, a gap of up to this fraction of a window (one in 16) is rebuilt: as long as a
default band's envelope takes to change."""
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


class Intake:
    """No job spans a gap or a retune. `settings` is asked anew for each, as it may change."""

    def __init__(self, tally: Tally, tuning: Tuning, settings: Callable[[], Settings]) -> None:
        self._tally, self._tuning, self._settings = tally, tuning, settings
        self._continuity = Continuity()
        self._correction = Correction(settings())
        self._cleaning = Cleaning(settings)
        self._stretch: Stretch | None = None
        self._learning = Learning()
        self._lock: Lock | None = None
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
            self._stretch = self._new_stretch(chunk, plan, settings, flags)
        if chunk.solved is not None and _asks_nothing(self._settings()):
            yield from self._pass_on(chunk.solved)
        else:
            yield from self._push(chunk.data, chunk.length)

    def finish(self) -> Iterator[Job]:
        """End the stretch: its last samples come out."""
        if self._stretch is not None:
            yield from map(self._job, self._stretch.finish())
            self._stretch = None

    def _new_stretch(
        self, chunk: Chunk, plan: Plan, settings: Settings, flags: tuple[str, ...]
    ) -> Stretch:
        shared = chunk, plan, settings, flags, self._correction, self._cleaning
        if chunk.info.front_end is None or (board := chunk.info.front_end.board) is None:
            return Stretch(*shared)
        if self._lock is None or self._lock.board != board:
            self._lock = Lock(board)
        if chunk.gap:
            self._lock.lose()
        return BoardStretch(*shared, self._lock)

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

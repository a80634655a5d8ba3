"""Passes a stream of samples or measurements through each step of cleaning that is asked for.

To add a step, declare its option in `Settings`, write a `Step` in this folder, and name it in
`STEPS`.
"""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from streamcs._options.settings import Settings
from streamcs._stream import CLIPPED, StreamInfo
from streamcs.blocks._receiver.cleaning.blocks import Blocks
from streamcs.blocks._receiver.cleaning.following import Following
from streamcs.blocks._receiver.cleaning.limiting import Limiting
from streamcs.blocks._receiver.cleaning.notes import Notes
from streamcs.blocks._receiver.cleaning.repairing import Repairing
from streamcs.blocks._receiver.cleaning.step import Step
from streamcs.blocks._receiver.continuity import tuning
from streamcs.blocks._receiver.framing import Frames
from streamcs.blocks._receiver.plan import Plan
from streamcs.cs._arrays import Array, real
from streamcs.cs._interference.span import Span, unusable

STEPS: list[type[Step]] = [Repairing, Following, Limiting]
"""In order. Clipping shows only before anything is subtracted, and a carrier that is followed costs
the wanted signal less than one that is merely loud."""


def is_asked(settings: Settings) -> bool:
    return any(step.is_asked(settings) for step in STEPS)


def has_finite_memory(settings: Settings) -> bool:
    """False if a carrier may be cancelled for what it did at any time in the past."""
    return not Following.is_asked(settings)


def reach(plan: Plan, info: StreamInfo, settings: Settings) -> int:
    """How far the input can be from a cleaned sample and still affect it, if that is finite."""
    shapes = [step(plan, info).shape(settings) for step in STEPS if step.is_asked(settings)]
    period = 1 if plan.front_end is None else plan.front_end.period
    return sum(2 * (shape.block + shape.margin + 2 * period) for shape in shapes)


def warm_up(settings: Settings) -> None:
    """Load the kernels of the steps asked for, as a radio cannot wait for that."""
    for number, step in enumerate(STEPS):
        if step.is_asked(settings):
            _warm_up(number)


def warm_up_for_commands() -> None:
    """The same for all that can be turned on during a run. Loading them then would hold a radio's
    reader up for half a second, and compiling them would outlast a client's patience."""
    warm_up(Settings(cancel=("auto",), cancel_above=0))


@cache
def _warm_up(number: int) -> None:
    plan = Plan(window=1024, bands=64, hop=768, front_end=None)
    settings = Settings(repair=True, cancel_tone=(1e3,), cancel_above=10)
    # A tone, an impulse, a pulse and a burst of noise, which between them take each path.
    x = np.exp(0.2j * np.pi * np.arange(4096))
    x += 0.01 * np.random.default_rng(1).normal(size=2 * len(x)).view(complex)
    x[2000] = 100
    x[500:900] += 100 * np.exp(1j * np.arange(400))
    x[3000:3500] += 20 * np.random.default_rng(0).normal(size=500)
    whole = slice(0, len(x))
    step = STEPS[number](plan, StreamInfo(sample_rate=1e4))
    step.clean(Span(x, None, whole), 0, whole, settings)


class Cleaning:
    """What it has learned outlasts a gap, but not a retune.

    For each unbroken stretch: `begin`, `push` and `finish`. Both give data with its span.
    """

    def __init__(self, settings: Callable[[], Settings]) -> None:
        self._settings = settings
        self._tuning: tuple[object, ...] = ()
        self._steps: list[Step] = []

    def begin(self, plan: Plan, info: StreamInfo, index: int) -> None:
        tuned = (*tuning(info), info.full_scale, plan.front_end)
        if fresh := tuned != self._tuning:
            self._steps, self._tuning = [step(plan, info) for step in STEPS], tuned
        self._plan, self._notes = plan, Notes(plan, info)
        self._rail = info.full_scale if plan.front_end is None else None
        self._chain = [
            Blocks(step, self._settings, self._notes, index, fresh=fresh) for step in self._steps
        ]
        #: The indices up to which samples have come in, and have gone out.
        self._end = self._out = index

    def push(self, data: Array, span: int) -> Iterator[tuple[Array, int]]:
        if self._rail is not None and is_asked(self._settings()):
            self._note_clipping(data, self._rail)
        self._end += span
        return self._spanned(self._through([data.reshape(-1)], finish=False))

    def finish(self) -> Iterator[tuple[Array, int]]:
        return self._spanned(self._through([], finish=True))

    def add_to(self, frames: Frames) -> Frames:
        """The frames, with notes of what was done to them."""
        return self._notes.add_to(frames)

    def _through(self, pieces: list[Array], *, finish: bool) -> list[Array]:
        for blocks in self._chain:
            pieces = [out for piece in pieces for out in blocks.push(piece)]
            pieces += blocks.finish(self._end) if finish else []
        return pieces

    def _spanned(self, pieces: list[Array]) -> Iterator[tuple[Array, int]]:
        if not pieces:
            return
        data, front_end = (
            pieces[0] if len(pieces) == 1 else np.concatenate(pieces),
            self._plan.front_end,
        )
        start, self._out = self._out, self._out + len(data)
        if front_end is not None:
            periods = start // front_end.period + len(data) // front_end.measurements
            self._out = min(periods * front_end.period, self._end)
        yield data, self._out - start

    def _note_clipping(self, x: Array, rail: float) -> None:
        """Cleaning moves the samples off the rail, so the solver would not see it."""
        parts = np.ascontiguousarray(x).view(real(x.dtype))
        if len(places := np.flatnonzero(np.abs(parts) >= rail) // 2):
            self._notes.flag(CLIPPED, self._end, places[~unusable(x[places])])

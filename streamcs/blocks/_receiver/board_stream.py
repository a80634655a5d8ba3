"""A board's measurements, as the plan's simpler board would give them, in whole cycles."""

import numpy as np

from streamcs.blocks._receiver.plan import Plan
from streamcs.cs._arrays import Array
from streamcs.cs._sensing.conditioning import Conditioner
from streamcs.cs._sensing.front_end import FrontEnd


class BoardStream:
    """For one unbroken stretch from index `start`. Zeros fill out its first and last cycle."""

    def __init__(self, raw: FrontEnd, plan: Plan, start: int) -> None:
        assert raw.board is not None and plan.front_end is not None
        self._conditioner, self._cycles = Conditioner(raw.board), plan.front_end
        lead = start % self._cycles.period // raw.period * raw.measurements
        self._held: Array = np.zeros(lead, np.complex64)
        #: The indices up to which samples have come in, and have gone out.
        self._end = self._out = start

    def push(self, y: Array, span: int) -> tuple[Array, int]:
        """The cycles that are now complete, and how many samples they stand for."""
        self._held = np.concatenate([self._held, self._conditioner.push(y).reshape(-1)])
        self._end += span
        return self._until(self._end - self._end % self._cycles.period)

    def finish(self) -> tuple[Array, int]:
        self._held = np.pad(self._held, (0, -len(self._held) % self._cycles.measurements))
        return self._until(self._end)

    def _until(self, stop: int) -> tuple[Array, int]:
        period, each = self._cycles.period, self._cycles.measurements
        span = max(stop - self._out, 0)
        count = each * (-(-stop // period) - self._out // period) if span else 0
        rows, self._held = self._held[:count].reshape(-1, each), self._held[count:]
        self._out += span
        return rows, span

"""What cleaning did, gathered by window.

Slot t is the samples that frame t keeps. The first and last windows of a stretch may keep two.
"""

import math
from collections import defaultdict

import numpy as np

from streamcs._stream import CLIPPED, REPAIRED, Cancelled, StreamInfo
from streamcs.blocks._receiver.cleaning.step import Change, Taken
from streamcs.blocks._receiver.framing import Frames, Note
from streamcs.blocks._receiver.plan import Plan
from streamcs.cs._arrays import TINY, Array

_DEEPEST = 1e-13
"""Of a power: single precision leaves this much, whatever the noise."""


_Range = tuple[str, str, float, float, float, float]
"""Its kind and reason, its edges in cycles a sample, its energy, and that of its error."""


class Notes:
    """For one stretch."""

    def __init__(self, plan: Plan, info: StreamInfo) -> None:
        self._plan, self._info = plan, info
        self._ranges: dict[int, list[_Range]] = defaultdict(list)
        self._flagged: dict[str, set[int]] = {CLIPPED: set(), REPAIRED: set()}

    def flag(self, flag: str, origin: int, places: Array) -> None:
        slot, offset = divmod(origin - self._plan.guard, self._plan.hop)
        counts = np.bincount((places + offset) // self._plan.hop)
        self._flagged[flag].update(slot + k for k in np.flatnonzero(counts).tolist())

    def add(self, change: Change, origin: int, block: slice, scale: float) -> None:
        if change.repaired is not None:
            self.flag(REPAIRED, origin, change.repaired)
        for taken in change.taken:
            self._add(taken, origin, block, scale)

    def _add(self, taken: Taken, origin: int, block: slice, scale: float) -> None:
        hop, parts = self._plan.hop, taken.parts
        slot, offset = divmod(origin - self._plan.guard, hop)
        starts = np.maximum(parts.starts, block.start) + offset
        stops = np.minimum(parts.stops, block.stop) + offset
        # A row for each part in each of its slots.
        counts = ((stops - 1) // hop - starts // hop + 1) * ((starts < stops) & (parts.powers > 0))
        if not len(rows := np.repeat(np.arange(len(counts)), counts)):
            return
        slots = starts[rows] // hop + np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
        lows, highs = (np.clip(edges[rows], -0.5, 0.5) for edges in (parts.lows, parts.highs))
        order = np.lexsort((lows, slots))
        rows, slots, lows, highs = rows[order], slots[order], lows[order], highs[order]
        lengths = np.minimum(stops[rows], (slots + 1) * hop) - np.maximum(starts[rows], slots * hop)
        # Those that overlap in a slot become one. The span is 1 wide, so slots are set 2 apart.
        reached = np.maximum.accumulate(highs + 2 * slots)
        first = np.flatnonzero(np.append(True, (lows + 2 * slots)[1:] > reached[:-1]))
        energies = (
            np.add.reduceat(powers[rows] * lengths, first) * scale**2
            for powers in (parts.powers, parts.errors)
        )
        columns = slots[first], lows[first], np.maximum.reduceat(highs, first), *energies
        kind, reason = taken[:2]
        for k, low, high, energy, error in zip(*(each.tolist() for each in columns), strict=True):
            self._ranges[slot + k].append((kind, reason, low, high, energy, error))

    def add_to(self, frames: Frames) -> Frames:
        if not (self._ranges or any(self._flagged.values())):
            return frames
        hop, guard, notes = self._plan.hop, self._plan.guard, {}
        for k in range(len(frames.data)):
            index = frames.start + frames.offset + k * hop
            slots = range((index - guard) // hop, (index + frames.length - 1 - guard) // hop + 1)
            flags = tuple(name for name, on in self._flagged.items() if not on.isdisjoint(slots))
            for flagged in self._flagged.values():
                flagged.difference_update(slots)
            ranges = [one for slot in slots for one in self._ranges.pop(slot, ())]
            if flags or ranges:
                cancelled = (self._cancelled(one, frames.length) for one in _merged(ranges))
                notes[index] = Note(flags, tuple(cancelled))
        return frames._replace(notes=notes)

    def _cancelled(self, one: _Range, length: int) -> Cancelled:
        """Edges are whole hertz, so that a steady tone's stay the same from window to window."""
        centre, rate = self._info.center_frequency or 0.0, self._info.sample_rate
        kind, reason, low, high, energy, error = one
        left = min(max(error / energy, _DEEPEST), 1.0) if energy else 1.0
        return Cancelled(
            float(math.floor(centre + low * rate)),
            float(math.ceil(centre + high * rate)),
            10 * math.log10(energy / length + TINY),
            -10 * math.log10(left) + 0.0,
            kind,
            reason,
        )


def _merged(ranges: list[_Range]) -> list[_Range]:
    """Those of one kind that overlap, which two blocks gave, as one."""
    merged: list[_Range] = []
    for one in sorted(ranges):
        if merged and one[2] <= merged[-1][3] and one[:2] == merged[-1][:2]:
            kind, reason, low, high, energy, error = merged.pop()
            one = kind, reason, low, max(high, one[3]), energy + one[4], error + one[5]
        merged.append(one)
    return merged

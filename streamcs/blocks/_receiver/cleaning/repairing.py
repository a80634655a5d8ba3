"""``--repair``: rebuilds clipped, struck and missing samples."""

import numpy as np

from streamcs._options.settings import Settings
from streamcs.blocks._receiver.cleaning.step import Change, Shape, Step, power_of_two
from streamcs.cs._arrays import Array
from streamcs.cs._interference.span import Span

_BLOCK_SECONDS, _FEWEST_FRAMES, _MOST_FRAMES = 0.03, 4, 16
"""A block's frames are rebuilt together. More are quicker, until they leave the cache."""
_MEASURED_WINDOWS = 3
"""In a block behind a front end, which is rebuilt whole."""


class Repairing(Step):
    @staticmethod
    def is_asked(settings: Settings) -> bool:
        return settings.repair

    def shape(self, settings: Settings) -> Shape:
        from streamcs.cs._interference.inpainting import RAMP_SHARE

        window = self.plan.window
        ramp = window // RAMP_SHARE
        if self.plan.front_end is not None:
            return Shape(_MEASURED_WINDOWS * window, ramp)
        hop = window - 2 * ramp
        frames = _BLOCK_SECONDS * self.info.sample_rate / hop
        return Shape(hop * power_of_two(frames, _FEWEST_FRAMES, _MOST_FRAMES), ramp)

    def clean(self, span: Span, origin: int, block: slice, settings: Settings) -> Change | None:
        from streamcs.cs._interference import repair  # which loads the compiler

        front_end, rows = span.front_end, block
        if front_end is None:
            found = repair.repair_samples(span, block, self.plan.window, self.info.full_scale)
        else:
            period, each = front_end.period, front_end.measurements
            rows = slice(block.start // period * each, -(-block.stop // period) * each)
            found = repair.repair_measurements(span, rows)
        if found is None or not found[1].any():
            return None
        changed, values = np.flatnonzero(found[1]), span.given.copy()
        values[rows.start + changed] = found[0][changed].astype(values.dtype) * span.scale
        return Change(values, repaired=self._places(rows.start + changed, block))

    def _places(self, values: Array, block: slice) -> Array:
        """The samples at which those values were taken."""
        if self.plan.front_end is None:
            return values
        places: Array = ((values + 0.5) * self.plan.ratio).astype(int)
        return places.clip(block.start, block.stop - 1)

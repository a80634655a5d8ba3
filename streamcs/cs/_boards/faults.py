"""A board as it might be built: one that differs from its design by given amounts."""

import numpy as np
from msgspec.structs import replace

from streamcs.cs._arrays import Array
from streamcs.cs._boards.response import room, with_corner
from streamcs.cs._sensing import seeded
from streamcs.cs._sensing.board import Board, Channel, pair


def built(
    board: Board, *, corner: float, gain: float, skew: float, offset: float, seed: int
) -> Board:
    """Every filter's corner is 1 + `corner` times the design's. Each channel is off by the other
    three amounts, up or down, half of the channels each way. A chip phase that is open is drawn."""

    def signs(label: str) -> Array:
        return np.argsort(seeded.uniform(label, seed, len(board.channels))) % 2 * -2 + 1

    def off(channel: Channel, louder: float, later: float, higher: float) -> Channel:
        lead = room(channel.taps)[0] if corner else 0
        if corner:
            channel = channel.with_taps(with_corner(channel.taps, 1 + corner))
        return replace(
            channel,
            gain=pair(complex(*channel.gain) * (1 + louder * gain)),
            delay=channel.delay + lead + float(later * skew),
            offset=pair(complex(*channel.offset) + higher * offset),
        )

    channels = tuple(map(off, board.channels, signs("gain"), signs("skew"), signs("offset")))
    phase = board.chip_phase
    if phase is None:
        phase = int(seeded.uniform("chip-phase", seed, 1)[0] * board.chip_period)
    return replace(board, channels=channels, chip_phase=phase)

"""A radio that digitises the output of a real compressive front end."""

from collections.abc import Iterable, Iterator

import msgspec
import numpy as np

from streamcs._errors import InputError
from streamcs._formats.board import BoardFile
from streamcs._options.radio import RadioOptions
from streamcs._stream import Chunk, StreamInfo
from streamcs.cs._sensing.front_end import FrontEnd, of_board
from streamcs.hw._soapy.ring import Stretch


class Framer:
    """Cuts the radio's samples, which are measurements, into whole periods of a front end."""

    def __init__(self, front_end: FrontEnd, nyquist_rate: float, offset: int = 0) -> None:
        self._front_end, self._nyquist_rate, self._offset = front_end, nyquist_rate, offset
        #: The radio's samples in a period. A board's period has one on each channel.
        self._width = front_end.measurements if front_end.board is None else 1

    def span_of(self, samples: int) -> int:
        """The Nyquist-rate samples in the whole periods among so many of the radio's."""
        return samples // self._width * self._front_end.period

    def describe(self, info: StreamInfo) -> StreamInfo:
        """The radio's own description, as that of the Nyquist-rate stream before the front end."""
        return msgspec.structs.replace(
            info, sample_rate=self._nyquist_rate, front_end=self._front_end, full_scale=None
        )

    def frame(self, chunks: Iterable[tuple[Chunk, Stretch]]) -> Iterator[Chunk]:
        """A period that a loss cuts into is lost whole."""
        period, width = self._front_end.period, self._width
        held = np.empty(0, np.complex64)
        current: Stretch | None = None
        end = zero = next_row = dropped = 0
        gap = False
        for chunk, stretch in chunks:
            if stretch != current:
                # `zero` is the radio's index for the start of row 0, had this stretch begun there.
                current, held = stretch, chunk.data[:0]
                zero = stretch.origin + self._offset - next_row * width
                info = self._retimed(chunk.info, stretch, zero)
            elif chunk.index != end:
                held = held[:0]
            end = chunk.index + len(chunk.data)
            gap, dropped = gap or chunk.gap, dropped + chunk.dropped
            held = np.concatenate([held, chunk.data])
            position = end - len(held) - zero
            row = max(-(-position // width), next_row)
            held = held[row * width - position :]
            rows = len(held) // width
            if not rows:
                continue
            # Shedding also costs the two periods that it cuts into.
            lost = row - next_row
            shed = min(lost, dropped // width + 2) if dropped else 0
            yield Chunk(
                data=held[: rows * width].reshape(rows, -1),
                index=row * period,
                span=rows * period,
                info=info,
                gap=gap,
                dropped=shed * period,
            )
            held, next_row = held[rows * width :], row + rows
            gap, dropped = False, 0

    def _retimed(self, info: StreamInfo, stretch: Stretch, zero: int) -> StreamInfo:
        start = stretch.start_time_ns + round(zero * 1e9 / stretch.sample_rate)
        return msgspec.structs.replace(info, start_time_ns=start)


def for_chips(chips: str, options: RadioOptions, sample_rate: float) -> Framer:
    """For ``--chips``: an ideal demodulator, whose ratio need not be whole."""
    assert options.chip_rate is not None
    exact = len(chips) * sample_rate / options.chip_rate
    if abs(exact - round(exact)) > 1e-6 * exact or not 1 <= round(exact) <= len(chips):
        raise InputError(
            f"at --chip-rate {options.chip_rate:.10g} and {sample_rate:.10g} samples a second, "
            f"{len(chips)} chips last {exact:.6g} samples; choose rates that make that a whole "
            f"number from 1 to {len(chips)}"
        )
    front_end = FrontEnd(
        kind="demodulator", period=len(chips), measurements=round(exact), chips=chips
    )
    return Framer(front_end, options.chip_rate, options.chip_offset or 0)


def for_board(given: BoardFile, sample_rate: float) -> Framer:
    radio_rate(given, sample_rate)
    return Framer(of_board(given.board), given.sample_rate)


def radio_rate(given: BoardFile, sample_rate: float | None) -> float:
    """The one that a board needs. Another that was asked for, or got, is refused."""
    wanted = given.sample_rate / given.board.decimation
    if sample_rate and abs(sample_rate / wanted - 1) > 1e-6:
        raise InputError(
            f"the radio would take {sample_rate:.10g} samples a second, and the board gives "
            f"{wanted:.10g}, its sample-rate over its decimation; drop -s, or correct the "
            "board file"
        )
    return wanted

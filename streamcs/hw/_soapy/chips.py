"""A radio that digitises the output of a real random demodulator."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import msgspec
import numpy as np

from streamcs._errors import InputError
from streamcs._options.radio import RadioOptions
from streamcs._options.settings import MAX_WINDOW
from streamcs._options.text import read_text
from streamcs._stream import Chunk, StreamInfo
from streamcs.cs._sensing.front_end import FrontEnd
from streamcs.hw._soapy.ring import Stretch

_MAX_FILE_BYTES = 4 << 20
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A).*")  # but not a spreadsheet's #REF!
_EMPTY_CELL = re.compile(r"(^|[,;])\s*[,;]\s*[^\s,;]")
_SEPARATORS = re.compile(r"""[\s,;"'\[\]]+""")


def read_chips(path: Path) -> str:
    """One period of chips, from a file of ``+`` and ``-``, of 1 and -1, or of 1 and 0."""
    text = read_text(path, "text file for --chips", _MAX_FILE_BYTES).replace("−", "-")
    levels: list[float] = []
    for number, line in enumerate(text.splitlines(), 1):
        line = _COMMENT.sub("", line)
        if _EMPTY_CELL.search(" ".join(line.split())):
            raise InputError(f"--chips {path}, line {number}: a cell is empty; give every chip")
        for word in filter(None, _SEPARATORS.split(line)):
            try:
                levels += _levels(word)
            except ValueError:
                raise InputError(
                    f"--chips {path}, line {number}: {word[:20]!r} is not a chip; "
                    "write + and -, 1 and -1, or 1 and 0, and begin a comment with #"
                ) from None
    if 0 in levels and -1 in levels:
        raise InputError(f"--chips {path} mixes 0 and -1; a chip has only two levels")
    if not 2 <= len(levels) <= MAX_WINDOW:
        raise InputError(f"--chips {path} must hold one period of 2 to {MAX_WINDOW} chips")
    return "".join("+" if level > 0 else "-" for level in levels)


def _levels(word: str) -> list[float]:
    if not word.strip("+-"):
        return [1 if sign == "+" else -1 for sign in word]
    if not word.strip("01"):
        return [int(bit) for bit in word]
    if float(word) not in (-1, 0, 1):
        raise ValueError(word)
    return [float(word)]


class Framer:
    """Cuts the radio's samples, which are measurements, into whole periods of the chips."""

    def __init__(self, chips: str, options: RadioOptions, sample_rate: float) -> None:
        assert options.chip_rate is not None
        exact = len(chips) * sample_rate / options.chip_rate
        if abs(exact - round(exact)) > 1e-6 * exact or not 1 <= round(exact) <= len(chips):
            raise InputError(
                f"at --chip-rate {options.chip_rate:.10g} and {sample_rate:.10g} samples a second, "
                f"{len(chips)} chips last {exact:.6g} samples; choose rates that make that a whole "
                f"number from 1 to {len(chips)}"
            )
        self._chip_rate = options.chip_rate
        self._offset = options.chip_offset or 0
        self._front_end = FrontEnd(
            kind="demodulator", period=len(chips), measurements=round(exact), chips=chips
        )

    def span_of(self, measurements: int) -> int:
        """The Nyquist-rate samples in the whole periods among so many of the radio's."""
        return measurements // self._front_end.measurements * self._front_end.period

    def describe(self, info: StreamInfo) -> StreamInfo:
        """The radio's own description, as that of the Nyquist-rate stream before the front end."""
        return msgspec.structs.replace(
            info, sample_rate=self._chip_rate, front_end=self._front_end, full_scale=None
        )

    def frame(self, chunks: Iterable[tuple[Chunk, Stretch]]) -> Iterator[Chunk]:
        """A period that a loss cuts into is lost whole."""
        period, width = self._front_end.period, self._front_end.measurements
        held = np.empty(0, np.complex64)
        current: Stretch | None = None
        end = zero = next_row = dropped = 0
        gap = False
        for chunk, stretch in chunks:
            if stretch != current:
                # `zero` is the radio's index for the start of row 0, had this stretch begun there.
                current, held = stretch, held[:0]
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
                data=held[: rows * width].reshape(rows, width),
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

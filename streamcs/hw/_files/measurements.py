"""A board's measurements in a file or a pipe: a row for each step, a column for each channel."""

from pathlib import Path

import numpy as np

from streamcs._errors import InputError
from streamcs._formats.board import BoardFile, read_board, with_phase
from streamcs._formats.samples import SampleFormat
from streamcs._options.input import InputOptions
from streamcs.cs._sensing.front_end import of_board
from streamcs.hw._files.headers import npy_format, npy_header
from streamcs.hw._files.layout import Claim, Layout, Stretch, claims
from streamcs.hw._files.stream import Derived, Stream


class _Interleaved(Derived):
    """The rows of an array that is stored column after column."""

    def __init__(self, inner: Stream, rows: int, columns: int, width: int) -> None:
        super().__init__(inner)
        self._start, self._rows, self._columns, self._width = inner.tell(), rows, columns, width
        self.size = rows * columns * width
        if inner.size is None or inner.size < self._start + self.size:
            raise InputError(
                f"{inner.name} is stored by column, so it must be a whole, uncompressed file; "
                "save it with numpy.ascontiguousarray"
            )

    def _read(self, view: memoryview) -> int:
        first, skipped = divmod(self._position, self._columns * self._width)
        count = min(len(view) // (self._columns * self._width) + 2, self._rows - first)
        columns = np.zeros((self._columns, max(count, 0), self._width), np.uint8)
        for number, column in enumerate(columns):
            self._inner.seek(self._start + (number * self._rows + first) * self._width)
            self._inner.fill(column.reshape(-1).data)
        data = columns.transpose(1, 0, 2).tobytes()[skipped : skipped + len(view)]
        view[: len(data)] = data
        return len(data)

    def _jump(self, position: int) -> None:
        self._position = max(min(position, self.size or 0), 0)


def read_columns_npy(stream: Stream, channels: int) -> Layout:
    shape, by_column, dtype = npy_header(stream)
    if shape[1:] != (channels,) and (len(shape), channels) != (1, 1):
        remedy = "transpose it" if shape[:1] == (channels,) else "check the board file"
        raise InputError(
            f"{stream.name} has shape {shape}, and the board's measurements have shape "
            f"(time, {channels}); {remedy}"
        )
    if (format := npy_format(dtype, real=dtype.kind != "c")) is None:
        raise InputError(f"{stream.name} holds {dtype!s:.40}; save it as complex64 or float32")
    if by_column and channels > 1:
        stream = _Interleaved(stream, shape[0], channels, format.width)
    stretch = Stretch(offset=stream.tell(), size=shape[0] * channels * format.width)
    found = claims("NumPy header", format=format)
    return Layout("NumPy", stream, found, [stretch], channels=channels)


def board_of(options: InputOptions) -> BoardFile | None:
    return None if options.board is None else read_board(options.board, options.chip_phase)


def put_behind(layout: Layout, given: BoardFile | None, options: InputOptions, path: Path) -> None:
    """Make the layout that of the `given` board's measurements, or of the board that it carries."""
    carried = layout.front_end and layout.front_end.board
    if given is None:
        if carried:
            layout.front_end = of_board(with_phase(carried, options.chip_phase))
        elif options.chip_phase is not None:
            raise InputError(f"{path} carries no board; give --board, or drop --chip-phase")
        return
    board, before = given.board, layout.front_end
    layout.front_end = after = of_board(board)
    if before is not None:
        if not carried or (before.period, before.measurements) != (
            after.period,
            after.measurements,
        ):
            raise InputError(
                f"{path} has {before.measurements} measurements for each {before.period} samples "
                f"of another front end ({before.kind}); drop --board"
            )
        return
    if layout.container != "raw" and layout.channels != after.measurements:
        raise InputError(
            f"{path} has {layout.channels} channel{'s' * (layout.channels > 1)}, and the board has "
            f"{after.measurements}; give a .npy, interleaved raw samples or multichannel SigMF"
        )
    for stretch in layout.stretches:
        stretch.index *= board.decimation
    stated = layout.claims.get("sample_rate")
    if stated and abs(stated.value * board.decimation - given.sample_rate) >= board.decimation:
        layout.warnings.append(
            f"its rate, {stated.value:.10g}, is not the board's sample-rate over its decimation, "
            f"{given.sample_rate / board.decimation:.10g}; if that is wrong, correct the board file"
        )
    layout.claims["sample_rate"] = Claim(given.sample_rate, "board file")


def check_kind(layout: Layout, format: SampleFormat, path: Path) -> None:
    """Real numbers must not be paired up as I and Q, nor those split."""
    assert layout.front_end is not None and layout.front_end.board is not None
    real = layout.front_end.board.real
    if format.real and not real:
        raise InputError(f"{path} holds real numbers; write real = true in the board file")
    if real and not format.real and layout.container == "raw":
        raise InputError(
            f"the board is real, and {format.name} is complex; give --format r{format.name[1:]} "
            "for one number in each measurement"
        )

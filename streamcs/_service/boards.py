"""Calibrating a board from a recording, and warning of a weak design."""

import logging
import math
import os
from contextlib import closing
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from streamcs._errors import InputError
from streamcs._formats.board import board_text, read_board
from streamcs._options.board import CalibrationOptions
from streamcs._options.declare import given_flags
from streamcs._options.input import InputOptions
from streamcs._options.keywords import from_keywords
from streamcs._service.inputs import is_link
from streamcs._stream import Source, StreamInfo
from streamcs.blocks._receiver.continuity import Continuity
from streamcs.blocks._sinks.files.output import Output, check_output
from streamcs.cs._arrays import Array
from streamcs.cs._sensing.board import Board
from streamcs.hw._files import open_recording
from streamcs.hw._network.link import open_link

log = logging.getLogger("streamcs.boards")

_ALIKE, _BLIND = 0.9, 0.05
"""A coherence over which telling two frequencies apart raises their noise by 7 dB or more, and a
share of the span."""
_ENOUGH_TONES, _POOR_DB = 3, 15.0
_LOUD_OFFSET = 0.1
"""Of the power that one tone gives the measurements."""


class Calibration(msgspec.Struct, frozen=True, kw_only=True):
    """What `calibrate` found."""

    snr_before_db: float
    snr_after_db: float
    """The power of the measurements over that of what the tones do not explain, with the board
    file that was given and with the corrected one."""
    tones: tuple[tuple[float, float], ...]
    """Each one's frequency in hertz, and its level in dBFS."""
    chip_phase: int
    """Of this recording."""


def calibrate(
    recording: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    tone: Any = (),
    force: bool = False,
    **options: Any,
) -> Calibration:
    """Write a corrected board file, from a board's measurements of a few steady tones.

    `recording` may be the endpoint of a streamcs that sends its measurements.
    `options` are the keywords of `open_recording`, such as `board`. `tone` states what was fed in,
    as pairs of hertz and dBFS or as the flag's text.
    """
    stated, given = (
        from_keywords(CalibrationOptions, {"tone": tone}),
        from_keywords(InputOptions, options),
    )
    if str(output) == "-":
        raise InputError("the corrected board is a file; give -o NAME.toml")
    check_output(output, inputs=[recording], force=force)
    if given.board is not None and read_board(given.board).measured:
        raise InputError(
            f"{given.board} gives a measured matrix, which has no filter; measure it again"
        )

    from streamcs.cs._boards import calibration, tones

    with _opened(os.fspath(recording), given) as source:
        info = source.info
        if info.front_end is None or (board := info.front_end.board) is None:
            raise InputError(f"{recording} carries no board; give its file with --board")
        first, y = _first_stretch(source, board, calibration.steps_wanted(board))
    centre, rate = info.center_frequency or 0.0, info.sample_rate
    fed = [((hertz - centre) / rate, 10 ** (level / 20)) for hertz, level in stated.tone]
    _check_tones([cycles for cycles, _ in fed], board, centre, rate, tones.MOST_TONES)
    try:
        found = calibration.calibrate(board, first, y, fed)
    except tones.NoTone as error:
        raise InputError(
            f"the recording has no tone near {centre + error.args[0] * rate:.10g} Hz; "
            "correct that --tone, or give none"
        ) from None
    with closing(Output(Path(output), force)) as file:
        file.write(board_text(found.board, rate).encode())
    if len(found.tones) < _ENOUGH_TONES:
        log.warning(
            "few tones may not tell a gain from a skew; feed in %d or more, spread over the span",
            _ENOUGH_TONES,
        )
    if found.after_db < _POOR_DB:
        log.warning(
            "tones explain little of the recording, so the result is doubtful; check the chips "
            "and the order of the channels, and feed in only steady tones, no two of them a "
            "multiple of %.10g Hz apart",
            rate / board.cycle,
        )
    if _offset_power(board, found.board) > _LOUD_OFFSET * y.var(axis=0).mean() / len(found.tones):
        log.warning(
            "the offsets found are as strong as a tone, and one at a multiple of %.10g Hz from the "
            "centre is taken for them, which spoils the result; if you fed one in, move it",
            rate / board.cycle,
        )
    return Calibration(
        snr_before_db=found.before_db,
        snr_after_db=found.after_db,
        tones=tuple(sorted((centre + f * rate, 20 * math.log10(a)) for f, a in found.tones)),
        chip_phase=found.chip_phase,
    )


def _offset_power(design: Board, corrected: Board) -> float:
    """Of the correction, in the mean over the channels."""
    before, after = ([c.offset for c in board.channels] for board in (design, corrected))
    return float(np.sum(np.subtract(after, before) ** 2)) / len(before)


def _opened(name: str, given: InputOptions) -> Source:
    if not is_link(name):
        return open_recording(name, **msgspec.structs.asdict(given))
    for flag in given_flags(given, *given.__struct_fields__):
        raise InputError(f"{flag} has no meaning for {name}; give it to the sender")
    return open_link(name)


def _check_tones(cycles: list[float], board: Board, centre: float, rate: float, most: int) -> None:
    if len(cycles) > most or len(set(cycles)) < len(cycles):
        raise InputError(f"give each --tone once, and at most {most} of them")
    low = 0 if board.real else -0.5
    for each in cycles:
        if not low < each < 0.5:
            raise InputError(
                f"--tone {centre + each * rate:.10g} is outside the span, "
                f"{centre + low * rate:.10g} to {centre + rate / 2:.10g} Hz; "
                "correct it, or give the centre with -f"
            )
        if board.cycle == board.decimation and math.isclose(
            each * board.cycle, round(each * board.cycle), abs_tol=1e-6
        ):
            raise InputError(
                f"--tone {centre + each * rate:.10g} is a multiple of {rate / board.cycle:.10g} Hz "
                "from the centre, so this board measures it as an offset; feed in another"
            )


def _first_stretch(source: Source, board: Board, steps: int) -> tuple[int, Array]:
    """The number of its first step, and up to so many steps."""
    continuity, first = Continuity(), 0
    pieces: list[Array] = []
    for chunk in source:
        if continuity.advance(chunk) and pieces:
            break
        first = first if pieces else chunk.index // board.decimation
        pieces.append(chunk.data)
        if sum(map(len, pieces)) >= steps:
            break
    return first, np.concatenate(pieces)[:steps]


def warn_of_design(info: StreamInfo) -> None:
    """Of the stream's board, if it has one."""
    if info.front_end is None or (board := info.front_end.board) is None:
        return
    from streamcs.cs._boards.design import weaknesses

    rate, (coherence, apart, blind) = info.sample_rate, weaknesses(board)
    if coherence > _ALIKE:
        remedy = (
            "spread the delays unevenly"
            if board.chip_period == 1
            else "change the chips or slow the filter"
        )
        log.warning(
            "this board aliases badly: bands %.6g Hz apart give measurements that are %.0f%% "
            "alike, so one may be taken for the other; %s, or add a channel",
            *(apart * rate, 100 * coherence, remedy),
        )
    if blind > _BLIND:
        log.warning(
            "this board is over 20 dB less sensitive in %.0f%% of the span; use chips that "
            "repeat less often, or a wider filter",
            100 * blind,
        )

"""Version 1 of the board file, as docs/board-format.md defines it."""

import difflib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from streamcs._errors import InputError
from streamcs._formats.chips import read_chips
from streamcs._options.board import parse_chip_phase
from streamcs._options.input import MAX_HERTZ, MIN_RATE
from streamcs._options.text import check_version, read_toml
from streamcs._options.values import number
from streamcs.cs._arrays import Array
from streamcs.cs._sensing.board import MAX_ALL_TAPS, MAX_TAPS, Board, Channel, pair

VERSION = 1
_MAX_BYTES = 4 << 20
_KEYS = "version", "sample-rate", "chip-phase", "real", "channel", "matrix"
_CHANNEL_KEYS = "decimation", "chips", "filter", "delay", "gain", "offset"


class BoardFile(NamedTuple):
    board: Board
    sample_rate: float
    """The Nyquist rate."""
    measured: bool = False
    """True if it gives a matrix in place of channels."""


def read_board(path: Path, chip_phase: int | Literal["auto"] | None = None) -> BoardFile:
    """`chip_phase` overrides the file's."""
    table = read_toml(path, "board file", _MAX_BYTES)
    with _named(str(path)):
        found = _board_file(table, path.parent)
    return found._replace(board=with_phase(found.board, chip_phase))


def with_phase(board: Board, chip_phase: int | str | None) -> Board:
    """As ``--chip-phase`` asks. Without chips there is nothing to find."""
    if chip_phase is None:
        return board
    if isinstance(chip_phase, str):
        return board.at_phase(None if board.chip_period > 1 else 0)
    return board.at_phase(chip_phase % board.chip_period)


@contextmanager
def _named(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _board_file(table: dict[str, Any], folder: Path) -> BoardFile:
    check_version(table.get("version", VERSION), VERSION)
    _check_keys(table, _KEYS, _CHANNEL_KEYS, "under a line [[channel]]")
    _require(table, "version", VERSION)
    _require(table, "sample-rate", "20e6, the Nyquist rate")
    rate = _value(table, "sample-rate", None, _real)
    if not MIN_RATE <= rate <= MAX_HERTZ:
        raise InputError(f"sample-rate {rate:g} is not a rate; give the Nyquist rate, like 20e6")
    if not isinstance(real := table.get("real", False), bool):
        raise InputError(f"real cannot be {real!r:.40}; write true or false, without quotes")
    if ("matrix" in table) == ("channel" in table):
        raise InputError('give either a [[channel]] table for each channel, or matrix = "a.npy"')
    if "matrix" in table:
        with _named("matrix"):
            decimation, channels = _rows(_array(table["matrix"], folder))
    else:
        decimation, channels = _channels(table["channel"], folder)
    board = Board(decimation=decimation, channels=channels, real=real)
    phase = _value(table, "chip-phase", 0, lambda given: parse_chip_phase(str(given)))
    return BoardFile(with_phase(board, phase), rate, "matrix" in table)


def _check_keys(
    table: dict[str, Any], known: tuple[str, ...], others: tuple[str, ...], their_place: str
) -> None:
    for key in table:
        if key in others and key not in known:
            raise InputError(f"{key} is in the wrong place; move it {their_place}")
        if key not in known:
            near = difflib.get_close_matches(key.lower(), known + others, 1)
            remedy = f"did you mean {near[0]}?" if near else f"the keys are {', '.join(known)}"
            raise InputError(f"unknown key {key[:60]!r}; {remedy}")


def _require(table: dict[str, Any], key: str, example: object) -> None:
    if key not in table:
        raise InputError(f"{key} is missing; add a line like {key} = {example}")


def _value(table: dict[str, Any], key: str, default: Any, read: Callable[[Any], Any]) -> Any:
    with _named(key):
        return read(table[key]) if key in table else default


def _channels(tables: Any, folder: Path) -> tuple[int, tuple[Channel, ...]]:
    if not (isinstance(tables, list) and tables and all(isinstance(t, dict) for t in tables)):
        raise InputError("channel must be tables; begin each with [[channel]], in double brackets")
    channels, first, taps = [], None, 0
    for place, table in enumerate(tables, 1):
        with _named(f"channel {place}"):
            _check_keys(table, _CHANNEL_KEYS, _KEYS, "above the first [[channel]]")
            _require(table, "decimation", 8)
            decimation = _value(table, "decimation", None, _decimation)
            if decimation != (first := first or decimation):
                raise InputError(
                    f"decimation is {decimation}, and channel 1's is {first}; make them equal, "
                    "as the channels are sampled together"
                )
            channels.append(_channel(table, decimation, folder))
        if (taps := taps + len(channels[-1].filter)) > MAX_ALL_TAPS or place > decimation:
            break  # which the board refuses
    return decimation, tuple(channels)


def _channel(table: dict[str, Any], decimation: int, folder: Path) -> Channel:
    channel = Channel(
        filter=(1.0,),
        chips=_value(table, "chips", (1.0,), lambda given: _chips(given, folder)),
        delay=_value(table, "delay", 0.0, _real),
        gain=pair(_value(table, "gain", 1.0, _complex)),
        offset=pair(_value(table, "offset", 0.0, _complex)),
    )
    return channel.with_taps(
        _value(table, "filter", np.ones(decimation), lambda given: _sequence(given, folder))
    )


def _rows(matrix: Array) -> tuple[int, tuple[Channel, ...]]:
    """A row is a channel that is read at the end of each period."""
    if matrix.ndim != 2 or not 1 <= len(matrix) <= matrix.shape[1] <= MAX_TAPS:
        raise InputError(
            f"its shape is {matrix.shape}; give M rows of L samples, with M ≤ L ≤ {MAX_TAPS}"
        )
    channels, last = [], Channel(filter=(1.0,), delay=matrix.shape[1] - 1)
    for place, row in enumerate(matrix, 1):
        with _named(f"row {place}"):
            channels.append(last.with_taps(row[::-1]))
    return matrix.shape[1], tuple(channels)


def _real(given: Any) -> float:
    if isinstance(given, str):
        return number(given)
    if type(given) is float or (type(given) is int and abs(given) < 2**63):
        return float(given)
    raise InputError(f"{given!r:.40} is not a number; write one like 0.5")


def _complex(given: Any) -> complex:
    if isinstance(given, list) and len(given) != 2:
        raise InputError(f"{given!r:.40} is not a number; write one like 0.5, or [re, im]")
    return complex(*map(_real, given if isinstance(given, list) else [given]))


def _decimation(given: Any) -> int:
    if not (1 <= (value := _real(given)) <= MAX_TAPS and value % 1 == 0):
        raise InputError(f"{value:g} is not a whole number from 1 to {MAX_TAPS}; correct it")
    return int(value)


def _chips(given: Any, folder: Path) -> tuple[float, ...]:
    if isinstance(given, str) and not given.lower().endswith(".npy"):
        signs = re.sub(r"\s", "", given).replace("−", "-")
        if not signs or signs.strip("+-"):
            if not re.search("[A-Za-z]", given):
                raise InputError(f"{given!r:.40} is not only + and -; write numbers like [1, -1]")
            signs = read_chips(folder / given, "the file")
        return tuple(1.0 if sign == "+" else -1.0 for sign in signs)
    if (chips := _sequence(given, folder)).imag.any():
        raise InputError("some are complex; give real numbers, or the board's matrix")
    return tuple(chips.real.tolist())


def _sequence(given: Any, folder: Path) -> Array:
    if isinstance(given, list):
        return np.array([_complex(item) for item in given], complex)
    if (values := _array(given, folder)).size != max(values.shape, default=1):
        raise InputError(f"{given} has shape {values.shape}; save one row of numbers")
    return values.ravel()


def _array(given: Any, folder: Path) -> Array:
    if not (isinstance(given, str) and given.lower().endswith(".npy")):
        raise InputError(
            f'{given!r:.40} is neither a list like [1.0, 0.68] nor a file like "a.npy"'
        )
    try:
        stored = np.lib.format.open_memmap(folder / given, "r")
    except OSError as error:
        raise InputError(
            f"{folder / given}: {error.strerror}; put it beside the board file"
        ) from None
    except Exception:  # the header is Python text, whose parser fails in many ways
        raise InputError(
            f"{given} is not a whole .npy of numbers; write it with numpy.save"
        ) from None
    if stored.dtype.kind not in "biufc" or stored.size > MAX_ALL_TAPS:
        raise InputError(
            f"{given} holds {stored.size} of {stored.dtype!s:.40}; "
            f"give up to {MAX_ALL_TAPS} numbers"
        )
    return np.array(stored, complex)


def board_text(board: Board, sample_rate: float) -> str:
    """A file that `read_board` gives the same board from, and that needs no other file."""
    phase = '"auto"' if board.chip_phase is None else board.chip_phase
    lines = [f"version = {VERSION}", f"sample-rate = {sample_rate!r}", f"chip-phase = {phase}"]
    lines.append(f"real = {str(board.real).lower()}")
    for channel in board.channels:
        lines += ["", "[[channel]]", f"decimation = {board.decimation}"]
        lines.append(f"delay = {float(channel.delay)!r}")
        lines.append(f"gain = {_shown(complex(*channel.gain))}")
        lines.append(f"offset = {_shown(complex(*channel.offset))}")
        if set(channel.chips) <= {1, -1}:
            lines.append(f'chips = "{"".join("+" if chip > 0 else "-" for chip in channel.chips)}"')
        else:
            lines.append(f"chips = {_listed(np.array(channel.chips))}")
        lines.append(f"filter = {_listed(channel.taps)}")
    return "\n".join(lines) + "\n"


def _shown(value: complex) -> str:
    return repr(list(pair(value)) if value.imag else float(value.real))


def _listed(values: Array) -> str:
    rows = (values[first : first + 4].tolist() for first in range(0, len(values), 4))
    return "[\n" + "".join(f"    {', '.join(map(_shown, row))},\n" for row in rows) + "]"

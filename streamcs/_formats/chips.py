"""A text file of chips."""

import logging
import re
from pathlib import Path

from streamcs._errors import InputError
from streamcs._options.settings import MAX_WINDOW
from streamcs._options.text import read_text

log = logging.getLogger("streamcs.options")

_MAX_FILE_BYTES = 4 << 20
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A).*")  # but not a spreadsheet's #REF!
_EMPTY_CELL = re.compile(r"(^|[,;])\s*[,;]\s*[^\s,;]")
_SEPARATORS = re.compile(r"""[\s,;"'\[\]]+""")


def read_chips(path: Path, name: str = "--chips") -> str:
    """One period of chips, from a file of ``+`` and ``-``, of 1 and -1, or of 1 and 0."""
    text = read_text(path, "text file of chips", _MAX_FILE_BYTES).replace("−", "-")
    levels: list[float] = []
    rows: dict[int, str] = {}
    for number, line in enumerate(text.splitlines(), 1):
        line = _COMMENT.sub("", line)
        if _EMPTY_CELL.search(" ".join(line.split())):
            raise InputError(f"{name} {path}, line {number}: a cell is empty; give every chip")
        if line.strip(",; \t"):
            rows[number] = line.strip()
        for word in filter(None, _SEPARATORS.split(line)):
            try:
                levels += _levels(word)
            except ValueError:
                raise InputError(
                    f"{name} {path}, line {number}: {word[:20]!r} is not a chip; "
                    "write + and -, 1 and -1, or 1 and 0, and begin a comment with #"
                ) from None
    if 0 in levels and -1 in levels:
        raise InputError(f"{name} {path} mixes 0 and -1; a chip has only two levels")
    if not 2 <= len(levels) <= MAX_WINDOW:
        raise InputError(f"{name} {path} must hold one period of 2 to {MAX_WINDOW} chips")
    if short := _short_row(rows):
        log.warning(
            f"{name} {path}, line {short}: the last cell is empty, so {len(levels)} chips are "
            "read; fill it, or remove the separator before it"
        )
    return "".join("+" if level > 0 else "-" for level in levels)


def _short_row(rows: dict[int, str]) -> int | None:
    """The first line of a table that lacks its last cell. The last of several may, and so may the
    lines of a wrapped list, which is no table since its last line has fewer separators."""
    if len({row.count(",") + row.count(";") for row in rows.values()}) > 1:
        return None
    numbers = list(rows)[:-1] or list(rows)
    return next((number for number in numbers if rows[number][-1] in ",;"), None)


def _levels(word: str) -> list[float]:
    if not word.strip("+-"):
        return [1 if sign == "+" else -1 for sign in word]
    if not word.strip("01"):
        return [int(bit) for bit in word]
    if float(word) not in (-1, 0, 1):
        raise ValueError(word)
    return [float(word)]

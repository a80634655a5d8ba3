"""Samples as text, one to a line: I and Q in two columns, or one complex number.

The first lines settle the separator, the decimal mark and the columns. A later line that does not
fit is an error that names it, never a sample.
"""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice

import numpy as np

from streamcs._errors import InputError
from streamcs._formats.samples import FORMATS
from streamcs._options.text import decoded, decoded_pieces
from streamcs.hw._files.layout import Layout, claims
from streamcs.hw._files.stream import Derived, Stream

_HEAD_BYTES = 1 << 16
_LONGEST_LINE = 1 << 12
_ROWS_A_BLOCK = 1 << 12
_SEPARATORS = ";\t| ,"
_PLAIN = str.maketrans({"\u2212": "-", "\xa0": " "} | dict.fromkeys("[]\x1a"))
_PAIR = re.compile(r"\(([^()]*[,ij][^()]*)\)")
"""Brackets round a pair or a complex number. Round one number, they may make it negative."""
_COMMENT = re.compile(r"""\s*"?(#(?![A-Z/0]+[!?]|N/A)|%|//)""")  # but not a spreadsheet's #REF!
_SPACED_SIGN = re.compile(r"(?<=\d) ([-+]) (?=[\d.][\d.eE+-]*[ij]\b)")
_REAL = r"(?:(?:\d++(?:[., ']\d{3}(?=[., ']\d))*(?:[.,]\d++|\.)?|\.\d++)(?:e[-+]?\d++)?|nan|inf)"
_NUMBER = re.compile(rf"[-+(]?{_REAL}(?:[ij)-]|[-+]{{1,2}}{_REAL}[ij])?", re.I)
"""What is meant as a number, even in a form that is then refused."""
_MISSING = re.compile(r"|-|n/?a|null|none|#.*", re.I)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_PARTS = r"i|re|real|in-?phase", r"q|im|imag|imaginary|quadrature"
_NOT_IQ = re.compile(r"freq|phase|angle|power|\bdb|\bmag|\btime\b", re.I)
_IN_SECONDS = re.compile(r"(t|time)[ _/(]*(s|secs?|seconds)\)?|seconds?", re.I)
_TWO_COLUMNS = "save I and Q as two columns, headed I and Q"

Row = tuple[int, list[str]]
"""A line's number and its cells."""


@dataclass
class _Table:
    separator: str
    first_line: int
    width: int
    decimal_comma: bool
    columns: Sequence[int] = ()
    """Those of I and Q, or the one of complex numbers."""
    counter: int | None = None
    """A column of times or indices, which shows rows that are missing or out of order."""
    step: float | None = None
    """Of that column, if it is steady."""

    def follows(self, cell: str, advance: float) -> bool:
        if advance < 0 or self.step is None or advance <= 1.5 * self.step:
            return advance >= 0
        last_digit = 10.0 ** int(Decimal(self.number(cell)).as_tuple().exponent)  # of rounding
        return bool(advance <= 1.01 * last_digit * math.ceil(self.step / last_digit - 0.01))

    def number(self, cell: str) -> str:
        if self.decimal_comma:  # beside which a point would group thousands
            return cell.replace(".", "?").replace(",", ".")
        return cell

    def sample(self, cells: list[str]) -> complex:
        if len(cells) != self.width:
            raise ValueError
        if len(self.columns) == 2:
            i, q = self.columns
            return complex(float(self.number(cells[i])), float(self.number(cells[q])))
        text = self.number(cells[self.columns[0]]).replace("+-", "-")
        return complex(text[:-1] + "j" if text.endswith("i") else text)


def iq_among(names: Sequence[str]) -> list[int] | None:
    """The places of I and of Q, if just one name means each, such as ``I (V)`` or ``x_imag``."""
    words = [
        re.split(r"[\s_./()]+", re.sub(r"(?<=^[IQ])(?=Data|data)", " ", n).lower()) for n in names
    ]
    places = [
        [n for n, each in enumerate(words) if any(re.fullmatch(rf"(?:{part})\d*", w) for w in each)]
        for part in _PARTS
    ]
    sure = all(len(each) == 1 for each in places) and places[0] != places[1]
    return [each[0] for each in places] if sure else None


def _rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    """Without comments, empty rows, and the empty cells that end a row."""

    def tidied(line: str) -> str:
        line = "" if _COMMENT.match(line) else line.translate(_PLAIN).strip(" \n")
        line = _PAIR.sub(r"\1", line) if "(" in line else line
        return _SPACED_SIGN.sub(r"\1", line) if "i" in line or "j" in line else line

    reader = csv.reader(map(tidied, lines), delimiter=separator, skipinitialspace=True)
    for cells in reader:
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield reader.line_num, cells


def _numbers(cells: Iterable[str]) -> int:
    return sum(1 for cell in cells if _NUMBER.fullmatch(cell))


def _first_rows(start: bytes, *, whole: bool) -> tuple[str, list[Row]]:
    """The separator that makes the most numbers of them, and the rows that it gives."""
    lines = io.StringIO(decoded(start), newline=None).readlines()
    lines = [line[:_LONGEST_LINE] for line in (lines if whole else lines[:-1] or lines)]

    def score(separator: str) -> float:
        rows = (row for line in lines[-50:] for row in _rows([line], separator))
        return sum(1.01 * _numbers(cells) - 0.01 * len(cells) for _, cells in rows)

    separator = max(_SEPARATORS, key=score)
    return separator, [
        (n, row) for n, line in enumerate(lines, 1) for _, row in _rows([line], separator)
    ]


def is_table(start: bytes) -> bool:
    """Whether most of the last lines of some text hold numbers, with few words among them."""
    separator, rows = _first_rows(start, whole=len(start) < _LONGEST_LINE)
    least = 0.5 if separator == " " else 0
    numeric = [_numbers(cells) > least * len(cells) for _, cells in rows[-50:]]
    return bool(rows) and 2 * sum(numeric) >= len(numeric)


def read_columns(stream: Stream) -> Layout:
    start = stream.peek(_HEAD_BYTES)
    separator, rows = _first_rows(start, whole=len(start) < _HEAD_BYTES)
    layout = Layout("text", stream, claims("text", format=FORMATS["cf64"]))
    names, rows = _split_heading(rows, layout.warnings)
    if rows and not names:
        names = _commented_heading(start, rows[0][0], separator)
    try:
        table = _table(separator, names, rows, layout)
    except InputError as error:
        raise InputError(f"{stream.name} {error}") from None
    layout.stream = _Samples(stream, table)
    return layout


def _split_heading(rows: list[Row], warnings: list[str]) -> tuple[list[str], list[Row]]:
    """The columns' names, if any, and the rows of samples. Titles and notes may come first."""
    shapes = [(len(cells), _numbers(cells)) for _, cells in rows]
    usual = max(shapes[-50:], key=shapes[-50:].count, default=(0, 0))
    first = next((n for n, shape in enumerate(shapes) if shape == usual), 0)
    while first and _is_damaged_row(rows[first - 1][1], usual[0]):
        first -= 1
    if first and _numbers(cells := rows[first - 1][1]) and len(cells) == usual[0]:
        warnings.append(
            f"line {rows[first - 1][0]}, {cells[0][:30]!a}, is taken for a note and skipped"
        )
    counted = [str(n) for n in range(usual[0])]
    if rows[first + 1 :] and "." in "".join(rows[first + 1][1]):  # pandas numbers unnamed columns
        first += rows[first][1] in (counted, ["", *counted[:-1]])
    headings = [cells for _, cells in rows[:first] if len(cells) == usual[0]]
    named = [cells for cells in headings if iq_among(cells)] or headings or [[]]
    return named[-1], rows[first:]


def _commented_heading(start: bytes, line: int, separator: str) -> list[str]:
    """NumPy puts the names in a comment above the first line. Other comments are no names."""
    above = io.StringIO(decoded(start), newline=None).readlines()[: line - 1][-1:]
    for _, cells in _rows((each[:_LONGEST_LINE].lstrip("#% ") for each in above), separator):
        if iq_among(cells) or (any(map(_NOT_IQ.search, cells)) and not _numbers(cells)):
            return cells
    return []


def _is_damaged_row(cells: list[str], width: int) -> bool:
    """A note such as ``Rate,1e6`` starts with a word, and a title seldom has a number as a cell."""
    worded = cells[0][:1].isalpha() and not _MISSING.fullmatch(cells[0])
    worded = worded and not re.search(r"\d[.,]\d", cells[0])
    return bool(_numbers(cells)) and not worded and (len(cells) == width or not cells[0].isdigit())


def _table(separator: str, names: list[str], rows: list[Row], layout: Layout) -> _Table:
    width = len(rows[len(rows) // 2][1]) if rows else 0
    columns = list(zip(*(cells for _, cells in rows if len(cells) == width), strict=True))
    numeric = [n for n, column in enumerate(columns) if 2 * _numbers(column) > len(column)]
    if not numeric:
        raise InputError(f"is text with no columns of numbers; {_TWO_COLUMNS}")
    names = names if len(names) == width else [""] * width
    named = iq_among(names)
    cells = [cell for n in named or numeric for cell in columns[n]]
    table = _Table(separator, rows[0][0], width, _has_decimal_commas(cells, separator))
    if len(numeric) > 1 and numeric[0] not in (named or ()):
        _find_counter(table, numeric[0], columns[numeric[0]], names[numeric[0]], layout)
    values = [n for n in numeric if n != table.counter]
    complexes = [n for n in values if any(cell[-1:] in ("i", "j") for cell in columns[n])]
    table.columns = named or complexes or values
    if not named and len(table.columns) != (1 if complexes else 2):
        count = f"{len(values)} column{'s' * (len(values) > 1)} of values"
        raise InputError(f"has {count}, which does not say what is I and what is Q; {_TWO_COLUMNS}")
    if not (named or complexes):
        _check_unnamed([names[n] for n in values], [columns[n] for n in values], layout)
    return table


def _has_decimal_commas(cells: list[str], separator: str) -> bool:
    marked = [cell for cell in cells if "," in cell or "." in cell]
    commas = sum(cell.rfind(",") > cell.rfind(".") for cell in marked)
    # Where points group thousands, cells are split by semicolons and small numbers have no mark.
    may_group = commas or (separator in ";\t" and len(marked) < len(cells))
    if marked and may_group and all(map(_THOUSANDS.fullmatch, marked)):
        raise InputError(
            f"holds {marked[0]!a}, whose mark may be for decimals or thousands; "
            "save it with commas between cells, decimal points and no grouping"
        )
    return 2 * commas > len(marked)


def _check_unnamed(names: list[str], columns: Sequence[Sequence[str]], layout: Layout) -> None:
    first, second = columns
    if any(map(_NOT_IQ.search, names)):
        raise InputError(f"holds {names[0][:30]!a} and {names[1][:30]!a}, not IQ; {_TWO_COLUMNS}")
    fractions = all(map(str.isdigit, second)) and ("-0" in first or set(first) == {"0"})
    if (fractions and len(set(second)) > 2) or any(re.fullmatch(r"0\d+", cell) for cell in second):
        raise InputError(f"seems to hold one column with decimal commas; {_TWO_COLUMNS}")
    if any(name and not name.isdigit() for name in names):
        layout.warnings.append(
            f"its columns {names[0][:30]!a} and {names[1][:30]!a} are read as I and Q"
        )


def _find_counter(
    table: _Table, place: int, cells: Sequence[str], name: str, layout: Layout
) -> None:
    """A column that only goes up. If it counts seconds in equal steps, it gives the rate."""
    try:
        counts = np.array([float(table.number(cell)) for cell in cells])
    except ValueError:
        return
    if len(counts) < 8 or not np.all(abs(counts) < 1e30):
        return
    steps, mean = np.diff(counts), float(counts[-1] - counts[0]) / (len(counts) - 1)
    if mean <= 1e-30 or np.mean(steps >= 0) < 0.99:
        return
    # Times that are rounded to a few digits advance unevenly, and can only show the order.
    steady = bool(np.median(abs(steps - mean)) < 0.01 * mean)
    table.counter, table.step = place, mean if steady else None
    if steady and _IN_SECONDS.fullmatch(name):
        # The roundest rate that the rounding of the times allows.
        slack = max(np.ptp(steps) / (counts[-1] - counts[0]), 1e-12)
        rates = (float(f"{1 / mean:.{digits}g}") for digits in range(1, 18))
        rate = next(rate for rate in rates if abs(rate * mean - 1) <= slack)
        layout.claims |= claims(f"column {name!a}", sample_rate=rate)


class _Samples(Derived):
    """The table's samples as cf64, parsed as they are asked for."""

    def __init__(self, inner: Stream, table: _Table) -> None:
        super().__init__(inner)
        self._table = table
        self._rewind()

    def _rewind(self) -> None:
        self._inner.seek(0)
        self._samples, self._block, self._position = self._parsed(), memoryview(b""), 0

    def _lines(self) -> Iterator[str]:
        ends, held = io.IncrementalNewlineDecoder(None, translate=True), ""
        for text in decoded_pieces(iter(lambda: self._inner.read(_HEAD_BYTES), b"")):
            *lines, held = (held + ends.decode(text)).split("\n")
            yield from lines
            if len(held) > _LONGEST_LINE:
                raise csv.Error(f"a line is over {_LONGEST_LINE} characters long")
        yield held

    def _parsed(self) -> Iterator[complex]:
        table, line, before = self._table, 0, None
        cells: list[str] = []
        try:
            for line, cells in _rows(self._lines(), table.separator):
                if line < table.first_line:
                    continue
                sample = table.sample(cells)
                if table.counter is not None:
                    count = float(table.number(cells[table.counter]))
                    if before is not None and not table.follows(
                        cells[table.counter], count - before
                    ):
                        raise csv.Error(f"{count:.12g} does not follow on from {before:.12g}")
                    before = count
                yield sample
        except InputError:
            raise
        except csv.Error as error:
            raise InputError(
                f"{self.name}, near line {line}: {error}; save one sample a line, in order"
            ) from None
        except (ValueError, ArithmeticError):
            if not self.stopped:
                raise InputError(
                    f"{self.name}, line {line}: {table.separator.join(cells)[:60]!a} is not a "
                    "sample like those around it; write plain numbers, like -1234.5, or remove it"
                ) from None

    def _read(self, view: memoryview) -> int:
        if not self._block:
            samples = np.fromiter(islice(self._samples, _ROWS_A_BLOCK), "<c16")
            self._block = samples.view(np.uint8).data
        count = min(len(view), len(self._block))
        view[:count], self._block = self._block[:count], self._block[count:]
        return count

    def _jump(self, position: int) -> None:
        if position < self._position:
            self._rewind()
        super()._jump(position)

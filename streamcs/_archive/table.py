"""The table of transmissions, which is the rows of every input under one header."""

from collections.abc import Iterable, Iterator

from streamcs._formats.transmissions import COLUMNS

NAME = "signals.csv"
_COLUMNS_OF_1_0 = 12
_ADDED = b"," * (len(COLUMNS) - _COLUMNS_OF_1_0 - 2) + b',"signal",0\r\n'


def lines(kept: Iterable[bytes]) -> Iterator[bytes]:
    """An input's stored rows, with the columns that release 1.0 did not write."""
    for line in kept:
        ends_in_level = b"." in line.rpartition(b",")[2] and line.endswith(b"\r\n")
        yield line.removesuffix(b"\r\n") + _ADDED if ends_in_level else line

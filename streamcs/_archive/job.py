"""One input's work, as the coordinator hands it to workers."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, Literal
from uuid import uuid4

import msgspec

from streamcs._options.input import InputOptions
from streamcs._options.settings import Settings

Piece = tuple[int, int]
"""Stored samples, from the first up to the second."""
Stamps = list[list[Any]]
"""Each file's path, size and time of last change."""


class Recipe(msgspec.Struct, frozen=True, kw_only=True):
    """All that decides an output, apart from its input."""

    version: str
    settings: Settings
    output_format: str
    gain_out: float | Literal["auto"] | None


class Job(msgspec.Struct, frozen=True, kw_only=True):
    """Paths are absolute, and the same on every machine."""

    input: Path
    options: InputOptions
    stamps: Stamps
    recipe: Recipe
    output: Path
    scratch: Path
    """A folder for this input in this state under this recipe, and for nothing else."""

    @property
    def rows(self) -> Path:
        """This input's share of the table of signals."""
        return self.scratch / "signals.rows"

    def spool(self, piece: Piece) -> Path:
        return self.scratch / f"{piece[0]}-{piece[1]}.piece"

    def spooled(self) -> list[Piece]:
        """The pieces that are solved already."""
        names = (path.stem.partition("-") for path in self.scratch.glob("[0-9]*-[0-9]*.piece"))
        return sorted((int(first), int(stop)) for first, _, stop in names)


def stamp(files: Iterable[str | Path]) -> Stamps:
    found = ((os.fspath(file), Path(file).stat()) for file in files)
    return [[name, status.st_size, status.st_mtime_ns] for name, status in found]


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that appears whole or not at all, even if two workers write it at once."""
    draft = path.with_name(f".{uuid4().hex}.draft")
    try:
        with draft.open("xb") as file:
            yield file
        publish(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def publish(draft: Path, path: Path) -> None:
    """Rename a file once it is on the disk, so that a power cut cannot leave a hollow one."""
    with draft.open("rb") as file:
        os.fsync(file.fileno())
    draft.replace(path)

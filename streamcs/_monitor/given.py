"""Keeps the monitor to the paths that it was given: a link that leads out is not followed."""

import os
from collections.abc import Iterable
from pathlib import Path

from streamcs._formats import sigmf
from streamcs.hw._files.series import is_folder


def leads_out(file: Path, given: Path) -> bool:
    """True if a recording of the `given` folder or series lies elsewhere. What the user named may
    itself be a link."""
    if not is_folder(given) and file == given:
        return False
    root = os.path.realpath(given if is_folder(given) else given.parent)
    parts = map(os.path.realpath, sigmf.input_files(file))
    return not all(Path(part).is_relative_to(root) for part in parts)


def within(given: Path, recordings: Iterable[list[Path]]) -> list[list[Path]]:
    """The files of each recording or series, without those that lead out."""
    kept = ([file for file in files if not leads_out(file, given)] for files in recordings)
    return [files for files in kept if files]

"""Keeps outputs apart from an input of many files: a rotated series or a folder."""

import os
import stat
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from streamcs._errors import InputError
from streamcs._formats.sigmf import files_of
from streamcs.blocks._sinks.files import check_output
from streamcs.hw._files import folder
from streamcs.hw._files.companions import is_companion
from streamcs.hw._files.series import is_folder, is_series, recordings_of


def check_apart(input: Path, outputs: Iterable[Path | None], split: Path | None = None) -> None:
    """Refuse an output that would replace one of the input's recordings, or become one."""
    if split is not None and is_folder(input) and is_folder(split) and input.samefile(split):
        raise InputError(f"--split {split} is the input; choose another folder, such as one in it")
    named = [output for output in outputs if output is not None]
    if not named or not is_series(input):
        return
    for output in named:
        if str(output) != "-" and any(_joins(input, place) for place in _places(output)):
            where = "another folder" if input.is_dir() else "another name"
            raise InputError(
                f"the output {output} would be part of the input, {input}; choose {where}"
            )
        if any(map(_is_stored, files_of(output))):  # perhaps a piece under another name
            check_output(output, inputs=recordings_of(input), force=True)


def _places(output: Path) -> tuple[Path, Path]:
    """Where its name is, and where a link of that name leads."""
    return Path(os.path.realpath(output.parent), output.name), Path(os.path.realpath(output))


def _joins(input: Path, output: Path) -> bool:
    if input.is_dir():
        return output.parent == input.resolve() and not is_companion(output)
    name = folder.series_name(output.name) or folder.usual_name(output)
    return output.parent == input.parent.resolve() and name == folder.usual_name(input)


def _is_stored(output: Path) -> bool:
    with suppress(OSError, ValueError):
        return stat.S_ISREG((os.fstat(1) if str(output) == "-" else output.stat()).st_mode)
    return False

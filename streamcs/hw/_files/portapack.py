"""PortaPack's recordings: bare samples, and a text file beside them with the rate and centre."""

import os
import re
from pathlib import Path

from streamcs._errors import InputError
from streamcs._formats.compression import plain
from streamcs._options.text import read_text
from streamcs._options.values import as_text, number
from streamcs.hw._files.layout import Layout, claims

_SAMPLES, _NOTES = (".C16", ".C8"), (".TXT",)
_MAX_BYTES = 64 << 10


def _beside(path: Path, kinds: tuple[str, ...], wanted: tuple[str, ...]) -> Path | None:
    if plain(path).suffix.upper() not in kinds:
        return None
    paths = (plain(path).with_suffix(case) for each in wanted for case in (each, each.lower()))
    return next(filter(os.path.isfile, paths), None)


def add_notes(path: Path, layout: Layout) -> None:
    if (notes := _beside(path, _SAMPLES, _NOTES)) is None:
        return
    layout.files = (notes, path)
    text = read_text(notes, "PortaPack .TXT file", _MAX_BYTES)
    for key in "sample_rate", "center_frequency":
        said = {each.strip() for each in re.findall(rf"^[^\S\n]*{key}\s*=(.*)", text, re.M | re.I)}
        try:
            if len(said) > 1:
                raise InputError("it is given twice; keep one")
            for value in said:
                layout.claims |= claims(f"notes in {as_text(notes.name)}", **{key: number(value)})
        except InputError as error:
            layout.warnings.append(f"{key} in {as_text(notes.name)} is unused: {str(error)[:120]}")


def text_remedy(path: Path) -> str:
    """What to say of a text file that holds no samples."""
    if samples := _beside(path, _NOTES, _SAMPLES):
        return f"is the text that describes a recording; name the samples, {samples.name}"
    return "is text with no columns of numbers; name a recording, or save I and Q as two columns"

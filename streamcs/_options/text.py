"""Small text files, however an editor saved them."""

import codecs
import re
from pathlib import Path

from streamcs._errors import InputError

UNREADABLE = "\ufffd"
"""Stands for bytes that are not text."""


def read_text(path: Path, kind: str, limit: int) -> str:
    """UTF-8 or UTF-16, with plain line ends. `kind` names the file in errors; `limit` is bytes."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give a readable {kind}") from None
    if len(data) > limit:
        size = f"{limit >> 20} MiB" if limit >> 20 else f"{limit >> 10} KiB"
        raise InputError(f"{path}: over the limit of {size}; is it a {kind}?")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if wide else "utf-8-sig", "replace")
    return re.sub(r"\r+\n?", "\n", text).removesuffix("\x1a")

"""Tells the notes, pictures and scripts that are kept beside recordings from the recordings."""

import re
from pathlib import Path

from streamcs._formats.compression import plain
from streamcs.hw._files.foreign import is_text
from streamcs.hw._files.names import RAW_EXTENSIONS

_OTHER = re.compile(
    r"\.(txt|md|rst|log|csv|tsv|jsonl?|toml|ya?ml|xml|ini|html?|pdf|rtf|docx?|xlsx?|od[ts]"
    r"|png|jpe?g|gif|svg|webp|bmp|tiff?|heic|mp[34]|py|sh|ipynb|grc|db)"
)
_RECORDING = re.compile(
    r"\.(sigmf(-meta|-data)?|scs|wav|rf64|npy|sdriq|coco|mat|tar|raw|iq|bin|dat)"
)
_ENOUGH_BYTES = 4096


def is_companion(path: Path) -> bool:
    """True only if it is plainly no recording. One in doubt is an input, and fails aloud."""
    suffix = plain(path).suffix.lower()
    if suffix in RAW_EXTENSIONS or _RECORDING.fullmatch(suffix):
        return False
    return bool(_OTHER.fullmatch(suffix)) or _is_text(path)


def _is_text(path: Path) -> bool:
    try:
        if not path.is_file():  # to open a pipe would wait for its writer
            return False
        with path.open("rb") as file:
            start = file.read(_ENOUGH_BYTES)
    except OSError:
        return False
    one_line = 0 < len(start) < _ENOUGH_BYTES and start.isascii()
    return is_text(start + b"\n" * one_line)

"""Tells the notes, pictures and scripts that are kept beside recordings from the recordings."""

import re
from pathlib import Path

from streamcs._formats.compression import plain
from streamcs._formats.samples import EXTENSIONS

_OTHER = re.compile(
    r"\.(txt|md|rst|log|csv|tsv|jsonl?|toml|ya?ml|xml|ini|html?|pdf|rtf|docx?|xlsx?|od[ts]"
    r"|png|jpe?g|gif|svg|webp|bmp|tiff?|heic|mp[34]|py|sh|ipynb|grc|db)"
)
_RECORDING = re.compile(r"\.(sigmf(-meta|-data)?|scs|wav|rf64|npy|sdriq|coco|tar|raw|iq|bin|dat)")
_TEXT = re.compile(r"[^\0-\x08\x0e-\x1f\x7f\ufffd]+")
_ENOUGH_CHARACTERS = 4096


def is_companion(path: Path) -> bool:
    """True only if it is plainly no recording. One in doubt is an input, and fails aloud."""
    suffix = plain(path).suffix.lower()
    if suffix in EXTENSIONS or _RECORDING.fullmatch(suffix):
        return False
    return bool(_OTHER.fullmatch(suffix)) or _is_text(path)


def _is_text(path: Path) -> bool:
    try:
        if not path.is_file():  # to open a pipe would wait for its writer
            return False
        with path.open(encoding="utf-8", errors="replace") as file:
            start = file.read(_ENOUGH_CHARACTERS)
    except OSError:
        return False
    # 8-bit samples with an offset can all be printable, but then they hold no line break.
    return bool(_TEXT.fullmatch(start)) and ("\n" in start or len(start) < _ENOUGH_CHARACTERS)

"""The names of compressed files, which are read as if they were not."""

import os
from pathlib import Path

COMPRESSIONS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
"""The module that reads each extension."""


def plain(path: Path) -> Path:
    """The path without a compression's extension."""
    return path.with_suffix("") if path.suffix.lower() in COMPRESSIONS else path


def found(path: Path) -> Path | None:
    """The file, or its compressed copy."""
    paths = (path.with_name(path.name + suffix) for suffix in ("", *COMPRESSIONS))
    return next(filter(os.path.exists, paths), None)  # Path.exists raises on a name too long

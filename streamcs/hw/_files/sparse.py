"""Hands a sparse recording to its own reader."""

from pathlib import Path
from typing import TYPE_CHECKING

from streamcs._errors import InputError
from streamcs._options.input import InputOptions

if TYPE_CHECKING:
    from streamcs.hw._files.sparse_source import SparseSource


def is_sparse(path: Path) -> bool:
    return path.suffix.lower() == ".scs"


def open_sparse(path: Path, options: InputOptions) -> "SparseSource":
    from streamcs.hw._files.sparse_source import SparseSource

    source = SparseSource(path)
    given = options.sample_rate, options.center_frequency
    stored = source.info.sample_rate, source.info.center_frequency
    if any(flag not in (None, value) for flag, value in zip(given, stored, strict=True)):
        source.close()
        raise InputError(f"{path} stores its own rate and frequencies; drop -s and -f")
    return source

"""The file that ``--stats`` names."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from streamcs._errors import InputError, StreamcsError
from streamcs._formats.sigmf import files_of
from streamcs.blocks._sinks.files import check_output

VERSION = 1
_MAX_BYTES = 4096


def check(path: Path, inputs: Sequence[str], outputs: Iterable[Path], *, force: bool) -> None:
    """Refuse a place that would cost the user a file. Earlier stats are simply replaced."""
    if any(_place(file) == _place(path) for output in outputs for file in files_of(output)):
        raise InputError(f"--stats {path} is another output too; choose another name")
    check_output(path, inputs=inputs, force=force or _holds_stats(path))


def _place(path: Path) -> Path:
    return (Path("/dev/stdout") if str(path) == "-" else path).resolve()


def _holds_stats(path: Path) -> bool:
    try:
        if not path.is_file() or path.stat().st_size > _MAX_BYTES:
            return False
        text = path.read_bytes()
        return not text or {"samples_in", "setup_seconds"} <= set(json.loads(text))
    except (OSError, ValueError, TypeError, RecursionError):
        return False


def write(path: Path, stats: Mapping[str, Any]) -> None:
    text = json.dumps(stats, indent=2) + "\n"
    if str(path) == "-":
        sys.stdout.write(text)
        sys.stdout.flush()
        return
    try:
        path.write_text(text)
    except OSError as error:
        raise StreamcsError(f"cannot write --stats {path}: {error.strerror}") from None

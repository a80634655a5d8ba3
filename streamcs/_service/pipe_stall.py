"""A pipe is not read while the solver is compiled, and what its writer loses is in no counter."""

import logging
import os
import stat
from pathlib import Path

log = logging.getLogger(__name__)


class PipeStall:
    """Made when the input at `path` is open, and ended when the solver is ready."""

    def __init__(self, path: Path | None) -> None:
        self._before = _compiling_seconds() if path is not None and _is_pipe(path) else None

    def end(self) -> float:
        """The seconds for which a pipe waited for the compiler, which are warned of."""
        seconds = 0.0 if self._before is None else _compiling_seconds() - self._before
        if seconds:
            log.warning(
                "the pipe was not read for %.1f s while the solver was compiled; if a radio feeds "
                "it, samples are missing near the start, so run this again",
                seconds,
            )
        return seconds


def _is_pipe(path: Path) -> bool:
    try:
        mode = (os.fstat(0) if str(path) == "-" else path.stat()).st_mode
    except OSError:  # the name of a series, which is no file
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def _compiling_seconds() -> float:
    from streamcs.cs._kernels.jit import compiling_seconds  # slow to load

    return compiling_seconds()

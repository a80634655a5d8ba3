"""The wait for the compiler: explained once, and told to all that must act on it.

This imports nothing slow, so that a source can watch for it.
"""

import logging
from collections.abc import Callable

log = logging.getLogger("streamcs.compiler")


class Pause:
    """Entered while a kernel is missing from the cache, on one thread at a time."""

    def __init__(self) -> None:
        #: False if what is compiled cannot be saved.
        self.kept = True
        self.told = False
        #: Each is called as a pause begins.
        self.watchers: set[Callable[[], None]] = set()
        self._depth = 0

    @property
    def active(self) -> bool:
        return self._depth > 0

    def __enter__(self) -> None:
        self._depth += 1
        try:
            if self._depth == 1:
                self._tell()
                for watcher in self.watchers.copy():
                    watcher()
        except BaseException:  # as by Ctrl-C
            self._depth -= 1
            raise

    def __exit__(self, *_: object) -> None:
        self._depth -= 1

    def _tell(self) -> None:
        if self.told:
            return
        self.told = True
        if self.kept:
            log.info("compiling the solver for this machine, which is needed only once")
        else:
            log.warning(
                "compiling the solver, as at every start, since no cache can be written; "
                "set NUMBA_CACHE_DIR to a folder that can"
            )


pause = Pause()

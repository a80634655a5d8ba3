"""The sink behind ``--record``."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from streamcs._stream import Window
from streamcs.blocks._sparse_sink import SparseSink


class SparseOutput(SparseSink):
    """On closing, tells `lost` how many samples it accepted but held in a block that failed."""

    def __init__(self, path: Path, lost: Callable[[int], None], **options: Any) -> None:
        super().__init__(path, **options)
        self._lost, self._accepted = lost, self._stored

    def write(self, window: Window) -> None:
        super().write(window)
        self._accepted += window.length

    def close(self) -> None:
        try:
            super().close()
        finally:
            self._lost(self._accepted - self._stored)
            self._accepted = self._stored

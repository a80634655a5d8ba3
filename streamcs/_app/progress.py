"""Progress of long work on standard error: a bar on a terminal, otherwise an occasional line."""

import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from streamcs._app.console import console

_QUIET_SECONDS = 0.7
_FIRST_LINE_SECONDS = 3.0
_BAR = 16


def quantity(value: float) -> str:
    """2400000 as ``2.4M``."""
    for suffix, scale in (("T", 1e12), ("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if value >= 0.9995 * scale:
            return f"{value / scale:.3g}{suffix}"
    return f"{value:.3g}"


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}" if hours else f"{minutes}:{seconds:02}"


class Progress:
    """Shows how far a ``with`` block has come. Work that ends quickly shows nothing.

    A thread does the showing, so `advance` and `update` cost no more than an assignment. It
    calls `refresh`, if given, before each showing.
    """

    def __init__(
        self,
        label: str,
        total: float | None = None,
        unit: str = "",
        *,
        refresh: Callable[["Progress"], None] | None = None,
    ) -> None:
        self.label, self.total, self.unit = label, total, unit
        self.done: float = 0
        self._refresh = refresh
        self._finished = threading.Event()
        self._thread = threading.Thread(target=self._show, name="progress", daemon=True)
        self._began = time.monotonic()

    def advance(self, amount: float = 1) -> None:
        self.done += amount

    def update(self, done: float, total: float | None = None, label: str | None = None) -> None:
        self.done = done
        self.total = self.total if total is None else total
        self.label = self.label if label is None else label

    @property
    def seconds(self) -> float:
        """How long the work has taken. Set it to leave out time that was spent waiting."""
        return max(time.monotonic() - self._began, 1e-9)

    @seconds.setter
    def seconds(self, seconds: float) -> None:
        self._began = time.monotonic() - seconds

    def __enter__(self) -> Self:
        self.seconds = 0
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._finished.set()
        self._thread.join()
        console.show("")

    def _show(self) -> None:
        terminal = console.is_terminal
        pause = _QUIET_SECONDS if terminal else _FIRST_LINE_SECONDS
        while not self._finished.wait(pause):
            if self._refresh:
                self._refresh(self)
            if terminal:
                console.show(self._fitted())
                pause = 0.2
            else:
                console.say(self._line(bar=False))
                # Work with no end is probably a service, whose log should stay short.
                pause = min(2 * pause, 60 if self.total else 3600)

    def _fitted(self) -> str:
        """The line for a terminal; none from a background job, whose terminal is another's."""
        descriptor, columns = sys.stderr.fileno(), 80
        with suppress(OSError):
            columns = os.get_terminal_size(descriptor).columns or columns
            if hasattr(os, "tcgetpgrp") and os.tcgetpgrp(descriptor) != os.getpgrp():
                return ""
        line = self._line(bar=True)
        return (line if len(line) < columns else self._line(bar=False))[: columns - 1]

    def _line(self, *, bar: bool) -> str:
        done, total, seconds = self.done, self.total, self.seconds
        if not (done or total):
            return f"{self.label}: {_clock(seconds)}"
        amount = quantity(done) + (f" of {quantity(total)}" if total else "")
        parts = [f"{amount} {self.unit}".strip()]
        if done >= 10 * seconds:
            parts.append(f"{quantity(done / seconds)}/s")
        if not total:
            return f"{self.label}: {', '.join(parts)}, {_clock(seconds)}"
        share = min(done / total, 1)
        if share:
            parts.append(f"{_clock(seconds * (1 - share) / share)} left")
        drawn = f"[{'#' * int(share * _BAR):<{_BAR}}] " if bar else ""
        return f"{self.label}: {drawn}{int(100 * share)}%, {', '.join(parts)}"

"""A receiver's control endpoint, as the page uses it."""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from streamcs._errors import InputError, StreamcsError
from streamcs._options.settings import Cancel, parse_cancel
from streamcs._options.values import number
from streamcs._service.control import Control


class Remote:
    """Blocking calls, from any thread. `state` is what the receiver last said of itself."""

    def __init__(self, endpoint: str) -> None:
        self._control = Control(endpoint, timeout=3)
        self._lock = threading.Lock()
        self.state: dict[str, Any] = {"problem": f"Asking the receiver at {endpoint}…"}

    def refresh(self) -> None:
        with suppress(StreamcsError):
            self._ask(self._control.status)

    def cancel(self, text: str, *, on: bool) -> None:
        """Start or stop cancelling a range, leaving alone whatever else has been asked for."""
        chosen = parse_cancel(text)

        def change() -> dict[str, Any]:
            others = [item for item in _cancelled(self._control.status()) if item != chosen]
            return self._control.set_cancel([*others, chosen] if on else others)

        self._ask(change)

    def retune(self, text: str) -> None:
        frequency = number(text)
        self._ask(lambda: self._control.retune(frequency))

    def close(self) -> None:
        if self._lock.acquire(timeout=0.1):  # a request that gets no answer closes it by itself
            self._control.close()
            self._lock.release()

    def _ask(self, request: Callable[[], dict[str, Any]]) -> None:
        with self._lock:
            try:
                status = request()
            except InputError:
                raise
            except StreamcsError as error:
                self.state = {"problem": str(error)}
                raise
            cancelled = _cancelled(status)
            self.state = {
                "ranges": [item for item in cancelled if item != "auto"],
                "auto": "auto" in cancelled,
                "can_retune": "retune" in status["can"],
            }


def _cancelled(status: dict[str, Any]) -> list[Cancel]:
    return ["auto" if item == "auto" else (item[0], item[1]) for item in status["cancel"]]

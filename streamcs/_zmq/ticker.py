"""Runs an output's chores while no window arrives to prompt them."""

import threading
from collections.abc import Callable


class Ticker:
    """Calls `chores` at each interval, if `lock` is free and `error` is not set."""

    def __init__(self, seconds: float, lock: threading.Lock, chores: Callable[[], None]) -> None:
        #: What the chores raised, for the owner to raise in its own thread.
        self.error: Exception | None = None
        self._closed = threading.Event()
        self._thread = threading.Thread(
            target=self._run, args=(seconds, lock, chores), name="streamcs-ticker", daemon=True
        )
        self._thread.start()

    def _run(self, seconds: float, lock: threading.Lock, chores: Callable[[], None]) -> None:
        while not self._closed.wait(seconds):
            if self.error is None and lock.acquire(blocking=False):
                try:
                    chores()
                except Exception as error:
                    self.error = error
                finally:
                    lock.release()

    def close(self) -> None:
        self._closed.set()
        self._thread.join()

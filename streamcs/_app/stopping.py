"""SIGTERM and Ctrl-C: a run ends with valid outputs and on time, whatever is stuck."""

import os
import signal
import socket
import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

from streamcs._app.console import console
from streamcs._app.main import Terminated, endings, exit_code

if TYPE_CHECKING:
    from streamcs._service.service import Service, Stats

_DRAIN_SECONDS = 0.8
"""What is still pending after this is given up, and counted as dropped."""
_EXIT_SECONDS = 0.6


class Stopper:
    """In a ``with`` block, a signal interrupts the set-up or stops the run, and then the process.

    A thread of its own hears the signal. Python would run a handler only on the main thread,
    which may be blocked on a pipe or a driver.
    """

    def __init__(self) -> None:
        self.signal = 0
        self.service: Service | None = None
        self._interrupted = False
        self._handlers: dict[int, Any] = {}
        self._conclude: Callable[[Stats], int] = lambda _: 0
        self._concluding = threading.Lock()
        self._code: int | None = None
        self._left = threading.Event()

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            listener, self._waker = socket.socketpair()
            self._waker.setblocking(False)
            self._former_waker = signal.set_wakeup_fd(self._waker.fileno())
            for number in (signal.SIGINT, *endings()):
                self._handlers[number] = signal.signal(number, self._interrupt)
            threading.Thread(target=self._listen, args=(listener,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._left.set()
        if self._handlers:
            signal.set_wakeup_fd(self._former_waker)
            self._waker.close()
            for number, handler in self._handlers.items():
                signal.signal(number, signal.SIG_IGN if self.signal else handler)

    def run(
        self,
        service: "Service",
        on_start: Callable[["Service"], None] | None,
        conclude: Callable[["Stats"], int],
    ) -> int:
        """`conclude` gets the stats once, however the run ends, and returns the exit code."""
        self._conclude, self.service = conclude, service
        if self.signal:
            service.stop()
        return self._finish(service.run(on_start))

    def _finish(self, stats: "Stats") -> int:
        with self._concluding:
            if self._code is None:
                self._code = self._conclude(stats)
            return self._code

    def _interrupt(self, number: int, _: object) -> None:
        self.signal = self.signal or number
        if self.service is None and not self._interrupted:
            self._interrupted = True
            raise KeyboardInterrupt if number == signal.SIGINT else Terminated

    def _listen(self, listener: socket.socket) -> None:
        with listener:
            while heard := listener.recv(1):
                if heard[0] in self._handlers:
                    self._enforce(heard[0])

    def _enforce(self, number: int) -> None:
        self.signal = number
        if self.service is not None:
            self.service.stop()
        if self._left.wait(_DRAIN_SECONDS):
            time.sleep(_EXIT_SECONDS)  # a thread that is stuck can keep Python from exiting
            code = 128 + number if self.service is None else 1 if self._code is None else self._code
        elif (service := self.service) is not None:
            code = exit_code(lambda: self._finish(service.abandon()))
        else:
            code = 128 + number
        console.show("")
        console.flush()
        os._exit(code)

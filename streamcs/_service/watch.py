"""Judges a run's health, tells the health topic and systemd, and returns idle memory."""

import math
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

from streamcs._heap import return_freed_memory
from streamcs._pause import pause
from streamcs._service.systemd import notify

Status = dict[str, Any]

_TICK_SECONDS = 0.2
_REPORT_SECONDS = 1.0
_TRIM_SECONDS = 10.0


class Watch:
    """Looks at `status` several times a second, on a thread of its own."""

    def __init__(
        self, status: Callable[[], Status], publish: Callable[[Mapping[str, Any]], None] | None
    ) -> None:
        self._status, self._publish = status, publish
        self._taken_in = self._sent = 0
        self._taken_in_at = self._sent_at = time.monotonic()
        self._shed = self._degraded = 0
        self._shed_at = self._degraded_at = -math.inf
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, name="streamcs-watch", daemon=True)

    def start(self) -> None:
        notify("READY=1")
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        if self._thread.is_alive():
            self._thread.join()
            notify("STOPPING=1")

    @property
    def seconds_without_input(self) -> float:
        return time.monotonic() - self._taken_in_at

    @property
    def seconds_without_output(self) -> float:
        return time.monotonic() - self._sent_at

    @property
    def seconds_without_shedding(self) -> float:
        return time.monotonic() - self._shed_at

    @property
    def seconds_without_degrading(self) -> float:
        return time.monotonic() - self._degraded_at

    def _run(self) -> None:
        reported: tuple[str, list[str]] | None = None
        reported_at = fed_at = 0.0
        trimmed_at = time.monotonic()
        while True:
            status, now = self._status(), time.monotonic()
            self._note_progress(status, now)
            self._note_overload(status["counters"], now)
            verdict = status["state"], status["problems"]
            if verdict != reported:
                notify("STATUS=" + ("; ".join(status["problems"]) or status["state"]))
            if verdict != reported or now - reported_at >= _REPORT_SECONDS - _TICK_SECONDS / 2:
                reported, reported_at = verdict, now
                if self._publish:
                    self._publish(status)
                if self._sent_at > fed_at:
                    fed_at = now
                    notify("WATCHDOG=1")
            if now - trimmed_at >= _TRIM_SECONDS:
                trimmed_at = now
                return_freed_memory()
            if self._closed.wait(_TICK_SECONDS):
                return

    def _note_overload(self, counters: Mapping[str, int], now: float) -> None:
        if counters["samples_dropped"] != self._shed:
            self._shed, self._shed_at = counters["samples_dropped"], now
        if counters["windows_degraded"] != self._degraded:
            self._degraded, self._degraded_at = counters["windows_degraded"], now

    def _note_progress(self, status: Status, now: float) -> None:
        """Waiting for subscribers, a radio's return or the compiler counts: no restart mends it."""
        counters = status["counters"]
        taken_in = counters["samples_in"]
        sent = counters["samples_processed"] + counters["samples_rejected"]
        radio_away = status["radio"] is not None and status["radio"]["state"] == "down"
        excused = status["state"] == "waiting" or radio_away or pause.active
        if taken_in != self._taken_in or excused:
            self._taken_in, self._taken_in_at = taken_in, now
        if sent != self._sent or excused:
            self._sent, self._sent_at = sent, now

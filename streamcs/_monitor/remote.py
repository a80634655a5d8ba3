"""A receiver's control endpoint, as the page uses it: in megahertz, and only on that receiver."""

import logging
import re
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from streamcs._errors import InputError, StreamcsError
from streamcs._monitor.rows import megahertz
from streamcs._options.settings import Cancel
from streamcs._service.control import Control

log = logging.getLogger("streamcs.monitor")

Status = Mapping[str, Any]
_KNOWN_BY = "name", "publish", "control"
"""A receiver of release 1.0 has no ``stream`` in its status. Its health topic has these."""


class Remote:
    """Blocking calls, from any thread. `publisher` is the endpoint that it was paired with."""

    def __init__(self, endpoint: str, publisher: str) -> None:
        self._control, self._publisher = Control(endpoint, timeout=3), publisher
        self._lock = threading.Lock()
        self._expected: tuple[str | None, Status | None] = None, None
        #: What the receiver last said of itself, or why it said nothing.
        self._status: Status | str = f"Asking the receiver at {endpoint}…"
        self._warned = False

    def expect(self, stream: str, health: Status | None = None) -> None:
        """What the publisher says of itself."""
        self._expected = stream, health

    def state(self) -> dict[str, Any]:
        status = self._status
        if isinstance(status, str):
            return {"problem": status}
        if problem := self._mismatch(status):
            return {"problem": problem}
        cancelled = _cancelled(status)
        return {
            "ranges": [item for item in cancelled if item != "auto"],
            "auto": "auto" in cancelled,
            "tones": status.get("cancel_tone"),
            "above": status.get("cancel_above"),
            "can_retune": "retune" in status["can"],
        }

    def refresh(self) -> None:
        with self._lock, suppress(StreamcsError):
            self._ask(self._control.status)

    def cancel(self, chosen: Cancel, *, on: bool) -> None:
        """Start or stop cancelling a range, leaving alone whatever else has been asked for."""

        def change(status: Status) -> Status:
            if on and chosen != "auto":
                _check_within(status, *chosen)
            others = [item for item in _cancelled(status) if item != chosen]
            return self._control.set_cancel([*others, chosen] if on else others)

        self._order(change)

    def cancel_tone(self, hertz: float, *, on: bool) -> None:
        def change(status: Status) -> Status:
            if on:
                _check_within(status, hertz)
            others = [tone for tone in status.get("cancel_tone", ()) if tone != hertz]
            return self._control.set_cancel_tone([*others, hertz] if on else others)

        self._order(change)

    def cancel_above(self, level: float | None) -> None:
        self._order(lambda _: self._control.set_cancel_above(level))

    def retune(self, hertz: float) -> None:
        self._order(lambda _: self._control.retune(hertz))

    def close(self) -> None:
        if self._lock.acquire(timeout=0.1):  # a request that gets no answer closes it by itself
            self._control.close()
            self._lock.release()

    def _order(self, change: Callable[[Status], Status]) -> None:
        with self._lock:
            status = self._ask(self._control.status)
            if problem := self._mismatch(status):
                raise InputError(problem)
            self._ask(lambda: change(status))

    def _ask(self, request: Callable[[], Status]) -> Status:
        try:
            status = self._status = request()
        except InputError as error:
            raise InputError(_in_the_pages_words(str(error))) from None
        except StreamcsError as error:
            self._status = _in_the_pages_words(str(error))
            raise StreamcsError(self._status) from None
        return status

    def _mismatch(self, status: Status) -> str | None:
        """Why this status is not known to be the publisher's, or None if it is."""
        stream, health = self._expected
        if stream is None or ("stream" not in status and health is None):
            return "The receiver can be steered once its stream is heard."
        if status.get("stream") == stream:
            return None
        if "stream" not in status and health and all(status[k] == health.get(k) for k in _KNOWN_BY):
            return None
        if health and all(status[key] == health.get(key) for key in _KNOWN_BY[1:]):
            return "The receiver at the control endpoint is not the one that was last heard."
        problem = (
            f"--control {self._control.endpoint} is not the receiver that publishes on "
            f"{self._publisher}; give each --control in the order of the publishers"
        )
        if health and not self._warned:
            self._warned = True
            log.warning("%s", problem)
        return f"Refused: {problem}."


def _cancelled(status: Status) -> list[Cancel]:
    return ["auto" if item == "auto" else (item[0], item[1]) for item in status["cancel"]]


def _check_within(status: Status, *edges: float) -> None:
    center, half = status["center_frequency"] or 0.0, status["sample_rate"] / 2
    asked = f"{' to '.join(map(megahertz, edges))} MHz"
    if len(edges) == 2 and edges[0] >= edges[1]:
        raise InputError(f"{asked} is empty; put the lower frequency first")
    if edges[-1] <= center - half or edges[0] >= center + half:
        span = f"{megahertz(center - half)} to {megahertz(center + half)} MHz"
        raise InputError(f"{asked} is outside the span, {span}")


def _in_the_pages_words(refusal: str) -> str:
    """A receiver speaks of its flags, and in hertz."""
    for flag, words in ("-above", "a level"), ("-tone", "tones"), ("", "ranges"):
        refusal = re.sub(rf"--cancel{flag}\b(?! auto)", f"cancelling by {words}", refusal)
    number = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
    return re.sub(
        rf"(?:(?<=frequency ){number}\b(?! ?[kMG]?Hz)|\b{number}(?= to {number} Hz)|\b{number} Hz)",
        lambda match: f"{megahertz(float(match[0].removesuffix(' Hz')))} MHz",
        refusal,
    )

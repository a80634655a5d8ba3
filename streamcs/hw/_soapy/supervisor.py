"""Keeps a capture process running: watches it, kills it, and reopens the same radio."""

import threading
import time
from collections import deque
from concurrent.futures import Future
from typing import Literal

import msgspec

from streamcs._errors import InputError, StreamcsError
from streamcs._options.radio import RadioOptions
from streamcs.hw._soapy.messages import Open, Request, Start, Tune, Tuned
from streamcs.hw._soapy.process import TICK_SECONDS, CaptureProcess, DriverLost, log
from streamcs.hw._soapy.rate_check import RateCheck
from streamcs.hw._soapy.ring import Reader
from streamcs.hw._soapy.units import hertz

State = Literal["ready", "streaming", "down", "closed"]

_DOWN_SECONDS = 1.5
"""Silence that counts as down. An RTL-SDR at its lowest rate delivers every 0.6 s."""
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 4.0
_STEADY_SECONDS = 2.0
"""Streaming for this long resets the pause between tries."""
_FIRST_TRIES = 3


def _doubt(delivered: float | None, claimed: float) -> str:
    if delivered is None:
        return ""
    return (
        f"the radio delivers {hertz(float(f'{delivered:.3g}'), 'S/s')}, though its driver says "
        f"{hertz(claimed, 'S/s')} and reports no loss; try another rate or USB port"
    )


class Supervisor:
    """Opens the radio, or raises; from then on a thread of its own deals with every failure."""

    def __init__(self, options: RadioOptions, ring: Reader) -> None:
        self.options = options
        self.state: State = "ready"
        self.reason = ""
        self.restarts = 0
        self.doubt = ""
        """Says so while the clock contradicts the rate that the driver claims."""
        self.streaming = False
        """Set to start the stream."""
        self.stopping = False
        """Set to close the radio; a plain flag, so that a signal handler may set it."""
        self._ring = ring
        self._radio: dict[str, str] | None = None
        self._warned: list[str] = []
        self._stages: dict[str, float] = {}
        """Gains set by stage since `options.gain`, in order; the other stages keep what it gave."""
        self._pause = _FIRST_PAUSE
        self._taken_by_then = self._overflows_told = self._checked_stretch = self._doubts = 0
        self._requests: deque[tuple[Tune, Future[Tuned]]] = deque()
        self._lock = threading.Lock()
        process = self._open_first()
        self._thread = threading.Thread(
            target=self._run, args=(process,), name="streamcs-radio", daemon=True
        )
        self._thread.start()

    def tune(self, request: Tune) -> Tuned:
        """From any thread: have the change made, and wait for it."""
        answer: Future[Tuned] = Future()
        with self._lock:
            # Samples from a radio that is back can overtake the news of it.
            down = self.state == "down" and self._ring.taken == self._taken_by_then
            if down or self.state == "closed":
                raise self._unavailable()
            self._requests.append((request, answer))
        return answer.result()

    def close(self) -> None:
        self.stopping = True
        self._thread.join()

    def _unavailable(self) -> StreamcsError:
        if self.state == "closed":
            return StreamcsError("the radio is closed")
        return StreamcsError(f"the radio is down ({self.reason}); try again when it is back")

    def _set_state(self, state: State, reason: str = "") -> None:
        with self._lock:
            before, self.state, self.reason = (self.state, self.reason), state, reason
            self._taken_by_then = self._ring.taken
            while state in ("down", "closed") and self._requests:
                self._requests.popleft()[1].set_exception(self._unavailable())
        if state == "down" and before != (state, reason):
            log.warning("the radio is down: %s", reason)
        elif state in ("ready", "streaming") and before[0] == "down":
            log.info("the radio is back")

    def _ask(self, process: CaptureProcess, request: Request) -> None:
        reply = process.ask(request, self.options.open_limit, lambda: self.stopping)
        assert isinstance(reply, Tuned)
        self.tuned, self._radio = reply, reply.radio
        for warning in reply.warnings:
            if warning not in self._warned:
                log.warning("%s", warning)
        if isinstance(request, Open):
            self._warned = reply.warnings

    def _open(self) -> CaptureProcess:
        before_it = dict.fromkeys(["chips", "chip_rate", "chip_offset", "board", "chip_phase"])
        plain = msgspec.structs.replace(self.options, **before_it)
        request = Open(
            options=msgspec.to_builtins(plain, enc_hook=float),  # NumPy's numbers
            before=self._radio,
            aligned=self.options.chips is not None,
            channels=self._ring.channels,
            ring=self._ring.descriptors,
        )
        process = CaptureProcess(self._ring.descriptors, quiet=self._radio is not None)
        try:
            self._ask(process, request)
            if self._stages:
                self._ask(process, Tune(gain=self._stages))
        except BaseException:
            process.close()
            raise
        process.quiet = False
        return process

    def _open_first(self) -> CaptureProcess:
        for _ in range(_FIRST_TRIES - 1):
            try:
                return self._open()
            except DriverLost as error:
                log.warning("%s; trying again", error)
                self.restarts += 1
        return self._open()

    def _run(self, process: CaptureProcess | None) -> None:
        try:
            while not self.stopping:
                try:
                    if process is None:
                        process = self._open()
                        self.restarts += 1
                    self._watch(process)
                except (StreamcsError, OSError) as error:
                    if not self.stopping:
                        self._set_state("down", str(error))
                finally:
                    if process is not None:
                        process.close()
                        process = None
                self._back_off()
        finally:
            if process is not None:
                process.close()
            self._set_state("closed")

    def _back_off(self) -> None:
        until = time.monotonic() + self._pause
        self._pause = min(2 * self._pause, _LONGEST_PAUSE)
        while not self.stopping and time.monotonic() < until:
            time.sleep(TICK_SECONDS)

    def _watch(self, process: CaptureProcess) -> None:
        """Returns when told to stop, and raises when the process must be replaced."""
        while not self.streaming:
            if self.stopping:
                return
            self._set_state("ready")
            process.receive()
            self._serve(process)
        self._ask(process, Start())
        taken = self._ring.taken
        started = heard = time.monotonic()
        while not self.stopping:
            process.receive()
            if self._serve(process):
                heard = time.monotonic() + self.options.settle
            now = time.monotonic()
            if self._ring.taken != taken:
                taken, heard = self._ring.taken, now
                self._set_state("streaming")
                self._check_rate()
                self._note_overflows()
                if now - started > _STEADY_SECONDS:
                    self._pause = _FIRST_PAUSE
            elif now - heard > self.options.stall_limit:
                raise DriverLost(f"no samples for {self.options.stall_limit:g} s; reopening it")
            elif now - heard > _DOWN_SECONDS:
                self._set_state("down", "it sends no samples")

    def _check_rate(self) -> None:
        index, stretch, claimed = self._ring.index, self._ring.stretch, self.tuned.sample_rate
        if stretch != self._checked_stretch:
            self._checked_stretch, self._rate_check = stretch, RateCheck(claimed)
        self._rate_check.update(index, time.monotonic())
        before, self.doubt = self.doubt, _doubt(self._rate_check.wrong_rate, claimed)
        if self.doubt and not before:
            self._doubts += 1
            if self._doubts.bit_count() == 1:  # ever more rarely
                log.warning("%s", self.doubt)

    def _note_overflows(self) -> None:
        if (count := self._ring.overflows) > 2 * self._overflows_told:  # ever more rarely
            self._overflows_told = count
            log.warning(
                "the driver lost samples (%d×); if it goes on, lower the rate or try another "
                "USB port",
                count,
            )

    def _serve(self, process: CaptureProcess) -> bool:
        """Carry out one waiting request; true if it restarted the stream."""
        if not self._requests:
            return False
        request, answer = self._requests[0]
        try:
            self._ask(process, request)
        except InputError as error:
            answer.set_exception(error)
        else:
            self._remember(request)
            answer.set_result(self.tuned)
        self._requests.popleft()
        return request.gain is None

    def _remember(self, request: Tune) -> None:
        """So that a radio that is reopened is set as it was."""
        if isinstance(request.gain, dict) and request.gain:
            kept = {name: db for name, db in self._stages.items() if name not in request.gain}
            self._stages = kept | request.gain
            return
        self.options = request.applied_to(self.options)
        if request.gain is not None:
            self._stages = {}

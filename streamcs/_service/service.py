"""One run: a source through the receiver into its outputs, watched and steerable."""

import dataclasses
import logging
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing
from typing import Any, Literal

import msgspec

import streamcs
from streamcs._errors import InputError, StreamcsError
from streamcs._options.publish import PublishOptions
from streamcs._options.radio import Gain
from streamcs._options.service import ServiceOptions
from streamcs._options.settings import Cancel, Settings
from streamcs._options.values import as_text
from streamcs._service import stats
from streamcs._service.checks import checked_outputs, checked_plan
from streamcs._service.config import Config
from streamcs._service.inputs import Input, open_input
from streamcs._service.unused import warn_of_unused
from streamcs._service.watch import Status, Watch
from streamcs._stream import Counters, Sink, Source, StreamInfo
from streamcs.blocks._receiver.cleaning import stage as cleaning
from streamcs.blocks._receiver.forwarder import Forwarder
from streamcs.blocks._receiver.overload import DEGRADING
from streamcs.blocks._receiver.receiver import Receiver
from streamcs.cs._kernels.threads import one_blas_thread
from streamcs.hw._files.spool import Spool

log = logging.getLogger("streamcs.service")

SILENT_SECONDS = 1.5
"""A live input that gives nothing for this long is down."""
STALLED_SECONDS = 10.0
"""A run that puts nothing out for this long is stuck."""
OVERLOADED_SECONDS = 3.0
"""Shedding or degrading is a problem for this long afterwards. Under a steady overload it comes
in bouts about a second apart, between which the verdict should not change."""

Stats = dict[str, Any]


def _cancelling(settings: Settings) -> Stats:
    return {
        "cancel": [item if item == "auto" else list(map(float, item)) for item in settings.cancel],
        "cancel_tone": list(map(float, settings.cancel_tone)),
        "cancel_above": None if settings.cancel_above is None else float(settings.cancel_above),
    }


class Service:
    """Making one opens the input and the sockets; `run` then does the work and closes it all.

    Every other method may be called from any thread.
    """

    def __init__(self, input: Input, config: Config, sinks: Sequence[Sink] = ()) -> None:
        began = time.perf_counter()
        self._options, settings = config[ServiceOptions], config[Settings]
        self._state: Literal["waiting", "running", "stopping"] = "waiting"
        self._stopped = threading.Event()
        self._began = self._ended = 0.0
        self._stats: Stats | None = None
        self._reporting = threading.Lock()
        self._control: str | None = None
        self._metrics: str | None = None
        with ExitStack() as stack, ExitStack() as given:
            for part in (input, *sinks) if isinstance(input, Source) else sinks:
                given.enter_context(part)
            self._outputs = outputs = checked_outputs(input, config, sinks)
            opened = open_input(input, config)
            self.source, self._origin = stack.enter_context(opened.stream), opened.origin
            self._radio, self._unread_before = opened.radio, Spool.unread_seconds
            self._name = config[PublishOptions].name or self.source.info.name
            self._note_tuning(self.source.info)
            plan = checked_plan(self.source.info, config)

            stack.callback(outputs.close, failed=True)
            self._servers = self._listen(stack)
            outputs.open(opened, plan.window)
            self._receiver: Receiver | Forwarder = (
                Forwarder(self.source, plan, settings)
                if config[PublishOptions].send == "measurements"
                else Receiver(self.source, settings)
            )
            stack.push(self._receiver)
            if self._control is not None and isinstance(self._receiver, Receiver):
                cleaning.warm_up_for_commands()
            outputs.create_files(self.source.info)
            warn_of_unused(config, outputs, plan)
            publisher = outputs.publisher
            self._watch = Watch(self.status, publisher.write_health if publisher else None)
            stack.callback(self._watch.close)
            self._resources = stack.pop_all()
            given.pop_all()
        self._setup_seconds = time.perf_counter() - began

    @property
    def counters(self) -> Counters:
        return self._receiver.counters

    def _listen(self, stack: ExitStack) -> list[Callable[[], None]]:
        """Bind the control and metrics sockets, and return what starts them."""
        starts = []
        if self._options.control is not None:
            from streamcs._service.control_server import ControlServer

            control = stack.enter_context(closing(ControlServer(self._options.control, self)))
            self._control = control.endpoint
            starts.append(control.start)
        if self._options.metrics is not None:
            from streamcs._service.metrics import MetricsServer

            metrics = MetricsServer(self._options.metrics, self.status)
            self._metrics = stack.enter_context(closing(metrics)).address
            starts.append(metrics.start)
        return starts

    def run(self, on_start: Callable[["Service"], None] | None = None) -> Stats:
        """Run until the input ends or `stop` is called. The stats are written even on failure."""
        try:
            with self._resources:
                if self._outputs.publisher is not None:
                    log.info("publishing on %s", self._outputs.publisher.endpoint)
                for start in (*self._servers, self._watch.start):
                    start()
                if on_start is not None:
                    on_start(self)
                if self._wait_for_listeners():
                    with one_blas_thread():
                        self._pump()
                self._state = "stopping"
                self._outputs.close()
        except BaseException:
            try:
                self._report()
            except (StreamcsError, OSError) as error:
                log.error("%s", error)
            raise
        return self._conclude()

    def _wait_for_listeners(self) -> bool:
        awaited = self._outputs.awaited(self.source.live)
        if self._outputs.listeners < awaited:
            log.info("waiting for %d subscriber%s", awaited, "s" * (awaited != 1))
        while self._outputs.listeners < awaited and not self._stopped.wait(0.005):
            pass
        return not self._stopped.wait(max(0, self._outputs.joined_at - time.monotonic()))

    def _pump(self) -> None:
        receiver, outputs, counters = self._receiver, self._outputs, self.counters
        info = self.source.info
        self._state, self._began = "running", time.perf_counter()
        try:
            if isinstance(receiver, Forwarder):
                for chunk in receiver:
                    if chunk.info is not info:
                        self._note_tuning(info := chunk.info)
                    outputs.forward(chunk, counters)
            else:
                for window in receiver:
                    if window.info is not info:
                        self._note_tuning(info := window.info)
                    receiver.wants_samples = outputs.write(window, counters)
        except BrokenPipeError:  # a reader that has had enough is no failure to tell others of
            self.stop()
            outputs.close()
            raise
        finally:
            self._ended = time.perf_counter()
        if outputs.unheard and not (self.source.live or outputs.awaited(live=False)):
            log.info("no one was subscribed; give --wait-for 1 to wait, or -o FILE to write")

    def _note_tuning(self, info: StreamInfo) -> None:
        self._rate, self._frequency = info.sample_rate, info.center_frequency

    def stop(self) -> None:
        """Make `run` return once what was taken in has come out."""
        self._stopped.set()
        self._receiver.stop()
        self._outputs.stop()

    def abandon(self) -> Stats:
        """Finish the outputs without waiting for `run`, in a process that is about to exit."""
        self._outputs.seize()
        return self._conclude()

    def _conclude(self) -> Stats:
        report = self._report()
        for recording in self._outputs.recordings:
            if recording.failure is not None:
                raise StreamcsError(
                    f"{recording.samples_lost} samples were not recorded: {recording.failure}"
                )
        return report

    def _report(self) -> Stats:
        with self._reporting:
            if self._stats is None:
                counters = self._count()
                counters["samples_dropped"] += counters.pop("samples_pending")
                self._stats = {
                    "version": stats.VERSION,
                    **counters,
                    "sample_rate": self._rate,
                    "stopped": self._stopped.is_set(),
                    "setup_seconds": self._setup_seconds,
                    "pipe_unread_seconds": Spool.unread_seconds - self._unread_before,
                    "seconds": self._seconds(),
                }
                if self._options.stats is not None:
                    stats.write(self._options.stats, self._stats)
            return self._stats

    def _seconds(self) -> float:
        return self._began and (self._ended or time.perf_counter()) - self._began

    def _count(self) -> dict[str, int]:
        """What went out is read before what came in, so that a snapshot never owes samples."""
        processed, rejected, windows = self._outputs.given
        counters = dataclasses.replace(
            self.counters, samples_processed=processed, samples_rejected=rejected, windows=windows
        )
        counters.samples_in = self.counters.samples_in
        rtl_tcp: Any = self._outputs.servers.get("rtl_tcp")
        return {
            **dataclasses.asdict(counters),
            "samples_pending": counters.samples_pending,
            "samples_unrecorded": sum(each.samples_lost for each in self._outputs.recordings),
            "rtl_tcp_samples_dropped": rtl_tcp.samples_dropped if rtl_tcp else 0,
        }

    def status(self) -> Status:
        """How the run is doing, as JSON's types."""
        radio = msgspec.to_builtins(self._radio.health()) if self._radio else None
        plan, delay = self._receiver.plan, self._receiver.delay_seconds
        behind = delay and delay / self.source.longest_wait_seconds
        if radio is not None:  # the receiver empties the radio's buffer into its own queue
            radio["buffer_fill"] = min(max(radio["buffer_fill"], behind), 1.0)
        problems = self._problems(radio, behind)
        publisher = self._outputs.publisher
        stopping = self._stopped.is_set()
        recording = [each.failure is None for each in self._outputs.recordings]
        return {
            "streamcs": streamcs.__version__,
            "name": self._name,
            "state": "stopping" if stopping else self._state,
            "healthy": not problems,
            "problems": problems,
            "seconds": self._seconds(),
            "sample_rate": float(self._rate),
            "center_frequency": self._frequency if radio is None else radio["center_frequency"],
            "window": plan.window,
            "bands": plan.bands,
            "ratio": plan.ratio,
            "estimator": plan.estimator if isinstance(self._receiver, Receiver) else None,
            "effort": plan.effort if isinstance(self._receiver, Receiver) else None,
            "delay_seconds": delay,
            **_cancelling(
                self._receiver.settings if isinstance(self._receiver, Receiver) else Settings()
            ),
            "can": self._abilities(),
            "publish": publisher and publisher.endpoint,
            "stream": publisher and publisher._position.stream,
            "control": self._control,
            "metrics": self._metrics,
            "subscribers": self._outputs.listeners,
            "recording": all(recording) if recording else None,
            "counters": self._count(),
            "radio": radio,
        }

    def _problems(self, radio: Status | None, behind: float) -> list[str]:
        """`behind` is the delay as a share of that at which samples are shed."""
        problems = [as_text(each.failure) for each in self._outputs.recordings if each.failure]
        if self._state != "running" or self._stopped.is_set():
            return problems
        if radio is not None and not radio["up"]:
            problems.append(f"the radio is down: {radio['reason']}")
        elif self._watch.seconds_without_output > STALLED_SECONDS:
            problems.append(f"no window has come out for over {STALLED_SECONDS:g} s")
        elif self.source.live and not radio and self._watch.seconds_without_input > SILENT_SECONDS:
            problems.append("no samples are coming in")
        if radio is not None and radio["doubt"]:
            problems.append(radio["doubt"])
        if self._watch.seconds_without_shedding < OVERLOADED_SECONDS:
            problems.append("overloaded: samples are being shed")
        elif self._watch.seconds_without_degrading < OVERLOADED_SECONDS:
            problems.append("overloaded: the effort is lowered to keep up")
        elif behind > DEGRADING:
            problems.append("overloaded: the receiver is falling behind")
        return problems

    def _abilities(self) -> list[str]:
        able = {
            "cancel": isinstance(self._receiver, Receiver),
            "retune": hasattr(self._origin, "retune"),
            "gain": hasattr(self._origin, "set_gain"),
        }
        return ["status", *(command for command in able if able[command])]

    def _tuner(self, command: str) -> Any:
        if command not in self._abilities():
            raise InputError(f"{command} needs a radio; this input cannot be tuned")
        return self._origin

    def retune(self, center_frequency: float) -> None:
        if not 0 <= center_frequency <= 1e12:
            raise InputError(f"the frequency {center_frequency:g} is outside 0 to 1e12 Hz")
        actual = self._tuner("retune").retune(center_frequency)
        self._frequency = center_frequency if actual is None else actual
        log.info("retuned to %.12g Hz", self._frequency)

    def set_gain(self, gain: Gain) -> None:
        self._tuner("gain").set_gain(gain)
        log.info("gain set to %.80s", gain)

    def set_cancel(self, cancel: Iterable[Cancel]) -> None:
        """Cancel these ranges from now on, and no others."""
        cancel = tuple(cancel)
        self._canceller().set_cancel(cancel)
        shown = [item if item == "auto" else f"{item[0]:.12g}:{item[1]:.12g}" for item in cancel]
        log.info("now cancelling %s", ", ".join(shown) or "nothing")

    def set_cancel_tone(self, tones: Iterable[float]) -> None:
        """Cancel these carriers from now on, and no others."""
        tones = tuple(tones)
        self._canceller().set_cancel_tone(tones)
        log.info("tones to cancel: %s", ", ".join(f"{tone:.12g}" for tone in tones) or "none")

    def set_cancel_above(self, level: float | None) -> None:
        """Cancel whatever is louder than this many dBFS from now on; None stops that."""
        self._canceller().set_cancel_above(level)
        log.info("level to cancel above: %s", "none" if level is None else f"{level:g} dBFS")

    def _canceller(self) -> Receiver:
        if not isinstance(self._receiver, Receiver):
            raise InputError("this run sends measurements unsolved; cancel at the other end")
        return self._receiver

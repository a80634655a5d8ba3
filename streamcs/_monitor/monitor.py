"""The monitor as a whole: a subscriber for each publisher, the history, the page and the logs.

with Monitor(["tcp://127.0.0.1:5757"]) as monitor:
    print(monitor.url)
    monitor.wait()
"""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Self

from streamcs._errors import InputError, StreamcsError
from streamcs._formats.frames import Frame
from streamcs._formats.messages import MONITOR, Notice
from streamcs._monitor import browsing
from streamcs._monitor.browsing import Reading
from streamcs._monitor.history.journal import History
from streamcs._monitor.history.store import Store
from streamcs._monitor.logs import Logs
from streamcs._monitor.remote import Remote
from streamcs._monitor.samples import Samples
from streamcs._monitor.station import Stations
from streamcs._monitor.watch import Watch
from streamcs._options.input import InputOptions
from streamcs._options.monitor import MAX_PUBLISHERS, MonitorOptions
from streamcs._options.publish import SubscribeOptions
from streamcs._zmq.inlet import Inlet
from streamcs.blocks._sinks.files.output import check_output

log = logging.getLogger("streamcs.monitor")

_POLL_SECONDS = 0.1


class Monitor:
    """Runs on threads of its own from when it is made until it is closed."""

    def __init__(
        self,
        endpoints: Sequence[str],
        options: MonitorOptions | None = None,
        subscribing: SubscribeOptions | None = None,
        *,
        inputs: Sequence[Path] = (),
        reading: InputOptions | None = None,
        farewell: str = "The monitor was stopped",
    ) -> None:
        """`inputs` are recordings to browse, and `reading` is what raw ones do not say."""
        options, reading = options or MonitorOptions(), reading or InputOptions()
        _check(endpoints, inputs, options)
        recordings = browsing.recordings_in(inputs, reading)
        self._follow = options.follow or options.serves_page
        self._stopping = threading.Event()
        self._error: BaseException | None = None
        #: The page's address, if one is served.
        self.url: str | None = None
        #: None if there is neither a page nor a folder for the history.
        self.stations: Stations | None = None
        with ExitStack() as stack:
            inlets = [
                stack.enter_context(closing(Inlet(name, subscribing, topic=MONITOR, health=True)))
                for name in endpoints
            ]
            remotes = [
                None if name == "-" else stack.enter_context(closing(Remote(name, inlet.endpoint)))
                for name, inlet in zip(options.control or ["-"] * len(inlets), inlets, strict=True)
            ]
            samples = [
                None if str(path) == "-" else Samples(path, reading)
                for path in options.recordings or [Path("-")] * len(inlets)
            ]
            server = None
            if options.serves_page:
                from streamcs._monitor.server import Server  # aiohttp is slow to import

                server = Server(options.http, options.allow_host, farewell)
                stack.callback(server.close)
            # Last, so that no file is made or emptied by a run that then cannot start.
            if server or options.history:
                store = stack.enter_context(closing(Store(options.history, options.budget)))
                self.stations = Stations(History(store))
            logs = Logs(csv=options.csv, events=options.events, force=options.force)
            stack.callback(logs.close)
            watch = partial(Watch, logs=logs, interval=options.interval, stations=self.stations)
            self.watches = [
                watch(inlet.endpoint, remote=remote, samples=kept)
                for inlet, remote, kept in zip(inlets, remotes, samples, strict=True)
            ]
            readings = []
            if server and self.stations:
                for recording in recordings:
                    readings.append(Reading(recording, reading, self.stations, options.interval))
                server.start(self.stations, [inlet.endpoint for inlet in inlets])
                stack.callback(server.close)  # now before the store that it reads
                self.url = server.url
                if any(remotes) and not server.is_local:
                    log.warning("anyone who can reach the page can steer the receiver")
            self._resources = stack.pop_all()
        self._workers = [
            self._start(partial(self._listen, inlet, watch))
            for inlet, watch in zip(inlets, self.watches, strict=True)
        ]
        if readings:
            self._workers.append(self._start(partial(self._browse, readings)))
        for remote in filter(None, remotes):
            self._start(partial(self._poll, remote))

    def wait(self) -> None:
        """Until every stream has ended, which with a page or `follow` is never, or a log fails."""
        while any(thread.is_alive() for thread in self._workers) and self._error is None:
            time.sleep(_POLL_SECONDS)
        if self._error is not None:
            raise self._error
        for watch in self.watches:
            if watch.failed:
                raise StreamcsError(f"the publisher at {watch.endpoint} failed; see its log")

    def close(self) -> None:
        self._stopping.set()
        deadline = time.monotonic() + 1  # a listener may be stuck writing to a full pipe
        for thread in self._workers:
            thread.join(max(0, deadline - time.monotonic()))
        self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _start(self, work: Callable[[], None]) -> threading.Thread:
        def run() -> None:
            try:
                work()
            except Exception as error:
                self._error = self._error or error

        thread = threading.Thread(target=run, name="streamcs-monitor", daemon=True)
        thread.start()
        return thread

    def _listen(self, inlet: Inlet, watch: Watch) -> None:
        while not self._stopping.is_set() and (self._follow or watch.status != "ended"):
            item = inlet.receive(_POLL_SECONDS)
            watch.take(item if isinstance(item, Frame | Notice) else None)
        watch.finish()

    def _browse(self, readings: Sequence[Reading]) -> None:
        browsing.read_all(readings, self._stopping)
        self._stopping.wait()

    def _poll(self, remote: Remote) -> None:
        remote.refresh()
        while not self._stopping.wait(1):
            remote.refresh()


def _check(endpoints: Sequence[str], inputs: Sequence[Path], options: MonitorOptions) -> None:
    if not (endpoints or inputs) or len(endpoints) > MAX_PUBLISHERS:
        raise InputError(f"a monitor takes 1 to {MAX_PUBLISHERS} endpoints, not {len(endpoints)}")
    for flag, given in ("--control", options.control), ("--recordings", options.recordings):
        if given and len(given) != len(endpoints):
            raise InputError(
                f"{len(given)} {flag} for {len(endpoints)} publishers; "
                "give one for each, in order, with - for none"
            )
    if inputs and (options.csv or options.events):
        raise InputError(
            "--csv and --events log a publisher; give the recording to streamcs replay and watch "
            "that, or list it with streamcs signals"
        )
    for path in options.recordings:
        if not path.parent.is_dir():
            raise InputError(f"--recordings {path}: {path.parent} is not a folder; check the name")
    for path in filter(None, (options.csv, options.events)):
        check_output(path, force=options.force)

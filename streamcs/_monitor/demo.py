"""What the demo adds to an ordinary run: a real subscriber that reports, and the monitor."""

import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any, Self, TextIO

import msgspec

from streamcs._client import Subscriber
from streamcs._monitor import demo_score
from streamcs._monitor.demo_scene import CENTER, LISTENERS, DemoScene
from streamcs._monitor.monitor import Monitor
from streamcs._options.monitor import MonitorOptions
from streamcs._service.service import Service

_LINES_A_PAGE = 20
_JOIN_SECONDS = 2


class Audience:
    """`attend` is the run's ``on_start``. Leaving the ``with`` block waits for the report."""

    def __init__(self, scene: DemoScene, options: MonitorOptions, screen: TextIO) -> None:
        self.attending = False
        self._scene, self._options, self._screen = scene, options, screen
        self._resources = ExitStack()
        self._reporter: threading.Thread | None = None
        self._error: Exception | None = None

    def attend(self, service: Service) -> None:
        self.attending = True
        status = service.status()
        options = msgspec.structs.replace(self._options, control=(status["control"],))
        monitor = self._resources.enter_context(
            Monitor([status["publish"]], options, farewell="The demo ended")
        )
        subscriber = Subscriber(status["publish"])
        self._resources.callback(subscriber.stop)

        def report() -> None:
            try:
                with subscriber:
                    for line in self._lines(subscriber, status, monitor.url, service.source.live):
                        print(line, file=self._screen, flush=True)
            except Exception as error:
                self._error = error
                service.stop()

        self._reporter = threading.Thread(target=report, name="streamcs-demo", daemon=True)
        self._reporter.start()
        # Strangers may be listening too, and must not start the run before these two have joined.
        deadline = time.monotonic() + _JOIN_SECONDS
        while service.status()["subscribers"] < status["subscribers"] + LISTENERS:
            if time.monotonic() > deadline:
                break
            time.sleep(0.01)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with self._resources:
            if self._reporter is not None and kind is None:
                self._reporter.join(10)  # the stream has ended, so it has only a backlog to score
        if self._error is not None and kind is None:
            raise self._error

    def _lines(
        self, windows: Subscriber, status: dict[str, Any], url: str | None, paced: bool
    ) -> Iterator[str]:
        endless = self._scene.length is None
        invitation = f"Monitor   {url}" + ("  (Ctrl-C stops the demo)" if endless else "")
        yield (
            f"Scene     simulated, {status['sample_rate'] / 1e6:g} MS/s at {CENTER / 1e6:g} MHz, "
            f"with an interferer at {(CENTER + self._scene.interferer.frequency) / 1e6:g} MHz"
        )
        yield (
            f"Receiver  1 measurement for {status['ratio']:.3g} samples, {status['bands']} bands, "
            f"published on {status['publish']}"
        )
        yield f"{invitation}\n\n{demo_score.HEADING}"
        unicode = (getattr(self._screen, "encoding", None) or "").lower().startswith("utf")
        glyphs = demo_score.BLOCKS if unicode else demo_score.PLAIN
        for count, line in enumerate(demo_score.score(windows, self._scene, glyphs), 1):
            yield line
            if endless and count % _LINES_A_PAGE == 0 and line[:1] in tuple(" 0123456789"):
                yield f"\n{invitation}\n{demo_score.HEADING}"
        if paced:
            yield f"{'':10}paced to real time; --fast runs flat out"
        if missed := windows.losses.samples_missed:
            yield f"Missed    {missed:,} samples, which the subscriber was too late or slow for"

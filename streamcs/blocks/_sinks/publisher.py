"""Publishes windows over ZeroMQ, computing only the topics that someone wants.

with Publisher("tcp://127.0.0.1:5757", wait_for=1) as publisher:
    for window in receiver:
        publisher.write(window)
"""

import math
import os
import threading
import time
from collections.abc import Mapping
from types import TracebackType
from typing import Any

import numpy as np

from streamcs._errors import InputError, StreamcsError
from streamcs._formats import messages, transmissions
from streamcs._formats.frames import FrameWriter
from streamcs._formats.messages import (
    COEFFICIENTS,
    HEALTH,
    MEASUREMENTS,
    MONITOR,
    SAMPLE,
    SIGNALS,
    WINDOWS,
    Notice,
    Reason,
    to_json,
)
from streamcs._formats.sparse import BlockWriter, is_encodable
from streamcs._formats.transmissions import Transmission
from streamcs._options.keywords import from_keywords
from streamcs._options.publish import DEFAULT_ENDPOINT, PublishOptions
from streamcs._stream import Chunk, Sink, Window
from streamcs._zmq.outlet import Outlet
from streamcs._zmq.ticker import Ticker
from streamcs.blocks._signals.detector import Detector
from streamcs.blocks._signals.listing import Lister

_TICK_SECONDS = 0.01
#: The longest that a frame, or a block of quiet windows, waits to fill.
_HOLD_SECONDS = 0.2
_HEADER_BYTES = 4096


class Publisher(Sink):
    """A sink that listens on `endpoint`. `options` are those of the command line: `wait_for`,
    `name`, `send`, `queue`, `key` and `allow`.

    It waits for slow subscribers and loses nothing, unless `live`, when they lose windows and can
    tell. `window` is the usual length of a window, which turns `queue` into a count of messages.
    """

    def __init__(
        self,
        endpoint: str = DEFAULT_ENDPOINT,
        *,
        live: bool = False,
        window: int = 4096,
        **options: Any,
    ) -> None:
        self._options = from_keywords(PublishOptions, options, "publish", "no_publish")
        self._payload_bytes = SAMPLE.itemsize * max(window, 2048)
        self._outlet = Outlet(
            endpoint,
            self._options,
            lossless=not live,
            message_bytes=self._payload_bytes + _HEADER_BYTES,
        )
        #: Where it listens, with the real port if 0 or ``*`` was asked for.
        self.endpoint = self._outlet.endpoint
        self._position = messages.Position(os.urandom(8).hex(), self._options.name or "", live)
        self._awaited = self._options.wait_for
        self._block: tuple[BlockWriter, dict[str, Any], float] | None = None
        self._frame: tuple[FrameWriter, dict[str, Any], float] | None = None
        self._detector: Detector | None = None
        self._lister: Lister | None = None
        self._health: dict[str, Any] | None = None
        self._gap = self._closed = False
        self._chores_due = 0.0
        self._lock = threading.Lock()
        self._ticker = Ticker(_TICK_SECONDS, self._lock, self._chores)

    @property
    def subscribers(self) -> int:
        return self._outlet.subscribers

    @property
    def wants_samples(self) -> bool:
        return WINDOWS in self._outlet.wanted

    def wait(self, subscribers: int | None = None, *, timeout: float | None = None) -> bool:
        """Wait for that many subscribers, by default `wait_for`; False if stopped or timed out.

        The first `write` calls it, unless it has been called before.
        """
        count = self._options.wait_for if subscribers is None else subscribers
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        self._awaited = 0
        while self.subscribers < count and not self._outlet.stopped:
            if (left := deadline - time.monotonic()) <= 0:
                break
            with self._lock:
                self._check()
                self._chores(min(left, _TICK_SECONDS))
        return self.subscribers >= count

    def write(self, window: Window) -> None:
        outlet, position = self._outlet, self._position
        if outlet.main is MEASUREMENTS:
            raise InputError("a publisher of measurements takes chunks; call write_measurements")
        if self._awaited:
            self.wait()
        with self._lock:
            self._check()
            wanted = outlet.wanted
            try:
                if WINDOWS in wanted:
                    samples = np.ascontiguousarray(window.samples, SAMPLE)
                    outlet.send(WINDOWS, messages.window_header(window, position), samples)
                if COEFFICIENTS in wanted:
                    self._add_to_block(window)
                if MONITOR in wanted:
                    self._add_to_frame(window)
                else:
                    self._lister = None
                if SIGNALS in wanted:
                    self._detector = self._detector or Detector()
                    self._send_rows(self._detector.add_window(window))
                else:
                    self._detector = None
            finally:  # even after Ctrl-C, the end's totals must cover all that may have gone out
                position.advance(window.sample_index, window.length)
            if time.monotonic() >= self._chores_due:
                self._chores()

    def write_measurements(self, chunk: Chunk) -> None:
        """With ``send="measurements"``, pass on a compressive source's chunk, unsolved."""
        front_end = chunk.info.front_end
        if front_end is None or self._outlet.main is not MEASUREMENTS:
            raise InputError("--send measurements needs a compressive stream; give --ratio")
        if self._awaited:
            self.wait()
        self._gap |= chunk.gap
        rows = max(1, self._payload_bytes // (SAMPLE.itemsize * front_end.measurements))
        origin = chunk.index - chunk.index % front_end.period
        for row in range(0, len(chunk.data) if chunk.length else 0, rows):
            start = max(origin + row * front_end.period, chunk.index)
            stop = min(origin + (row + rows) * front_end.period, chunk.index + chunk.length)
            data = np.ascontiguousarray(chunk.data[row : row + rows], SAMPLE)
            piece = Chunk(data=data, index=start, info=chunk.info, span=stop - start, gap=self._gap)
            with self._lock:
                self._check()
                header = messages.measurements_header(piece, self._position)
                self._position.advance(start, stop - start)
                self._gap = False
                if MEASUREMENTS in self._outlet.wanted:
                    self._outlet.send(MEASUREMENTS, header, data)
                if time.monotonic() >= self._chores_due:
                    self._chores()

    def write_health(self, status: Mapping[str, Any]) -> None:
        """Send this on the health topic shortly. Never waits, and is safe from any thread."""
        self._health = dict(status)

    def stop(self) -> None:
        """Stop waiting for subscribers, now and in `close`. Safe from any thread or signal."""
        self._outlet.stop()

    def close(self, *, failed: bool = False) -> None:
        """Announce the end of the stream, and see that it and all before it are delivered."""
        if self._closed:
            return
        self._closed = True
        reason: Reason = "failed" if failed else "stopped" if self._outlet.stopped else "finished"
        self._ticker.close()
        ended: tuple[messages.Listed, ...] = ()
        with self._lock:
            try:
                self._send_block()
                self._send_frame()
                ended = self._lister.finish() if self._lister else ()
                self._send_rows(self._detector.flush() if self._detector else [])
                self._chores()
            except BaseException:
                reason = "failed"
                self.stop()
                raise
            finally:
                self._outlet.close(self._notice(end=True, reason=reason, ended=ended))

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if error is not None:
            self.stop()
        self.close(failed=isinstance(error, Exception))

    def _check(self) -> None:
        if self._closed:
            raise StreamcsError("the publisher is closed")
        if self._ticker.error is not None:
            raise self._ticker.error

    def _chores(self, seconds: float = 0) -> None:
        outlet = self._outlet
        for topic in outlet.listen(seconds):
            outlet.send_light(topic, self._notice(moved=outlet.main.decode()))
        now = time.monotonic()
        self._chores_due = now + _TICK_SECONDS
        if self._block and (not self._block[0].quiet or now > self._block[2]):
            self._send_block()
        if self._frame and now > self._frame[2]:
            self._send_frame()
        if self._health is not None and HEALTH in outlet.wanted:
            status, self._health = self._health, None
            outlet.send_light(HEALTH, self._notice(health=status))

    def _notice(self, **keys: Any) -> bytes:
        return to_json(Notice(**self._position.envelope(), **keys))

    def _begin(self, window: Window) -> tuple[dict[str, Any], float]:
        """The envelope of a message that starts with this window, and when it is overdue."""
        return self._position.envelope(window.sample_index), time.monotonic() + _HOLD_SECONDS

    def _add_to_block(self, window: Window) -> None:
        if self._outlet.main is WINDOWS and not is_encodable(window):  # as in a relay of samples
            self._send_block()
            self._outlet.send(COEFFICIENTS, self._notice(moved=WINDOWS.decode()))
            return
        if self._block and not self._block[0].fits(window):
            self._send_block()
        if self._block is None:
            self._block = BlockWriter(window.info, window.sample_index), *self._begin(window)
        self._block[0].add(window)
        if self._block[0].full:
            self._send_block()

    def _add_to_frame(self, window: Window) -> None:
        if self._frame and not self._frame[0].fits(window):
            self._send_frame()
        if self._frame is None:
            self._frame = FrameWriter(window.info, window.sample_index), *self._begin(window)
        self._frame[0].add(window)
        if self._frame[0].full:
            self._send_frame()

    def _send_rows(self, ended: list[Transmission]) -> None:
        for found in ended:
            header = self._position.envelope() | {
                "signal": transmissions.row(found.info.name, found)
            }
            self._outlet.send(SIGNALS, to_json(header))

    def _send_block(self) -> None:
        if self._block and self._block[0].windows:
            (block, envelope, _), self._block = self._block, None
            header = messages.BlockHeader(**envelope, windows=block.windows, length=block.length)
            self._outlet.send(COEFFICIENTS, to_json(header), block.encode())

    def _send_frame(self) -> None:
        if self._frame:
            (frame, envelope, _), self._frame = self._frame, None
            self._lister = self._lister or Lister(live=self._position.live)
            envelope["ended"], envelope["ongoing"] = self._lister.take(frame.windows)
            self._outlet.send_light(MONITOR, *frame.encode(envelope))

"""Follows one endpoint: its state, its logs, and which station its frames belong to."""

import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import msgspec

from streamcs._formats.frames import Frame
from streamcs._formats.messages import Notice
from streamcs._formats.transmissions import Transmission
from streamcs._monitor.finding import Finder
from streamcs._monitor.history.journal import Identity
from streamcs._monitor.intervals import Integrator, Interval
from streamcs._monitor.logs import Logs, describe
from streamcs._monitor.remote import Remote
from streamcs._monitor.rows import Break, break_between, moment
from streamcs._monitor.samples import Samples
from streamcs._monitor.station import Station, Stations

SILENT_SECONDS = 2.0


class _Health(msgspec.Struct):
    """What the page shows of a run's status."""

    state: str = ""
    problems: tuple[str, ...] = ()
    counters: dict[str, int] = {}


class Watch:
    """One thread calls `take` and `finish`. With no `stations` it only logs."""

    def __init__(
        self,
        endpoint: str,
        *,
        logs: Logs,
        interval: float,
        stations: Stations | None = None,
        remote: Remote | None = None,
        samples: Samples | None = None,
    ) -> None:
        self.endpoint, self.name = endpoint, ""
        self.status = "waiting"
        self.failed = False
        self.station: Station | None = None
        self._logs, self._stations, self._remote, self._samples = logs, stations, remote, samples
        self._last: Frame | None = None
        self._stream: str | None = None
        self._heard = time.monotonic()
        self._health = (-SILENT_SECONDS, _Health())
        self._finder, self._integrator = Finder(), Integrator(interval)
        if stations and endpoint in stations.current:  # it was given twice
            self._stations = stations = None
        earlier = stations.at(endpoint) if stations else []
        for station in earlier:
            station.samples = samples
        self._enter(earlier[-1].identity.name if earlier else "")

    def take(self, item: Frame | Notice | None) -> None:
        """The next message, or None to say that some time has passed without one."""
        if isinstance(item, Frame):
            self._follow(item.header.stream, item.header.name)
            self._take_frame(item)
        elif item is not None:
            self._follow(item.stream, item.name)
            self._take_notice(item)
        if self.status == "live" and time.monotonic() - self._heard > SILENT_SECONDS:
            self.status = "silent"
            assert self._last is not None
            self._log("silent", self._last.header.sample_index + self._last.header.length, {})
        if self.station:
            self.station.journal.save_if_due()

    def finish(self) -> None:
        """End the transmissions and the interval that are under way."""
        self._keep(self._finder.flush(), self._integrator.flush())
        if self.station:
            self.station.journal.save()

    def _condition(self) -> dict[str, Any]:
        now = time.monotonic()
        heard, health = self._health
        return {
            "status": self.status,
            "failed": self.failed,
            "quiet": now - self._heard,
            "publisher": health.state if now - heard < SILENT_SECONDS else None,
            "problems": health.problems if now - heard < SILENT_SECONDS else (),
            "dropped": health.counters.get("samples_dropped"),
        }

    def _follow(self, stream: str, name: str) -> None:
        """Another stream owes nothing to the one before, and may be another receiver's."""
        if stream == self._stream:
            return
        self.finish()
        self._stream, self.status, self.failed = stream, "waiting", False
        self._heard, self._health = time.monotonic(), (-SILENT_SECONDS, _Health())
        if self._remote:
            self._remote.expect(stream)
        if name != self.name:
            self._enter(name)

    def _enter(self, name: str) -> None:
        self.name = name
        if self.station:
            self.station.leave()
        if self._stations:
            station = self.station = self._stations.enter(Identity(self.endpoint, name))
            station.remote, station.samples = self._remote, self._samples
            station.condition = self._condition

    def _take_notice(self, notice: Notice) -> None:
        if notice.health is not None:
            if self._remote:
                self._remote.expect(notice.stream, notice.health)
            with suppress(msgspec.ValidationError):  # another program's idea of health
                self._health = time.monotonic(), msgspec.convert(notice.health, _Health)
        elif notice.end:
            self._keep(self._finder.end(notice.ended, notice.name), None)
            self.finish()
            self.status, self.failed = "ended", notice.reason == "failed"
            self._log("end", notice.sample_index, {"reason": notice.reason})

    def _take_frame(self, frame: Frame) -> None:
        header, last = frame.header, self._last
        before = last and break_between(last.header, header)
        if self.station:
            self.station.add_frame(frame, before)
        self._keep(self._finder.add(frame), self._integrator.add(frame))
        self._last, self._heard, self.status = frame, time.monotonic(), "live"
        if before:
            self._log_break(before, frame)
        if last is None or last.header.stream != header.stream:
            self._log("start", header.sample_index, _tuning(frame))

    def _keep(self, ended: Sequence[Transmission], interval: Interval | None) -> None:
        if self.station:
            self.station.add_transmissions(ended, self._finder.ongoing)
            if interval:
                self.station.add_interval(interval)
        for found in ended:
            fields = {"time": moment(found.info, found.sample_index).utc, **describe(found)}
            self._log("signal", found.sample_index, fields)
        if interval:
            self._logs.interval(interval)

    def _log_break(self, before: Break, frame: Frame) -> None:
        more = _tuning(frame) if before.kind == "retune" else {"cause": before.cause}
        fields = {**more, "samples_missing": before.samples}
        self._log(before.kind, frame.header.sample_index, fields)

    def _log(self, event: str, index: int, fields: dict[str, Any]) -> None:
        common = {
            "endpoint": self.endpoint,
            "name": self.name,
            "time": self._last and moment(self._last.info, index).utc,
            "sample_index": index,
        }
        self._logs.event(event, common | fields)


def _tuning(frame: Frame) -> dict[str, Any]:
    return {"sample_rate": frame.info.sample_rate, "center_frequency": frame.info.center_frequency}

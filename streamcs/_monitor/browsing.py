"""Reads recordings into the history, as if a receiver had published them."""

import hashlib
import logging
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import streamcs
from streamcs._errors import InputError, StreamcsError
from streamcs._formats import sigmf
from streamcs._formats.frames import FRAME_SECONDS, Frame, FrameWriter, decode_frame
from streamcs._formats.messages import Position
from streamcs._formats.transmissions import input_name
from streamcs._monitor.given import leads_out, within
from streamcs._monitor.history.journal import Identity
from streamcs._monitor.intervals import Integrator
from streamcs._monitor.rows import break_between
from streamcs._monitor.samples import Samples
from streamcs._monitor.station import Station, Stations
from streamcs._options.input import InputOptions
from streamcs._options.monitor import READING
from streamcs._options.settings import Settings
from streamcs._options.values import as_text
from streamcs._search.finding import Search
from streamcs._service.config import Config
from streamcs._service.sections import SEARCH
from streamcs._stream import Source, Window
from streamcs.blocks._signals.detector import Detector
from streamcs.hw._files.series import open_series, series_path
from streamcs.hw._files.sparse import is_sparse

log = logging.getLogger("streamcs.monitor")

_LEAST_FRAMES = 1000
"""A short recording gets shorter frames, down to one window, so that it fills the page."""


class Recording(NamedTuple):
    """One recording or series, and the input that holds it."""

    files: list[Path]
    input: Path


def recordings_in(inputs: Sequence[Path], options: InputOptions) -> list[Recording]:
    """Refuses an input that cannot be read."""
    for input in inputs:
        if input.exists() and not (input.is_file() or input.is_dir()):
            raise InputError(f"{input} is not a file; give it to streamcs replay, and watch that")
    search = _search(options)
    found: dict[tuple[Path, ...], Recording] = {}
    for input in inputs:
        every = search.recordings(input)
        if links := [file for files in every for file in files if leads_out(file, input)]:
            problem = f"{links[0]} is a link out of its folder; to browse it, give it by name"
            if len(links) == sum(map(len, every)):
                raise InputError(problem)
            log.warning("%s (%d such left out)", problem, len(links))
        found |= {tuple(files): Recording(files, input) for files in within(input, every)}
    return list(found.values())


def _search(options: InputOptions) -> Search:
    given = {name: getattr(options, name) for name in READING}
    return Search(Config(SEARCH, given), None)


class Reading:
    """One recording or series, and its station."""

    def __init__(
        self, recording: Recording, options: InputOptions, stations: Stations, interval: float
    ) -> None:
        files, self._input = recording
        self._files, self._options, self._interval = files, options, interval
        path = files[0] if len(files) == 1 else series_path(files)
        self.station: Station = stations.enter(
            Identity(as_text(input_name(path)), as_text(path.name), recording=True)
        )
        self._state: dict[str, Any] = {"status": "reading", "progress": 0.0}
        self.station.condition = lambda: self._state
        self.station.samples = Samples(path, options, browsed=self._input)

    def run(self, stopping: threading.Event) -> None:
        """Unless the history already has these very files."""
        station, store = self.station, self.station.journal.store
        try:
            if any(leads_out(file, self._input) for file in self._files):  # it may have waited long
                raise InputError(f"{station.identity.name} has become a link out of its folder")
            if station.journal.summary.stream != (signature := self._signature()):
                failures = store.failures
                station.restart()
                self._read(stopping)
                station.journal.save()
                store.commit()
                if not stopping.is_set() and store.failures == failures:  # the history has it whole
                    station.journal.summary.stream = signature
                station.journal.save(anyway=True)
            self._state = {"status": "recording"}
        except (StreamcsError, OSError) as error:
            log.warning("%s", error)
            self._state = {"status": "unreadable", "problems": [as_text(str(error))]}
        store.commit()

    def _signature(self) -> str:
        parts = (part for file in self._files for part in sigmf.input_files(file))
        facts = [(p.name, p.stat().st_size, p.stat().st_mtime_ns) for p in parts if p.exists()]
        known = facts, self._options, self._interval, streamcs.__version__
        return hashlib.sha256(ascii(known).encode()).hexdigest()[:16]

    def _read(self, stopping: threading.Event) -> None:
        from streamcs.blocks._receiver.receiver import Receiver  # slow to import

        station, sparse = self.station, all(map(is_sparse, self._files))
        detector, integrator = Detector(), Integrator(self._interval)
        with open_series(self._files, self._options) as source:
            if join_silence := getattr(source, "join_silence", None):
                join_silence()
            # Where the recording has them, the noise and what is too weak to list are shown too.
            whole = source.info.front_end is None and not any(map(is_sparse, self._files))
            with Receiver(source, Settings(keep="all" if whole else "active")) as receiver:
                receiver.wants_samples = False

                def windows() -> Iterator[Window]:
                    for window in receiver:
                        yield window
                        if not sparse and (ended := detector.add_window(window)):
                            station.add_transmissions(ended)

                last, done = None, 0
                for frame in _frames(windows(), source):
                    station.add_frame(frame, last and break_between(last.header, frame.header))
                    if sparse and last is None:
                        self._list_stored(stopping)
                    if interval := integrator.add(frame):
                        station.add_interval(interval)
                    station.journal.save_if_due()
                    last, done = frame, done + frame.header.length
                    progress = done / source.length if source.length else None
                    self._state = {"status": "reading", "progress": progress}
                    if stopping.is_set():
                        return
        station.add_transmissions(detector.flush())
        if interval := integrator.flush():
            station.add_interval(interval)

    def _list_stored(self, stopping: threading.Event) -> None:
        """A sparse recording has its list, which is on the page long before its picture."""
        for _, found in _search(self._options).in_each([self._files]):
            self.station.add_transmissions([found])
            self.station.journal.save_if_due()
            if stopping.is_set():
                return


def _frames(windows: Iterator[Window], source: Source) -> Iterator[Frame]:
    duration = (source.length or 2**62) / source.info.sample_rate
    seconds, position = min(FRAME_SECONDS, duration / _LEAST_FRAMES), Position("recording")
    writer, envelope = None, position.envelope()
    for window in windows:
        long = window.length > seconds * window.sample_rate  # such as a run of silence
        if writer and (writer.full or long or not writer.fits(window)):
            yield decode_frame(*writer.encode(envelope))[1]
            writer = None
        if writer is None:
            writer = FrameWriter(window.info, window.sample_index, seconds)
            envelope = position.envelope(window.sample_index)
        writer.add(window)
        position.advance(window.sample_index, window.length)
    if writer:
        yield decode_frame(*writer.encode(envelope))[1]


def read_all(readings: Sequence[Reading], stopping: threading.Event) -> None:
    """One at a time, beginning with whichever a page is showing."""
    waiting = list(readings)
    while waiting and not stopping.is_set():
        reading = max(waiting, key=lambda each: each.station.shown_at)
        waiting.remove(reading)
        reading.run(stopping)

"""Cuts a transmission of the history out of the recordings that the monitor was given.

Files are found by time, under the given path. Nothing from a request or a stream names one.
"""

import io
import tarfile
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from msgspec.structs import replace

from streamcs._errors import InputError, StreamcsError
from streamcs._formats.transmissions import Transmission
from streamcs._monitor.given import within
from streamcs._monitor.history.query import Entry
from streamcs._options.input import InputOptions
from streamcs._options.output import OutputOptions
from streamcs._options.signals import SignalOptions
from streamcs._search.wanted import LEAD_NS
from streamcs._stream import GAP, Source, Window
from streamcs.blocks._signals import cutting
from streamcs.blocks._signals.narrowing import Narrower, between
from streamcs.hw._files.extent import index_at
from streamcs.hw._files.folder import each_in
from streamcs.hw._files.series import is_folder, open_series, recordings_of

_LEAD_SECONDS = LEAD_NS / 1e9
_ONE_AT_A_TIME = threading.Lock()
"""A cut may hold 2^23 samples."""


class Samples:
    """`path` is a recording, a series or a folder. If the station was read from it, `browsed` is
    the input that held it. Otherwise it is what a receiver records to, and need not exist yet."""

    def __init__(self, path: Path, options: InputOptions, *, browsed: Path | None = None) -> None:
        self._path, self._options, self._browsed = path, options, browsed

    def download(self, entry: Entry, format: str) -> tuple[str, bytes]:
        """The name and the bytes of a SigMF archive, or of raw samples in another `format`."""
        from streamcs.blocks._sinks.split import Folder

        with _ONE_AT_A_TIME, tempfile.TemporaryDirectory() as scratch:
            output = OutputOptions(output_format="cu8" if format == "cu8" else None)
            with Folder(SignalOptions(split=Path(scratch)), output) as folder:
                folder.add(self._cut(entry))
            files = sorted(Path(scratch).iterdir())
            stem = f"g{entry.id:06}_{files[0].stem.partition('_')[2]}"
            if format == "cu8":
                return f"{stem}.cu8", files[0].read_bytes()
            archive = io.BytesIO()
            with tarfile.open(fileobj=archive, mode="w") as tar:
                for file in reversed(files):
                    member = tarfile.TarInfo(f"{stem}/{stem}{file.suffix}")
                    member.size, member.mtime = file.stat().st_size, int(file.stat().st_mtime)
                    with file.open("rb") as content:
                        tar.addfile(member, content)
            return f"{stem}.sigmf", archive.getvalue()

    def _cut(self, entry: Entry) -> Transmission:
        """A long one gives its first piece."""
        found = next(cutting.pieces(entry.found, cutting.piece_seconds(entry.found.info)))
        cuts: list[Transmission] = []
        for files in self._candidates(entry):
            with suppress(InputError):  # as when this one does not reach that time
                cuts += filter(None, [self._cut_from(files, found)])
            if cuts and found.time_ns is None:
                break
        if len(cuts) > 1:
            raise InputError(
                f"{len(cuts)} recordings in {self._path.name} hold this time and frequency; "
                "give --recordings the receiver's own series"
            )
        if not cuts:
            raise StreamcsError(
                f"no recording in {self._path.name} holds this transmission: it was not recorded, "
                "has been deleted since, is not written yet, or is behind a link that leads out"
            )
        return cuts[0]

    def _candidates(self, entry: Entry) -> list[list[Path]]:
        try:
            groups = each_in(self._path) if is_folder(self._path) else [recordings_of(self._path)]
            groups = within(self._browsed or self._path, groups)
            if self._browsed or entry.found.time_ns is not None:
                return groups
            # With no clock, each run counts from 0. Its files are the first written since it began.
            written = sorted((file.stat().st_mtime, file) for files in groups for file in files)
        except (InputError, OSError):
            return []
        began = entry.start - entry.found.start - _LEAD_SECONDS
        return [[file] for modified, file in written if modified >= began]

    def _cut_from(self, files: Sequence[Path], found: Transmission) -> Transmission | None:
        for start in self._starts(files, found):
            with open_series(files, replace(self._options, start=start)) as source:
                placed, run = _around(source, found)
            during = between(run, placed.sample_index, placed.sample_index + placed.length)
            bands = (band for window in during for band in window.bands)
            if any(band.low < found.high and found.low < band.high for band in bands):
                return cutting.Cutter().cut(placed, run, Narrower())
        return None

    def _starts(self, files: Sequence[Path], found: Transmission) -> Iterator[datetime | float]:
        """Where to read from: a little before it, so that the receiver has learned the noise."""
        if found.time_ns is not None:
            yield datetime.fromtimestamp(max(found.time_ns / 1e9 - _LEAD_SECONDS, 0), UTC)
            return
        with open_series(files, self._options) as source:
            first, length = next(iter(source)).index, source.length
        skipped = (found.sample_index - first) / found.info.sample_rate - _LEAD_SECONDS
        if skipped > 0 and found.sample_index - first < (length or 2**62):
            yield skipped
        if self._browsed or skipped <= 0:  # gaps make an index run ahead of what is stored
            yield 0


def _around(source: Source, found: Transmission) -> tuple[Transmission, list[Window]]:
    """It with the indices of this source, and the abutting windows at its time and tuning."""
    from streamcs.blocks._receiver.receiver import Receiver  # slow to import

    run: list[Window] = []
    margin, tuning = (
        cutting.margin(found.info),
        (found.info.sample_rate, found.info.center_frequency),
    )
    placed, time_ns = found, found.time_ns
    with Receiver(source) as receiver:
        receiver.wants_samples = False
        for window in receiver:
            if (window.time_ns is None) != (time_ns is None):
                break
            start = found.sample_index if time_ns is None else index_at(window.info, time_ns)
            if window.sample_index >= start + found.length + margin:
                break
            tuned = (window.sample_rate, window.center_frequency) == tuning
            follows = run and run[-1].sample_index + run[-1].length == window.sample_index
            if run and not (tuned and follows and GAP not in window.flags):
                if window.sample_index > start + found.length // 2:
                    break
                run = []
            if tuned and window.sample_index + window.length > start - margin:
                if not run:
                    placed = replace(found, info=window.info, sample_index=start)
                run.append(window)
    return placed, run

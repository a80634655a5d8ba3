"""The outputs that are files: ``-o`` and ``--record``."""

import logging
import shutil
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

from streamcs._errors import InputError, StreamcsError
from streamcs._formats.sigmf import input_files
from streamcs._options.output import OutputOptions
from streamcs._options.service import RecordOptions
from streamcs._service.failures import explain
from streamcs._stream import Sink, StreamInfo, Window
from streamcs.blocks._sinks.files import FileSink, check_output
from streamcs.blocks._sinks.files.sink import GatheringFileSink
from streamcs.blocks._sinks.rotation import Budget, RotatingSink, Series

if TYPE_CHECKING:
    from streamcs.blocks._sinks.sparse import SparseSink

log = logging.getLogger("streamcs.service")

RETRY_SECONDS = 10.0
_ROOM_TO_RETRY = 1 << 20
_PIECES_IN_A_BUDGET = 10


class FileOutput(Sink):
    """A file output. If `dispensable`, its failure is counted and told, and the run goes on.

    One that rotates then tries a new piece from time to time; any other stays closed.
    """

    def __init__(
        self, path: Path, make: Callable[[StreamInfo], Sink], series: Series | None = None
    ) -> None:
        self.path, self._make, self._series = path, make, series
        self._sink = Sink()
        self.dispensable = False
        #: True if the input can be read again, so that nothing need survive a kill.
        self.repeatable = False
        #: Why it is not being written, or None while it is.
        self.failure: str | None = None
        self._refused = 0
        self.piece: SparseSink | GatheringFileSink | None = None
        self._retry_at = 0.0

    def create(self, info: StreamInfo) -> None:
        """Before this, nothing on the disk is touched."""
        try:
            self._sink = self._make(info)
        except StreamcsError as error:
            if isinstance(error, InputError) or not self.dispensable:
                raise
            self._fail(error)

    @property
    def wants_samples(self) -> bool:
        return self.failure is None and self._sink.wants_samples

    def write(self, window: Window) -> None:
        if self.failure is not None and not self._may_retry():
            self._refused += window.length
            return
        try:
            self._sink.write(window)
        except BrokenPipeError:
            raise
        except (StreamcsError, OSError) as error:
            self._refused += window.length
            if not self.dispensable:
                raise
            self._fail(error)
        else:
            if self.failure is not None:
                log.info("recording to %s again", self.path)
                self.failure = None

    @property
    def samples_lost(self) -> int:
        return self._refused + (self.piece.samples_lost if self.piece else 0)

    def follow(self, piece: "SparseSink | GatheringFileSink") -> Sink:
        """Count what this sink holds back and then loses. The one before it must be closed."""
        self._refused, self.piece = self.samples_lost, piece
        return piece

    def close(self) -> None:
        try:
            self._sink.close()
        finally:
            if self._series is not None:
                self._series.release()

    def _fail(self, error: Exception) -> None:
        if self.failure is None:
            log.error("%s. The stream goes on, unrecorded", explain(error))
        self.failure = explain(error)
        self._retry_at = time.monotonic() + RETRY_SECONDS
        with suppress(StreamcsError, OSError):
            self._sink.close()

    def _may_retry(self) -> bool:
        if not isinstance(self._sink, RotatingSink) or time.monotonic() < self._retry_at:
            return False
        self._retry_at = time.monotonic() + RETRY_SECONDS
        try:
            self._sink.make_room()
            # A disk that stays full must not collect an empty piece from each try.
            return shutil.disk_usage(self.path.parent).free >= _ROOM_TO_RETRY
        except OSError:
            return False


def prepare(
    output: OutputOptions, record: RecordOptions, inputs: Sequence[str]
) -> tuple[FileOutput | None, FileOutput | None]:
    """The outputs of ``-o`` and ``--record``, checked but not created."""
    paths = [path for path in (output.output, record.record) if path is not None]
    series = {path: Series(path) for path in paths if record.rotating and not is_pipe(path)}
    if record.rotating and not series:
        raise InputError("rotation and --disk-budget need a file; give -o FILE or --record FILE")
    size = record.rotate_size or (record.disk_budget or 0) // _PIECES_IN_A_BUDGET

    @cache
    def claim_series() -> Budget | None:
        """Returns the budget that they share."""
        for each in series.values():
            each.claim()
        if record.disk_budget is None:
            return None
        return Budget(record.disk_budget, size, list(series.values()), files_of_inputs(inputs))

    def samples(path: Path, info: StreamInfo | None = None) -> Sink:
        gathers = info and written and written.repeatable and not (series or is_pipe(path))
        sink = (GatheringFileSink if gathers else FileSink)(
            path, output_format=output.output_format, gain_out=output.gain_out, force=output.force
        )
        return written.follow(sink) if written and isinstance(sink, GatheringFileSink) else sink

    def sparse(path: Path, info: StreamInfo) -> Sink:
        from streamcs.blocks._sinks.sparse import SparseSink, carry_on

        assert recorded is not None
        sink = SparseSink(path, force=output.force, append=record.append, info=info)
        if isinstance(recorded.piece, SparseSink):
            carry_on(sink, recorded.piece)
        return recorded.follow(sink)

    def recording(path: Path | None, make: Callable[[Path, StreamInfo], Sink]) -> FileOutput | None:
        if path is None:
            return None
        first = series[path].name(0, None) if path in series else path
        check_output(first, inputs=inputs, force=output.force or (record.append and make is sparse))
        if make is samples:
            samples(first)  # refuses a format that it cannot write
        if path not in series:
            return FileOutput(path, partial(make, path))
        rotating = partial(RotatingSink, series[path], make, size=size, seconds=record.rotate_time)
        return FileOutput(path, lambda _: rotating(budget=claim_series()), series[path])

    written = recorded = None
    written, recorded = recording(output.output, samples), recording(record.record, sparse)
    return written, recorded


def files_of_inputs(inputs: Sequence[str]) -> list[Path]:
    return [file.resolve() for name in inputs for file in input_files(Path(name))]


def is_pipe(path: Path) -> bool:
    """True for an output whose reader can make a write wait for ever."""
    return str(path) == "-" or (path.exists() and not (path.is_file() or path.is_dir()))

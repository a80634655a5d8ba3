"""The sink behind ``--signals``: a row for each transmission, written as it ends."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from streamcs._errors import InputError
from streamcs._formats import transmissions
from streamcs._formats.transmissions import CSV_HEADER, Transmission
from streamcs._options.signals import SignalOptions
from streamcs._stream import Closing, Sink, Window
from streamcs.blocks._signals.detector import SharedDetector
from streamcs.blocks._sinks.files.output import Output, remove_empty
from streamcs.blocks._sinks.kinds import Run


class ListFile(Closing):
    """Each write is of whole rows, so the file opens after a kill or on a full disk."""

    def __init__(self, path: Path, *, force: bool = False, append: bool = False) -> None:
        as_json = path.suffix.lower() == ".jsonl"
        self._encode = transmissions.as_json_lines if as_json else transmissions.as_csv
        if append and path.is_file():
            _check_continuable(path, b'{"input":' if as_json else CSV_HEADER)
        self._output = Output(path, force, append=append)
        if not (as_json or self._output.size):
            try:
                self._output.write(CSV_HEADER)
            except BaseException:
                self.close()
                remove_empty(path)
                raise

    def write(self, input: str, found: Sequence[Transmission]) -> None:
        if found:
            self._output.write(self._encode(input, found))

    def close(self) -> None:
        self._output.close()


def _check_continuable(path: Path, start: bytes) -> None:
    with path.open("rb") as file:
        if not (found := file.read(len(start))):
            return
        file.seek(-1, 2)
        if found != start or file.read() != b"\n":
            raise InputError(
                f"{path} is not a list as streamcs writes it, so --append would spoil it; "
                "give --signals another name"
            )


class ListSink(Sink):
    def __init__(self, file: ListFile, input: str, detector: SharedDetector) -> None:
        self._file, self._input, self._detector = file, input, detector

    @property
    def wants_samples(self) -> bool:
        return False

    def write(self, window: Window) -> None:
        self._file.write(self._input, self._detector.add_window(window))

    def close(self) -> None:
        with closing(self._file):
            self._file.write(self._input, self._detector.finish())


def open_sink(options: SignalOptions, run: Run) -> Sink:
    assert options.signals is not None and run.detector is not None
    file = ListFile(options.signals, force=run.output.force, append=run.append)
    return ListSink(file, run.input or run.info.name, run.detector)

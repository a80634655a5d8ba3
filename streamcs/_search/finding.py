"""Goes through recordings for the transmissions that are wanted."""

import logging
import os
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from msgspec.structs import replace
from numpy.typing import ArrayLike

from streamcs._errors import InputError
from streamcs._formats.transmissions import Transmission
from streamcs._options.input import InputOptions
from streamcs._options.settings import Settings
from streamcs._options.signals import SearchOptions, SignalOptions
from streamcs._search.stored import Stored
from streamcs._search.wanted import LEAD_NS, LONG_LEAD_NS, Wanted, cut_short
from streamcs._service.config import Config
from streamcs._service.sections import SEARCH
from streamcs._stream import Source, StreamInfo
from streamcs.blocks._signals import cutting
from streamcs.blocks._signals.cutting import Cutter
from streamcs.blocks._signals.detector import Detector, SharedDetector
from streamcs.blocks._signals.splitter import Splitter
from streamcs.hw._array import ArraySource
from streamcs.hw._files import search
from streamcs.hw._files.folder import each_in
from streamcs.hw._files.series import is_folder, open_series, recordings_of, series_path
from streamcs.hw._files.single import open_single, open_whole
from streamcs.hw._files.sparse import is_sparse

log = logging.getLogger("streamcs.signals")

_GLANCE_SECONDS = 0.5


class Cuts(NamedTuple):
    """How transmissions are to be cut out."""

    cutter: Cutter
    seconds: Callable[[StreamInfo], float] = cutting.piece_seconds
    """Of the longest piece."""


Found = Generator[tuple[Path, Transmission], None, None]


class Search:
    """With `cuts`, each transmission of the kind ``signal`` gets its `cutout`, and a long one
    comes in pieces. `advance` is told of the samples that the receiver has gone through."""

    def __init__(
        self, config: Config, cuts: Cuts | None, advance: Callable[[int], None] = lambda _: None
    ) -> None:
        self._options, self._settings = config[InputOptions], config[Settings]
        self._wanted, self._cuts, self._advance = Wanted(config[SearchOptions]), cuts, advance

    def recordings(self, input: Path) -> list[list[Path]]:
        """The files of each recording or series. Refuses an input that cannot be searched."""
        groups = each_in(input) if is_folder(input) else [recordings_of(input)]
        if groups == [[input]] and str(input) != "-" and (input.is_file() or not input.exists()):
            with open_whole(input, self._options) as source:  # a pipe can be opened only once
                self._check(source.info)
        if not self._wanted.timed:
            return groups
        clocked = [group for group in groups if self._has_clock(group)]
        if not clocked:
            raise InputError(
                f"{input} has no clock, so --after and --before cannot apply; drop them, and go "
                "by the start_s column"
            )
        if len(clocked) < len(groups):
            log.warning("%d recordings in %s have no clock", len(groups) - len(clocked), input)
        return clocked

    def in_each(self, recordings: Sequence[Sequence[Path]]) -> Found:
        """Each with the file, or the series, whose indices it has. Of several recordings, one that
        cannot be read is told of at once, and fails the search at the end."""
        failed = 0
        for files in recordings:
            try:
                yield from self._in_files(files)
            except InputError as error:
                if len(recordings) == 1:
                    raise
                log.error("%s", error if files[0].stem in str(error) else f"{files[0]}: {error}")
                failed += 1
        if failed:
            raise InputError(f"{failed} of the recordings could not be searched, as told above")

    def _in_files(self, files: Sequence[Path]) -> Found:
        as_stored = self._settings == Settings(threads=self._settings.threads)
        if as_stored and all(map(is_sparse, files)):
            if self._options != InputOptions():
                open_single(files[0], self._options).close()  # which refuses -s and -f
            yield from self._in_sparse(Stored(files, self._wanted))
            return
        options = self._options
        if self._wanted.after > 0:
            if search.find(files, options, int(self._wanted.after)) is None:
                return
            options = self._starting(LEAD_NS)
            if self._is_under_way(files, options):
                options = self._starting(LONG_LEAD_NS)
        name = files[0] if len(files) == 1 else series_path(files)
        for found in self.in_source(open_series(files, options)):
            yield name, found

    def _starting(self, lead_ns: int) -> InputOptions:
        seconds = max(int(self._wanted.after) - lead_ns, 0) // 10**9
        return replace(self._options, start=datetime.fromtimestamp(seconds, UTC))

    def _is_under_way(self, files: Sequence[Path], options: InputOptions) -> bool:
        """True if a transmission is on where these options start, and so began earlier."""
        from streamcs.blocks._receiver.receiver import Receiver

        detector, first = Detector(), None
        with Receiver(open_series(files, options), self._settings) as receiver:
            for window in receiver:
                first = first or window
                detector.add_window(window)
                if window.sample_index - first.sample_index > _GLANCE_SECONDS * window.sample_rate:
                    break
        return any(found.kind == "signal" for found in detector.flush())

    def in_source(self, source: Source) -> Generator[Transmission, None, None]:
        from streamcs.blocks._receiver.receiver import Receiver  # slow, and a list needs no solver

        cuts = self._cuts
        with source:
            self._check(source.info)
            detector = SharedDetector()
            finder = (
                Splitter(detector, cuts.cutter, cuts.seconds(source.info)) if cuts else detector
            )

            def chosen(ended: Iterable[Transmission]) -> Iterator[Transmission]:
                for found in filter(self._wanted, ended):
                    if isinstance(finder, Splitter) and found.kind == "signal":
                        yield finder.cut(found)
                    else:
                        yield found

            with Receiver(source, self._settings) as receiver:
                receiver.wants_samples = False
                for window in receiver:
                    yield from chosen(finder.add_window(window))
                    self._advance(window.length)
                    if self._wanted.is_over(detector, window):
                        end = window.sample_index + window.length
                        yield from chosen(cut_short(finder.finish(), end))
                        return
            yield from chosen(finder.finish())

    def _in_sparse(self, stored: Stored) -> Found:
        for place, whole in stored:
            if not self._wanted(whole):
                continue
            cuts = self._cuts if whole.kind == "signal" else None
            parts = cutting.pieces(whole, cuts.seconds(whole.info)) if cuts else [whole]
            for found in filter(self._wanted, parts):
                cut = cuts and stored.cut(found, place, cuts.cutter)
                yield stored.paths[stored.place_of(found.sample_index, place)], cut or found

    def _check(self, info: StreamInfo) -> None:
        self._wanted.check(info)
        if self._cuts:
            self._cuts.cutter.check(info)

    def _has_clock(self, files: Sequence[Path]) -> bool:
        return any(search.times_of(file, self._options) for file in files[:3] if file.is_file())


def transmissions(
    source: Source | str | os.PathLike[str] | ArrayLike, *, samples: bool = True, **options: Any
) -> Iterator[Transmission]:
    """The transmissions of a recording, series, folder, `Source` or array, about as they end.

        for found in transmissions("night", between="433.9M:434M", min_snr=10):
            print(found.time_ns, found.center, found.cutout and found.cutout.samples)

    With `samples`, each of the kind ``signal`` has a `cutout`, and a long one comes in pieces.
    `options` are the flags of ``streamcs signals``: `after`, `before`, `between`, `min_snr`,
    `split_rate`, and those of the input and the receiver. An array needs a `sample_rate`.
    """
    config = Config(SEARCH, options)
    found = Search(config, Cuts(Cutter(config[SignalOptions].split_rate)) if samples else None)
    if not isinstance(source, Source | str | os.PathLike):
        source = ArraySource(source, config[InputOptions])
    if isinstance(source, Source):
        if Wanted(config[SearchOptions]).timed and source.info.start_time_ns is None:
            raise InputError("this source has no clock, so after and before cannot apply")
        return found.in_source(source)
    return (each for _, each in found.in_each(found.recordings(Path(source))))

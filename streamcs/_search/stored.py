"""The transmissions of sparse recordings: from their lists, or else from their coefficients."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from msgspec.structs import replace

from streamcs._errors import StreamcsError
from streamcs._formats import scs, sparse_list
from streamcs._formats.transmissions import Transmission
from streamcs._options.values import as_text
from streamcs._search.wanted import LONG_LEAD_NS, Wanted, cut_short
from streamcs._stream import GAP, StreamInfo, Window
from streamcs.blocks._signals.cutting import Cutter, margin
from streamcs.blocks._signals.detector import Detector
from streamcs.blocks._signals.narrowing import Narrower, between
from streamcs.blocks._signals.slices import slice_of
from streamcs.hw._files.folder import as_piece
from streamcs.hw._files.series import passed_over
from streamcs.hw._files.sparse_source import SparseSource

log = logging.getLogger("streamcs.signals")

_ENDLESS = 1 << 62


@contextmanager
def _container(path: Path) -> Iterator[scs.Container]:
    with path.open("rb", buffering=0) as file:
        yield scs.Container(file.fileno(), path)


class Stored:
    """One recording, or the pieces of a series in order. A place is the number of one of them."""

    def __init__(self, paths: Sequence[Path], wanted: Wanted) -> None:
        self.paths, self._wanted = paths, wanted
        self._detector = Detector()
        self._spans: dict[int, range] = {}
        #: The places whose list carries on from the one before, even across a gap or a retune.
        self._linked: set[int] = set()

    def __iter__(self) -> Iterator[tuple[int, Transmission]]:
        """Each with the place that it was listed in. Those of a deleted piece are left out."""
        for place, found in self._listed():
            first = self._span(self.place_of(found.sample_index, place)).start
            if found.sample_index + found.length > first:
                yield place, found

    def _listed(self) -> Iterator[tuple[int, Transmission]]:
        unfinished: list[Transmission] = []
        last, end = 0, None
        for place in filter(self._may_hold_any, range(len(self.paths))):
            path = self.paths[place]
            self._warn_of_missing(place)
            try:
                with _container(path) as container:
                    listed = sparse_list.find(container)
                    if listed and end is not None and listed.follows == end:
                        self._linked.add(place)
                    else:
                        yield from ((last, found) for found in unfinished)
                    unfinished, end = [], None
                    if listed is None:
                        yield from self._detect(place, last, container)
                    else:
                        yield from ((last, found) for found in self._detector.flush())
                        name = as_text(path.name)
                        yield from ((place, found) for found in listed.ended(name))
                        unfinished, end = listed.unfinished(name), listed.end
                last = place
            except (StreamcsError, OSError) as error:
                if len(self.paths) == 1:
                    raise
                log.warning("%s", passed_over(path, error))
        yield from ((last, found) for found in unfinished + self._detector.flush())

    def place_of(self, index: int, listed_in: int) -> int:
        """The piece that holds a sample, or the earliest that leads up to `listed_in` unbroken."""
        place = listed_in
        while place and index < (first := self._span(place).start):
            if place not in self._linked and self._span(place - 1).stop != first:
                break
            place -= 1
        return place

    def cut(self, found: Transmission, listed_in: int, cutter: Cutter) -> Transmission | None:
        """None if its samples are no longer there."""
        start, stop = found.sample_index, found.sample_index + found.length
        first, last = max(start - margin(found.info), 0), stop + margin(found.info)
        run: list[Window] = []
        for path in self.paths[self.place_of(first, listed_in) : listed_in + 1]:
            with SparseSource(path) as source:
                for window in source.windows(first, last):
                    if run and not _follows(run[-1], window):
                        if window.sample_index >= stop:
                            break
                        run = run if window.sample_index > start else []
                    run.append(window)
        if not between(run, start, stop):
            log.warning("the samples of the transmission at sample %d are gone or damaged", start)
            return None
        return cutter.cut(found, run, Narrower())

    def _warn_of_missing(self, place: int) -> None:
        before, own = (as_piece(self.paths[max(n, 0)].name) for n in (place - 1, place))
        if before and own and own.number > before.number + 1:
            log.warning("pieces are missing before %s, so the list has a gap", self.paths[place])

    def _may_hold_any(self, place: int) -> bool:
        """By the times in the pieces' names."""
        if not self._wanted.timed:
            return True
        began, *later = (as_piece(path.name) for path in self.paths[place : place + 2])
        if began is None or not began.time_ns:
            return True
        ended = later[0].time_ns if later and later[0] else None
        if ended and began.time_ns <= ended < self._wanted.after - LONG_LEAD_NS:
            return False
        return began.time_ns <= self._wanted.before + LONG_LEAD_NS

    def _span(self, place: int) -> range:
        """The indices from a piece's first sample to its last."""
        if place not in self._spans:
            self._spans[place] = range(-1, -1)
            try:
                with _container(self.paths[place]) as container:
                    first = next((block for block in container.blocks() if block.length), None)
                    if first and (last := container.last()):
                        self._spans[place] = range(
                            first.sample_index, last.sample_index + last.length
                        )
            except (StreamcsError, OSError):  # reading it has said why
                pass
        return self._spans[place]

    def _detect(
        self, place: int, last: int, container: scs.Container
    ) -> Iterator[tuple[int, Transmission]]:
        """What a break before this piece ends belongs to the `last` one."""
        path = self.paths[place]
        if self._span(last).stop != self._span(place).start:
            yield from ((last, found) for found in self._detector.flush())
        first = _index_at(container, self._wanted.after - LONG_LEAD_NS)
        info = unnamed = None
        with SparseSource(path) as source:
            for window in source.windows(first, _ENDLESS):
                if window.info is not info or unnamed is None:
                    info, unnamed = window.info, replace(window.info, name="")
                ended = self._detector.add(unnamed, slice_of(window))
                if over := self._wanted.is_over(self._detector, window):
                    ended += cut_short(self._detector.flush(), window.sample_index + window.length)
                for found in ended:
                    yield place, replace(found, info=replace(found.info, name=info.name))
                if over:
                    return


def _follows(before: Window, window: Window) -> bool:
    abuts = before.sample_index + before.length == window.sample_index
    return abuts and GAP not in window.flags and _tuning(before.info) == _tuning(window.info)


def _tuning(info: StreamInfo) -> tuple[float, float | None]:
    return info.sample_rate, info.center_frequency


def _index_at(container: scs.Container, time_ns: float) -> int:
    """The first sample of the block that holds a time."""

    def is_early(block: scs.Block) -> bool:
        if (layout := container.layout(block)) is None or layout.start_time_ns is None:
            return False
        return layout.start_time_ns + block.sample_index / layout.sample_rate * 1e9 <= time_ns

    offset = 0 if time_ns == -math.inf else container.locate(is_early)
    return next(container.blocks(offset)).sample_index if offset else 0

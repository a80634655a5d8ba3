"""Joins recordings into one stream, whose indices only go up and whose times stay true.

A recording keeps its indices while they carry on from those before it. Otherwise they are shifted
to where its clock puts it, or failing that to the end of the recording before.
"""

from pathlib import Path

from msgspec.structs import replace

from streamcs._formats.compression import plain
from streamcs._formats.messages import with_gap
from streamcs._formats.series import PieceName, piece_name
from streamcs._stream import RETUNED, Chunk, StreamInfo
from streamcs.hw._files.extent import SECOND_NS, Extent, Mark, clock_slack_ns, index_at
from streamcs.hw._files.layout import TIMES

_ROUNDING_NS = 2
"""Between two times of one sample, each of which was rounded down to the nanosecond."""


def _stamp(path: Path, extent: Extent) -> int | None:
    """For a raw piece, whose only clock is its name: the second in which it began."""
    if not extent.bare or extent.first.time_ns is not None:
        return None
    name = piece_name(plain(path).name)
    time_ns = name.time_ns if name else None
    return time_ns if time_ns is not None and time_ns in TIMES else None


class Timeline:
    """`enter` each recording in turn, then `place` its chunks or `pass_over` it."""

    def __init__(self, name: str) -> None:
        self._name = name
        #: Just after the last sample so far.
        self.end: Mark | None = None
        #: True from entering a recording that follows a gap until its first chunk.
        self.gap = False
        self._shift, self._begun = 0, False
        self._piece: PieceName | None = None
        self._clock: StreamInfo | None = None  # the first at this rate: it turns times into indices
        self._infos: tuple[StreamInfo, StreamInfo] | None = None  # as stored, and as placed

    def enter(self, path: Path, extent: Extent) -> Mark:
        """Returns where the recording's first sample lies."""
        own, end = extent.first, self.end
        before, self._piece = self._piece, piece_name(plain(path).name)
        stamp = _stamp(path, extent)
        first = own if stamp is None else Mark(replace(own.info, start_time_ns=stamp), own.sample)
        self.gap = False
        if end is not None:
            numbered = _is_next(before, self._piece)
            first_ns, end_ns = first.time_ns, end.time_ns
            if first_ns is None or end_ns is None:
                self._follow_by_index(first, end, extent.indexed, numbered)
            elif stamp is not None and stamp - end_ns < (SECOND_NS if numbered else 0):
                # Within what a stamp can tell, the samples' own count is the better clock.
                first = Mark(replace(own.info, start_time_ns=end_ns), own.sample)
                self._shift, self.gap = end.sample - own.sample, not numbered
            else:
                self._follow_by_time(first, end, first_ns - end_ns, extent.indexed)
                self.gap |= stamp is not None
            self._keep_periods(first)
        info = self._shifted(first.info)
        if end is not None and not self.gap:
            unchanged = replace(info, start_time_ns=end.info.start_time_ns)
            info = end.info if unchanged == end.info else info
        if info.start_time_ns is not None and not _same_rate(self._clock, info):
            self._clock = info
        self._infos = own.info, info
        return Mark(info, own.sample + self._shift)

    def place(self, chunk: Chunk) -> Chunk:
        """A chunk of the recording last entered, as the joined stream has it."""
        if self.end is not None and chunk.index + self._shift < self.end.sample:
            self._shift, self._infos, self.gap = self.end.sample - chunk.index, None, True
            self._keep_periods(Mark(chunk.info, chunk.index))
        info, index = self.placed(Mark(chunk.info, chunk.index))
        before = self.end if self._begun else None  # a stream does not begin with a break
        gap = chunk.gap or (before is not None and (self.gap or index != before.sample))
        if window := chunk.solved:  # it was decoded for this chunk alone, and is passed on as it is
            window.info, window.sample_index = info, index
            window.flags = with_gap(window.flags) if gap else window.flags
            if before and is_retune(before.info, info) and RETUNED not in window.flags:
                window.flags += (RETUNED,)
        self.gap, self._begun = False, True
        self.end = Mark(info, index + chunk.length)
        return replace(chunk, info=info, index=index, gap=gap)

    def pass_over(self, extent: Extent) -> None:
        """In place of the chunks of the recording last entered."""
        self.end = self.placed(extent.end or extent.first)

    def lose(self) -> None:
        """The rest of the recording last entered cannot be read."""
        self._piece = None

    def placed(self, mark: Mark) -> Mark:
        """A place in the recording last entered, as the joined stream has it."""
        if self._infos is None or self._infos[0] != mark.info:
            self._infos = mark.info, self._shifted(mark.info)
        return Mark(self._infos[1], mark.sample + self._shift)

    def _shifted(self, info: StreamInfo) -> StreamInfo:
        return replace(info, start_time_ns=info.time_ns(-self._shift), name=self._name)

    def _follow_by_index(self, first: Mark, end: Mark, indexed: bool, numbered: bool) -> None:
        jump = first.sample + self._shift - end.sample
        one_clock = (first.time_ns is None) != (end.time_ns is None)
        if indexed and first.sample and jump >= 0:
            self.gap = jump > 0 or one_clock
        else:
            self._shift = end.sample - first.sample
            self.gap = indexed or one_clock or not numbered

    def _follow_by_time(self, first: Mark, end: Mark, lag_ns: int, indexed: bool) -> None:
        sample_ns = SECOND_NS / first.info.sample_rate
        jump = first.sample + self._shift - end.sample
        self.gap = abs(lag_ns) > max(sample_ns / 2, _ROUNDING_NS)
        agrees = abs(lag_ns - jump * sample_ns) <= clock_slack_ns(abs(lag_ns))
        if (
            indexed
            and first.sample
            and jump >= 0
            and (agrees or not _same_rate(end.info, first.info))
        ):
            self.gap |= jump > 0
            return
        index = end.sample
        if self.gap and self._clock is not None and _same_rate(self._clock, first.info):
            index = index_at(self._clock, (first.time_ns or 0) - int(sample_ns / 2))
        if index < end.sample:  # the clock was set back
            index, self._clock = end.sample, None
        self._shift = index - first.sample

    def _keep_periods(self, first: Mark) -> None:
        """A front end's measurements move only by whole periods, and join only between two."""
        if front_end := first.info.front_end:
            spare = -self._shift % front_end.period
            self._shift += spare
            self.gap |= bool(spare or first.sample % front_end.period)


def is_retune(before: StreamInfo, after: StreamInfo) -> bool:
    return not _same_rate(before, after) or before.center_frequency != after.center_frequency


def _is_next(before: PieceName | None, piece: PieceName | None) -> bool:
    if before is None or piece is None:
        return False
    return piece == before._replace(number=before.number + 1, stamp=piece.stamp)


def _same_rate(one: StreamInfo | None, other: StreamInfo) -> bool:
    return one is not None and one.sample_rate == other.sample_rate

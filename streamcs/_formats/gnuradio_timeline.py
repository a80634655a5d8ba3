"""Turns a flowgraph's messages into chunks: its tags become stream info, and its jumps gaps."""

from collections.abc import Iterator

from streamcs._formats.gnuradio import FREQUENCY, GAP, RATE, TIME, Message, Tag, Value
from streamcs._stream import Chunk, StreamInfo

_LONGEST_KNOWN_GAP = 2**31
_EARLIEST_DATE_NS = 631_152_000 * 10**9
"""1990. An earlier time is that of a clock that was never set, which counts from power-up."""
_LOWEST_RATE, _HIGHEST_HERTZ = 1.0, 1e13


class Timeline:
    """Numbers samples from 0. A rate or frequency that the user gave overrides the tags."""

    def __init__(self, *, sample_rate: float | None, center_frequency: float | None) -> None:
        self._follow_rate, self._follow_frequency = sample_rate is None, center_frequency is None
        self.sample_rate, self.center_frequency = sample_rate, center_frequency
        self._start_ns: int | None = None
        self._next_offset: int | None = None
        self._index = 0
        self._gap = False

    def learn(self, tags: list[Tag]) -> None:
        """Take from the first tags what is still unknown; it holds for the samples before them."""
        for _, key, value in tags:
            if key == RATE and self.sample_rate is None:
                self.sample_rate = _hertz(value, _LOWEST_RATE)
            elif key == FREQUENCY and self.center_frequency is None:
                self.center_frequency = _hertz(value)

    def interrupt(self) -> None:
        """Samples may have been lost. Unless offsets tell how many, the time is now unknown."""
        self._gap = self._index > 0

    def chunks(self, message: Message) -> Iterator[Chunk]:
        """The samples of a message that has some, split wherever their meaning changes."""
        self._place(message)
        tags: dict[int, dict[Value, Value]] = {}
        for position, key, value in message.tags:
            tags.setdefault(position, {})[key] = value
        samples, first, begin = message.samples, self._index, 0
        info = self._dated()
        for position in sorted(tags):
            self._index = first + position
            broken = self._apply(tags[position])
            before, info = info, self._dated()
            if position and (broken or info != before):
                data = samples[begin:position]
                yield Chunk(data=data, index=first + begin, info=before, gap=self._gap)
                begin, self._gap = position, False
            self._gap |= broken
        yield Chunk(data=samples[begin:], index=first + begin, info=info, gap=self._gap)
        self._index, self._gap = first + len(samples), False

    def _place(self, message: Message) -> None:
        missed = None
        if message.offset is not None and self._next_offset is not None:
            missed = message.offset - self._next_offset
            self._gap |= missed != 0
        if missed is not None and 0 <= missed <= _LONGEST_KNOWN_GAP:
            self._index += missed
        elif self._gap:  # the flowgraph restarted, or sends no offsets
            self._start_ns = None
        offset = message.offset
        self._next_offset = None if offset is None else offset + len(message.samples)

    def _apply(self, tags: dict[Value, Value]) -> bool:
        """Obey the tags of one sample; return whether they show a gap before it."""
        now = self._info(self._start_ns).time_ns(self._index)
        if self._follow_frequency and (hertz := _hertz(tags.get(FREQUENCY))) is not None:
            self.center_frequency = hertz
        if self._follow_rate and (rate := _hertz(tags.get(RATE), _LOWEST_RATE)):
            self.sample_rate = rate
        info = self._info(0)
        stamp, jumped = _time_ns(tags.get(TIME)), False
        # Tags that agree with the count of samples, as far as they can, change nothing.
        slack_ns = max(1000, 0.5e9 / info.sample_rate)
        if stamp is not None and (now is None or abs(stamp - now) > slack_ns):
            jumped, now = now is not None, stamp  # a jump is how UHD reports an overflow
        self._start_ns = None if now is None else now - (info.time_ns(self._index) or 0)
        return self._index > 0 and (jumped or GAP in tags)

    def _dated(self) -> StreamInfo:
        """A clock that gives no date still shows gaps."""
        info = self._info(self._start_ns)
        return info if (info.time_ns(self._index) or 0) >= _EARLIEST_DATE_NS else self._info(None)

    def _info(self, start_ns: int | None) -> StreamInfo:
        assert self.sample_rate is not None
        return StreamInfo(
            sample_rate=self.sample_rate,
            center_frequency=self.center_frequency,
            start_time_ns=start_ns,
            name="gnuradio",
        )


def _hertz(value: Value, least: float = -_HIGHEST_HERTZ) -> float | None:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    return float(value) if least <= value <= _HIGHEST_HERTZ else None


def _time_ns(value: Value) -> int | None:
    match value:
        case (int(seconds), float(fraction)) if 0 <= seconds < 2**33 and abs(fraction) <= 1:
            return seconds * 10**9 + round(fraction * 1e9)
    return None

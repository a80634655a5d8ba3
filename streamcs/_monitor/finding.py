"""The transmissions of a publisher's frames: those that it lists, or else from its active bands."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from msgspec.structs import replace

from streamcs._formats.frames import Frame, FrameHeader
from streamcs._formats.messages import Listed
from streamcs._formats.transmissions import Transmission, from_listed
from streamcs._stream import GAP, Outline
from streamcs.blocks._signals.detector import Detector
from streamcs.blocks._signals.slices import Slice, noise_of

_MOST_SLICES, _MOST_RUNS = 64, 8192
_LOOK_SECONDS = 0.5


class Finder:
    """For one stream at a time: `flush` it before another."""

    def __init__(self) -> None:
        #: Those that have not been handed back yet. It is replaced whole, so any thread may read.
        self.ongoing: Sequence[Transmission] = ()
        self._detector: Detector | None = None
        self._since_look = _LOOK_SECONDS

    def add(self, frame: Frame) -> list[Transmission]:
        """Those that have ended."""
        header = frame.header
        if header.ended is None:
            return self._detect(frame)
        ended = self.flush() if self._detector else []
        ended += self._listed(header.ended, header.name)
        if header.ongoing is not None:
            self.ongoing = [from_listed(row, header.name) for row in header.ongoing]
        else:
            self.ongoing = [_extended(found, frame) for found in self.ongoing]
        return ended

    def end(self, last: Sequence[Listed], name: str) -> list[Transmission]:
        """The stream has ended, and its publisher has listed the last ones, if it lists any."""
        if self._detector:
            return self.flush()
        self.ongoing = ()
        return self._listed(last, name)

    def flush(self) -> list[Transmission]:
        """End them all where they were last heard."""
        ended = self._detector.flush() if self._detector else list(self.ongoing)
        self._detector, self.ongoing = None, ()
        return ended

    def _listed(self, rows: Sequence[Listed], name: str) -> list[Transmission]:
        ended = [from_listed(row, name) for row in rows]
        self.ongoing = [one for one in self.ongoing if not any(_meet(one, e) for e in ended)]
        return ended

    def _detect(self, frame: Frame) -> list[Transmission]:
        ended = [] if self._detector else self.flush()
        detector = self._detector = self._detector or Detector()
        ended += [found for at in _slices(frame.header) for found in detector.add(frame.info, at)]
        self._since_look += frame.header.length / frame.header.sample_rate
        if ended or self._since_look >= _LOOK_SECONDS:
            self.ongoing, self._since_look = detector.ongoing(), 0
        return ended


def _meet(one: Transmission, other: Transmission) -> bool:
    together = one.sample_index < other.sample_index + other.length
    return together and one.low < other.high and other.low < one.high


def _extended(found: Transmission, frame: Frame) -> Transmission:
    """Until the publisher's next list, one lasts for as long as its peak stays active."""
    stop = found.sample_index + found.length
    for run in frame.header.activity[:_MOST_RUNS]:
        if run.sample_index <= stop and run.low <= found.peak_frequency <= run.high:
            stop = max(stop, run.sample_index + run.length)
    return replace(found, length=stop - found.sample_index)


def _slices(header: FrameHeader) -> Iterator[Slice]:
    """A frame, divided wherever a band turns on or off."""
    start = header.sample_index
    runs = [
        (run.sample_index - start, run.length, run.low, run.high, run.power_db)
        for run in header.activity[:_MOST_RUNS]
        if run.low + 1e-9 < run.high
    ]
    on, lengths, lows, highs, powers = np.array(runs, float).reshape(-1, 5).T
    changes = np.union1d(on, on + lengths)
    changes = changes[(changes > 0) & (changes < header.length)].astype(int).tolist()
    noise, gap = noise_of(header.noise_db, header.ratio), GAP in header.flags
    for first, last in pairwise([0, *changes[:: 1 + len(changes) // _MOST_SLICES], header.length]):
        active = (on < last) & (first < on + lengths)
        bands = Outline(lows[active], highs[active], powers[active])
        yield Slice(start + first, start + last, gap and not first, bands, noise)

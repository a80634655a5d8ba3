"""Merges active bands that touch in frequency and in time into signals.

merger = SignalMerger()
for window in receiver:
    ended = merger.add_window(window)
ended = merger.flush()
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import msgspec

from streamcs._stream import GAP, StreamInfo, Window

HOLD_SECONDS = 0.02
"""A signal may pause this long, so that the pulses of one keyed packet make one signal."""
SETTLED_SECONDS = 1.0
"""A signal this old is a carrier, which must not swallow the bursts whose skirts reach it."""
LEAST_EVIDENCE_DB = 17.0
"""A signal's energy over the noise density. Noise that passes for a band reaches about 10 dB."""
_OCCUPIED = 0.99
_NO_OWNER = None, 0


class Activity(NamedTuple):
    """One band, active from sample `start` to `stop` at a mean power."""

    start: int
    stop: int
    low: float
    high: float
    power_db: float


class Signal(msgspec.Struct, frozen=True, kw_only=True):
    """A signal from sample `start` to `stop`. `low` to `high` holds 99% of its energy."""

    number: int
    """Counts up from 0, with holes where signals merged."""
    info: StreamInfo
    start: int
    stop: int
    low: float
    high: float
    power_db: float
    """The mean over its duration."""
    peak_db: float
    """Of its strongest band at its strongest."""

    @property
    def center(self) -> float:
        return (self.low + self.high) / 2

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def duration(self) -> float:
        """Seconds."""
        return (self.stop - self.start) / self.info.sample_rate


class _Growing:
    def __init__(self, number: int, start: int) -> None:
        self.number, self.start, self.stop = number, start, start
        self.peak_db = -math.inf
        self.energy: dict[tuple[float, float], float] = {}

    def take(self, energy: dict[tuple[float, float], float], stop: int, peak_db: float) -> None:
        for edges, amount in energy.items():
            self.energy[edges] = self.energy.get(edges, 0.0) + amount
        self.stop, self.peak_db = max(self.stop, stop), max(self.peak_db, peak_db)

    def signal(self, info: StreamInfo) -> Signal:
        total, below, kept = sum(self.energy.values()), 0.0, []
        tail = total * (1 - _OCCUPIED) / 2
        for edges, amount in sorted(self.energy.items()):
            if below + amount >= tail and below <= total - tail:
                kept.append(edges)
            below += amount
        return Signal(
            number=self.number,
            info=info,
            start=self.start,
            stop=self.stop,
            low=kept[0][0],
            high=kept[-1][1],
            power_db=10 * math.log10(total / max(1, self.stop - self.start) + 1e-300),
            peak_db=self.peak_db,
        )


class SignalMerger:
    """Takes a stream's activity in order, and hands back each signal once it has ended.

    A gap or a retune ends every signal. The blips of a window or two that any detector makes of
    noise are left out. Memory is bounded by the number of bands.
    """

    def __init__(self) -> None:
        self._info: StreamInfo | None = None
        self._index = 0
        self._count = 0
        self._least_db = -math.inf
        self._open: dict[int, _Growing] = {}
        # By band number: the signal that last held the band, and until which sample.
        self._owners: dict[int, tuple[_Growing, int]] = {}

    @property
    def ongoing(self) -> list[Signal]:
        """The signals that have not ended, as they stand."""
        return self._real(self._open.values())

    def add_window(self, window: Window) -> list[Signal]:
        start, stop = window.sample_index, window.sample_index + window.length
        activity = [Activity(start, stop, b.low, b.high, b.power_db) for b in window.bands]
        gap, noise_db, ratio = GAP in window.flags, window.noise_db, window.ratio
        return self.add(window.info, start, stop, activity, gap=gap, noise_db=noise_db, ratio=ratio)

    def add(
        self,
        info: StreamInfo,
        start: int,
        stop: int,
        activity: Iterable[Activity],
        *,
        gap: bool = False,
        noise_db: float | None = None,
        ratio: float = 1.0,
    ) -> list[Signal]:
        """Take all that was active from sample `start` to `stop`; return the signals that ended."""
        ended = self.flush() if gap or start != self._index or info != self._info else []
        self._info, self._index = info, stop
        if noise_db is not None:
            self._least_db = noise_db + 10 * math.log10(ratio) + LEAST_EVIDENCE_DB
        for item in sorted(activity, key=lambda item: (item.start, -item.power_db)):
            self._place(item, info)
        horizon = stop - HOLD_SECONDS * info.sample_rate
        over = [number for number, growing in self._open.items() if growing.stop < horizon]
        return ended + self._real(map(self._open.pop, over))

    def flush(self) -> list[Signal]:
        """End every signal, as at the end of the stream."""
        ended = self.ongoing
        self._open.clear()
        self._owners.clear()
        return ended

    def _real(self, found: Iterable[_Growing]) -> list[Signal]:
        signals = [growing.signal(self._info) for growing in found if self._info]
        return [
            signal
            for signal in signals
            if signal.power_db + 10 * math.log10(max(1, signal.stop - signal.start))
            >= self._least_db
        ]

    def _place(self, item: Activity, info: StreamInfo) -> None:
        edge = (info.center_frequency or 0.0) - info.sample_rate / 2
        band = round((item.low - edge) / (item.high - item.low))
        hold = HOLD_SECONDS * info.sample_rate

        def settled(growing: _Growing) -> bool:
            return item.start - growing.start > SETTLED_SECONDS * info.sample_rate

        owner, joinable = None, []
        for near in (band - 1, band, band + 1):
            growing, until = self._owners.get(near, _NO_OWNER)
            if growing is None or item.start - until > hold:
                continue
            if near == band:
                owner = growing
            elif not settled(growing) or item.power_db <= growing.peak_db + 10:
                joinable.append(growing)
        if owner is None and joinable:
            owner = max(joinable, key=lambda n: n.peak_db)
        if owner is None:
            owner = self._open[self._count] = _Growing(self._count, item.start)
            self._count += 1
        energy = 10 ** (item.power_db / 10) * (item.stop - item.start)
        owner.take({(item.low, item.high): energy}, item.stop, item.power_db)
        self._owners[band] = owner, item.stop
        for other in joinable:
            if (
                other is not owner
                and other.number in self._open
                and settled(other) == settled(owner)
            ):
                owner = self._merge(*sorted((owner, other), key=lambda n: n.number))

    def _merge(self, older: _Growing, younger: _Growing) -> _Growing:
        older.take(younger.energy, younger.stop, younger.peak_db)
        del self._open[younger.number]
        for band, (growing, until) in self._owners.items():
            if growing is younger:
                self._owners[band] = older, until
        return older

"""A line is the spectrum over some time. Each level's lines sum up four of the level below.

Peaks are kept as maxima, so a burst is as strong in a line of an hour as in its own frame.
"""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from streamcs._formats.frames import Frame
from streamcs._formats.spectrum import BINS
from streamcs._monitor.rows import span
from streamcs.cs._arrays import Array

SECONDS = (0.0, *(0.25 * 4**n for n in range(9)))
"""Of a line at each level, up to 4.5 hours. At level 0 a line is a frame."""
STEP_DB, EMPTY = 0.5, 255
"""A level is stored as a byte: so many steps under the highest of its trace, or nothing."""
NOTHING_DB = -300.0
_LOUDEST_DB = 300.0


def to_codes(decibels: Array) -> tuple[Array, Array]:
    """For (traces, values): the highest of each trace, and the bytes."""
    tops = decibels.max(axis=1, keepdims=True)
    codes = np.minimum((tops - decibels) * (1 / STEP_DB) + 0.5, EMPTY).astype(np.uint8)
    codes[decibels <= NOTHING_DB + 1] = EMPTY
    return tops.astype("<f4"), codes


_UNDER_TOP = np.append(-STEP_DB * np.arange(EMPTY), -np.inf).astype(np.float32)


def in_decibels(power: Array) -> Array:
    levels: Array = 10 * np.log10(np.maximum(power, 10 ** (NOTHING_DB / 10)))
    return levels


def in_power(decibels: Array) -> Array:
    power: Array = np.exp(np.minimum(decibels, _LOUDEST_DB) * np.float32(np.log(10) / 10))
    return power


@dataclass
class Line:
    start: float
    stop: float
    seconds: float
    """Of signal, which is less than from start to stop where some is missing."""
    low: float
    high: float
    peaks: Array
    """(2, BINS), in dB: of the output, and of what was cancelled."""
    means: Array
    """(2, BINS): the output's power, and the share of the time that a bin's band was active."""
    id: int | None = None
    """Its row in the store, once it has one."""

    @classmethod
    def of(cls, frame: Frame, start: float) -> "Line":
        header, spectra = frame.header, frame.spectra
        (low, high), seconds = span(frame.info), header.length / header.sample_rate
        levels = np.full((3, header.bins), NOTHING_DB, np.float32)
        for row, name in enumerate(("peak", "removed_peak", "mean")):
            levels[row] = spectra.get(name, NOTHING_DB)
        if header.bins != BINS:
            levels = np.maximum.reduceat(levels, np.arange(BINS) * header.bins // BINS, axis=1)
        means = np.zeros((2, BINS), np.float32)
        means[0] = in_power(levels[2])
        if header.activity:
            runs = np.array([(run.low, run.high, run.length) for run in header.activity])
            edges = np.rint((runs[:, :2] - low) * (BINS / header.sample_rate)).clip(0, BINS)
            first, stop = edges.astype(int).T
            shares = runs[:, 2] / header.length
            steps = np.bincount(first, shares, BINS + 1) - np.bincount(stop, shares, BINS + 1)
            means[1] = np.cumsum(steps[:BINS]).round(6).clip(0, 1)
        return cls(start, start + seconds, seconds, low, high, levels[:2], means)

    def joined(self, other: "Line") -> "Line":
        seconds = self.seconds + other.seconds
        return Line(
            min(self.start, other.start),
            max(self.stop, other.stop),
            seconds,
            self.low,
            self.high,
            np.maximum(self.peaks, other.peaks),
            self.means + (other.means - self.means) * np.float32(other.seconds / seconds),
        )

    def encode(self) -> bytes:
        tops, codes = to_codes(np.vstack([self.peaks, in_decibels(self.means[0])]))
        return zlib.compress(b"".join([tops.data, codes.data, to_shares(self.means[1]).data]), 1)


def to_shares(occupancy: Array) -> Array:
    """Bytes by the square root, rounded up: one burst in an hour is still more than none."""
    codes: Array = np.ceil(255 * np.sqrt(occupancy.clip(0, 1)) - 1e-3).astype(np.uint8)
    return codes


def decode(data: list[bytes]) -> tuple[Array, Array]:
    """The `peaks` and the `means` of many lines, each as (lines, 2, BINS)."""
    raw = np.frombuffer(b"".join(map(zlib.decompress, data)), np.uint8).reshape(len(data), -1)
    tops, codes = raw[:, :12].copy().view("<f4"), raw[:, 12:].reshape(len(data), 4, BINS)
    levels = _UNDER_TOP[codes[:, :3]] + tops[:, :, None]
    shares = np.square(codes[:, 3] * np.float32(1 / 255))
    return levels[:, :2], np.stack([in_power(levels[:, 2]), shares], axis=1)


class Pyramid:
    """Gathers the frames of one tuning into the lines of each level."""

    def __init__(self) -> None:
        #: By level: what has been gathered from the finished lines of the level below.
        self._open: list[Line | None] = [None] * len(SECONDS)
        self._ids: list[int | None] = [None] * len(SECONDS)
        self._at = 0.0

    def add(self, line: Line) -> Iterator[tuple[int, Line]]:
        """The lines that are finished, with their levels."""
        for level in range(1, len(SECONDS)):
            size = SECONDS[level]
            # A long silence must not join the burst before it, and stretch that over its time.
            if line.start // size == self._at // size and line.seconds <= size:
                break
            if done := self._open[level]:
                yield level, replace(done, id=self._ids[level])
                self._gather(level + 1, done)
            self._open[level] = self._ids[level] = None
        self._at = line.start
        self._gather(1, line)
        yield 0, line

    def unfinished(self, ids: Iterator[int]) -> Iterator[tuple[int, Line]]:
        """Each level's last line as it stands. It keeps its id, and so replaces itself."""
        whole = None
        for level, line in enumerate(self._open):
            whole = line.joined(whole) if line and whole else line or whole
            if whole:
                self._ids[level] = self._ids[level] or next(ids)
                yield level, replace(whole, id=self._ids[level])

    def _gather(self, level: int, line: Line) -> None:
        if level < len(SECONDS):
            gathered = self._open[level]
            self._open[level] = gathered.joined(line) if gathered else line

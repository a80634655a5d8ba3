"""Draws any stretch of time and frequency from the lines: a week as quickly as a minute.

The answer is a u32 length, that much JSON, three planes of bytes (rows, columns) with the oldest
row first, and three int16 traces in hundredths of a dB. page/picture.js reads it.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple

import msgspec
import numpy as np
from msgspec import Meta

from streamcs._formats.spectrum import BINS
from streamcs._monitor.history import lines
from streamcs._monitor.history.journal import Journal, Mark
from streamcs._monitor.history.query import Finite
from streamcs.cs._arrays import Array

_BATCH = 256
_ROUNDING = 1e-3
"""Of a row or a bin: what ends on its edge does not reach into it."""


class Extent(msgspec.Struct, frozen=True):
    """`rows` of `step` seconds from `start`, and `columns` from `low` to `high` hertz."""

    start: Finite
    step: Annotated[float, Meta(ge=1e-5, le=1e10)]
    rows: Annotated[int, Meta(ge=1, le=2048)]
    low: Finite
    high: Finite
    columns: Annotated[int, Meta(ge=1, le=2048)]

    def __post_init__(self) -> None:
        if self.high - self.low < 1e-6:
            raise ValueError("high must be above low")

    @property
    def stop(self) -> float:
        return self.start + self.step * self.rows


class _Stored(NamedTuple):
    start: float
    stop: float
    seconds: float
    data: bytes


def draw(journal: Journal, extent: Extent) -> bytes:
    journal.save()
    peaks = np.full((2, extent.rows, extent.columns), lines.NOTHING_DB, np.float32)
    occupancy = np.zeros((extent.rows, extent.columns), np.float32)
    traces = np.full((3, BINS), lines.NOTHING_DB)
    tunings = _lines_of(journal, extent)
    # The spectrum is that of the last tuning in view, which is drawn last.
    spans = sorted(tunings, key=lambda tuning: max(line.stop for line in tunings[tuning]))
    for span in spans:
        rows, own_peaks, own_occupancy, traces = _gathered(tunings[span], extent)
        columns, bins, stop = _columns(span, extent)
        if len(bins):
            for plane, own in zip((*peaks, occupancy), (*own_peaks, own_occupancy), strict=True):
                across = np.maximum.reduceat(own[:, :stop], bins, axis=1)
                plane[rows, columns] = np.maximum(plane[rows, columns], across)
    tops, codes = lines.to_codes(peaks.reshape(2, -1))
    fields = {"tops": tops.ravel().tolist(), "spans": spans, "marks": _marks(journal, extent)}
    header = msgspec.json.encode(fields)
    hundredths = np.rint(100 * np.maximum(traces, lines.NOTHING_DB)).astype("<i2")
    parts = codes.data, lines.to_shares(occupancy).data, hundredths.data
    return b"".join([len(header).to_bytes(4, "little"), header, *parts])


def _lines_of(journal: Journal, extent: Extent) -> dict[tuple[float, float], list[_Stored]]:
    """By their span. They are no longer than a row, except where only coarser ones are left."""
    found = defaultdict(list)
    for level, start, stop in _levels(journal, extent):
        earliest = start - lines.SECONDS[level] - journal.summary.longest
        for low, high, first, last, seconds, data in journal.store.read(
            "SELECT low, high, start, stop, seconds, data FROM lines "
            "WHERE station = ? AND level = ? AND start BETWEEN ? AND ? AND stop > ?",
            [journal.id, level, earliest, stop, start],
        ):
            shown = max(first, start), min(last, stop)
            if shown[0] < shown[1]:
                share = (shown[1] - shown[0]) / (last - first)
                found[low, high].append(_Stored(*shown, seconds * share, data))
    return found


def _levels(journal: Journal, extent: Extent) -> Iterator[tuple[int, float, float]]:
    """Which level to read for which time."""
    statement = "SELECT level, trimmed FROM tiers WHERE station = ? AND tier = 'lines'"
    trimmed = dict(journal.store.read(statement, [journal.id]))
    stop, coarsest = extent.stop, len(lines.SECONDS) - 1
    for level in range(bisect_right(lines.SECONDS, extent.step) - 1, coarsest + 1):
        edge = trimmed.get(level) if level < coarsest else None
        start = extent.start if edge is None else min(max(edge, extent.start), stop)
        if start < stop:
            yield level, start, stop
        stop = start


def _gathered(stored: list[_Stored], extent: Extent) -> tuple[Array, Array, Array, Array]:
    """Of one tuning: the rows that it reaches, their peaks (2, rows, BINS) and occupancy, and the
    mean, peak and cancelled spectrum over them all."""
    times = (np.array([line[:2] for line in stored]) - extent.start) / extent.step
    firsts = np.floor(times[:, 0] + _ROUNDING).clip(0, extent.rows - 1).astype(int)
    stops = np.ceil(times[:, 1] - _ROUNDING).clip(firsts + 1, extent.rows).astype(int)
    size = extent.rows + 1
    rows = np.flatnonzero(
        np.cumsum(np.bincount(firsts, None, size) - np.bincount(stops, None, size))
    )
    places = np.searchsorted(rows, firsts)
    peaks = np.full((len(rows), 2, BINS), lines.NOTHING_DB, np.float32)
    active, heard = np.zeros((len(rows), BINS), np.float32), np.zeros((len(rows), 1), np.float32)
    seconds, energy = np.array([line.seconds for line in stored], np.float32), np.zeros(BINS)
    for first in range(0, len(stored), _BATCH):
        batch = slice(first, first + _BATCH)
        line_peaks, means = lines.decode([line.data for line in stored[batch]])
        energy += seconds[batch] @ means[:, 0]
        counts = stops[batch] - firsts[batch]
        weights = seconds[batch] / counts.astype(np.float32)
        for place, count, weight, peak, share in zip(
            places[batch].tolist(), counts.tolist(), weights, line_peaks, means[:, 1], strict=True
        ):
            own = slice(place, place + count)
            np.maximum(peaks[own], peak, out=peaks[own])
            active[own] += weight * share
            heard[own] += weight
    traces = np.vstack([lines.in_decibels(energy / seconds.sum()), peaks.max(axis=0)])
    return rows, peaks.transpose(1, 0, 2), active / heard, traces


def _columns(span: tuple[float, float], extent: Extent) -> tuple[slice, Array, int]:
    """The columns within a span, the bin at which each begins, and that at which the last ends.
    A column takes the highest of its bins, so that no narrow signal falls between two."""
    hertz = np.linspace(extent.low, extent.high, extent.columns + 1)
    edges = (hertz - span[0]) / (span[1] - span[0]) * BINS
    inside = np.flatnonzero((edges[1:] > _ROUNDING) & (edges[:-1] < BINS - _ROUNDING))
    if not len(inside):
        return slice(0), inside, 0
    bins = np.floor(edges[inside] + _ROUNDING).clip(0, BINS - 1).astype(int)
    stop = int(np.clip(np.ceil(edges[inside[-1] + 1] - _ROUNDING), bins[-1] + 1, BINS))
    return slice(inside[0], inside[-1] + 1), bins, stop


def _marks(journal: Journal, extent: Extent) -> list[Any]:
    """Of each kind, the longest that begins in each row."""
    rows = journal.store.read(
        "SELECT max(stop - start), start, stop, kind, text FROM marks "
        "WHERE station = ?1 AND start <= ?2 AND stop >= ?3 "
        "GROUP BY kind, CAST((start - ?3) / ?4 AS INTEGER) ORDER BY start",
        [journal.id, extent.stop, extent.start, extent.step],
    )
    return [Mark(*row[1:]) for row in rows]

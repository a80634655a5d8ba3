"""Accounts for every sample, from when a source takes it in until it comes out or is shed."""

import math
import threading

from msgspec.structs import replace

from streamcs._stream import DEGRADED, INVALID, LIMITED, UNLOCKED, Chunk, Counters, Source, Window


class Tally:
    """Keeps a run's counters. Any thread may count in or shed; one thread counts out."""

    def __init__(self, source: Source) -> None:
        self._source, self._counters = source, Counters()
        self._lock = threading.RLock()  # a signal handler may ask for the counters
        self._read = self._shed_until = 0
        self._stopped_at = math.inf
        self._settled = False
        self._bridged: list[tuple[int, int]] = []

    @property
    def counters(self) -> Counters:
        """Always the same object, brought up to date with what the source still holds."""
        with self._lock:
            self._count_in(self._read + self.unread)
        return self._counters

    @property
    def unread(self) -> int:
        """Samples that the source took in before any `stop`, and that no chunk has told of yet."""
        unread = self._source.samples_unread if self._source.live else 0
        return int(max(0, min(unread, self._stopped_at - self._read)))

    @property
    def unfinished(self) -> int:
        """Samples that were read, and have neither come out nor been shed."""
        with self._lock:
            return self._counters.samples_pending - (self._counters.samples_in - self._read)

    def stop(self) -> None:
        """What the source takes in from now on is no part of the run, unless it is read."""
        self._stopped_at = min(self._stopped_at, self._read + self.unread)

    def shed_unread(self) -> None:
        """What the source holds now will be dropped as it is read."""
        with self._lock:
            self._shed_until = self._read + self.unread

    def read(self, chunk: Chunk) -> Chunk:
        """Count a chunk in. Returns it, or if it is shed an empty one that says so."""
        with self._lock:
            if self._read + chunk.dropped + chunk.length <= self._shed_until:
                chunk = replace(
                    chunk,
                    data=chunk.data[:0],
                    index=chunk.index + chunk.length,
                    span=0,
                    dropped=chunk.dropped + chunk.length,
                    solved=None,
                )
            self._read += chunk.length + chunk.dropped
            self._count_in(self._read)
            self._count_dropped(chunk.dropped)
        return chunk

    def gap(self, missing: int = 0) -> None:
        """A break in the stream, in which `missing` samples were never taken in."""
        with self._lock:
            self._counters.gaps += 1
            self._counters.samples_missing += missing

    def bridge(self, start: int, stop: int) -> None:
        """Repair fills these indices: their samples come out, but never went in."""
        with self._lock:
            self._bridged.append((start, stop))

    def shed(self, index: int, length: int) -> None:
        with self._lock:
            self._count_dropped(length - self._take_bridged(index, index + length))

    def sent(self, window: Window) -> None:
        counters, samples, flags = self._counters, window.length, window.flags
        if self._bridged:
            samples -= self._take_bridged(window.sample_index, window.sample_index + samples)
        if INVALID in flags:
            counters.samples_rejected += samples
        else:
            counters.samples_processed += samples
        counters.windows += 1
        if window.estimator == "bbcosamp":
            counters.windows_bbcosamp += 1
        elif window.estimator == "spectral":
            counters.windows_spectral += 1
        if flags:
            counters.windows_limited += LIMITED in flags
            counters.windows_degraded += DEGRADED in flags
            counters.windows_unlocked += UNLOCKED in flags

    def settle(self) -> None:
        """End the run: what has not come out is dropped, and nothing more is counted in."""
        with self._lock:
            self._count_dropped(self.counters.samples_pending)
            self._settled = True

    def _count_in(self, total: int) -> None:
        if not self._settled:
            self._counters.samples_in = max(self._counters.samples_in, total)

    def _count_dropped(self, samples: int) -> None:
        if not self._settled:
            self._counters.samples_dropped += samples

    def _take_bridged(self, start: int, stop: int) -> int:
        """How many of these indices were bridged. Each is told of once."""
        with self._lock:
            inside = sum(max(0, min(high, stop) - max(low, start)) for low, high in self._bridged)
            if inside:
                self._bridged = [
                    (first, last)
                    for low, high in self._bridged
                    for first, last in ((low, min(high, start)), (max(low, stop), high))
                    if first < last
                ]
            return inside

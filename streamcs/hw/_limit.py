"""Part of a stream: a range of one chunk, or the first samples of a source."""

from collections.abc import Iterator

from msgspec.structs import replace

from streamcs._stream import Chunk, Source, StreamInfo, Window


def trim(chunk: Chunk, first: int, stop: int) -> Chunk:
    """What a chunk holds of the indices from `first` up to `stop`, which must overlap it."""
    first, stop = max(first, chunk.index), min(stop, chunk.index + chunk.length)
    if stop - first == chunk.length:
        return chunk
    if front_end := chunk.info.front_end:
        period, row = front_end.period, chunk.index // front_end.period
        rows = slice(first // period - row, (stop - 1) // period + 1 - row)
    else:
        rows = slice(first - chunk.index, stop - chunk.index)
    return replace(
        chunk,
        data=chunk.data[rows],
        index=first,
        span=None if chunk.span is None else stop - first,
        solved=chunk.solved and _trim_window(chunk.solved, first, stop),
    )


def _trim_window(window: Window, first: int, stop: int) -> Window:
    skip, length = first - window.sample_index, stop - first
    coefficients, removed = (
        part and replace(part, offset=part.offset + skip, length=length)
        for part in (window.coefficients, window.removed)
    )
    return window.replace(
        sample_index=first,
        samples=window.samples[skip : skip + length],
        coefficients=coefficients,
        removed=removed,
    )


class Head(Source):
    """The first `count` samples that a source takes in. Closing it closes the source."""

    def __init__(self, source: Source, count: int) -> None:
        self.source, self._count = source, int(count)
        self._left = self._count
        self.live, self.longest_wait_seconds = source.live, source.longest_wait_seconds
        self.length = self._count if source.length is None else min(self._count, source.length)

    @property
    def info(self) -> StreamInfo:  # type: ignore[override]
        return self.source.info

    @property
    def samples_unread(self) -> int:  # type: ignore[override]
        return min(self.source.samples_unread, self._left)

    def stop(self) -> None:
        self.source.stop()

    def close(self) -> None:
        self.source.close()

    def __iter__(self) -> Iterator[Chunk]:
        self._left = self._count
        for chunk in self.source:
            left, self._left = self._left, max(0, self._left - chunk.dropped - chunk.length)
            if chunk.dropped >= left:
                yield replace(
                    chunk,
                    data=chunk.data[:0],
                    index=chunk.index - (chunk.dropped - left),
                    span=None if chunk.span is None else 0,
                    dropped=left,
                    solved=None,
                )
                return
            yield trim(chunk, chunk.index, chunk.index + left - chunk.dropped)
            if not self._left:
                return

"""Raw samples: a format with no way to mark a gap or a retune."""

import logging

import numpy as np

from streamcs._errors import StreamcsError
from streamcs._formats.samples import SampleFormat
from streamcs._stream import GAP, StreamInfo, Window
from streamcs.blocks._sinks.files.output import Output

log = logging.getLogger("streamcs.files")

MAX_FILL_SECONDS, MAX_FILL_SAMPLES = 60, 1 << 28
_FILL_STEP = 1 << 16
_GATHERED_BYTES = 1 << 19


class RawWriter:
    """Fills a gap of known length with zeros, so that later samples keep their places."""

    def __init__(self, output: Output, format: SampleFormat, first: Window) -> None:
        self._output, self._format = output, format
        self._info, self._next = first.info, first.sample_index
        self._started = self._warned_of_retune = False
        self._filled = self._zeros = self._closed_up = 0

    @property
    def empty(self) -> bool:
        return not self._output.size

    def write(self, window: Window, data: bytes) -> None:
        if window.info is not self._info:
            self._note_tuning(window.info)
        missing = window.sample_index - self._next
        if missing or (GAP in window.flags and self._started):
            self._bridge(missing)
        self._put(data, window.length)
        self._next, self._started = window.sample_index + window.length, True

    def _put(self, data: bytes, samples: int) -> None:
        """`samples` is how many of the stream's it holds."""
        self._output.write(data)

    def _note_tuning(self, info: StreamInfo) -> None:
        old, self._info = self._info, info
        same = (old.sample_rate, old.center_frequency) == (info.sample_rate, info.center_frequency)
        if not same and not self._warned_of_retune:
            self._warned_of_retune = True
            log.warning(
                "%s cannot mark that the rate or frequency changes at sample %d; "
                "a .sigmf-meta output can",
                self._output.name,
                self._next,
            )

    def _bridge(self, missing: int) -> None:
        if not 0 < missing <= min(MAX_FILL_SECONDS * self._info.sample_rate, MAX_FILL_SAMPLES):
            self._closed_up += 1
            return
        self._filled += 1
        self._zeros += missing
        zeros = self._format.encode(np.zeros(min(missing, _FILL_STEP), np.complex64))
        for left in range(missing, 0, -_FILL_STEP):
            self._put(zeros[: left * self._format.width], 0)

    def close(self) -> None:
        self._output.close()
        if self._filled or self._closed_up:
            log.warning(
                "%s cannot mark gaps: %d became %d zero samples, and %d of unknown or great "
                "length were closed up; a .sigmf-meta output marks them",
                self._output.name,
                self._filled,
                self._zeros,
                self._closed_up,
            )


class GatheringWriter(RawWriter):
    """For an input that can be read again: many windows go in one write. Each write hands the
    interpreter to another thread and back, which costs a fast replay a fifth of its speed."""

    def __init__(self, output: Output, format: SampleFormat, first: Window) -> None:
        super().__init__(output, format, first)
        self._held: list[tuple[bytes, int]] = []
        self._size = 0
        #: Samples that `write` accepted, and that then could not be stored.
        self.samples_lost = 0

    def _put(self, data: bytes, samples: int) -> None:
        if self._size >= _GATHERED_BYTES:
            self._flush()
        self._held.append((data, samples))
        self._size += len(data)

    def _flush(self) -> None:
        held, self._held, self._size = self._held, [], 0
        try:
            self._output.write(b"".join(data for data, _ in held))
        except StreamcsError:  # then as many as there is room for
            self.samples_lost += sum(samples for _, samples in held)
            for data, samples in held:
                self._output.write(data)
                self.samples_lost -= samples

    def close(self) -> None:
        try:
            self._flush()
        finally:
            super().close()

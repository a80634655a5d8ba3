"""Raw samples: a format with no way to mark a gap or a retune."""

import logging

import numpy as np

from streamcs._formats.samples import SampleFormat
from streamcs._stream import GAP, StreamInfo, Window
from streamcs.blocks._sinks.files.output import Output

log = logging.getLogger("streamcs.files")

MAX_FILL_SECONDS, MAX_FILL_SAMPLES = 60, 1 << 28
_FILL_STEP = 1 << 16


class RawWriter:
    """Fills a gap of known length with zeros, so that later samples keep their places."""

    def __init__(self, output: Output, format: SampleFormat, first: Window) -> None:
        self._output, self._format = output, format
        self._info, self._next = first.info, first.sample_index
        self._started = self._warned_of_retune = False
        self._filled = self._zeros = self._closed_up = 0

    def write(self, window: Window, data: bytes) -> None:
        if window.info is not self._info:
            self._note_tuning(window.info)
        missing = window.sample_index - self._next
        if missing or (GAP in window.flags and self._started):
            self._bridge(missing)
        self._output.write(data)
        self._next, self._started = window.sample_index + window.length, True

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
            self._output.write(zeros[: left * self._format.width])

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

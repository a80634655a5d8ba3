"""SigMF: a capture for each unbroken stretch, and annotations for activity and gaps."""

import logging
from pathlib import Path

from streamcs._formats.samples import SampleFormat
from streamcs._formats.sigmf import MAX_METADATA_BYTES
from streamcs._stream import GAP, INVALID, Window
from streamcs.blocks._sinks.files.activity import Activity
from streamcs.blocks._sinks.files.sigmf_pair import SigmfPair, tuning

log = logging.getLogger("streamcs.files")


class SigmfWriter:
    def __init__(self, path: Path, force: bool, format: SampleFormat, first: Window) -> None:
        self._path, self._rate = path, first.sample_rate
        self._activity = Activity()
        self._pair: SigmfPair = SigmfPair(
            path,
            force,
            format,
            {"core:sample_rate": self._rate},
            optional=True,
            unfinished=lambda: self._activity.unfinished(self._pair.count),
        )
        self._info, self._next = first.info, first.sample_index
        self._annotating = True

    @property
    def empty(self) -> bool:
        return not self._pair.count

    def write(self, window: Window, data: bytes) -> None:
        pair, position = self._pair, self._pair.count
        gap = position > 0 and (window.sample_index != self._next or GAP in window.flags)
        if gap or not position or (window.info is not self._info and window.info != self._info):
            self._start_capture(window, gap)
        pair.write(data)
        self._next = window.sample_index + window.length
        if self._annotating:
            self._annotate(window, position)

    def _start_capture(self, window: Window, gap: bool) -> None:
        position, missing = self._pair.count, window.sample_index - self._next
        self._activity.restart(window, position)
        if gap and self._annotating:
            amount = missing if missing > 0 else "an unknown number of"
            self._activity.event("gap", position, position, f"{amount} samples are missing here")
        if window.sample_rate not in (self._rate, self._info.sample_rate):
            log.warning(
                "%s: the rate changes at sample %d, which only streamcs will notice on reading",
                self._path,
                position,
            )
        self._info = window.info
        self._pair.start_capture(
            {
                "core:global_index": window.sample_index,
                **tuning(window.info, window.sample_index),
                "streamcs:gap": (gap and missing <= 0) or None,
                "streamcs:sample_rate": (
                    None if window.sample_rate == self._rate else window.sample_rate
                ),
            }
        )

    def _annotate(self, window: Window, position: int) -> None:
        activity, end = self._activity, position + window.length
        activity.add(window)
        if INVALID in window.flags:
            activity.event("invalid", position, end, "the input held NaN or Inf; these are zeros")
        for fields in activity.finished(end):
            self._pair.annotate(fields)
            if self._annotating and self._pair.size > MAX_METADATA_BYTES // 2:
                log.warning("%s is full of annotations; no more are added", self._path)
                activity.restart(window, position)
                self._annotating = False

    def close(self) -> None:
        self._pair.close()

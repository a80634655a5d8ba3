"""What a plot shows: spectrograms of an input before and after the receiver."""

import heapq
import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from operator import attrgetter

from streamcs._errors import InputError
from streamcs._formats.sigmf import time_text
from streamcs._formats.transmissions import Transmission
from streamcs._monitor.rows import span
from streamcs._monitor.spectrogram import BINS, Resolution, Spectrogram, resolution_for
from streamcs._monitor.time_axis import TimeAxis
from streamcs._options.settings import Settings
from streamcs._options.unused import warn_of_seed
from streamcs._options.values import check_suffixes
from streamcs._stream import GAP, Chunk, Source, StreamInfo
from streamcs.blocks._receiver.receiver import Receiver
from streamcs.blocks._signals.detector import Detector
from streamcs.blocks._signals.slices import slice_of
from streamcs.hw._files.description import shown
from streamcs.hw._files.silence import is_silent

log = logging.getLogger("streamcs.plot")

_MOST_BOXES = 20_000


@dataclass
class Comparison:
    info: StreamInfo
    before: Spectrogram
    """Of the samples or, in a compressive recording, of the measurements."""
    after: Spectrogram
    time: TimeAxis
    between: tuple[float, float] | None = None
    """The hertz to show, if not the whole span."""
    cancelled: set[tuple[float, float]] = field(default_factory=set)
    model: str = ""
    transmissions: list[Transmission] = field(default_factory=list)
    """Their indices are places on the time axis."""


class _Tapped(Source):
    """Shows each chunk to a spectrogram on its way, and ends at the first retune."""

    def __init__(self, source: Source, spectrogram: Spectrogram) -> None:
        self.info, self.length = source.info, source.length
        self._source, self._spectrogram = source, spectrogram

    def __iter__(self) -> Iterator[Chunk]:
        front_end, time = self.info.front_end, TimeAxis(self.info)
        for chunk in self._source:
            if span(chunk.info) != span(self.info) or chunk.info.front_end != front_end:
                moment = chunk.info.time_ns(chunk.index)
                start = "" if moment is None else f" {time_text(moment)}"
                log.warning("the plot ends at a retune; use --start%s to see what follows", start)
                return
            index = time.place(chunk.info, chunk.index, chunk.length)
            if front_end:
                index = index - chunk.index % front_end.period
                index = index * front_end.measurements // front_end.period
            if chunk.solved and is_silent(chunk.solved):
                self._spectrogram.add_silence(index, chunk.length, gap=chunk.gap)
            else:
                self._spectrogram.add(index, chunk.data.ravel(), gap=chunk.gap)
            yield chunk

    def stop(self) -> None:
        self._source.stop()

    def close(self) -> None:
        self._source.close()


def compare(
    source: Source,
    settings: Settings,
    advance: Callable[[int], None],
    between: tuple[float, float] | None = None,
) -> Comparison:
    """Run the receiver over a source. `advance` is told of each window's samples."""
    info, resolution = source.info, Resolution()
    if between is not None:
        between = _within(between, info)
        low, high = ((edge - (info.center_frequency or 0)) / info.sample_rate for edge in between)
        resolution = resolution_for(low, high, source.length)
    before = Spectrogram(None if info.front_end else resolution)
    result = Comparison(info, before, Spectrogram(resolution), TimeAxis(info), between)
    if join_silence := getattr(source, "join_silence", None):
        join_silence()
    detector = Detector()
    with Receiver(_Tapped(source, before), settings) as receiver:
        for window in receiver:
            index = result.time.place(window.info, window.sample_index, window.length)
            if is_silent(window):
                result.after.add_silence(index, window.length, gap=GAP in window.flags)
            else:
                result.after.add(index, window.samples, gap=GAP in window.flags)
            at = slice_of(window)._replace(start=index, stop=index + window.length)
            _keep(result, detector.add(info, at))
            result.cancelled.update((item.low, item.high) for item in window.cancelled)
            advance(window.length)
    _keep(result, detector.flush())
    result.before.flush()
    result.after.flush()
    if not len(result.before.lines) or not len(result.after.lines):
        raise InputError(f"the input is too short to plot; it needs {BINS} values in a row")
    if info.start_time_ns is not None and not result.time.is_utc:
        log.warning("the input's clock goes back, so the plot counts seconds in place of UTC")
    plan = receiver.plan
    warn_of_seed(settings.seed, plan.front_end.seed if plan.front_end else None)
    sensing = f"{plan.front_end.kind} at {plan.ratio:.3g}:1" if plan.front_end else "Nyquist rate"
    result.model = f"{sensing}, window {plan.window}, {plan.bands} bands"
    return result


def _keep(result: Comparison, ended: list[Transmission]) -> None:
    """Those in view, and of too many the strongest."""
    low, high = result.between or span(result.info)
    kept = result.transmissions
    kept += [found for found in ended if found.high > low and found.low < high]
    if len(kept) > 2 * _MOST_BOXES:
        kept[:] = heapq.nlargest(_MOST_BOXES, kept, key=attrgetter("power_db"))


def _within(between: tuple[float, float], info: StreamInfo) -> tuple[float, float]:
    """The part of a range that the input has."""
    lowest, highest = span(info)
    check_suffixes("--between", between, lowest)
    low, high = max(between[0], lowest), min(between[1], highest)
    if low >= high:
        remedy = "give -f, or a range around 0" if info.center_frequency is None else "move it"
        raise InputError(
            f"--between {shown(between[0])}:{shown(between[1])} is outside the input's "
            f"{shown(lowest)} to {shown(highest)}; {remedy}"
        )
    return low, high

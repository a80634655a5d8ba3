"""A picture of a recording before and after the receiver."""

import io
import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from streamcs._errors import InputError
from streamcs._monitor.rows import span
from streamcs._monitor.spectrogram import BINS, Spectrogram
from streamcs._options.settings import Settings
from streamcs._options.unused import warn_of_seed
from streamcs._stream import Chunk, Source, StreamInfo
from streamcs.blocks._receiver.receiver import Receiver
from streamcs.cs._arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.image import AxesImage

log = logging.getLogger("streamcs.plot")

FORMATS = ("png", "svg", "pdf")
_BELOW_FLOOR_DB, _MAX_RANGE_DB = 15, 120
_BEFORE, _AFTER, _CANCELLED = "#8d96a3", "#0b76c2", "#e5484d"


@dataclass
class Comparison:
    info: StreamInfo
    before: Spectrogram = field(default_factory=Spectrogram)
    """Of the samples or, in a compressive recording, of the measurements."""
    after: Spectrogram = field(default_factory=Spectrogram)
    cancelled: set[tuple[float, float]] = field(default_factory=set)
    model: str = ""


class _Tapped(Source):
    """Shows each chunk to a spectrogram on its way, and ends at the first retune."""

    def __init__(self, source: Source, spectrogram: Spectrogram) -> None:
        self.info, self.length = source.info, source.length
        self._source, self._spectrogram = source, spectrogram

    def __iter__(self) -> Iterator[Chunk]:
        front_end = self.info.front_end
        for chunk in self._source:
            if span(chunk.info) != span(self.info) or chunk.info.front_end != front_end:
                log.warning("the plot ends at a retune; use --start to see what follows it")
                return
            index = chunk.index
            if front_end:
                index = index // front_end.period * front_end.measurements
            self._spectrogram.add(index, chunk.data.ravel())
            yield chunk

    def stop(self) -> None:
        self._source.stop()

    def close(self) -> None:
        self._source.close()


def picture_format(path: Path) -> str:
    """The format that a name asks for, if it can be drawn here."""
    format = path.suffix.lower()[1:]
    if format not in FORMATS:
        raise InputError(f"-o {path} is not a picture's name; end it in .png, .svg or .pdf")
    if find_spec("matplotlib") is None:
        raise InputError(
            "plotting needs matplotlib; run 'pip install matplotlib', "
            "or 'pip install \".[plot]\"' in a clone of streamcs"
        )
    return format


def compare(source: Source, settings: Settings, advance: Callable[[int], None]) -> Comparison:
    """Run the receiver over a source. `advance` is told of each window's samples."""
    result = Comparison(source.info)
    with Receiver(_Tapped(source, result.before), settings) as receiver:
        for window in receiver:
            result.after.add(window.sample_index, window.samples)
            result.cancelled.update((item.low, item.high) for item in window.cancelled)
            advance(window.length)
    result.before.flush()
    result.after.flush()
    if not len(result.before.lines):
        raise InputError(f"the input is too short to plot; it needs {BINS} values in a row")
    plan = receiver.plan
    warn_of_seed(settings.seed, plan.front_end.seed if plan.front_end else None)
    sensing = f"{plan.front_end.kind} at {plan.ratio:.3g}:1" if plan.front_end else "Nyquist rate"
    result.model = f"{sensing}, window {plan.window}, {plan.bands} bands"
    return result


def draw(comparison: Comparison, title: str, format: str) -> bytes:
    """Two spectrograms on one scale, under the mean spectrum of each."""
    from matplotlib.figure import Figure

    info, before, after = comparison.info, comparison.before, comparison.after
    figure = Figure(figsize=(12, 8), dpi=110, layout="constrained")
    figure.suptitle(title, fontweight="bold", parse_math=False)
    (top_left, top_right), (left, right) = figure.subplots(
        2, 2, sharex="col", sharey="row", height_ratios=(1, 3)
    )
    highest = float(max(np.nanmax(_db(before.lines)), np.nanmax(_db(after.lines))))
    floor = float(np.nanmedian(_db(before.lines)))
    limits = max(floor - _BELOW_FLOOR_DB, highest - _MAX_RANGE_DB), highest

    if info.front_end:
        measured = StreamInfo(sample_rate=info.sample_rate / info.front_end.ratio)
        _panel(top_left, left, before, measured, limits, _BEFORE)
        top_left.set_title("Before: the measurements, at their own rate")
    else:
        _panel(top_left, left, before, info, limits, _BEFORE)
        top_left.set_title("Before")
        top_right.plot(_megahertz(info), _db(before.mean), color=_BEFORE, linewidth=0.7, alpha=0.6)
    image = _panel(top_right, right, after, info, limits, _AFTER)
    top_right.set_title(f"After: {comparison.model}")
    for low, high in comparison.cancelled:
        top_right.axvspan(low / 1e6, high / 1e6, color=_CANCELLED, alpha=0.15, linewidth=0)
    top_left.set(
        ylabel="Mean (dBFS)", ylim=(limits[0], _db(np.maximum(before.mean, after.mean)).max() + 6)
    )
    left.set_ylabel("Time (s)")
    figure.colorbar(image, ax=[left, right], label="Peak (dBFS)", pad=0.015, aspect=35)
    picture = io.BytesIO()
    figure.savefig(picture, format=format)
    return picture.getvalue()


def _panel(
    above: "Axes",
    below: "Axes",
    spectrogram: Spectrogram,
    info: StreamInfo,
    limits: tuple[float, float],
    colour: str,
) -> "AxesImage":
    frequencies = _megahertz(info)
    above.plot(frequencies, _db(spectrogram.mean), color=colour, linewidth=1.1)
    above.grid(alpha=0.25)
    half = (frequencies[1] - frequencies[0]) / 2
    start = (spectrogram.first or 0) / info.sample_rate
    end = start + len(spectrogram.lines) * spectrogram.step / info.sample_rate
    below.set_xlabel("Frequency (MHz)" if info.center_frequency else "Offset (MHz)")
    below.ticklabel_format(useOffset=False, style="plain")
    below.locator_params(axis="x", nbins=6)
    return below.imshow(
        _db(spectrogram.lines),
        extent=(frequencies[0] - half, frequencies[-1] + half, end, start),
        aspect="auto",
        cmap="magma",
        vmin=limits[0],
        vmax=limits[1],
        interpolation_stage="rgba",
    )


def _megahertz(info: StreamInfo) -> Array:
    return np.linspace(*span(info), BINS, endpoint=False) / 1e6


def _db(power: Array) -> Array:
    levels: Array = 10 * np.log10(np.maximum(power, 1e-30))
    return levels

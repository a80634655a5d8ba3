"""A picture of a recording before and after the receiver."""

import io
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from streamcs._errors import InputError
from streamcs._monitor.comparison import Comparison
from streamcs._monitor.spectrogram import Spectrogram
from streamcs._stream import StreamInfo
from streamcs.cs._arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.image import AxesImage

FORMATS = ("png", "svg", "pdf")
_BELOW_FLOOR_DB, _MAX_RANGE_DB = 15, 120
_SPARSE_RANGE_DB, _REBUILT_RANGE_DB, _LEAST_RANGE_DB = 80, 60, 40
_SILENT_DB = -200
"""The scale of a picture that holds only zeros."""
_BEFORE, _AFTER, _CANCELLED = "#8d96a3", "#0b76c2", "#e5484d"
_NO_SAMPLES, _GAP = "#d9dde3", "#2ec4b6"
_BOXES = {True: ("Transmission", "#00e676"), False: ("DC spike, image or spur", _BEFORE)}
"""By whether it is of the kind ``signal``."""
_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])


class Picture(NamedTuple):
    """The spectrograms' coordinates are megahertz, and the seconds of `Comparison.time`."""

    figure: "Figure"
    before: "Axes"
    after: "Axes"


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


def draw(comparison: Comparison, title: str, format: str) -> bytes:
    """The picture as a file holds it."""
    file = io.BytesIO()
    picture(comparison, title).figure.savefig(file, format=format)
    return file.getvalue()


def picture(comparison: Comparison, title: str) -> Picture:
    """Two spectrograms on one scale, under the mean spectrum of each."""
    from matplotlib.figure import Figure

    info, before, after = comparison.info, comparison.before, comparison.after
    figure = Figure(figsize=(12, 8), dpi=110, layout="constrained")
    figure.suptitle(title, fontweight="bold", parse_math=False)
    (top_left, top_right), (left, right) = figure.subplots(
        2, 2, sharex="col", sharey="row", height_ratios=(1, 3)
    )
    limits = _limits(before, after, compressive=info.front_end is not None)
    if info.front_end:
        measured = StreamInfo(sample_rate=info.sample_rate / info.front_end.ratio)
        _panel(top_left, left, before, measured, limits, _BEFORE)
        top_left.set_title("Before: the measurements, at their own rate")
    else:
        _panel(top_left, left, before, info, limits, _BEFORE)
        top_left.set_title("Before")
        frequencies = _megahertz(before, info)
        top_right.plot(frequencies, _db(before.mean), color=_BEFORE, linewidth=0.7, alpha=0.6)
    image = _panel(top_right, right, after, info, limits, _AFTER)
    top_right.set_title(f"After: {comparison.model}")
    for low, high in comparison.cancelled:
        top_right.axvspan(low / 1e6, high / 1e6, color=_CANCELLED, alpha=0.15, linewidth=0)
    if comparison.between:
        for axes in (right,) if info.front_end else (left, right):
            axes.set_xlim(*(edge / 1e6 for edge in comparison.between))
    # Rare bursts have a mean far below their peaks.
    top = max(float(_db(max(before.mean.max(), after.mean.max()))), _SILENT_DB) + 6
    top_left.set(ylabel="Mean (dBFS)", ylim=(min(limits[0], top - _LEAST_RANGE_DB), top))
    comparison.time.label(left)
    figure.colorbar(image, ax=[left, right], label="Peak (dBFS)", pad=0.015, aspect=35)
    _box(right, comparison)
    if len(after.gaps) or comparison.transmissions:
        figure.legend(loc="outside lower right", ncols=3, fontsize="small")
    return Picture(figure, left, right)


def _box(axes: "Axes", comparison: Comparison) -> None:
    """A frame round each transmission. However small it is, its outline shows."""
    from matplotlib.collections import PolyCollection

    for wanted, (label, colour) in _BOXES.items():
        corners = [
            (t.low / 1e6, t.start) + _SQUARE * (t.width / 1e6, t.duration)
            for t in comparison.transmissions
            if (t.kind == "signal") == wanted
        ]
        if corners:
            boxes = PolyCollection(corners, fc="none", ec=colour, linewidth=1.2, label=label)
            axes.add_collection(boxes, autolim=False)


def _limits(before: Spectrogram, after: Spectrogram, *, compressive: bool) -> tuple[float, float]:
    """The colour scale, in dB: from below the input's floor up to the highest level."""
    levels = _db(before.lines[before.lines > 0])
    if not len(levels):
        return _SILENT_DB, 0
    highest = float(max(levels.max(), np.nanmax(_db(after.lines))))
    lowest = float(np.median(levels)) - _BELOW_FLOOR_DB
    if compressive:  # measurements hold aliases everywhere, far above the weak signals among them
        lowest = min(lowest, highest - _REBUILT_RANGE_DB)
    # A sparse recording has no floor, and most of its levels are only the skirts of its signals.
    most = _SPARSE_RANGE_DB if (before.lines == 0).any() else _MAX_RANGE_DB
    return max(lowest, highest - most), highest


def _panel(
    above: "Axes",
    below: "Axes",
    spectrogram: Spectrogram,
    info: StreamInfo,
    limits: tuple[float, float],
    colour: str,
) -> "AxesImage":
    frequencies = _megahertz(spectrogram, info)
    above.plot(frequencies, _db(spectrogram.mean), color=colour, linewidth=1.1)
    above.grid(alpha=0.25)
    width = info.sample_rate / spectrogram.resolution.size
    low, high = frequencies[0] - width / 2e6, frequencies[-1] + width / 2e6
    start, end = (index / info.sample_rate for index in spectrogram.extent)
    kind = "Frequency" if info.center_frequency else "Offset"
    below.set_xlabel(f"{kind} (MHz), in bins of {float(f'{width:.3g}'):g} Hz")
    below.ticklabel_format(useOffset=False, style="plain")
    below.locator_params(axis="x", nbins=6 if high - low > 0.01 else 4)  # long labels need room
    below.set_facecolor(_NO_SAMPLES)
    gaps = spectrogram.gaps / info.sample_rate
    label = "Gap" if len(gaps) else ""
    below.hlines(gaps, low, high, colors=_GAP, linestyles="dashed", linewidth=0.8, label=label)
    image = below.imshow(
        _db(spectrogram.lines),
        extent=(low, high, end, start),
        aspect="auto",
        cmap="magma",
        vmin=limits[0],
        vmax=limits[1],
        interpolation_stage="rgba",
    )
    below.set(xlim=(low, high), ylim=(end, start))  # so that what is drawn on top moves neither
    return image


def _megahertz(spectrogram: Spectrogram, info: StreamInfo) -> Array:
    hertz = (info.center_frequency or 0) + info.sample_rate * spectrogram.resolution.frequencies
    return hertz / 1e6


def _db(power: Array) -> Array:
    levels: Array = 10 * np.log10(np.maximum(power, 1e-30))
    return levels

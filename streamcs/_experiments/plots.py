"""An experiment as a figure: a panel for each setting, and a line for each method."""

import math
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from streamcs._experiments.experiments import Experiment, Point
from streamcs._experiments.methods import METHODS
from streamcs._experiments.tables import Results

# Okabe and Ito's colours, with a marker and a dash each so that none rests on colour alone.
_STYLES = {
    "default": ("#0072B2", "o-"),
    "default-auto": ("#56B4E9", "v-."),
    "paper": ("#D55E00", "s-"),
    "paper-literal": ("#000000", "x:"),
    "paper-coefficients": ("#CC79A7", "D-"),
    "paper-coefficients-tight": ("#777777", "^--"),
    "paper-coefficients-loose": ("#777777", "v:"),
    "paper-dft": ("#E69F00", "D-"),
    "least-squares": ("#009E73", "+--"),
}


def draw(path: Path, experiment: Experiment, results: Results, trials: int) -> None:
    panels: dict[str, list[Point]] = {}
    for point in experiment.points:
        panels.setdefault(point.panel, []).append(point)
    columns = 3 if len(panels) % 3 == 0 else min(2, len(panels))
    rows = math.ceil(len(panels) / columns)
    height = 4.4 if len(panels) == 1 else 1.1 + (2.6 if rows < 4 else 1.9) * rows
    figure = Figure(figsize=(7.5 if columns == 1 else 10, height), layout="constrained")
    lines: dict[str, Line2D] = {}
    for number, (title, points) in enumerate(panels.items()):
        axes = figure.add_subplot(rows, columns, number + 1)
        _draw_panel(axes, title, points, results)
        lines |= {str(line.get_label()): line for line in axes.get_lines()}
        if number % columns == 0:
            axes.set_ylabel("SNR, dB")
    figure.suptitle(f"{experiment.title}: 5th percentile of {trials} trials")
    figure.legend(
        lines.values(),
        lines.keys(),
        loc="outside lower center",
        ncols=2 if columns == 1 else 3,
        frameon=False,
    )
    figure.savefig(path, dpi=90)


def _draw_panel(axes: Axes, title: str, points: list[Point], results: Results) -> None:
    for method in dict.fromkeys(point.job.method for point in points):
        own = [point for point in points if point.job.method == method]
        colour, style = _STYLES[method]
        axes.plot(
            [point.x for point in own],
            [results[point.job].fifth_percentile for point in own],
            style,
            color=colour,
            label=METHODS[method].label,
            markersize=4.5,
            linewidth=1.5,
        )
    axes.set_title(title, fontsize="medium")
    axes.set_xlabel(points[0].axis)
    axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))
    axes.grid(color="0.9")
    axes.spines[["top", "right"]].set_visible(False)

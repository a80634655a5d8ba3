"""The demo's subscriber: it measures what arrives against the scene's truth, and tells of it."""

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from streamcs._monitor.demo_scene import CENTER, NOISE_DB, DemoScene
from streamcs._monitor.rows import span
from streamcs._stream import Window

LINE_SECONDS = 0.5
_CELLS = 40
_RUN_SAMPLES = 2**14
BLOCKS, PLAIN = "·▂▃▄▅▆▇█", "._-=+*#@"
HEADING = f"{'time':>6}  {'spectrum (x: cancelled)':<{_CELLS}} bands  SNR in    out  MS/s  CPU"


@dataclass
class Tally:
    """Sums over some windows. Interference counts as noise, on the way in and on the way out."""

    windows: int = 0
    samples: int = 0
    wanted: float = 0.0
    interference: float = 0.0
    error: float = 0.0
    began: float = field(default_factory=time.monotonic)
    cpu: float = field(default_factory=time.process_time)

    def add(self, run: list[Window], energies: tuple[float, float, float]) -> None:
        self.windows += len(run)
        self.samples += sum(window.length for window in run)
        self.wanted += energies[0]
        self.interference += energies[1]
        self.error += energies[2]

    def snr(self, *, out: bool) -> str:
        noise = self.error if out else self.interference
        return f"{10 * math.log10(self.wanted / noise):.0f} dB" if self.wanted and noise else "-"

    def speed(self) -> tuple[float, float]:
        """Samples a second, and the cores that this whole process kept busy."""
        seconds = max(time.monotonic() - self.began, 1e-9)
        return self.samples / seconds, (time.process_time() - self.cpu) / seconds


def score(windows: Iterable[Window], scene: DemoScene, glyphs: str) -> Iterator[str]:
    """A line for each half second of the stream, and then a summary."""
    total = recent = None
    levels, cancelled, most = np.zeros(_CELLS, int), np.zeros(_CELLS, bool), 0
    for run in _runs(windows):
        total, recent, window = total or Tally(), recent or Tally(), run[-1]
        energies = _energies(run, scene)
        total.add(run, energies)
        recent.add(run, energies)
        bands = sorted((band for each in run for band in each.bands), key=lambda b: b.power_db)
        for band in {band.low: band for band in bands}.values():
            cells = _cells(window, band.low, band.high)
            height = min(len(glyphs) - 1, round((band.power_db - NOISE_DB) / 7))
            levels[cells] = np.maximum(levels[cells], height)
        for item in window.cancelled:
            cancelled[_cells(window, item.low, item.high)] = True
        most = max(most, *(len(each.bands) for each in run))
        stop = window.sample_index + window.length
        if _ends_a_line(window):
            strip = "".join("x" if x else glyphs[n] for n, x in zip(levels, cancelled, strict=True))
            rate, cores = recent.speed()
            yield (
                f"{stop / window.sample_rate:5.1f}s  {strip} {most:5} {recent.snr(out=False):>7} "
                f"{recent.snr(out=True):>6} {rate / 1e6:5.2f} {cores:4.0%}"
            )
            recent, levels[:], cancelled[:], most = Tally(), 0, False, 0
    if total is not None:
        rate, cores = total.speed()
        yield ""
        yield f"Received  {total.samples:,} samples in {total.windows:,} windows"
        yield (
            f"SNR       {total.snr(out=True)} against the truth; "
            f"{total.snr(out=False)} before the interferer was cancelled"
        )
        yield f"Speed     {rate / 1e6:.2f} MS/s on {cores:.0%} of a core, for the whole demo"


def _ends_a_line(window: Window) -> bool:
    step = LINE_SECONDS * window.sample_rate
    return (window.sample_index + window.length) // step > window.sample_index // step


def _runs(windows: Iterable[Window]) -> Iterator[list[Window]]:
    """Abutting windows of one tuning and the same cancelled ranges, which are scored at once."""

    def setting(window: Window) -> object:
        return window.center_frequency, [(item.low, item.high) for item in window.cancelled]

    run: list[Window] = []
    for window in windows:
        if run and (
            window.sample_index != run[-1].sample_index + run[-1].length
            or window.sample_index - run[0].sample_index >= _RUN_SAMPLES
            or setting(window) != setting(run[-1])
        ):
            yield run
            run = []
        run.append(window)
        if _ends_a_line(window):
            yield run
            run = []
    if run:
        yield run


def _energies(run: list[Window], scene: DemoScene) -> tuple[float, float, float]:
    """Of the wanted signals, the interferer, and the error. What was cancelled is not wanted."""
    window, samples = run[0], np.concatenate([each.samples for each in run])
    start, stop = window.sample_index, window.sample_index + len(samples)
    wanted = [
        emitter
        for emitter in scene.wanted
        if not any(
            abs(CENTER + emitter.frequency - (item.low + item.high) / 2)
            < (emitter.bandwidth + item.high - item.low) / 2
            for item in window.cancelled
        )
    ]
    truth = scene.clean(start, stop, emitters=wanted)
    parts = truth, scene.clean(start, stop, emitters=[scene.interferer]), samples - truth
    if window.center_frequency != scene.info.center_frequency:  # retuned since, so not its truth
        return 0.0, 0.0, 0.0
    signal, interference, error = (float(np.vdot(x, x).real) for x in parts)
    return signal, interference, error


def _cells(window: Window, low: float, high: float) -> slice:
    edge, size = span(window.info)[0], window.sample_rate / _CELLS
    return slice(max(0, int((low - edge) / size)), max(0, math.ceil((high - edge) / size)))

"""Long inputs made cheaply: a scene of a few million samples, repeated end to end in a file."""

import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.fft import ifft

from benchmarks import hard_scenes
from benchmarks.recordings import ISM_RATE, corpus, first_ten
from streamcs import Settings, compress
from tests.signals import J, N, Samples, multiband, noisy, read
from tests.support import recordings

CENTRE = 1e9
_PERIOD = 3 * 2**13  # holds whole periods of the default front ends
INTERFERER_BAND, INTERFERER_DB = 100, 60
_INTERFERER_CLEARANCE = 4  # bands, so that a FIR notch leaves the wanted ones alone


class Synthetic(NamedTuple):
    """The paper's signal. Its bands are drawn anew every `dwell` samples, or never."""

    length: int
    dwell: int | None = None
    snr_db: float | None = 40
    bands: int = J
    active: int = 5
    interferer: bool = False
    rate: float = 2.4e6

    def render(self):
        """The wanted signal and the input."""
        rng = np.random.default_rng(0)
        free = np.arange(self.bands)
        if self.interferer:
            free = free[np.abs(free - INTERFERER_BAND) > _INTERFERER_CLEARANCE]
        draws = [
            rng.choice(free, self.active, replace=False)
            for _ in range(self.length // (self.dwell or self.length))
        ]
        if self.dwell:
            pieces = [multiband(rng, self.dwell, draw, -20, self.bands) for draw in draws]
            truth = np.concatenate(pieces)
        else:
            truth = self._periodic(rng, draws[0], -20)
        x = truth if self.snr_db is None else noisy(rng, truth, self.snr_db)
        if self.interferer:
            x = x + self._periodic(rng, [INTERFERER_BAND], INTERFERER_DB - 20)
            return truth / 1000, x / 1000  # within full scale
        return truth, x

    def _periodic(self, rng, support, power_db):
        """Tones on the grid of the whole scene, far finer than a window's, so it has no seam."""
        width = self.length // self.bands
        spectrum = np.zeros(self.length, complex)
        for band in support:
            bins = band * width + rng.choice(width, 50, replace=False) - self.length // 2
            spectrum[bins] = rng.standard_normal(100).view(complex) * 10 ** (power_db / 20) / 10
        return ifft(spectrum, norm="forward")


HOP = 3 * N // 4
STEADY = Synthetic(1024 * HOP)


class Real(NamedTuple):
    """Real 8-bit recordings, joined. With no truth known, the input stands in for it."""

    recordings: Callable[[], list[np.ndarray]]
    rate: float = ISM_RATE

    def render(self):
        x = np.concatenate(self.recordings())
        x = x[: len(x) // _PERIOD * _PERIOD]
        return x, x


FIRST_TEN = Real(lambda: [sensor.samples for sensor in first_ten()])
OTHERS = Real(lambda: [sensor.samples for sensor in corpus(ISM_RATE)])
METER = Real(
    lambda: [read(recordings("wideband") / "sample.bin", sample_rate=2555904, format="cu8")],
    2555904,
)


class Hard(NamedTuple):
    """One of `hard_scenes`, in whole periods of the default front end."""

    name: str
    length: int = 85 * 6144
    rate: float = hard_scenes.RATE

    def render(self):
        truth = hard_scenes.hard_scene(self.name, self.length)
        return truth, hard_scenes.with_noise(truth)


class Input(NamedTuple):
    path: Path
    """A recording of at least `length` samples."""
    length: int
    truth: Path
    """A NumPy file of the wanted signal, which repeats."""


class Inputs:
    """A folder of inputs. Measurements are taken afresh, and named by their content."""

    def __init__(self, folder):
        self._folder, self._rendered = Path(folder), {}

    def make(self, scene, length, *, measured=None, precision="single"):
        """`length` samples of the scene, or what `compress` makes of them with `measured`."""
        truth, x = self._render(scene)
        repeats = -(-length // len(x))
        if measured:
            source = Samples(x, scene.rate, center_frequency=CENTRE)
            path = self._measured(source, Settings(**measured, precision=precision), repeats)
        else:
            data, suffix = _raw(x, scene)
            path = self._folder / f"x{_digest(data)}x_{CENTRE:.0f}Hz_{scene.rate:.0f}sps{suffix}"
            _repeat(data, repeats, path)
        return Input(path, length, truth)

    def _measured(self, source, settings, repeats):
        """The front end repeats with the scene, so one pass of `compress` serves for them all."""
        once = self._folder / "once.sigmf-meta"
        compress(source, once, settings, force=True)
        data, meta = once.with_suffix(".sigmf-data").read_bytes(), json.loads(once.read_text())
        path = self._folder / f"{_digest(data + once.read_bytes())}.sigmf-meta"
        held = _repeat(data, repeats, path.with_suffix(".sigmf-data"))
        meta["captures"][0]["streamcs:sample_count"] *= held
        path.write_text(json.dumps(meta))
        return path

    def _render(self, scene):
        """The truth's file, and the input."""
        if scene not in self._rendered:
            truth, x = scene.render()
            np.save(path := self._folder / f"truth-{len(self._rendered)}.npy", truth)
            self._rendered[scene] = path, x
        return self._rendered[scene]


def _raw(x, scene):
    pairs = np.asarray(x, np.complex64).view(np.float32)
    if isinstance(scene, Real):
        return np.round(pairs * 128 + 128).clip(0, 255).astype(np.uint8).tobytes(), ".cu8"
    return pairs.tobytes(), ".cf32"


def _digest(data):
    return hashlib.sha1(data).hexdigest()[:12]


def _repeat(data, times, path):
    """Lengthen the file to at least so many copies, and say how many it holds."""
    with path.open("ab") as file:
        held = file.tell() // len(data)
        file.truncate(held * len(data))
        for _ in range(held, times):
            file.write(data)
        file.flush()
        os.fsync(file.fileno())  # or the disk would be busy with it during the run
    return max(held, times)

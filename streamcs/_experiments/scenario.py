"""The paper's set-up: its test signal, a front end and measurement noise."""

from typing import NamedTuple

import msgspec
import numpy as np

from streamcs.cs._arrays import Array
from streamcs.cs._sensing import seeded
from streamcs.cs._sensing.front_end import FrontEnd
from streamcs.cs._sensing.operator import Sensing

WINDOW, BANDS, TONES = 4096, 256, 50
BINS = WINDOW // BANDS
_TURN = 2**40


class Trial(NamedTuple):
    x: Array
    y: Array
    support: tuple[int, ...]


class Scenario(msgspec.Struct, frozen=True, kw_only=True):
    """One point of an experiment. Trial n is the same for every method, on every machine."""

    front_end: str = "gaussian"
    active: int = 5
    measurements: int = 512
    msnr_db: float | None = None
    """‖Ax‖ over ‖e‖, or None for no noise."""
    leak: float = 0
    """How far the tones spread past each edge of their band, as a share of its width."""
    spread_db: float = 0
    """The strongest band over the weakest; the others lie evenly between, in decibels."""

    def __str__(self) -> str:
        parts = [self.front_end, f"K {self.active}", f"M {self.measurements}"]
        if self.msnr_db is not None:
            parts.append(f"measurement SNR {self.msnr_db:g} dB")
        if self.leak:
            parts.append(f"leak {self.leak:g}")
        if self.spread_db:
            parts.append(f"spread {self.spread_db:g} dB")
        return ", ".join(parts)

    @property
    def landau(self) -> float:
        """M as a multiple of the Landau rate, 2NW·K."""
        return self.measurements / (BINS * self.active)

    @property
    def sensing(self) -> Sensing:
        return FrontEnd(kind=self.front_end, period=WINDOW, measurements=self.measurements).sensing

    def trial(self, number: int) -> Trial:
        """50 off-grid tones of complex Gaussian weight in each of K random bands, measured."""
        count = self.active * TONES
        support = np.argsort(seeded.uniform("trial-bands", number, BANDS))[: self.active]
        places = seeded.uniform("trial-tones", number, count) * (1 + 2 * self.leak) - self.leak
        levels = 10 ** (-np.linspace(0, self.spread_db, self.active) / 20)
        x = tones(
            (np.repeat(support, TONES) + places) / BANDS - 0.5,
            np.repeat(levels, TONES) * _complex_normal("trial-weights", number, count),
        )
        y = self.sensing.forward(x)
        if self.msnr_db is not None:
            noise = _complex_normal("trial-noise", number, len(y))
            y += noise * np.linalg.norm(y) / np.linalg.norm(noise) * 10 ** (-self.msnr_db / 20)
        return Trial(x, y, tuple(sorted(support.tolist())))


def tones(frequencies: Array, weights: Array) -> Array:
    """Σ w·exp(2πj f n) over one window, as one matrix product in n = 64a + b.

    Phases are reduced in integers: in doubles they would put a floor under the error at 240 dB.
    """
    steps = np.round(frequencies * _TURN).astype(np.int64)

    def tones(times: Array) -> Array:
        phasors: Array = np.exp(2j * np.pi / _TURN * (np.outer(times, steps) % _TURN))
        return phasors

    x: Array = (tones(np.arange(0, WINDOW, 64)) * weights) @ tones(np.arange(64)).T
    return x.ravel()


def snr_db(x: Array, estimate: Array) -> Array:
    """20·log10(‖x‖ / ‖x - estimate‖) along the last axis."""
    error = np.maximum(np.linalg.norm(x - estimate, axis=-1), 1e-300)
    snr: Array = 20 * np.log10(np.linalg.norm(x) / error)
    return snr


def _complex_normal(label: str, seed: int, count: int) -> Array:
    return seeded.normal(label, seed, 2 * count).view(np.complex128)

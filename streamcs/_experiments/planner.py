"""Picks a window, bands and a ratio for a scene, by running the receiver on a likeness of it."""

import math
from collections.abc import Callable

import msgspec
import numpy as np

from streamcs._experiments.scenario import BINS, snr_db
from streamcs._options.needs import Needs
from streamcs._options.settings import Settings
from streamcs.blocks._receiver.receiver import Receiver
from streamcs.cs._sensing import seeded
from streamcs.hw._scene.scene import Emitter, Scene

_FEWEST_BANDS, _MOST_BANDS = 32, 1024
_LEAST_OVER_LANDAU = 2
"""With fewer measurements than this many times the Landau rate, the search starts to fail."""
_WINDOWS = 8


class Simulated(msgspec.Struct, frozen=True):
    ratio: int
    measurements: int
    snr_db: float


class Advice(msgspec.Struct, frozen=True, kw_only=True):
    window: int
    bands: int
    active: int
    """The most bands that the signals can touch, wherever they sit."""
    ratio: int
    """The highest that meets the target, or 1 if none does."""
    snr_db: float
    meets_target: bool
    simulated: list[Simulated]


def advise(
    needs: Needs, *, progress: Callable[[float, float], None] = lambda done, total: None
) -> Advice:
    """Bands half as wide as a signal, the paper's 16 bins in each, and a trial of every ratio.

    Narrower bands waste less at a signal's edges, but they lengthen the window.
    """
    assert needs.occupied is not None and needs.sample_rate is not None
    width = needs.occupied / needs.sample_rate / needs.signals
    bands = min(max(2 ** math.ceil(1 - math.log2(width)), _FEWEST_BANDS), _MOST_BANDS)
    active = min(needs.signals * (math.ceil(width * bands) + 1), bands)
    window = BINS * bands
    highest = max(1, bands // (_LEAST_OVER_LANDAU * active))
    ratios = [2**power for power in range(highest.bit_length())]
    simulated = []
    for ratio in ratios:
        settings = Settings(window=window, bands=bands, ratio=ratio)
        snr = _simulate(_scene(needs, width, _WINDOWS * window), settings)
        simulated.append(Simulated(ratio, window // ratio, round(snr, 1)))
        progress(len(simulated), len(ratios))
    enough = [trial for trial in simulated if trial.snr_db >= needs.target]
    chosen = enough[-1] if enough else simulated[0]
    return Advice(
        window=window,
        bands=bands,
        active=active,
        ratio=chosen.ratio,
        snr_db=chosen.snr_db,
        meets_target=bool(enough),
        simulated=simulated,
    )


def _scene(needs: Needs, width: float, length: int) -> Scene:
    """Equal signals of total power 1, each anywhere in its own part of a span of 1 Hz."""
    count = needs.signals
    room = 1 / count - width
    starts = np.arange(count) / count - 0.5 + room * seeded.uniform("plan", 0, count)
    emitters = [
        Emitter(
            "band",
            float(start + width / 2),
            bandwidth=width * (1 - 1e-9),
            power_db=-10 * math.log10(count),
        )
        for start in starts
    ]
    noise_db = -needs.snr - 10 * math.log10(count * width)
    return Scene(emitters, sample_rate=1, noise_db=noise_db, length=length)


def _simulate(scene: Scene, settings: Settings) -> float:
    with Receiver(scene, settings) as receiver:
        output = np.concatenate([window.samples for window in receiver])
    return float(snr_db(scene.clean(0, len(output)), output))

"""Steady, real and hard scenes with default options, and peers that need not be told the bands."""

import time
from functools import partial

import numpy as np
from scipy.signal.windows import tukey
from threadpoolctl import threadpool_limits

from benchmarks.hard_scenes import NAMES
from benchmarks.page import timed
from benchmarks.speed import peers
from benchmarks.speed.inputs import FIRST_TEN, METER, OTHERS, STEADY, Hard, Inputs, Real
from benchmarks.speed.solvers import tuned
from streamcs import Receiver, open_recording
from tests.support import snr_db

SCENES = {
    "Steady: five bands of 256": STEADY,
    "Real: the first ten sensors, 250 kS/s": FIRST_TEN,
    "Real: the other sensors at 250 kS/s": OTHERS,
    "Real: a utility meter, 2.56 MS/s": METER,
    **{f"Hard: {name}": Hard(name) for name in NAMES},
}
RATIOS, LENGTH = (1, 2, 4, 8), 680 * 6144
_OVERLAP = 0.25


def _ours(input):
    """Samples a second, and the SNR over the first pass of the scene."""
    with Receiver(open_recording(input.path, count=input.length)) as receiver:
        began = time.perf_counter()
        kept = [window.samples for window in receiver]
        seconds = time.perf_counter() - began
    truth = np.load(input.truth)[: input.length]
    inner = slice(0, len(truth) - receiver.plan.window)  # the scene's seam is no part of it
    return input.length / seconds, snr_db(truth[inner], np.concatenate(kept)[inner])


@timed
def scenes(bench):
    """Whatever is on the air

    A file of samples or of measurements, replayed in one process with default options on all cores.
    A cell has the rate in MS/s of Nyquist-rate samples, the best of three runs of four million. For
    a simulated scene it also has the SNR against the scene without its noise.

    The steady scene is the paper's signal at 40 dB SNR. It and the
    [hard scenes](../../benchmarks/hard_scenes.py) are simulated, at 2.4 MS/s. The real ones are the
    RTL-SDR recordings of [Accuracy](accuracy.md), joined and repeated. A wide scene has a low SNR
    where its spectrum is too full for the ratio. Coloured noise holds no signal, so at Nyquist rate
    it is dropped.
    """
    inputs, length, rates = Inputs(bench.folder), bench.pick(LENGTH, LENGTH // 20), {}
    yield "Scene", "Nyquist rate", *(f"Ratio {ratio}" for ratio in RATIOS[1:])
    for title, scene in bench.some(SCENES.items(), 5):
        cells = []
        for ratio in RATIOS:
            input = inputs.make(scene, length, measured={"ratio": ratio} if ratio > 1 else None)
            rate, snr = max(_ours(input) for _ in bench.some(range(3)))
            cells.append(
                bench.rate(rate) + ("" if isinstance(scene, Real) else f", {round(snr)} dB")
            )
            rates.setdefault(ratio, []).append(rate)
        yield title, *cells
    yield "**The slowest**", *(bench.rate(min(each)) for each in rates.values())


def _trial(solve, measurements, truth, numbers):
    """Seconds for each kept sample, and the SNR."""
    size = truth.shape[1]
    middle = slice(round(size * _OVERLAP / 2), round(size * (1 - _OVERLAP / 2)))
    began = time.perf_counter()
    found = np.array([solve(measurements[number])[middle] for number in numbers])
    return (time.perf_counter() - began) / found.size, snr_db(truth[numbers, middle], found)


@timed
def other_methods(bench):
    """The hard scenes, beside other methods

    At ratio 4. Two peers solve the same measurements on one thread, with our taper, and keep as
    much of each window as we do. Each has its quickest tuning within 1 dB of its best on that
    scene. They are scored on ten windows, so small differences from the table above mean little.
    """
    inputs = Inputs(bench.folder)
    yield "Scene", "A plain NumPy message-passing loop", "SPGL1 on the DFT"
    for scene in bench.some(map(Hard, NAMES)):
        input = inputs.make(scene, scene.length, measured={"ratio": 4})
        with open_recording(input.path, count=input.length) as source:
            A = source.info.front_end.sensing.matrix
            y = np.concatenate([chunk.data for chunk in source]) * tukey(A.shape[0], _OVERLAP)
        trial = partial(_trial, measurements=y, truth=np.load(input.truth).reshape(-1, A.shape[1]))
        cells = []
        with threadpool_limits(1):
            for tunings in peers.message_passing(A), peers.spgl1(A):
                solve = tunings[tuned(tunings, partial(trial, numbers=bench.some([0, 1])))]
                seconds, snr = trial(solve, numbers=bench.some(range(2, 12)))
                cells.append(f"F/{bench.yardstick * seconds:,.0f}, {round(snr)} dB")
        yield scene.name, *cells

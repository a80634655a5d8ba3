"""Rates end to end, from a file to a subscriber in another process, with nothing lost."""

import statistics
import sys
import time
from itertools import islice
from typing import NamedTuple

from benchmarks.page import timed
from benchmarks.speed import notch
from benchmarks.speed.inputs import (
    CENTRE,
    FIRST_TEN,
    HOP,
    INTERFERER_BAND,
    STEADY,
    Inputs,
    Real,
    Synthetic,
)
from benchmarks.speed.link import deliver, module, replay
from benchmarks.speed.scoring import snrs
from tests.signals import J, N, band_range

MODEL = {"window": N, "bands": J}
JAMMED = STEADY._replace(interferer=True, rate=100e6)
_LOW, _HIGH = (CENTRE + edge for edge in band_range(INTERFERER_BAND, JAMMED.rate))


class Work(NamedTuple):
    scene: Synthetic | Real
    options: dict
    length: int = 2**24

    def input(self, bench, inputs):
        scene = self.scene
        if bench.quick and isinstance(scene, Synthetic):
            scene = scene._replace(length=scene.length // 8)
        measured = self.options if "ratio" in self.options else None
        return inputs.make(scene, bench.pick(self.length, 2**20), measured=measured)

    @property
    def flags(self):
        return [f"--{name}={value}" for name, value in self.options.items()]


_RATIO_8 = {**MODEL, "ratio": 8}
CANCEL = Work(JAMMED, {"cancel": f"{_LOW}:{_HIGH}", "keep": "all"}, 2**25)
WORK = {
    "Steady scene, ratio 8": Work(STEADY, _RATIO_8, 2**26),
    "Steady scene, Nyquist rate": Work(STEADY, MODEL, 2**25),
    "Ten real sensors, ratio 8": Work(FIRST_TEN, {"ratio": 8}),
    "Ten real sensors, Nyquist rate": Work(FIRST_TEN, {}),
    "New bands in one window of ten, ratio 8": Work(Synthetic(2560 * HOP, 10 * HOP), _RATIO_8),
    "New bands in every window, ratio 8, no overlap": Work(
        Synthetic(512 * N, N), {**_RATIO_8, "overlap": 0}
    ),
    "One range cancelled, `--keep all`": CANCEL,
}


def _delivered(bench, command, input, scored=True):
    """The cells of the better run."""
    runs = [deliver(command, input) for _ in bench.some(range(2))]
    best = max(runs, key=lambda run: run.rate)
    return (
        bench.rate(best.rate),
        f"{min(run.rate for run in runs) / 1e6:.1f}",
        f"{best.snr_db:.0f} ({best.median_snr_db:.0f})" if scored else "",
        f"{best.sender_cpu / best.seconds:.1f} + {best.subscriber_cpu / best.seconds:.1f}",
    )


def _bare_notch(input):
    """Its best rate, the block that gives it, and its SNRs."""

    def rate(block):
        blocks = notch.filtered(input.path, min(input.length, 2**23), block)
        began = time.perf_counter()
        return sum(len(samples) for _, samples in blocks) / (time.perf_counter() - began)

    best, block = max((rate(block), block) for block in 2 * notch.BLOCKS)
    # The first and last blocks hold the filter's transients.
    inner = islice(notch.filtered(input.path, input.length, 2**14), 1, 33)
    return best, block, snrs(input.truth, inner)


@timed
def streams(bench):
    """From a file to a subscriber

    `streamcs replay` reads measurements or samples, and publishes over TCP on loopback to a
    subscriber in another process, on the same cores. Rates count Nyquist-rate samples from the
    first window to the last, in the better of two runs of 17 to 67 million. A lost sample fails the
    run. Simulated scenes have five bands of 256 at 40 dB SNR, N 4,096 and `--active auto`.

    A window that straddles a change holds ten bands, and its low SNR pulls the whole stream's
    down. The cancelled interferer is one band wide and 60 dB up, in a stream of 100 MS/s with the
    default window. The notch for it has 1,697 taps and its best block size; unlike the receiver,
    it does not find and report the other bands, and it rings at the stream's ends.
    """
    inputs = Inputs(bench.folder)
    yield "Work", "MS/s", "The slower run", "SNR, dB (median window)", "Cores: sender + subscriber"
    for title, work in WORK.items():
        input, scored = work.input(bench, inputs), isinstance(work.scene, Synthetic)
        yield title, *_delivered(bench, replay(input, *work.flags), input, scored)
    input = CANCEL.input(bench, inputs)
    rate, block, (overall, median) = _bare_notch(input)
    command = module("notch", input.path, input.length, block)
    yield "SciPy's FIR notch, published the same way", *_delivered(bench, command, input)
    yield "The notch alone, in memory", bench.rate(rate), "", f"{overall:.0f} ({median:.0f})", ""


_SENT = (
    "Steady scene, ratio 8",
    "Ten real sensors, Nyquist rate",
    "One range cancelled, `--keep all`",
)
_UNTRIED_PYZMQ = (
    "import runpy, zmq; zmq.__version__ = '999'; runpy.run_module('streamcs', run_name='__main__')"
)


@timed
def sending(bench):
    """What sending with the GIL held gains

    Streams from above, with that [shortcut](../installing.md#versions) and without it, as with a
    release of pyzmq that it was not tried on. The two take turns; each is the median of five runs.
    """
    inputs = Inputs(bench.folder)
    yield "MS/s", "With the shortcut", "Without"
    for title in bench.some(_SENT):
        input, flags = WORK[title].input(bench, inputs), WORK[title].flags
        usual = replay(input, *flags)
        public = replay(input, *flags, program=[sys.executable, "-c", _UNTRIED_PYZMQ])
        runs = [[deliver(c, input).rate for c in (usual, public)] for _ in bench.some(range(5))]
        yield title, *(bench.rate(statistics.median(rates)) for rates in zip(*runs, strict=True))

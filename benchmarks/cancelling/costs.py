"""What cancelling and repair cost in speed and in delay."""

import time

import numpy as np

from benchmarks.cancelling.interferers import LIMIT_DB, Case, cases
from benchmarks.cancelling.scenes import SCENES, Air, settings
from benchmarks.page import timed, untimed
from benchmarks.recordings import ISM_RATE, corpus
from streamcs import Receiver, Settings, StreamInfo
from streamcs.blocks._receiver.cleaning.stage import Cleaning
from streamcs.blocks._receiver.plan import choose
from tests.signals import Samples, noise


def _rate(bench, x, rate=ISM_RATE, clock=time.perf_counter, **options):
    """Samples a second of that clock."""

    def once():
        with Receiver(Samples(x, rate), Settings(**options)) as receiver:
            began = clock()
            count = sum(len(window.samples) for window in receiver)
            return count / (clock() - began)

    return max(once() for _ in bench.some(range(2)))


@timed
def speed(bench):
    """Speed

    The whole receiver in one process, on the ten recordings joined under each interferer, with
    `--keep all`; the better of two runs. All but ranges are removed on one thread, so more cores do
    not raise these rates. The last row is real recordings alone, many of them clipped.
    """
    yield "Interferer", "MS/s"
    wanted = np.concatenate([case.wanted for case in bench.some(cases(SCENES["Impulses"]))])
    for name, scene in SCENES.items():
        air = Air(np.arange(len(wanted)) / ISM_RATE, ISM_RATE, 20e3, np.random.default_rng(0))
        case = Case(wanted, scene.make(air), 1.0, [])
        options = {"keep": "all", **settings(scene, case.interferer, LIMIT_DB)}
        yield name, bench.rate(_rate(bench, case.x.astype(np.complex64), **options))
    clipped = bench.some(sensor.samples for sensor in corpus(ISM_RATE))
    rate = _rate(bench, np.concatenate(clipped), repair=True)
    yield f"None: `--repair` on {len(clipped)} other recordings", bench.rate(rate)


@timed
def wide(bench):
    """Speed on wide streams

    Wide streams have longer blocks, which cost less. Simulated noise, with `--keep all`. These
    rates are of CPU time, summed over all threads; the better of two runs.
    """
    rates, count = (2.4e6, 20e6), bench.pick(2**25, 2**20)
    quiet = np.resize(noise(np.random.default_rng(0), 2**22, 1e-6).astype(np.complex64), count)
    carrier = np.resize(np.exp(0.246j * np.pi * np.arange(1000)).astype(np.complex64), count)
    auto = {"cancel": ("auto",)}
    runs = {
        "Nothing is cancelled": (quiet, {}),
        "`auto`, with no interferer": (quiet, auto),
        "`auto`, with a steady carrier": (quiet + carrier / 4, auto),
    }
    yield "MS/s for each core", *(f"At {rate / 1e6:g} MS/s" for rate in rates)
    for name, (x, options) in runs.items():
        each = (_rate(bench, x, rate, time.process_time, keep="all", **options) for rate in rates)
        yield name, *map(bench.rate, each)


def held_back(rate, **options):
    """The least and the most that a stream is behind after its first second, in seconds."""
    info, asked, step = StreamInfo(sample_rate=rate), Settings(**options), 256
    cleaning, behind, lags = Cleaning(lambda: asked), 0, []
    cleaning.begin(choose(info, asked), info, 0)
    for index in range(0, int(2 * rate), step):
        behind += step - sum(n for _, n in cleaning.push(np.zeros(step, np.complex64), step))
        lags += [behind / rate] if index > rate else []
    return min(lags), max(lags)


@untimed
def delay(bench):
    """Delay

    How far each option holds a stream back, beyond the receiver's own window, counted in samples
    after the first second. The delay rises while a block fills, and those of several options add
    up. A range adds none.
    """
    rates = bench.some((48e3, 250e3, 2.4e6, 20e6))
    rows = {
        "`--cancel auto`, `--cancel-tone`": {"cancel": ("auto",)},
        "`--cancel-above`": {"cancel_above": 0},
        "`--repair`": {"repair": True},
    }
    yield "Delay, ms", *(f"{rate / 1e3:,.0f} kS/s" for rate in rates)
    for title, options in rows.items():
        lags = (held_back(rate, **options) for rate in rates)
        yield title, *(f"{1e3 * least:.2g} to {1e3 * most:.0f}" for least, most in lags)

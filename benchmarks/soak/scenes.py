"""The hard scenes, live: a line of figures for each scene and ratio."""

import time
from itertools import product
from threading import Timer
from typing import NamedTuple

import numpy as np

from benchmarks.hard_scenes import NAMES, RATE, hard_scene, with_noise
from benchmarks.soak.bench import FLAT_MIB, LONGEST_DELAY, MIB
from streamcs import run as replay

LOOP_SAMPLES = 2**21
"""The radio plays a scene round and round: 0.87 s, or four epochs."""
MOST_DEGRADED, PROMPT_SECONDS = 0.01, 0.1
"""What counts as keeping up: under 1% of windows degraded, and 99% delivered within 100 ms."""
OVERLOAD = 10
MOST_RATE = 30e6
"""The most asked of the virtual radio: its buffer is then 260 MB, and by 40 MS/s it overflows."""
COSTLY = {"threads": 1, "overlap": 0.75}
"""Settings that slow the receiver, for when ten times what it holds would pass `MOST_RATE`."""
RATE_TOLERANCE = 0.05
"""Between the samples counted and the rate times the clock, which also runs at start and exit."""


class Figures(NamedTuple):
    stats: dict
    delays: np.ndarray
    sizes: list
    cores: float
    counted: float
    """The samples counted in or missing, as a share of those that the radio had time to make."""
    mismatches: dict
    problems: list

    @property
    def degraded(self):
        return self.stats["windows_degraded"] / self.stats["windows"]

    @property
    def adds_up(self):
        return not self.mismatches and abs(self.counted - 1) < RATE_TOLERANCE

    @property
    def growth(self):
        """MiB. The first fifth holds the warm-up and the first lap of the buffer."""
        _, early, _, _, late = (np.median(part) for part in np.array_split(self.sizes, 5))
        return (late - early) / MIB

    def __str__(self):
        stats = self.stats
        median, tail, worst = 1e3 * np.percentile(self.delays, [50, 99, 100])
        return (
            f"shed {stats['samples_dropped'] / stats['samples_in']:6.2%}  "
            f"missing {stats['samples_missing']}  degraded {self.degraded:6.2%}  "
            f"limited {stats['windows_limited'] / stats['windows']:4.0%}  "
            f"delay {median:.0f}/{tail:.0f}/{worst:.0f} ms  {self.cores:.2f} cores  "
            f"{max(self.sizes) / MIB:.0f} MiB ({self.growth:+.0f})  counted {self.counted:.1%}"
            f"{f'  mismatches {self.mismatches}' if self.mismatches else ''}"
        )


def _cases(bench):
    """Each label, scene's file and receiver's options that were asked for."""
    bench.note("delay is the median, 99% and most; memory is the most, and its growth")
    path = bench.folder / "scene.cf32"
    for name, ratio in product(bench.asked.scene or NAMES, bench.asked.ratio or (1, 4)):
        with_noise(hard_scene(name, LOOP_SAMPLES, bench.asked.seed)).tofile(path)
        yield f"{name:<14} ratio {ratio:g}", path, {"ratio": ratio, "effort": bench.asked.effort}


def _play(bench, path, rate, options):
    seconds = bench.asked.seconds or 60
    flags = [f"--{name}={value}" for name, value in options.items()]
    with bench.listening(rate, *flags, file=path) as run:

        def taken():
            status = run.capture.status()
            counters = status["counters"]
            return status, counters["samples_in"] + counters["samples_missing"], time.monotonic()

        spent, (_, first, began) = run.cpu_seconds(), taken()
        sizes = run.watch(seconds)
        spent, (status, last, ended) = run.cpu_seconds() - spent, taken()
        stats = run.finish()
    mismatches = run.ledger.differences(stats, overloaded=stats["samples_dropped"] > 0)
    mismatches |= {name: count for name, count in vars(run.subscriber.losses).items() if count}
    counted = (last - first) / (rate * (ended - began))
    cores = spent.sum() / (ended - began)
    return Figures(
        stats, np.array(run.delays), sizes, cores, counted, mismatches, status["problems"]
    )


def scenes(bench):
    """Each hard scene for 1 minute at 2.4 MS/s: none shed, 1% degraded, 99% within 100 ms."""
    for label, path, options in _cases(bench):
        figures = _play(bench, path, RATE * bench.asked.scale, options)
        whole = figures.stats["samples_dropped"] == figures.stats["gaps"] == 0
        prompt = np.percentile(figures.delays, 99) <= PROMPT_SECONDS
        kept_up = whole and prompt and figures.degraded < MOST_DEGRADED
        bench.check(kept_up and figures.adds_up, f"{label}  {figures}")


def swamped(bench):
    """Each at ten times the rate held: bounded delay and memory, and counters that add up."""
    for label, path, options in _cases(bench):
        held, window = _held(path, options)
        if OVERLOAD * held > MOST_RATE:
            options |= COSTLY
            held, window = _held(path, options)
        rate = round(min(OVERLOAD * held, MOST_RATE) * bench.asked.scale)
        figures = _play(bench, path, rate, options | {"window": window})
        bounded = max(figures.delays) < LONGEST_DELAY and figures.growth < FLAT_MIB
        told = any("overloaded" in problem for problem in figures.problems)
        label += f"  {rate / 1e6:.3g} MS/s, {rate / held:.1f} times what it holds"
        bench.check(bounded and told and figures.adds_up, f"{label}  {figures}")


def _held(path, options):
    """The samples a second of a replay that is stopped after 2 s, and the window that it had."""
    plan = {}

    def start(service):
        plan.update(service.status())
        timer = Timer(2, service.stop)
        timer.daemon = True
        timer.start()

    stats = replay(path, sample_rate=RATE, no_publish=True, on_start=start, **options)
    return stats["samples_processed"] / stats["seconds"], plan["window"]

"""Live capture of steady and hard scenes, and of more than the receiver can take."""

import time
from threading import Timer

import numpy as np
import zmq

from benchmarks.hard_scenes import NAMES, RATE, hard_scene, with_noise
from benchmarks.page import timed
from benchmarks.soak.rig import MIB, Rig, memory_cell
from streamcs import run as replay
from streamcs._formats.messages import WINDOWS
from streamcs._options.publish import PublishOptions
from tests.waiting import wait_until

LOOP_SAMPLES = 2**21
"""The radio plays a scene round and round: 0.87 s, or four epochs."""
MOST_RATE = 30e6
"""The most asked of the virtual radio: its buffer is then 260 MB, and by 40 MS/s it overflows."""
COLUMNS = (
    *("Ran, s", "Samples lost", "Windows degraded", "Delay, ms: median, 99%, most"),
    *("Cores", "MiB: early, late, most", "Counts"),
)


def _cells(rig, run, seconds, then=lambda: None):
    """Watch a run for so long, do something more, and end it. The cells are those of `COLUMNS`."""
    spent, began = run.cpu_seconds(), time.monotonic()
    sizes = run.watch(seconds)
    spent, took = run.cpu_seconds() - spent, time.monotonic() - began
    delays, counts = (
        1e3 * np.percentile(run.delays[:], [50, 99, 100]),
        run.capture.status()["counters"],
    )
    then()
    lost = counts["samples_dropped"] + counts["samples_rejected"] + counts["samples_missing"]
    return (
        f"{took:.0f}",
        f"{100 * lost / (counts['samples_in'] + counts['samples_missing']):.2g}%" if lost else 0,
        f"{counts['windows_degraded'] / counts['windows']:.1%}",
        ", ".join(f"{delay:,.0f}" for delay in delays),
        f"{spent / took:.1f}",
        memory_cell(sizes),
        rig.account(run, run.finish()),
    )


@timed
def steady(bench):
    """A steady scene

    Five tones in noise. The benchmark fails if the windows do not hold them.
    """
    rows = {
        "2.4 MS/s, Nyquist rate": (2.4e6, 1, 15),
        "2.4 MS/s, ratio 8": (2.4e6, 8, 20),
        "20 MS/s, Nyquist rate": (20e6, 1, 45),
    }
    yield "Input", *COLUMNS
    with Rig(bench) as rig:
        for title, (rate, ratio, seconds) in bench.some(rows.items()):
            with rig.listening(rate, "--ratio", ratio) as run:
                yield title, *_cells(rig, run, rig.seconds(seconds))
            if run.quiet > 0.01 * len(run.delays):
                rig.errors.append(
                    f"{run.quiet} windows of {len(run.delays)} had no band at {title}"
                )


def _scene(bench, name):
    with_noise(hard_scene(name, LOOP_SAMPLES)).tofile(path := bench.folder / "scene.cf32")
    return path


@timed
def scenes(bench):
    """Hard scenes

    The [hard scenes](../../benchmarks/hard_scenes.py) at 2.4 MS/s: each at ratio 4, and three at
    Nyquist rate, where they cost less.
    """
    cases = [(name, 4) for name in NAMES] + [
        (name, 1) for name in ("five-stations", "hopper", "sensors")
    ]
    yield "Scene", "Ratio", *COLUMNS
    with Rig(bench) as rig:
        for name, ratio in bench.some(cases):
            with rig.listening(RATE, "--ratio", ratio, file=_scene(bench, name)) as run:
                yield name, ratio, *_cells(rig, run, rig.seconds(5))


def _held(path, ratio):
    """The samples a second of a replay that is stopped after 2 s, and the window that it had."""
    plan = {}

    def start(service):
        plan.update(service.status())
        timer = Timer(2, service.stop)
        timer.daemon = True
        timer.start()

    stats = replay(path, sample_rate=RATE, no_publish=True, on_start=start, ratio=ratio, threads=1)
    return stats["samples_processed"] / stats["seconds"], plan["window"]


def _overloaded(rig, path, window, rate, held):
    """The cells of `COLUMNS`, whether the status told of it, and the gaps once it was over."""
    with rig.listening(rate, "--ratio", 4, "--threads", 1, "--window", window, file=path) as run:
        after = []

        def slow_down():
            told = any("overloaded" in problem for problem in run.capture.status()["problems"])
            rig.radio.inject("speed", max(1, int(25 * held / rate)))
            run.watch(3)
            gaps = run.ledger.gaps
            run.watch(3)
            after.extend(["Yes" if told else "No", run.ledger.gaps - gaps])

        return *_cells(rig, run, rig.seconds(20), slow_down), *after


@timed
def overload(bench):
    """Overload

    Five FM stations at ratio 4 on one thread, played at twice the rate that a replay holds, and at
    ten times, up to 30 MS/s. The solver's caches, which have a budget, fill over the first few
    dozen gaps, so memory can still be rising in a short run. The radio then slows to a quarter of
    the rate held, and the last column counts the gaps from 3 to 6 s later.
    """
    path = _scene(bench, "five-stations")
    held, window = _held(path, 4)
    yield "MS/s", "Times the rate held", *COLUMNS, "The status says so", "Gaps afterwards"
    with Rig(bench) as rig:
        for factor in bench.some((2, 10)):
            rate = round(min(factor * held, MOST_RATE))
            yield (
                f"{rate / 1e6:.1f}",
                f"{rate / held:.1f}",
                *_overloaded(rig, path, window, rate, held),
            )


@timed
def frozen(bench):
    """Frozen subscribers

    The steady scene at 2.4 MS/s, with eight more subscribers that never read. The figures are the
    healthy one's. Each of the others may hold as much memory as `--queue`.
    """
    with Rig(bench) as rig, rig.listening(RATE) as run, zmq.Context() as context:
        before, sockets = max(run.watch(2)), [context.socket(zmq.SUB) for _ in range(8)]
        try:
            for socket in sockets:
                socket.rcvhwm, socket.linger = 1, 0
                socket.subscribe(WINDOWS)
                socket.connect(run.capture.endpoint)
            wait_until(lambda: run.capture.status()["subscribers"] == 9)
            yield "`--queue`, MiB", "MiB before they came", *COLUMNS
            sizes = PublishOptions().queue, before
            yield *(f"{size / MIB:.0f}" for size in sizes), *_cells(rig, run, rig.seconds(15))
        finally:
            for socket in sockets:
                socket.close()

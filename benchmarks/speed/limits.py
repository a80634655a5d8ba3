"""Latency, the time from launch to the first window, and peak memory."""

import statistics
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.service import first_window
from benchmarks.speed.bench import Section
from benchmarks.speed.inputs import Hard
from benchmarks.speed.link import Failed, deliver, module, replay
from benchmarks.speed.streams import STEADY, WORK, Work, delivered, samples_in

LATENCY_MS, LAUNCH_SECONDS, MEGABYTES = 20, 1.5, 400
SAME_MEMORY = 1.1


def _latency(name, bench):
    work, rate = WORK[name], round(delivered(bench, name).rate / 2)
    input = work.input(bench, samples_in(2 * bench.seconds, rate))
    with tempfile.NamedTemporaryFile("r") as stamp:
        program = module("stamped", stamp.name)
        command = replay(input, *work.flags, "--realtime", "-s", rate, program=program)
        delivery = deliver(command, input, ipc=bench.ipc)
        due = float(stamp.read()) + delivery.ends / rate
    least, median, late, worst = np.percentile(1e3 * (delivery.arrivals - due), [0, 50, 99, 100])
    if least < 0:
        raise Failed(f"a window came {-least:.1f} ms before it was due, so the pacing is wrong")
    return {
        "work": f"Latency of `{name}` at {rate / 1e6:.1f} MS/s, 99th percentile",
        "target": f"{LATENCY_MS} ms",
        "figure": f"{late:.1f} ms (median {median:.1f}, worst {worst:.1f}, {delivery.lost} lost)",
        "p99_ms": late,
        "samples_lost": delivery.lost,
        "snr_db": delivery.snr_db,
        "met": bool(late <= LATENCY_MS and not delivery.lost),
    }


def _launch(bench):
    with tempfile.TemporaryDirectory() as folder:
        times = [first_window(Path(folder)) for _ in range(1 if bench.quick else 5)]
    median = statistics.median(times)
    return {
        "work": "Launch to the first window",
        "target": f"{LAUNCH_SECONDS} s",
        "figure": f"{median:.2f} s (worst of {len(times)}: {max(times):.2f})",
        "seconds": median,
        "met": median <= LAUNCH_SECONDS,
    }


def _memory(work, bench):
    length = bench.size(2**23)
    inputs = [work.input(bench, times * length) for times in (1, 10)]
    runs = [deliver(replay(input), input, ipc=bench.ipc) for input in inputs]
    short, long = (run.sender_megabytes for run in runs)
    if None in (short, long):
        raise Failed("the sender ended before its memory was read")
    return {
        "work": f"Peak memory at defaults, {work.title}: {length / 1e6:.0f} MS, then 10 times",
        "target": f"{MEGABYTES} MB, and within {SAME_MEMORY - 1:.0%}",
        "figure": f"{short:.0f} MB, then {long:.0f} MB",
        "megabytes": [short, long],
        "snr_db": runs[1].snr_db,
        "met": max(short, long) < MEGABYTES and long <= SAME_MEMORY * short,
    }


SECTION = Section(
    "Latency, launch and memory",
    {"Work": "{work}", "At most": "{target}", "Figure": "{figure}", "SNR, dB": "{snr_db:.1f}"},
    {
        "latency": partial(_latency, "steady"),
        "latency-nyquist": partial(_latency, "steady-nyquist"),
        "launch": _launch,
        "memory": partial(_memory, Work("ratio 8", STEADY, {"ratio": 8})),
        "memory-nyquist": partial(_memory, Work("Nyquist rate", STEADY, {})),
        "memory-hard": partial(
            _memory, Work("five stations at ratio 2", Hard("five-stations"), {"ratio": 2})
        ),
    },
)

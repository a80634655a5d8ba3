"""The time from launch to the first window, and peak memory."""

import os
import statistics
import subprocess
import time
from functools import partial

from benchmarks.page import Failed, timed
from benchmarks.speed.inputs import STEADY, Hard, Inputs
from benchmarks.speed.link import deliver, replay
from tests.running import recording
from tests.support import STREAMCS, ism_recordings

_RATIO_4, _PUBLIC = ["--ratio", "4"], {"STREAMCS_PUBLIC_ONLY": "1"}


def _first_window(path, flags, environment):
    """Seconds until it is out, and until the program has ended with its cache whole."""
    command = [*STREAMCS, "replay", path, *flags, "-o", "-", "--output-format", "cf32"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    began = time.perf_counter()
    with subprocess.Popen(command, env=os.environ | environment, **pipes) as process:
        first = process.stdout.read(8)
        seconds = time.perf_counter() - began
        errors = process.communicate()[1]
    if process.returncode or not first:
        raise Failed(f"replay ended with status {process.returncode}: {errors.decode()[-200:]}")
    return seconds, time.perf_counter() - began


@timed
def launch(bench):
    """From launch to the first window

    `streamcs replay` from a file to a pipe. The sensor is a real recording, and the tones are
    simulated; both are at 250 kS/s. The first start compiles the kernels: it is run once, with
    `NUMBA_CACHE_DIR` set to an empty folder. Steady tones come later, since their first window
    needs the exact fit too, as does that of some real recordings of sensors. Five warm starts
    then use that folder, and their time goes on imports and on loading the kernels. The last row
    takes none of the [shortcuts](../installing.md#versions).
    """
    tones, sensor = recording(bench.folder, 250_000), min(ism_recordings())
    launches = {
        "A sensor, `--ratio 4`": (sensor, _RATIO_4, {}),
        "A sensor, Nyquist rate": (sensor, [], {}),
        "Two tones, `--ratio 4`": (tones, _RATIO_4, {}),
        "A sensor, `--ratio 4`, `STREAMCS_PUBLIC_ONLY=1`": (sensor, _RATIO_4, _PUBLIC),
    }
    yield "Input", "Empty cache, s", "All compiled, s", "Warm, s: median", "Worst"
    for number, (title, (path, flags, added)) in enumerate(bench.some(launches.items())):
        (cache := bench.folder / f"cache-{number}").mkdir()
        environment = added | bench.pick({"NUMBA_CACHE_DIR": str(cache)}, {})
        start = partial(_first_window, path, flags, environment)
        cold = ["Not run"] * 2 if bench.quick else [f"{each:.1f}" for each in start()]
        warm = [start()[0] for _ in bench.some(range(5))]
        yield title, *cold, f"{statistics.median(warm):.2f}", f"{max(warm):.2f}"


@timed
def memory(bench):
    """Memory

    The peak resident size of `streamcs replay` with default options, publishing a simulated scene
    to a subscriber.
    """
    inputs, lengths = Inputs(bench.folder), bench.pick((2**23, 5 * 2**23), (2**19, 2**20))
    rows = {
        "Steady scene, ratio 8": (STEADY, {"ratio": 8}),
        "Steady scene, Nyquist rate": (STEADY, None),
        "Five FM stations, ratio 2": (Hard("five-stations"), {"ratio": 2}),
    }
    yield "Peak MB", *(f"After {length / 1e6:.1f} million samples" for length in lengths)
    for title, (scene, measured) in bench.some(rows.items()):
        made = (inputs.make(scene, length, measured=measured) for length in lengths)
        sizes = [deliver(replay(input), input).sender_megabytes for input in made]
        yield title, *(f"{size:.0f}" if size else "Ended before it was read" for size in sizes)

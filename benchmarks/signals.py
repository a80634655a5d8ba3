"""Listing, splitting and searching: the figures of docs/signals.md. About five minutes.

python -m benchmarks.signals [speed] [empty] [day]
"""

import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
from msgspec.structs import replace

import streamcs
from benchmarks.hard_scenes import RATE, hard_scene, with_noise
from benchmarks.speed.machine import yardstick
from streamcs import Chunk, Sink, Source, StreamInfo
from streamcs._formats.sigmf import time_text
from streamcs.blocks._sinks.rotation import RotatingSink, Series
from streamcs.blocks._sinks.sparse import SparseSink, carry_on
from tests.signals import Samples, receive
from tests.support import STREAMCS
from tests.transmitting import CENTER, NOON_NS, cheap_radio, on_air, ook, source

DAY_RATE, DAY_SECONDS, DAY_BURSTS = 250e3, 86_400, 10_000


class Nowhere(Sink):
    def write(self, window):
        pass


def speed(folder):
    print(
        f"F is {yardstick(200) / 1e6:.0f} MS/s\n\n| Scene | Neither | `--signals` | And `--split` |"
    )
    for name in "sensors", "five-stations", "hopper":
        x = np.tile(with_noise(hard_scene(name, 2**20)).astype(np.complex64), 12)

        def rate(**options):
            runs = []
            for _ in range(3):
                with tempfile.TemporaryDirectory(dir=folder) as out:
                    paths = {key: Path(out) / value for key, value in options.items()}
                    stats = streamcs.run(Samples(x, RATE), sinks=[Nowhere()], **paths)  # noqa: B023
                runs.append(stats["samples_processed"] / stats["seconds"] / 1e6)
            return f"{max(runs):.0f}"

        rates = rate(), rate(signals="a.csv"), rate(signals="a.csv", split="out")
        print(f"| {name} | {' | '.join(rates)} |")


class EmptyBand(Source):
    """Ten minutes through a simulated cheap radio."""

    def __init__(self, rate):
        self.info = StreamInfo(sample_rate=rate)

    def __iter__(self):
        rate, size = self.info.sample_rate, 2**18
        for number, index in enumerate(range(0, round(600 * rate), size)):
            x = cheap_radio(on_air(size / rate, rate=rate, seed=number))
            yield Chunk(data=x, index=index, info=self.info)


def empty(_):
    for rate in 250e3, 2.4e6:
        found = streamcs.transmissions(EmptyBand(rate), samples=False)
        print(f"An empty band at {rate:g} S/s: {dict(Counter(each.kind for each in found))}")


def simulate_day(path):
    """Twenty sensors' bursts are received once, and their windows recorded again and again, with
    quiet ones between. Returns the time and offset of each burst."""
    rng, offsets = np.random.default_rng(0), np.linspace(-110e3, 110e3, 20)
    heard = []
    for offset in offsets:
        burst = ook(0.1, offset, rng.uniform(-30, -10), rate=DAY_RATE)
        windows = receive(source(on_air(0.4, (0.2, burst), rate=DAY_RATE), DAY_RATE))
        quiet = windows[5].replace(samples=None)
        heard.append([window.replace(samples=None) for window in windows if window.bands])
    pieces = []

    def open_piece(name, info):
        sink = SparseSink(name, info=info)
        if pieces:
            carry_on(sink, pieces.pop())
        pieces.append(sink)
        return sink

    hop, truth = quiet.length, []
    each = int(DAY_SECONDS * DAY_RATE / hop / DAY_BURSTS)
    info, index = replace(quiet.info, name="day"), 0
    with RotatingSink(Series(path), open_piece, seconds=600) as sink:
        for _ in range(DAY_BURSTS):
            sensor, wait = rng.integers(len(offsets)), int(rng.integers(20, each - 40))
            truth.append((info.time_ns(index + (wait + 3) * hop), offsets[sensor]))
            for window in ([quiet] * wait + heard[sensor] + [quiet] * each)[:each]:
                window.info, window.sample_index = info, index
                sink.write(window)
                index += hop
    return truth


def timed(label, *arguments):
    """The best of three, from launch to exit."""
    measure = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss // 1024)"
    )
    command, times = [sys.executable, "-c", measure, *STREAMCS, *map(str, arguments)], []
    for _ in range(3):
        began = time.perf_counter()
        *rows, memory = subprocess.run(command, capture_output=True, check=True).stdout.splitlines()
        times.append(time.perf_counter() - began)
    print(f"| {label} | {len(rows) - 1:,} | {min(times):.1f} s | {int(memory)} MB |")


def day(folder):
    (night := folder / "day").mkdir()
    truth = simulate_day(night / "band.scs")
    assert truth[-1][0] - NOON_NS > 0.99 * DAY_SECONDS * 1e9
    sizes = [file.stat().st_size for file in night.iterdir()]
    print(f"A day: {len(sizes)} pieces, {sum(sizes) / 1e6:.0f} MB")
    when, offset = truth[7000]
    near = f"{CENTER + offset - 2e3}:{CENTER + offset + 2e3}"
    timed("All", "signals", night)
    count = sum(other == offset for _, other in truth)
    timed(f"One sensor, which sent {count}", "signals", night, "--between", near)
    moment = "--after", time_text(when), "--before", time_text(when)
    timed("One cut out by its time", "signals", night, *moment, "--split", folder / "one")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in speed, empty, day:
            if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
                part(Path(scratch))

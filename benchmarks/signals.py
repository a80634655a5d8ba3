"""Listing, splitting and searching."""

import json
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
from benchmarks.page import timed, untimed
from streamcs import Chunk, Sink, Source, StreamInfo
from streamcs._formats.sigmf import time_text
from streamcs.blocks._sinks.rotation import RotatingSink, Series
from streamcs.blocks._sinks.sparse import SparseSink, carry_on
from tests.signals import Samples, receive
from tests.support import STREAMCS
from tests.transmitting import CENTER, cheap_radio, on_air, ook, source

DAY_RATE, DAY_SECONDS, DAY_BURSTS = 250e3, 86_400, 10_000


class Nowhere(Sink):
    def write(self, window):
        pass


def _rate(bench, x, outputs):
    with tempfile.TemporaryDirectory(dir=bench.folder) as folder:
        paths = {option: Path(folder, name) for option, name in outputs.items()}
        stats = streamcs.run(Samples(x, RATE), sinks=[Nowhere()], **paths)
    return stats["samples_processed"] / stats["seconds"]


@timed
def speed(bench):
    """Listing and splitting

    Simulated [hard scenes](../../benchmarks/hard_scenes.py) at 2.4 MS/s and Nyquist rate, in one
    process; the better of two runs. Both options work on one thread, in Python and NumPy, and
    `--record` runs the detector too.
    """
    columns = {}, {"signals": "a.csv"}, {"signals": "a.csv", "split": "out"}
    yield "MS/s", "Neither", "`--signals`", "And `--split`"
    for name in bench.some(["sensors", "five-stations", "hopper"]):
        x = np.tile(with_noise(hard_scene(name, 2**20)), bench.pick(8, 1))
        rates = (max(_rate(bench, x, each) for _ in bench.some(range(2))) for each in columns)
        yield name, *map(bench.rate, rates)


class EmptyBand(Source):
    """Noise through a simulated cheap radio."""

    def __init__(self, rate, seconds):
        self.info, self._seconds = StreamInfo(sample_rate=rate), seconds

    def __iter__(self):
        rate, size = self.info.sample_rate, 2**18
        for number, index in enumerate(range(0, round(self._seconds * rate), size)):
            x = cheap_radio(on_air(size / rate, rate=rate, seed=number))
            yield Chunk(data=x, index=index, info=self.info)


@untimed
def empty(bench):
    """An empty band

    Simulated noise through a cheap radio's sloping passband, image and DC spike. Any row but the
    spike's, whose kind is `dc`, is false.
    """
    yield "Rate, kS/s", "Seconds", "Rows listed, by kind"
    for rate, seconds in bench.pick([(250e3, 600), (2.4e6, 120)], [(250e3, 2)]):
        found = streamcs.transmissions(EmptyBand(rate, seconds), samples=False)
        kinds = Counter(each.kind for each in found)
        listed = ", ".join(f"{count} `{kind}`" for kind, count in kinds.items())
        yield f"{rate / 1e3:,.0f}", seconds, listed or "None"


def simulate_day(path, bursts):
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
        for _ in range(bursts):
            sensor, wait = rng.integers(len(offsets)), int(rng.integers(20, each - 40))
            truth.append((info.time_ns(index + (wait + 3) * hop), offsets[sensor]))
            for window in ([quiet] * wait + heard[sensor] + [quiet] * each)[:each]:
                window.info, window.sample_index = info, index
                sink.write(window)
                index += hop
    return truth


def _searched(bench, *arguments):
    """The cells of the best run."""
    measure = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss // 1024)"
    )
    command, times = [sys.executable, "-c", measure, *STREAMCS, "signals", *map(str, arguments)], []
    for _ in bench.some(range(3)):
        began = time.perf_counter()
        *rows, memory = subprocess.run(command, capture_output=True, check=True).stdout.splitlines()
        times.append(time.perf_counter() - began)
    return f"{len(rows) - 1:,}", f"{min(times):.1f}", int(memory)


@timed
def day(bench):
    """Searching a day

    A simulated day at 250 kS/s, with bursts of twenty sensors, recorded in sparse pieces of ten
    minutes. Times are of `streamcs signals` from launch to exit, the best of three. The day takes
    minutes to write, so it stays in the temporary folder, as `streamcs-benchmarks-*-day`. There are
    more rows than bursts, since the lowest sensor's sidebands wrap around to the top of the span,
    where they are listed as a `spur`.
    """

    def write(draft):
        (draft / "pieces").mkdir()
        bursts = simulate_day(draft / "pieces" / "band.scs", bench.pick(DAY_BURSTS, 10))
        (draft / "bursts.json").write_text(json.dumps(bursts))

    kept = bench.kept("day", write)
    folder, truth = kept / "pieces", json.loads((kept / "bursts.json").read_text())
    sizes = [file.stat().st_size for file in folder.iterdir()]
    yield f"{len(truth):,} bursts take {len(sizes)} pieces and {sum(sizes) / 1e6:.0f} MB."
    when, offset = truth[len(truth) * 7 // 10]
    near = "--between", f"{CENTER + offset - 2e3}:{CENTER + offset + 2e3}"
    moment = (
        "--after",
        time_text(when),
        "--before",
        time_text(when),
        "--split",
        bench.folder / "one",
    )
    count = sum(other == offset for _, other in truth)
    yield "Search", "Rows", "Seconds", "Peak memory, MiB"
    yield "Every row", *_searched(bench, folder)
    yield f"One sensor, which sent {count}, by frequency", *_searched(bench, folder, *near)
    yield "One burst cut out, by its time", *_searched(bench, folder, *moment)

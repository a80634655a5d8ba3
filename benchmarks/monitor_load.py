"""Monitor pages, and one that is frozen, on a receiver: frame rate, losses and memory.

    python -m benchmarks.monitor_load [--seconds 60] [--rate 20M] [--pages 4] [--ratio R] [--nice N]
    python -m benchmarks.monitor_load --demo    # the share of a core that the demo takes alone

The receiver, the monitor and Chromium (drawing without a GPU) are processes on this machine. The
source stands in for a radio: it loops a simulated scene in real time and, like a radio, sheds
whatever the receiver has not taken within its buffer. Exits with 1 if a target is missed.
"""

import argparse
import multiprocessing
import os
import re
import subprocess
import sys
import time

import numpy as np
import psutil

from streamcs._options.settings import Settings
from streamcs._options.values import number
from streamcs._service.control import Control
from streamcs._service.runner import run
from streamcs._stream import Chunk, Source
from streamcs.blocks._receiver.front_end import Measured
from streamcs.blocks._receiver.plan import choose
from streamcs.hw._scene.scene import Emitter, Scene
from tests.monitoring import chromium
from tests.support import STREAMCS, free_port

LOOP, CHUNK = 2**22, 2**16
WINDOW, BANDS = 4096, 256
BUFFER_SECONDS = 0.5
LEAST_FPS, MOST_GROWTH_MB, MOST_DEMO_CORES = 20, 10, 0.5

COUNT_FRAMES = """() => {
  const panel = document.querySelector(".panel");
  let last;
  window.shown = 0;
  new MutationObserver(() => {
    window.shown += panel.dataset.frame !== last;
    last = panel.dataset.frame;
  }).observe(panel, {attributeFilter: ["data-frame"]});
}"""


class LoopedRadio(Source):
    live = True

    def __init__(self, rate, ratio):
        seconds, width = LOOP / rate, rate / BANDS
        emitters = [
            Emitter(
                "band",
                (band + 0.5) * width,
                bandwidth=0.9 * width,
                power_db=-20,
                start=0,
                duration=on * seconds,
                ramp=1e3 / rate,
            )
            for band, on in ((-86, 1), (-39, 0.6), (10, 1), (56, 0.3), (101, 1))
        ]
        source = Scene(
            emitters, sample_rate=rate, center_frequency=100e6, noise_db=-60, length=LOOP
        )
        if ratio > 1:  # measured beforehand, as compressive hardware would
            settings = Settings(window=WINDOW, bands=BANDS, ratio=ratio)
            source = Measured(source, choose(source.info, settings).front_end)
        loop = np.concatenate([chunk.data for chunk in source]).astype(np.complex64)
        self.info, self._chunks = source.info, np.split(loop, LOOP // CHUNK)

    def __iter__(self):
        rate, began, index = self.info.sample_rate, time.monotonic(), 0
        while True:
            late = time.monotonic() - began - (index + CHUNK) / rate
            time.sleep(max(0, -late))
            shed = int(late * rate) // CHUNK * CHUNK if late > BUFFER_SECONDS else 0
            index += shed
            data = self._chunks[index % LOOP // CHUNK]
            span = CHUNK if self.info.front_end else None
            yield Chunk(data=data, index=index, info=self.info, span=span, dropped=shed)
            index += CHUNK


def receive(rate, ratio, nice, options):
    os.nice(nice)
    run(LoopedRadio(rate, ratio), **options)  # with the receiver's default options


def measure(url, control, processes, seconds, live):
    """Prints the figures, and returns whether they meet the targets."""

    def sample():
        session.send("HeapProfiler.collectGarbage")
        heap = session.send("Runtime.getHeapUsage")
        sizes = {name: process.memory_info().rss for name, process in processes.items()}
        sizes["a page's heap"] = heap["usedSize"] + heap.get("backingStorageSize", 0)
        return {name: size / 1e6 for name, size in sizes.items()}

    def cpu():
        return np.array([sum(process.cpu_times()[:2]) for process in processes.values()])

    with chromium() as browser:
        *pages, frozen = [
            browser.new_page(viewport={"width": 1280, "height": 720}) for _ in range(live + 1)
        ]
        for page in (*pages, frozen):
            page.goto(url)
            page.wait_for_selector(".panel[data-status=live]")
        debugger = frozen.context.new_cdp_session(frozen)
        debugger.send("Debugger.enable")
        debugger.send("Debugger.pause")
        session = pages[0].context.new_cdp_session(pages[0])
        for page in pages:
            page.evaluate(COUNT_FRAMES)

        first, began, used = control.status()["counters"], time.monotonic(), cpu()
        gaps = pages[0].inner_text(".gaps")
        shown, counting = -np.array([page.evaluate("shown") for page in pages]), time.monotonic()
        time.sleep(seconds / 2)
        middle = sample()
        time.sleep(seconds / 2)
        last, elapsed = control.status()["counters"], time.monotonic() - began
        used = (cpu() - used) / elapsed
        fps = (shown + [page.evaluate("shown") for page in pages]) / (time.monotonic() - counting)
        end = sample()
        gaps = int(pages[0].inner_text(".gaps")) - int(gaps)

    done, dropped = (last[key] - first[key] for key in ("samples_processed", "samples_dropped"))
    print(
        f"receiver: {done / elapsed / 1e6:.2f} MS/s, {dropped} samples dropped, {gaps} gaps shown"
    )
    print("frames a second on the live pages:", ", ".join(f"{n:.1f}" for n in fps))
    print(
        "share of a core:", ", ".join(f"{n} {c:.0%}" for n, c in zip(processes, used, strict=True))
    )
    for name in end:
        print(
            f"memory of {name}: {middle[name]:.1f} MB at half time, {end[name]:.1f} MB at the end"
        )
    flat = all(end[name] - middle[name] < MOST_GROWTH_MB for name in end)
    return fps.min() >= LEAST_FPS and not dropped and not gaps and flat


def demo(seconds):
    """CPU time for each second of the scene, after the first, with no browser."""
    command = [*STREAMCS, "demo", "--duration", str(seconds + 2), "--publish", "0", "--http", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        times = psutil.Process(process.pid).cpu_times
        marks = [
            (float(match[1]), sum(times()[:2]))
            for line in process.stdout
            if (match := re.match(r" *([\d.]+)s ", line))
        ]
    (began, first), (ended, last) = marks[1], marks[-2]
    cores = (last - first) / (ended - began)
    print(f"the demo: {cores:.0%} of a core")
    return cores < MOST_DEMO_CORES


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--rate", type=number, default=20e6)
    parser.add_argument("--ratio", type=int, default=1, choices=(1, 2, 4, 8), help="1 is Nyquist")
    parser.add_argument("--nice", type=int, default=0, help="the receiver's; below 0 needs root")
    parser.add_argument("--pages", type=int, default=4, help="live ones")
    parser.add_argument("--demo", action="store_true")
    arguments = parser.parse_args()
    if arguments.demo:
        return 0 if demo(arguments.seconds) else 1
    publish, control, http = (f"127.0.0.1:{free_port()}" for _ in range(3))
    options = {"publish": publish, "control": control, "wait_for": 1}
    receiver = multiprocessing.get_context("spawn").Process(
        target=receive, args=(arguments.rate, arguments.ratio, arguments.nice, options)
    )
    receiver.start()
    monitor = subprocess.Popen([*STREAMCS, "monitor", publish, "--http", http])
    try:
        with Control(control, timeout=200) as client:
            while not client.status()["counters"]["windows"]:
                time.sleep(0.2)
            processes = {"the receiver": receiver.pid, "the monitor": monitor.pid}
            processes = {name: psutil.Process(pid) for name, pid in processes.items()}
            met = measure(f"http://{http}/", client, processes, arguments.seconds, arguments.pages)
    finally:
        receiver.terminate()
        monitor.terminate()
        monitor.wait()
    print("targets met" if met else "TARGETS MISSED")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())

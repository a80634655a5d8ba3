"""What the demo costs, and monitor pages on a receiver: frame rate, losses and memory."""

import multiprocessing
import re
import subprocess
import time

import numpy as np
import psutil

from benchmarks.page import timed
from streamcs._service.control import Control
from streamcs._service.runner import run
from streamcs._stream import Chunk, Source
from streamcs.hw._scene.scene import Emitter, Scene
from tests.monitoring import chromium
from tests.support import STREAMCS, free_port
from tests.waiting import started, wait_until

LOOP, CHUNK = 2**22, 2**16
BANDS = 256
BUFFER_SECONDS = 0.5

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
    """Like a radio, it sheds whatever the receiver has not taken within its buffer."""

    live = True

    def __init__(self, rate):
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
            yield Chunk(data=data, index=index, info=self.info, dropped=shed)
            index += CHUNK


def receive(rate, options):
    run(LoopedRadio(rate), **options)  # with the receiver's default options


def measure(url, control, processes, seconds, live):
    """The figures by name, with so many live pages and a frozen one."""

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
    return {
        "Received, MS/s": f"{done / elapsed / 1e6:.1f}",
        "Samples shed": f"{dropped:,}",
        "Gaps shown": gaps,
        "Frames a second on the slowest live page": f"{fps.min():.1f}",
        **{f"Cores for {name}": f"{n:.2f}" for name, n in zip(processes, used, strict=True)},
        **{f"MB of {name}: half time, end": f"{middle[name]:.0f}, {end[name]:.0f}" for name in end},
    }


def _watched(rate, live, seconds):
    publish, control, http = (f"127.0.0.1:{free_port()}" for _ in range(3))
    options = {"publish": publish, "control": control, "wait_for": 1}
    receiver = multiprocessing.get_context("spawn").Process(target=receive, args=(rate, options))
    receiver.start()
    try:
        with (
            started([*STREAMCS, "monitor", publish, "--http", http]) as monitor,
            Control(control, timeout=200) as client,
        ):
            wait_until(lambda: client.status()["counters"]["windows"], 200)
            pids = {"the receiver": receiver.pid, "the monitor": monitor.pid}
            processes = {name: psutil.Process(pid) for name, pid in pids.items()}
            return measure(f"http://{http}/", client, processes, seconds, live)
    finally:
        receiver.kill()
        receiver.join()


@timed
def live(bench):
    """Live pages

    A receiver with default options, the monitor, live pages and one frozen page. The source stands
    in for a radio: it loops five wide signals in real time, and sheds what the receiver has not
    taken within half a second. Several pages can take more than a core, and the receiver may then
    shed samples. On a small machine give it priority, as [the systemd unit](../service.md) does, or
    open the pages on another.
    """
    seconds, cases = bench.pick(20, 2), bench.some([(2.4e6, 1), (20e6, 4)])
    yield f"Over {seconds} s", *(f"{rate / 1e6:g} MS/s, {pages} live" for rate, pages in cases)
    columns = [_watched(rate, pages, seconds) for rate, pages in cases]
    for name in columns[0]:
        yield name, *(column[name] for column in columns)


@timed
def demo(bench):
    """The demo

    The CPU time of the plain `streamcs demo` for each second of its scene, after the first, with no
    browser.
    """
    flags = "--duration", bench.pick(12, 5), "--publish", 0, "--http", 0
    with started([*STREAMCS, "demo", *flags], stdout=subprocess.PIPE, text=True) as process:
        times = psutil.Process(process.pid).cpu_times
        marks = [
            (float(match[1]), sum(times()[:2]))
            for line in process.stdout
            if (match := re.match(r" *([\d.]+)s ", line))
        ]
    (began, first), (ended, last) = marks[1], marks[-2]
    yield f"It takes {(last - first) / (ended - began):.0%} of a core, over {ended - began:.0f} s."

"""How promptly the program refuses, stops and reports."""

import os
import signal
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import zmq

from benchmarks.page import timed
from tests.running import get, launched, recording
from tests.support import STREAMCS
from tests.virtual_radio import VirtualRadio, environment
from tests.waiting import wait_until

TO_A_PIPE = ["-o", "-", "--output-format", "cf32"]


def refusal(folder):
    command = [*STREAMCS, "replay", recording(folder), "--window", "4096", "--bands", "100"]
    began = time.perf_counter()
    assert subprocess.run(command, capture_output=True).returncode == 2
    return time.perf_counter() - began


def _capture(folder, *outputs, **options):
    radio = VirtualRadio(folder / "faults")
    tuning = ["-d", radio.device(tones="100k:-20"), "-s", "2.4M", "--metrics", 0]
    return radio, launched("capture", *tuning, "--record", folder / "a.scs", *outputs, **options)


def _settled(process):
    address = process.says("metrics on").split("/")[2]
    time.sleep(1)
    return address


def _stop(process):
    began = time.perf_counter()
    process.send_signal(signal.SIGTERM)
    assert process.finish() == 0
    return time.perf_counter() - began


def stop(folder):
    with _capture(folder)[1] as process:
        _settled(process)
        return _stop(process)


def stop_frozen(folder):
    endpoint = f"ipc://{folder}/out"
    capture = _capture(folder, *TO_A_PIPE, "--publish", endpoint, stdout=subprocess.PIPE)[1]
    with capture as process, zmq.Context() as context, context.socket(zmq.SUB) as frozen:
        frozen.linger = 0
        frozen.subscribe(b"")
        frozen.connect(endpoint)
        _settled(process)
        return _stop(process)


def radio_down(folder):
    radio, capture = _capture(folder)
    with capture as process:
        address = _settled(process)
        assert get(address, "/healthz")[0] == 200
        began = time.perf_counter()
        radio.inject("hang-read")
        wait_until(lambda: get(address, "/healthz")[0] == 503)
        return time.perf_counter() - began


MEASURES = {
    "Launch to the refusal of impossible settings": refusal,
    "SIGTERM to exit": stop,
    "The same with a frozen subscriber and reader of `-o -`": stop_frozen,
    "A silent radio to 503 on `/healthz`": radio_down,
}


@timed
def promptness(bench):
    """Promptness

    The input is a file in the first row. In the others it is the virtual radio at 2.4 MS/s, with a
    sparse recording open. [Speed](speed.md#from-launch-to-the-first-window) has the time to the
    first window.
    """
    os.environ.update(environment())
    repeats = bench.pick(3, 1)
    yield "Seconds", f"Median of {repeats}", "Worst"
    for title, measure in MEASURES.items():
        values = [measure(Path(tempfile.mkdtemp(dir=bench.folder))) for _ in range(repeats)]
        yield title, f"{statistics.median(values):.2f}", f"{max(values):.2f}"

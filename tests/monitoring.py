"""What the monitor's tests and its benchmark share: Chromium, and streams to look at."""

import http.client
import json
import queue
from contextlib import contextmanager
from urllib.parse import urlencode, urlsplit

import numpy as np
from msgspec.structs import replace

from streamcs._formats.spectrum import BINS
from streamcs._formats.transmissions import Transmission
from streamcs._monitor.history.lines import NOTHING_DB, Line, in_power
from streamcs._monitor.monitor import Monitor
from streamcs._options.monitor import MonitorOptions
from streamcs._service.runner import run
from streamcs._stream import Band, Chunk, Source, StreamInfo, Window
from streamcs.hw._scene.scene import Scene
from tests.support import program
from tests.waiting import background, wait_until

RATE, CENTER, LENGTH = 102_400, 100e6, 4096  # a window is one frame, and a bin is 100 Hz
NOON = 1_700_049_600  # 2023-11-15 12:00:00 UTC
INFO = StreamInfo(sample_rate=RATE, center_frequency=CENTER, start_time_ns=NOON * 10**9)
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def chromium(*flags):
    from playwright.sync_api import sync_playwright

    path = program("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=[*OFFLINE, *flags])
        yield browser
        browser.close()


def tone(number, *, offset=20_050, level=-20, info=INFO, **fields):
    """Window `number` of a stream that holds a tone, or nothing if `level` is None."""
    n = number * LENGTH + np.arange(LENGTH)
    low = (info.center_frequency or 0) + offset // 400 * 400
    on = level is not None
    return Window(
        info=info,
        sample_index=number * LENGTH,
        samples=(10 ** (level / 20) if on else 0) * np.exp(2j * np.pi * offset / RATE * n),
        bands=(Band(low, low + 400, level),) if on else (),
        **fields,
    )


def send(publisher, numbers, **fields):
    assert publisher.wait(1, timeout=60)
    for number in numbers:
        publisher.write(tone(number, **fields))


def serve(*endpoints, http="127.0.0.1:0", **options):
    return Monitor(endpoints, MonitorOptions(http=http, **options))


def browse(*inputs, **options):
    return Monitor([], MonitorOptions(http="127.0.0.1:0", **options), inputs=inputs)


def get(monitor, path="/", **headers):
    connection = http.client.HTTPConnection(urlsplit(monitor.url).netloc, timeout=200)
    connection.request("GET", path, headers={k.replace("_", "-"): v for k, v in headers.items()})
    reply = connection.getresponse()
    reply.data = reply.read()
    reply.text = reply.data.decode(errors="replace")
    connection.close()
    return reply


def table(monitor, station, **query):
    reply = get(monitor, f"/stations/{station.id}/transmissions?{urlencode(query)}")
    return json.loads(reply.data)["rows"]


def until(station, status):
    wait_until(lambda: station.state()["status"] == status, 200)
    return station


def line(start, seconds=0.04, *, at=None, level=-20.0, floor=None, center=CENTER):
    """A line of the history with a signal in bin `at`, over a `floor` of levels or nothing."""
    peaks = np.full((2, BINS), NOTHING_DB, np.float32)
    means = np.zeros((2, BINS), np.float32)
    if floor is not None:
        peaks[0] = floor
    if at is not None:
        peaks[0, at], means[1, at] = level, 1
    means[0] = in_power(peaks[0])
    return Line(start, start + seconds, seconds, center - RATE / 2, center + RATE / 2, peaks, means)


def transmission(seconds, offset=20_000, *, duration=0.1, power_db=-20.0, **fields):
    """One that starts so long after `NOON`."""
    fields = {"snr_db": power_db + 50, "peak_db": power_db} | fields
    return Transmission(
        info=INFO,
        sample_index=round(seconds * RATE),
        length=round(duration * RATE),
        low=CENTER + offset - 200,
        high=CENTER + offset + 200,
        peak_frequency=CENTER + offset,
        power_db=power_db,
        **fields,
    )


class Clocked(Source):
    """Samples as a radio would give them that was started at this time."""

    def __init__(self, samples, info, seconds):
        self.info = replace(info, start_time_ns=round(seconds * 1e9))
        self._samples, self.length = samples, len(samples)

    def __iter__(self):
        yield Chunk(data=self._samples, index=0, info=self.info)


@contextmanager
def receiving(*emitters, **options):
    """A real receiver on a scene, in real time. Yields the run."""
    scene = Scene(emitters, sample_rate=32e3, center_frequency=CENTER, noise_db=-70, chunk=1024)
    started = queue.Queue()
    options |= {"publish": "0", "control": "0", "realtime": True, "on_start": started.put}
    running = background(lambda: run(scene, window=1024, **options))
    wait_until(lambda: not started.empty() or (running.done() and running.result()))
    service = started.get()
    try:
        yield service
    finally:
        service.stop()
        running.result(60)

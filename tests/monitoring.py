"""What the monitor's tests and its benchmark share: Chromium, and streams to look at."""

from contextlib import contextmanager

import numpy as np

from streamcs._monitor.monitor import Monitor
from streamcs._options.monitor import MonitorOptions
from streamcs._stream import Band, StreamInfo, Window
from tests.support import program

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

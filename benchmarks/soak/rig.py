"""What the soaks share: a capture, a subscriber to it, and their accounts."""

import os
import random
import signal
import threading
import time
from array import array
from contextlib import contextmanager, suppress

import numpy as np
import psutil

from benchmarks.page import Failed
from streamcs import Subscriber
from tests.capturing import Capture, Ledger
from tests.virtual_radio import VirtualRadio, environment
from tests.waiting import wait_until

MIB = 2**20


class Rig:
    """One soak's radio. Leaving the block fails if a sample went uncounted in any of its runs."""

    def __init__(self, bench):
        os.environ.update(environment())
        self.radio, self.random = VirtualRadio(bench.folder / "faults"), random.Random(0)
        self.errors = []
        self._bench = bench

    def __enter__(self):
        return self

    def __exit__(self, kind, *_):
        if self.errors and not kind:
            raise Failed("; ".join(self.errors))

    def seconds(self, usual):
        return self._bench.pick(usual * self._bench.longer, 2)

    def capture(self, rate, *arguments, **driver):
        """Of the driver's `file`, or of five steady tones 10 to 30 dB above the span's noise."""
        places = {-0.37: -20, -0.12: -30, 0.06: -25, 0.21: -35, 0.43: -40}
        tones = "/".join(f"{place * rate:.0f}:{level}" for place, level in places.items())
        played = {} if "file" in driver else {"tones": tones, "noise": -50}
        # The driver's own queue is as short as an RTL-SDR's.
        device = self.radio.device(**played, queue=0.5, **driver)
        return Capture("-d", device, "-f", "433.92M", "-s", round(rate), *arguments)

    @contextmanager
    def listening(self, rate, *arguments, **driver):
        """A capture with a subscriber from its first window on."""
        with self.capture(rate, "--wait-for", 1, *arguments, **driver) as capture:
            capture.status()
            run = Run(capture)
            try:
                wait_until(lambda: run.ledger.samples or run.error)
                yield run
            finally:
                run.subscriber.stop()

    def account(self, run, stats):
        """The subscriber's own count against the counters, as a cell."""
        differences = run.ledger.differences(stats, overloaded=stats["samples_dropped"] > 0)
        differences |= {name: n for name, n in vars(run.subscriber.losses).items() if n}
        if differences:
            self.errors.append(f"the subscriber and the counters differ: {differences}")
        return "Differ" if differences else "Equal"


def memory_cell(sizes):
    """The first fifth is left out of "early": it holds the warm-up and the buffer's first lap."""
    _, early, _, _, late = (np.median(part) / MIB for part in np.array_split(sizes, 5))
    return f"{early:.0f}, {late:.0f}, {max(sizes) / MIB:.0f}"


class Run:
    """Reads every window of a capture on a thread of its own."""

    def __init__(self, capture):
        self.capture, self.ledger, self.error = capture, Ledger(), None
        self.delays = array("f")
        """Seconds from each window's last sample to its arrival."""
        self.quiet = 0
        self.subscriber = Subscriber(capture.endpoint)
        self._process = psutil.Process(capture.process.pid)
        self._thread = threading.Thread(target=self._read, daemon=True)
        self._thread.start()

    def _read(self):
        try:
            with self.subscriber:
                for window in self.subscriber:
                    self.ledger.add(window)
                    self.delays.append(
                        (time.time_ns() - window.info.time_ns(self.ledger.end)) / 1e9
                    )
                    self.quiet += not window.bands
        except Exception as error:
            self.error = error

    def memory(self):
        """Resident bytes of the program and its capture process, their shared buffer once."""
        total = self._process.memory_info().rss
        for child in self._process.children():
            with suppress(psutil.Error):
                sizes = child.memory_info()
                total += sizes.rss - sizes.shared
        return total

    def cpu_seconds(self):
        """Of the program and its capture process."""
        children = sum(sum(child.cpu_times()[:2]) for child in self._process.children())
        return sum(self._process.cpu_times()[:2]) + children

    def watch(self, seconds, least=5):
        """Let it run; returns its memory every fifth of a second, at least so many times."""
        sizes, end = [], time.monotonic() + seconds
        while time.monotonic() < end or len(sizes) < least:
            assert self.capture.process.poll() is None, self.capture.log
            sizes.append(self.memory())
            time.sleep(0.2)
        return sizes

    def finish(self):
        """Stop it as a service manager would; returns its stats."""
        stats = self.capture.finish(signal.SIGTERM)
        self._thread.join(30)
        assert self.error is None and not self._thread.is_alive(), self.error or "no end was heard"
        return stats

"""What the scenarios share: a capture, a subscriber to it, and their verdicts."""

import signal
import threading
import time
from array import array
from contextlib import contextmanager, suppress

import numpy as np
import psutil

from streamcs import Subscriber
from tests.capturing import Capture, Ledger
from tests.waiting import wait_until

MIB = 2**20
FLAT_MIB = 16
"""Growth that still counts as flat, since an allocator keeps some of what a busy moment took."""
LONGEST_DELAY = 2.0
"""Seconds under overload: the default --buffer, and as much again for the batches in hand."""


class Bench:
    """One scenario's radio, scratch folder, command-line arguments and verdict."""

    def __init__(self, radio, folder, asked, generator):
        self.radio, self.folder, self.asked, self.random = radio, folder, asked, generator
        self.passed = True

    def check(self, holds, figures):
        self.passed &= bool(holds)
        print(f"  {'pass' if holds else 'FAIL'}  {figures}", flush=True)

    def note(self, figures):
        print(f"        {figures}", flush=True)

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

    def check_books(self, run, stats):
        counts = ", ".join(
            f"{stats[f'samples_{name}']:,} {name}"
            for name in ("in", "processed", "dropped", "rejected", "missing")
        )
        differences = run.ledger.differences(stats)
        self.check(
            not differences,
            f"the subscriber's own count matches the counters: {counts}, {stats['gaps']} gaps "
            f"{differences or ''}",
        )
        losses = run.subscriber.losses
        self.check(not any(vars(losses).values()), f"the subscriber missed nothing: {losses}")

    def check_memory(self, sizes):
        # The first fifth holds the warm-up and the first lap of the buffer.
        _, early, _, _, late = (np.median(part) / MIB for part in np.array_split(sizes, 5))
        self.check(
            late - early < FLAT_MIB,
            f"memory: {early:.0f} MiB early, {late:.0f} late, {max(sizes) / MIB:.0f} at most",
        )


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
        """Of the program, and of its capture process."""
        children = sum(sum(child.cpu_times()[:2]) for child in self._process.children())
        return np.array([sum(self._process.cpu_times()[:2]), children])

    def watch(self, seconds):
        """Let it run; returns its memory every fifth of a second."""
        sizes, end = [], time.monotonic() + seconds
        while time.monotonic() < end:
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

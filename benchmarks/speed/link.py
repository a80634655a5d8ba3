"""One run from a file to a subscriber. The sender is a new process; the subscriber is this one."""

import gc
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.machine import peak_megabytes
from benchmarks.page import Failed
from benchmarks.speed.scoring import snrs
from streamcs import Subscriber
from tests.support import ROOT, STREAMCS, free_port

_SCORED_SAMPLES = 2**21
_PATIENCE_SECONDS = 300


class Delivery(NamedTuple):
    ends: np.ndarray
    """For each window, the index after its last sample."""
    arrivals: np.ndarray
    """When each window came, on the machine's monotonic clock."""
    sender_cpu: float
    subscriber_cpu: float
    """CPU seconds from the first window to the last."""
    sender_megabytes: float | None
    snr_db: float
    median_snr_db: float

    @property
    def seconds(self):
        return float(self.arrivals[-1] - self.arrivals[0])

    @property
    def rate(self):
        return float(self.ends[-1] - self.ends[0]) / self.seconds


def module(name, *arguments):
    return [sys.executable, "-m", f"benchmarks.speed.{name}", *map(str, arguments)]


def replay(input, *flags, program=STREAMCS):
    """A sender's command, short of the endpoint at its end."""
    words = ["replay", input.path, "-n", input.length, *flags, "--wait-for", 1, "--publish"]
    return [*program, *map(str, words)]


def deliver(command, input):
    """Fails if a sample is lost."""
    with tempfile.TemporaryDirectory() as folder:
        endpoint = f"tcp://127.0.0.1:{free_port()}"
        with (
            Subscriber(endpoint, timeout=_PATIENCE_SECONDS) as subscriber,
            _sending([*command, endpoint], Path(folder, "log"), subscriber) as pid,
        ):
            gc.freeze()  # a collection of all that this process has loaded would be a long pause
            return _listen(subscriber, pid, input)


@contextmanager
def _sending(command, log, subscriber):
    with log.open("w") as errors, subprocess.Popen(command, stderr=errors, cwd=ROOT) as process:
        finished = threading.Event()

        def stop_if_it_fails():
            if process.wait() and not finished.is_set():
                subscriber.stop()

        threading.Thread(target=stop_if_it_fails, daemon=True).start()
        try:
            yield process.pid
            if process.wait(_PATIENCE_SECONDS):
                raise Failed(f"the sender ended with status {process.returncode}")
        except Failed as error:
            raise Failed(f"{error}: {log.read_text().strip()[-500:]}") from None
        finally:
            finished.set()
            process.kill()


def _listen(subscriber, pid, input):
    ends, arrivals, kept, costs = [], [], [], []
    received = 0
    # Windows are picked at random, since a fixed stride could keep step with the scene.
    picks = np.random.default_rng(0).random(2**16) < _SCORED_SAMPLES / input.length
    for number, window in enumerate(subscriber):
        samples = window.samples
        arrivals.append(time.monotonic())
        if ends and window.sample_index < ends[-1]:
            raise Failed(f"sample {window.sample_index} came twice")
        ends.append(window.sample_index + len(samples))
        received += len(samples)
        if picks[number % len(picks)]:
            kept.append((window.sample_index, samples.copy()))
        if number == 0 or ends[-1] == input.length:
            costs.append(_costs(pid))
    if len(costs) < 2 or received != input.length:
        raise Failed(f"{received} of {input.length} samples came, in {len(ends)} windows")
    first, last = costs
    return Delivery(
        np.array(ends),
        np.array(arrivals),
        last[0] - first[0],
        last[1] - first[1],
        last[2],
        *snrs(input.truth, kept),
    )


def _costs(pid):
    try:
        return sum(psutil.Process(pid).cpu_times()[:2]), time.process_time(), peak_megabytes(pid)
    except (psutil.NoSuchProcess, OSError):  # a live sender need not wait for its subscriber
        return np.nan, time.process_time(), None

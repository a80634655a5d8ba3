"""The receiver's time for a window, on one thread and with no overlap.

Run as a program it takes a JSON list of jobs, and imports little else, so that its set-up time
and its memory are the receiver's.
"""

import json
import sys
import time

from benchmarks.machine import peak_megabytes
from benchmarks.speed.scoring import snrs
from streamcs import Receiver, Settings, open_recording

SCORED = 7
"""The SNR is the median of this many windows from the start, for the receiver and its peers."""


def time_windows(path, length, truth, **options):
    settings = Settings(**{**options, "overlap": 0, "threads": 1})
    with Receiver(open_recording(path, count=length), settings) as receiver:
        kept, began = [], time.perf_counter()
        for window in receiver:
            samples = window.samples
            if len(kept) < SCORED:
                kept.append((window.sample_index, samples.copy()))
        seconds = time.perf_counter() - began
    return {
        "setup_seconds": receiver.setup_seconds,
        "ms": 1e3 * seconds / receiver.counters.windows,
        "megabytes": peak_megabytes(),
        "snr_db": snrs(truth, kept)[1],
    }


if __name__ == "__main__":
    print(json.dumps([time_windows(**job) for job in json.loads(sys.argv[1])]))

"""How set-up, the time for a window and memory grow with N, J and K. Each point is a process."""

import json
import subprocess
from functools import partial

from benchmarks.speed.bench import Section
from benchmarks.speed.inputs import Synthetic
from benchmarks.speed.link import Failed, module
from tests.signals import J, N
from tests.support import ROOT

WINDOWS = (1024, 4096, 16384, 65536)


def _point(bench, window=N, bands=J, active=5, ratio=8):
    model = {"window": window, "bands": bands}
    measured = {**model, "ratio": ratio, "overlap": 0} if ratio > 1 else None
    cold_length = max(bench.size(64), 8) * window
    scenes = {
        Synthetic(2**19, bands=bands, active=active): bench.size(2**22),
        Synthetic(cold_length, window, bands=bands, active=active): cold_length,
    }
    inputs = [bench.inputs.make(*item, measured=measured) for item in scenes.items()]
    jobs = [
        {"path": str(i.path), "length": i.length, "truth": str(i.truth), **model} for i in inputs
    ]
    run = subprocess.run(module("timing", json.dumps(jobs)), capture_output=True, cwd=ROOT)
    if run.returncode:
        raise Failed(run.stderr.decode().strip().rpartition("\n")[2])
    steady, cold = json.loads(run.stdout)
    return {
        **model,
        "active": active,
        "ratio": ratio,
        "setup_seconds": steady["setup_seconds"],
        "steady_ms": steady["ms"],
        "cold_ms": cold["ms"],
        "megabytes": cold["megabytes"],
        "steady_snr_db": steady["snr_db"],
        "cold_snr_db": cold["snr_db"],
    }


SECTION = Section(
    "Growth, on one thread with no overlap",
    {
        "N": "{window}",
        "J": "{bands}",
        "K": "{active}",
        "Ratio": "{ratio}",
        "Set-up, s": "{setup_seconds:.2f}",
        "Steady window, ms": "{steady_ms:.3f}",
        "Cold window, ms": "{cold_ms:.2f}",
        "Peak memory, MB": "{megabytes:.0f}",
        "SNR, dB: steady, cold": "{steady_snr_db:.1f}, {cold_snr_db:.1f}",
    },
    {
        **{f"n-{n}": partial(_point, window=n, bands=n // 16) for n in WINDOWS},
        **{f"n-{n}-nyquist": partial(_point, window=n, bands=n // 16, ratio=1) for n in WINDOWS},
        **{f"j-{j}": partial(_point, bands=j) for j in (128, 512, 1024)},
        **{f"k-{k}": partial(_point, active=k) for k in (1, 10, 15)},
    },
)

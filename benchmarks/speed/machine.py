"""The machine, its yardstick F, and what a process costs on it."""

import os
import platform
import re
import timeit
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import numpy as np

PACKAGES = ("streamcs", "numpy", "scipy", "numba", "pyfftw", "pyzmq", "spgl1", "pylops")


def yardstick(repeats):
    """F in samples a second: SciPy's FFT on one thread, at its best batch size."""
    from scipy.fft import fft

    rates = []
    for batch in (8, 16, 32, 64, 128):
        x = np.random.default_rng(0).standard_normal((batch, 8192), np.float32).view(np.complex64)
        calls = 1024 // batch
        times = timeit.repeat(lambda x=x: fft(x, workers=1), number=calls, repeat=repeats)
        rates.append(calls * x.size / min(times))
    return max(rates)


def peak_megabytes(pid="self"):
    """None once the process has ended. Unlike getrusage, this leaves out the parent's peak."""
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return found and int(found[1]) * 1024 / 1e6


def describe():
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return {
        "processor": model[1] if model else platform.machine(),
        "cores": len(os.sched_getaffinity(0)),
        "memory_gb": round(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 1e9),
        "load_at_start": round(os.getloadavg()[0], 1),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        **{name: _version(name) for name in PACKAGES},
    }


def _version(name):
    try:
        return version(name)
    except PackageNotFoundError:
        return "absent"

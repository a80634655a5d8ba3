"""The machine, its yardstick F, and what a process costs on it."""

import os
import platform
import re
import shutil
import subprocess
import timeit
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import psutil

PACKAGES = ("streamcs", "NumPy", "SciPy", "Numba", "pyFFTW")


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


def busy():
    """Whether others use more than half a core. Ask while this process is idle."""
    return sum(psutil.cpu_percent(0.3, percpu=True)) > 50


def hardware():
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    cores, memory = len(os.sched_getaffinity(0)), psutil.virtual_memory().total
    return f"{cores} cores ({model[1] if model else platform.machine()}, {memory / 1e9:.0f} GB)"


def software():
    found = [f"{name} {version(name)}" for name in PACKAGES if find_spec(name.lower())]
    if shutil.which("rtl_433"):
        said = subprocess.run(["rtl_433", "-c", "0", "-V"], capture_output=True, text=True)
        found += [
            f"rtl_433 {v}" for v in re.findall(r"version (\S+)", said.stdout + said.stderr)[:1]
        ]
    system = f"{platform.system()} {platform.machine()}"
    return f"{', '.join(found)} and Python {platform.python_version()}, on {system}"

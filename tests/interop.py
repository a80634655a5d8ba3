"""What the tests of the bridges to other programs share."""

import os
import subprocess
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

from streamcs._stream import StreamInfo, Window
from tests.support import program
from tests.waiting import started

INFO = StreamInfo(sample_rate=250e3, center_frequency=433.92e6, start_time_ns=1_700_000_000 * 10**9)


def noise(count, seed=0, dtype=np.complex64):
    parts = np.random.default_rng(seed).normal(scale=0.1, size=2 * count)
    return parts.view(complex).astype(dtype)


def windows(samples, size, *, index=0, info=INFO, flags=()):
    return [
        Window(
            info=info,
            sample_index=index + start,
            samples=samples[start : start + size],
            flags=() if start else flags,
        )
        for start in range(0, len(samples), size)
    ]


def take(chunks, count):
    taken = []
    while sum(chunk.length for chunk in taken) < count:
        taken.append(next(chunks))
    return taken


def flowgraph(script, *arguments):
    """Runs a script in GNU Radio's own Python, which is the one that grcc names."""
    python = Path(program("grcc")).read_text().partition("\n")[0].removeprefix("#!").split()
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PYTHON")}
    command = [*python, "-c", script, *arguments]
    return started(command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


@st.composite
def mutations(draw, data):
    """`data` with a few bytes changed, dropped or added, and perhaps cut short."""
    data = bytearray(data)
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(data)))
        size = draw(st.integers(1, 8))
        added = st.binary(min_size=size, max_size=size) | st.just(b"\xff" * size) | st.binary()
        data[at : at + size] = draw(added)
    return bytes(data[: draw(st.none() | st.integers(0, len(data)))])

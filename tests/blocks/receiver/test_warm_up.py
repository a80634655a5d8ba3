import subprocess
import sys

import numpy as np
import pytest

from tests.boards.designs import demodulator, measured, signals, with_noise, written
from tests.support import ROOT

# In a process of its own, since any earlier test may have loaded the kernels.
LOADED = """
import ast, gc, sys
import numpy as np
from numba.core.dispatcher import Dispatcher
from streamcs import Chunk, Emitter, Receiver, Scene, Settings, Source

def loaded():
    kernels = [item for item in gc.get_objects() if type(item).__base__ is Dispatcher]
    ours = [kernel for kernel in kernels if "streamcs" in kernel.__module__]
    return {(kernel.__name__, str(types)) for kernel in ours for types in kernel.signatures}
"""
SCRIPT = """
rate, settings = ast.literal_eval(sys.argv[1])
emitters = [Emitter("band", -0.3 * rate, bandwidth=rate / 150, power_db=-10, duration=40e3 / rate)]
burst = {"start": 60e3 / rate, "duration": 30e3 / rate}
emitters += [Emitter("ook", 0.2 * rate, bandwidth=rate / 100, power_db=-40, **burst)]
scene = Scene(emitters, sample_rate=rate, noise_db=-55, length=120_000)

class Faulty(Source):
    info, live, longest_wait_seconds = scene.info, True, float("inf")

    def __iter__(self):
        x = scene.render(0, scene.length)
        x[[5001, 70_001]], x[100_000:] = np.nan, 0
        for index in range(0, len(x), 20_000):
            yield Chunk(data=x[index : index + 19_963], index=index, info=self.info)

with Receiver(Faulty(), Settings(**settings)) as receiver:
    before = loaded()
    receiver.set_cancel(((0.4 * rate, 0.41 * rate),) if "ratio" not in settings else ())
    assert any(window.bands for window in list(receiver))
assert before and not loaded() - before, loaded() - before
"""


CLEANING = {"repair": True, "cancel_tone": (50e3,), "cancel_above": -20}


@pytest.mark.parametrize(
    "case",
    [
        (2.4e6, {}),
        (2.4e6, {"active": 2}),
        (20e6, {"keep": "all"}),
        (250e3, {"ratio": 8}),
        (250e3, {"ratio": 8, "active": 2}),
        (250e3, CLEANING),
    ],
)
def test_no_kernel_is_left_to_load_while_a_radio_runs(case):
    command = [sys.executable, "-c", LOADED + SCRIPT, repr(case)]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


BEHIND_A_BOARD = """
from streamcs import open_recording

source = open_recording(sys.argv[1], board=sys.argv[2])
source.live, source.longest_wait_seconds = True, float("inf")
with Receiver(source) as receiver:
    before = loaded()
    assert any(window.bands for window in list(receiver))
assert before and not loaded() - before, loaded() - before
"""


def test_nor_behind_a_board_whose_alignment_is_still_to_be_found(tmp_path):
    rng = np.random.default_rng(0)
    channels, (x, _) = demodulator(rng), signals(rng, 2**16)
    with_noise(rng, measured(channels, x, 50)).astype("c8").tofile(tmp_path / "y.cf32")
    board = written(tmp_path / "board.toml", channels, chip_phase="auto")
    command = [sys.executable, "-c", LOADED + BEHIND_A_BOARD, tmp_path / "y.cf32", board]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr

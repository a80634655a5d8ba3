"""A second process that fills the cache of compiled code, since Numba compiles on one core."""

import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress

import numba

from streamcs._pause import pause
from streamcs.cs._kernels import jit
from streamcs.cs._kernels.threads import cores

_PROGRAM = """
import gc, os, pickle, sys, threading
gc.disable()
sys.path[:] = pickle.load(sys.stdin.buffer)
work = pickle.load(sys.stdin.buffer)
threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()
work()
os._exit(0)
"""
"""It ends when its input closes, so it cannot outlive a parent that is killed. multiprocessing
would run the user's script again in it, and leave a process of its own behind."""


class SecondCore:
    """It only saves time: whatever it has not compiled, this process does."""

    def __init__(self, work: Callable[[], None]) -> None:
        self._work = work
        self._end: Callable[[], None] | None = None

    @property
    def started(self) -> bool:
        return self._end is not None

    def start(self) -> None:
        # Only our cache can be shared, and a pool's workers have the other cores already.
        shared = jit.OWN_CACHE and pause.kept
        spare = cores() > 1 and not multiprocessing.parent_process()
        if self.started or not (shared and spare and sys.executable) or hasattr(sys, "frozen"):
            return
        added = {"NUMBA_CACHE_DIR": str(numba.config.CACHE_DIR), "OPENBLAS_NUM_THREADS": "1"}
        with suppress(OSError):
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | added,
                bufsize=0,
            )
            self._end = weakref.finalize(self, _end, process)
            threading.Thread(target=process.wait, name="streamcs-compiler", daemon=True).start()
            assert process.stdin is not None
            process.stdin.write(pickle.dumps(sys.path) + pickle.dumps(self._work))

    def end(self) -> None:
        if self._end is not None:
            self._end()


def _end(process: subprocess.Popen[bytes]) -> None:
    with process:
        process.kill()

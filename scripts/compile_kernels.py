"""Fill numba's cache with the solver's kernels, so that no test waits for the compiler."""

from typing import Any

from streamcs import Receiver, Scene, Settings


def run(**settings: Any) -> None:
    with Receiver(Scene([], sample_rate=250e3, length=1), Settings(**settings)) as receiver:
        list(receiver)


for precision in ("single", "double"):
    for ratio in (1, 4):
        run(precision=precision, ratio=ratio)
run(repair=True, cancel_tone=(0.0,), cancel_above=0)

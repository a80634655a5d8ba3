"""Fill numba's cache with the solver's kernels, so that no test waits for the compiler."""

from typing import Any

from streamcs import Emitter, Receiver, Scene, Settings

SCENE = Scene([Emitter("tone", 10e3)], sample_rate=250e3, length=2**14, noise_db=-40)


def run(**settings: Any) -> None:
    with Receiver(SCENE, Settings(**settings)) as receiver:
        list(receiver)


for precision in ("single", "double"):
    for ratio in (1, 4):
        run(precision=precision, ratio=ratio)
run(repair=True, cancel_tone=(10e3,), cancel_above=0)

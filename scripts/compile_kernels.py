"""Fill numba's cache with the solver's kernels, so that no test waits for the compiler."""

from streamcs import Receiver, Scene, Settings

for precision in ("single", "double"):
    for ratio in (1, 4):
        scene = Scene([], sample_rate=250e3, length=1)
        Receiver(scene, Settings(precision=precision, ratio=ratio)).close()
Receiver(scene, Settings(repair=True, cancel_tone=(0.0,), cancel_above=0)).close()

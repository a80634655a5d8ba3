"""What the demo listens to, and how: a made-up 433 MHz band with a loud interferer."""

import time
from collections.abc import Mapping
from typing import Any

from streamcs._errors import InputError
from streamcs._options.input import InputOptions
from streamcs.hw._scene import Emitter, Scene

NAME = "Simulated 433 MHz band"
SAMPLE_RATE = 1.024e6
CENTER = 433.92e6
NOISE_DB = -90
WINDOW, BANDS = 1024, 64
SCRIPTED_SECONDS = 5
FREE_PORT = "tcp://127.0.0.1:0"
LISTENERS = 2
"""The demo's own subscriber and its monitor."""

INTERFERER = Emitter("fm", 68e3, 14e3, -6)
WANTED = (
    Emitter("tone", -404e3, 0, -46),
    Emitter("psk", -296e3, 26e3, -34, start=0.4, duration=1.7, period=3.1, ramp=0.02),
    Emitter("ook", -180e3, 6e3, -40, start=0.2, duration=0.25, period=0.9, ramp=0.02),
    Emitter("fsk", -64e3, 13e3, -38, start=1.2, duration=0.7, period=2.3, ramp=0.02),
    Emitter("band", 124e3, 7e3, -48, start=0, duration=2.6, period=3.7, ramp=0.02),
    Emitter("fm", 252e3, 22e3, -36, start=2.2, duration=3.2, period=5.3, ramp=0.02),
    Emitter("ook", 388e3, 6e3, -42, start=0.9, duration=0.08, period=1.3, ramp=0.02),
)
CANCEL = (CENTER + 56e3, CENTER + 80e3)


def scene_for(limit: InputOptions, *, endless: bool) -> Scene:
    """The scene, as long as was asked for; otherwise `endless`, or a few seconds."""
    lengths = [limit.count, limit.duration and max(1, round(limit.duration * SAMPLE_RATE))]
    default = None if endless else round(SCRIPTED_SECONDS * SAMPLE_RATE)
    return Scene(
        (*WANTED, INTERFERER),
        sample_rate=SAMPLE_RATE,
        center_frequency=CENTER,
        noise_db=NOISE_DB,
        length=min((int(n) for n in lengths if n), default=default),
        name=NAME,
        start_time_ns=time.time_ns(),
    )


def with_defaults(given: Mapping[str, Any], *, fast: bool) -> dict[str, Any]:
    """A run's options: those given, and the demo's own for the rest."""
    if fast and given.get("realtime"):
        raise InputError("--fast and --realtime contradict each other; give one of them")
    values: dict[str, Any] = {"cancel": (CANCEL,), "control": FREE_PORT, "name": NAME}
    if not given.keys() & {"window", "bands", "measurements"}:
        values |= {"window": WINDOW, "bands": BANDS}
    if not given.keys() & {"ratio", "measurements"}:
        values["front_end"] = "demodulator"
    values |= given
    if values.pop("no_publish", False):  # the demo's own subscribers still need a socket
        values["publish"] = FREE_PORT
    return values | {"realtime": not fast, "wait_for": given.get("wait_for", 0) + LISTENERS}

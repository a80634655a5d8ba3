"""What the demo listens to, and how: a made-up 433 MHz band with a loud interferer."""

import time
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from streamcs._errors import InputError
from streamcs._options.input import InputOptions
from streamcs.hw._scene.emitters import BLOCK, Emitter, Kind, Voice
from streamcs.hw._scene.scene import Scene

NAME = "Simulated 433 MHz band"
SAMPLE_RATE = 256e3
CENTER = 433.92e6
NOISE_DB = -80
WINDOW, BANDS = 1024, 64
SCRIPTED_SECONDS = 5
_REMEMBERED_BLOCKS = 12
FREE_PORT = "tcp://127.0.0.1:0"
LISTENERS = 2
"""The demo's own subscriber and its monitor."""

# The transmitters keep to a raster of channels, each as wide as one of the receiver's bands.
_CHANNEL = SAMPLE_RATE / BANDS


def _emitter(kind: Kind, channel: float, width: float, power_db: float, *times: float) -> Emitter:
    """`times` are the start, duration and period."""
    fade = 2 * WINDOW / SAMPLE_RATE if times else 0
    start, duration, period = times or (0, None, None)
    return Emitter(
        kind,
        channel * _CHANNEL,
        bandwidth=width * _CHANNEL,
        power_db=power_db,
        start=start,
        duration=duration,
        period=period,
        ramp=fade,
    )


INTERFERER = _emitter("fm", 4.5, 0.7, -6)
WANTED = (
    _emitter("tone", -25.4, 0, -46),
    _emitter("psk", -18, 1.75, -34, 0.9, 1.2, 4.4),
    _emitter("ook", -11.5, 0.56, -48, 0.4, 0.32, 2.2),
    _emitter("fsk", -4.5, 0.56, -40, 2.4, 1.4, 4.6),
    _emitter("band", 8.5, 0.9, -46, 0, 5.2, 8.6),
    _emitter("fm", 16.5, 0.75, -36, 4.4, 6.4, 10.6),
    _emitter("psk", 24.5, 0.9, -42, 1.8, 0.16, 1.4),
)
CANCEL = (CENTER + 4 * _CHANNEL, CENTER + 5 * _CHANNEL)


class _Scene(Scene):
    """Made to run on a small share of a core."""

    piece_seconds = BLOCK / SAMPLE_RATE
    """64 ms, so that the receiver works on whole batches, as it does behind a radio."""

    def _make_voices(self, shift: float) -> list[tuple[Emitter, Voice]]:
        """Each remembers its last blocks, which the score asks for again."""
        voices = super()._make_voices(shift)
        for _, voice in voices:
            voice.block = lru_cache(_REMEMBERED_BLOCKS)(voice.block)  # type: ignore[method-assign]
        return voices


def scene_for(limit: InputOptions, *, endless: bool) -> Scene:
    """The scene, as long as was asked for; otherwise `endless`, or a few seconds."""
    default = None if endless else round(SCRIPTED_SECONDS * SAMPLE_RATE)
    return _Scene(
        (*WANTED, INTERFERER),
        sample_rate=SAMPLE_RATE,
        center_frequency=CENTER,
        noise_db=NOISE_DB,
        length=limit.samples_at(SAMPLE_RATE) or default,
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

"""What the demo listens to, and how: a made-up 433 MHz band with a loud interferer."""

import time
from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any

from streamcs._errors import InputError
from streamcs._options.input import InputOptions
from streamcs.hw._scene.emitters import BLOCK, Emitter, Kind, Voice
from streamcs.hw._scene.scene import Scene

NAME = "Simulated 433 MHz band"
FULL_RATE = 512e3
CENTER = 433.92e6
NOISE_DB = -80
WINDOW, BANDS = 1024, 64
SCRIPTED_SECONDS = 5
_REMEMBERED_BLOCKS = 12
FREE_PORT = "tcp://127.0.0.1:0"
LISTENERS = 2
"""The demo's own subscriber and its monitor."""
_PLAIN_SHARE = 3 / 8
"""Of the full rate."""
_PLAIN = {"publish", "no_publish"}
"""The options of a run that leave it plain."""


def _emitter(
    rate: float, kind: Kind, channel: float, width: float, power_db: float, *times: float
) -> Emitter:
    """The transmitters keep to a raster of channels, each as wide as one of the receiver's bands.
    `times` are the start, duration and period at the full rate."""
    start, duration, period = [each * FULL_RATE / rate for each in times] or (0, None, None)
    return Emitter(
        kind,
        channel * rate / BANDS,
        bandwidth=width * rate / BANDS,
        power_db=power_db,
        start=start or 0,
        duration=duration,
        period=period,
        ramp=2 * WINDOW / rate if times else 0,
    )


class DemoScene(Scene):
    """It has the same samples at any rate, and is made to run on a small share of a core."""

    def __init__(self, rate: float, length: int | None) -> None:
        emitter = partial(_emitter, rate)
        self.interferer = emitter("fm", 4.5, 0.7, -6)
        self.wanted = (
            emitter("tone", -25.4, 0, -46),
            emitter("psk", -18, 1.75, -34, 0.45, 0.6, 2.2),
            emitter("ook", -11.5, 0.56, -48, 0.2, 0.16, 1.1),
            emitter("fsk", -4.5, 0.56, -40, 1.2, 0.7, 2.3),
            emitter("band", 8.5, 0.9, -46, 0, 2.6, 4.3),
            emitter("fm", 16.5, 0.75, -36, 2.2, 3.2, 5.3),
            emitter("psk", 24.5, 0.9, -42, 0.9, 0.08, 0.7),
        )
        #: The interferer's channel.
        self.cancel = CENTER + 4 * rate / BANDS, CENTER + 5 * rate / BANDS
        # So that the receiver works on whole batches, as it does behind a radio.
        self.piece_seconds = BLOCK / rate
        super().__init__(
            (*self.wanted, self.interferer),
            sample_rate=rate,
            center_frequency=CENTER,
            noise_db=NOISE_DB,
            length=length,
            name=NAME,
            start_time_ns=time.time_ns(),
        )

    def _make_voices(self, shift: float) -> list[tuple[Emitter, Voice]]:
        """Each remembers its last blocks, which the score asks for again."""
        voices = super()._make_voices(shift)
        for _, voice in voices:
            voice.block = lru_cache(_REMEMBERED_BLOCKS)(voice.block)  # type: ignore[method-assign]
        return voices


def scene_for(limit: InputOptions, given: Mapping[str, Any], *, endless: bool) -> DemoScene:
    """The scene, as long as was asked for; otherwise `endless`, or a few seconds.

    Frequencies, counts and files in a command line count on the full rate. A plain run has none,
    and takes a lower rate so that it needs under half a core.
    """
    rate = FULL_RATE if limit.count or given.keys() - _PLAIN else FULL_RATE * _PLAIN_SHARE
    default = None if endless else round(SCRIPTED_SECONDS * rate)
    return DemoScene(rate, limit.samples_at(rate) or default)


def with_defaults(given: Mapping[str, Any], scene: DemoScene, *, fast: bool) -> dict[str, Any]:
    """A run's options: those given, and the demo's own for the rest."""
    if fast and given.get("realtime"):
        raise InputError("--fast and --realtime contradict each other; give one of them")
    values: dict[str, Any] = {"cancel": (scene.cancel,), "control": FREE_PORT, "name": NAME}
    if not given.keys() & {"window", "bands", "measurements"}:
        values |= {"window": WINDOW, "bands": BANDS}
    if not given.keys() & {"ratio", "measurements"}:
        values["front_end"] = "demodulator"
    values |= given
    if values.pop("no_publish", False):  # the demo's own subscribers still need a socket
        values["publish"] = FREE_PORT
    return values | {"realtime": not fast, "wait_for": given.get("wait_for", 0) + LISTENERS}

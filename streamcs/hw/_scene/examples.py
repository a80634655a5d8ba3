"""The scenes that ``streamcs simulate`` writes, on which the manual's examples run."""

from typing import NamedTuple

from streamcs._errors import InputError
from streamcs._options.input import InputOptions
from streamcs.hw._scene.emitters import Emitter
from streamcs.hw._scene.scene import Scene

_CENTER = 433.92e6
_START_NS = 1_769_824_800 * 10**9
"""2026-01-31T02:00:00Z"""


class _Example(NamedTuple):
    emitters: list[Emitter]
    sample_rate: float
    noise_db: float
    seconds: float


def _thermometer(frequency: float, power_db: float, start: float) -> list[Emitter]:
    """The pulses of a Nexus sensor that sends 21.5 °C and 48% every 4 s, five times over."""
    # Identity, battery and channel, tenths of a degree, a constant, humidity.
    bits = f"{0xA7:08b}{0b1000:04b}{215:012b}{0xF:04b}{48:08b}"
    pauses = [2e-3 if bit == "1" else 1e-3 for bit in bits] + [4e-3]
    pulses, length = [], 0.5e-3
    for pause in pauses * 5:
        pulses.append(
            Emitter("tone", frequency, power_db=power_db, start=start, duration=length, period=4)
        )
        start += length + pause
    return pulses


_EXAMPLES = {
    "band": _Example(
        [
            *_thermometer(-120e3, -22, start=1),
            Emitter("fm", -40e3, bandwidth=12e3, power_db=-28, start=5.5, duration=2.5, period=12),
            Emitter("fsk", 80e3, bandwidth=40e3, power_db=-22, start=0.5, duration=0.05, period=3),
            Emitter("tone", 180e3, power_db=-36),
        ],
        sample_rate=500e3,
        noise_db=-40,
        seconds=12,
    ),
    "blocked": _Example(
        [*_thermometer(-8e3, -23, start=0.1), Emitter("tone", 35e3, power_db=-2)],
        sample_rate=250e3,
        noise_db=-45,
        seconds=1,
    ),
    "tones": _Example(
        [Emitter("tone", hertz, power_db=-20) for hertz in (-91e3, -37e3, 13e3, 59e3, 103e3)],
        sample_rate=250e3,
        noise_db=-70,
        seconds=0.3,
    ),
}


def example(name: str, limit: InputOptions) -> Scene:
    """The scene of that name, for its usual length unless `limit` gives one."""
    if name not in _EXAMPLES:
        raise InputError(f"there is no scene {name!r}; choose from {', '.join(_EXAMPLES)}")
    emitters, rate, noise_db, seconds = _EXAMPLES[name]
    return Scene(
        emitters,
        sample_rate=rate,
        center_frequency=_CENTER,
        noise_db=noise_db,
        length=limit.samples_at(rate) or round(seconds * rate),
        name=name,
        start_time_ns=_START_NS,
    )

import sys
import time
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import signal

from benchmarks.accuracy import ISM_RATE, decode, verdict
from benchmarks.cancelling.rivals import RIVALS
from benchmarks.cancelling.scenes import SCENES, Air, Interferer, settings
from benchmarks.harm import sensors
from benchmarks.speed.machine import yardstick
from streamcs import Receiver, Settings, StreamInfo
from streamcs.blocks._receiver.cleaning.stage import Cleaning
from streamcs.blocks._receiver.plan import choose
from tests.signals import Samples, joined, noise, part, read, receive
from tests.support import ism_recordings, snr_db

LEVEL, UP, LIMIT_DB = 0.01, 10**1.5, -28.0
"""The sensor's amplitude, the interferer's over that, and ``--cancel-above``."""
LEAD, TAIL = 2**17, 2**16
"""Samples of noise before a recording and after, which are not scored. They hold the transients of
long filters, and let adaptive ones settle."""
SCORED = slice(LEAD, -TAIL)


class Case(NamedTuple):
    wanted: np.ndarray
    interferer: Interferer
    gain: float
    """Back to the recording's own level."""
    messages: list

    @property
    def x(self):
        return self.wanted + LEVEL * UP * self.interferer.samples


def cases(scene):
    for seed, (path, messages) in enumerate(ism_recordings().items()):
        x, rng = read(path).astype(complex), np.random.default_rng(seed)
        power = np.convolve(np.abs(x) ** 2, np.ones(32) / 32, "valid")
        gain = np.mean(power[power > power.max() / 2]) ** 0.5 / LEVEL
        hertz, spectrum = signal.welch(x, ISM_RATE, nperseg=8192, return_onesided=False)
        x = np.insert(noise(rng, LEAD + TAIL, np.quantile(power, 0.2)), LEAD, x) / gain
        air = Air(np.arange(len(x)) / ISM_RATE, ISM_RATE, hertz[spectrum.argmax()], rng)
        yield Case(x, scene.make(air), gain, messages)


def our_windows(scene, case, rate=ISM_RATE, **more):
    more = more or {"keep": "all"}
    return receive(Samples(case.x, rate), **settings(scene, case.interferer, LIMIT_DB), **more)


def score(made, outputs):
    """Recordings that keep every message, and the median ratio of a recording to its error."""
    decoded, snrs = 0, []
    for case, out in zip(made, outputs, strict=True):
        decoded += verdict(decode(case.gain * out[SCORED]), case.messages)[0]
        snrs.append(snr_db(case.wanted[SCORED], out[SCORED]))
    return decoded, round(np.median(snrs))


def best_score(rival, made):
    """That of its best tuning for these cases."""
    tunings = [rival(np.divide(case.interferer.ranges, ISM_RATE), LEVEL) for case in made]
    return max(
        score(made, (method(case.x) for method, case in zip(methods, made, strict=True)))
        for methods in zip(*tunings, strict=True)
    )


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_decoding():
    """The rivals' tunings take most of the time."""
    row("Interferer", "Option", "streamcs", *RIVALS)
    for name, scene in SCENES.items():
        made = list(cases(scene))
        scores = [score(made, (joined(our_windows(scene, case)) for case in made))]
        scores += [best_score(rival, made) for rival in RIVALS.values()]
        row(name, scene.option, *(f"{decoded}, {snr} dB" for decoded, snr in scores))


def print_front_end():
    row("Interferer", "Recordings decoded at ratio 2", "At ratio 4")
    for name in [*list(SCENES)[:5], "Impulses"]:
        made = list(cases(SCENES[name]))
        run = partial(our_windows, SCENES[name])
        row(name, *(score(made, (joined(run(c, ratio=r)) for c in made))[0] for r in (2, 4)))


def print_depth():
    row("Interferer", "Median depth, dB", "Windows whose `depth_db` is over 10 dB too high")
    for name, scene in SCENES.items():
        pairs = []
        for case in cases(scene) if scene.option != "repair" else ():
            for window in (window for window in our_windows(scene, case) if window.cancelled):
                before = np.array([10 ** (one.power_db / 10) for one in window.cancelled])
                after = before @ [10 ** (-one.depth_db / 10) for one in window.cancelled]
                jam = LEVEL * UP * part(case.interferer.samples, window)
                true = snr_db(jam, jam + window.samples - part(case.wanted, window))
                pairs.append((10 * np.log10(before.sum() / after), true))
        if pairs:
            claimed, true = np.transpose(pairs)
            row(name, f"{np.median(true):.0f}", f"{np.mean(claimed > true + 10):.1%}")


def rate_of(x, rate=ISM_RATE, clock=time.perf_counter, **options):
    """Samples a second of that clock, the best of three."""

    def once():
        with Receiver(Samples(x, rate), Settings(**options)) as receiver:
            began = clock()
            count = sum(len(window.samples) for window in receiver)
            return count / (clock() - began)

    return max(once() for _ in range(3))


def print_speed():
    f, runs = yardstick(20), {}
    for name, scene in SCENES.items():
        wanted, rng = (
            np.concatenate([case.wanted for case in cases(scene)]),
            np.random.default_rng(0),
        )
        air = Air(np.arange(len(wanted)) / ISM_RATE, ISM_RATE, 20e3, rng)
        case = Case(wanted, scene.make(air), 1.0, [])
        options = {"keep": "all", **settings(scene, case.interferer, LIMIT_DB)}
        runs[name] = rate_of(case.x.astype(np.complex64), **options)
    clipped = np.concatenate([x for _, x in sensors()])
    runs["`--repair` on 29 real recordings"] = rate_of(clipped, repair=True)
    row("Interferer", "MS/s", f"F = {f / 1e6:.0f} MS/s")
    for name, rate in runs.items():
        row(name, f"{rate / 1e6:.1f}", f"F/{f / rate:.0f}")


def print_wide():
    """In CPU time, on all threads together."""
    rates, count = (2.4e6, 20e6), 2**25
    quiet = np.tile(noise(np.random.default_rng(0), 2**22, 1e-6).astype(np.complex64), 8)
    carrier = np.tile(
        np.exp(0.246j * np.pi * np.arange(1000)).astype(np.complex64), count // 1000 + 1
    )
    auto = {"cancel": ("auto",)}
    runs = {
        "Nothing is cancelled": (quiet, {}),
        "`auto`, with no interferer": (quiet, auto),
        "`auto`, with a steady carrier": (quiet + carrier[:count] / 4, auto),
    }
    row("MS/s for each core", *(f"{rate:g} S/s" for rate in rates))
    for name, (x, options) in runs.items():
        each = (rate_of(x, rate, time.process_time, keep="all", **options) for rate in rates)
        row(name, *(f"{speed / 1e6:.0f}" for speed in each))


def held_back(rate, **options):
    """The least and the most that a stream is behind after its first second, in seconds."""
    info, asked, step = StreamInfo(sample_rate=rate), Settings(**options), 256
    cleaning, behind, lags = Cleaning(lambda: asked), 0, []
    cleaning.begin(choose(info, asked), info, 0)
    for index in range(0, int(2 * rate), step):
        behind += step - sum(n for _, n in cleaning.push(np.zeros(step, np.complex64), step))
        lags += [behind / rate] if index > rate else []
    return min(lags), max(lags)


def print_delay():
    rates = 48e3, 250e3, 2.4e6, 20e6
    row("Option", *(f"{rate:g} S/s" for rate in rates))
    for options in {"cancel": ("auto",)}, {"cancel_above": 0}, {"repair": True}:
        lags = (held_back(rate, **options) for rate in rates)
        row(*options, *(f"{1e3 * least:.2g} to {1e3 * most:.0f} ms" for least, most in lags))


SECTIONS = {
    "decoding": print_decoding,
    "front-end": print_front_end,
    "depth": print_depth,
    "speed": print_speed,
    "wide": print_wide,
    "delay": print_delay,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"no section is named {unknown.pop()}; choose from {', '.join(SECTIONS)}")
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()

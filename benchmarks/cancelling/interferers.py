"""Real sensors under each simulated interferer: what decodes, and how deep the cancelling goes."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from benchmarks.cancelling.rivals import RIVALS
from benchmarks.cancelling.scenes import SCENES, Air, Interferer, settings
from benchmarks.page import untimed
from benchmarks.recordings import ISM_RATE, decode, first_ten, verdict
from tests.signals import Samples, joined, noise, part, receive
from tests.support import snr_db

OPTIONS = {
    "auto": "--cancel auto",
    "tone": "--cancel-tone",
    "above": "--cancel-above",
    "repair": "--repair",
}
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
    for seed, sensor in enumerate(first_ten()):
        x, rng = sensor.samples.astype(complex), np.random.default_rng(seed)
        power = np.convolve(np.abs(x) ** 2, np.ones(32) / 32, "valid")
        gain = np.mean(power[power > power.max() / 2]) ** 0.5 / LEVEL
        hertz, spectrum = signal.welch(x, ISM_RATE, nperseg=8192, return_onesided=False)
        x = np.insert(noise(rng, LEAD + TAIL, np.quantile(power, 0.2)), LEAD, x) / gain
        air = Air(np.arange(len(x)) / ISM_RATE, ISM_RATE, hertz[spectrum.argmax()], rng)
        yield Case(x, scene.make(air), gain, sensor.messages)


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


@untimed
def rivals(bench):
    """Beside other methods

    The ten recordings, each under an interferer 30 dB above the sensor, with `--keep all`. A cell
    has the number that rtl_433 still decodes in full, and the median ratio of the recording to the
    change in it. Our option is the same for all ten, and `--cancel-above` is 12 dB over the sensor.

    Each rival has the best of its [tunings](../../benchmarks/cancelling/rivals.py) for that row, 5
    to 12 in all, judged on these same recordings. The notches are told the interferer's true
    frequencies, the blankers the sensor's true level, and none is charged for its delay or its
    start. The LMS notch is the best of three forms; at a known frequency it delays less than
    streamcs, and costs far less. **Bold** marks the most recordings in a row.
    """
    yield "Interferer", "Option", "streamcs", *RIVALS
    for name, scene in bench.some(SCENES.items()):
        made = bench.some(cases(scene))
        scores = [score(made, (joined(our_windows(scene, case)) for case in made))]
        scores += [best_score(rival, made) for rival in RIVALS.values()]
        most = max(scores)[0]
        cells = (f"{f'**{n}**' if n == most > 0 else n}, {snr} dB" for n, snr in scores)
        yield name, f"`{OPTIONS[scene.option]}`", *cells


@untimed
def depth(bench):
    """Depth

    On the same scenes: the interferer's power over all the error in a window, and how often the
    window's own `depth_db` claims much more.
    """
    yield "Interferer", "Median depth, dB", "Windows whose `depth_db` is over 10 dB too high"
    for name, scene in bench.some(SCENES.items()):
        pairs = []
        for case in bench.some(cases(scene)) if scene.option != "repair" else ():
            for window in (window for window in our_windows(scene, case) if window.cancelled):
                before = np.array([10 ** (one.power_db / 10) for one in window.cancelled])
                after = before @ [10 ** (-one.depth_db / 10) for one in window.cancelled]
                jam = LEVEL * UP * part(case.interferer.samples, window)
                true = snr_db(jam, jam + window.samples - part(case.wanted, window))
                pairs.append((10 * np.log10(before.sum() / after), true))
        if pairs:
            claimed, true = np.transpose(pairs)
            yield name, f"{np.median(true):.0f}", f"{np.mean(claimed > true + 10):.1%}"


@untimed
def front_end(bench):
    """Behind the demodulator

    The same recordings and interferers, with a simulated front end.
    """
    yield "Interferer", "Recordings decoded at ratio 2", "At ratio 4"
    for name in bench.some([*list(SCENES)[:5], "Impulses"]):
        scene = SCENES[name]
        made = bench.some(cases(scene))
        outs = ([joined(our_windows(scene, case, ratio=r)) for case in made] for r in (2, 4))
        yield name, *(score(made, each)[0] for each in outs)

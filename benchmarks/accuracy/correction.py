"""How soon `--correct` removes a radio's DC spike and its image."""

import numpy as np

from benchmarks.page import untimed
from tests.signals import Samples, joined, noise, receive

FLOOR, SPIKE, IMAGE = 1e-4, 0.01 - 0.006j, 0.025 * np.exp(0.7j)
SPANS = (0, 0.1), (0.2, 0.3), (0.9, 1.0)


def _left(rate, amplitude, seed):
    """For each span, the shares of the spike's power and of the image's that are left."""
    times = np.arange(round(SPANS[-1][1] * rate)) / rate
    x = noise(np.random.default_rng(seed), len(times), FLOOR)
    x += amplitude * np.exp(2j * np.pi * 31e3 * times)
    source = Samples((x + IMAGE * x.conj() + SPIKE).astype(np.complex64), rate)
    out = joined(receive(source, correct="dc,iq", keep="all", estimator="spectral"))
    for start, end in SPANS:
        span = slice(round(start * rate), round(end * rate))
        terms = np.c_[x[span], np.full(len(x[span]), SPIKE), IMAGE * x[span].conj()]
        yield np.abs(np.linalg.lstsq(terms, out[span])[0][1:]) ** 2


@untimed
def correction(bench):
    """The DC spike and the image

    `--correct dc,iq` on a simulated radio with noise at -40 dBFS, a spike at -39 dBFS and an image
    at -32 dB. A cell says how far the spike and the image have fallen, in dB, from their mean power
    over four seeds. The image is learnt from whatever is there, so a strong signal teaches it soon.
    """
    signals = {"Noise alone": 0, "A tone at -30 dBFS": 10**-1.5, "A tone at -10 dBFS": 10**-0.5}
    yield "Rate, kS/s", "Signal", *(f"From {start:g} to {end:g} s" for start, end in SPANS)
    for rate in bench.some((250e3, 2.4e6)):
        for title, amplitude in bench.some(signals.items()):
            left = np.mean([[*_left(rate, amplitude, seed)] for seed in bench.some(range(4))], 0)
            cells = (f"{spike:.0f}, {image:.0f}" for spike, image in -10 * np.log10(left))
            yield f"{rate / 1e3:,.0f}", title, *cells

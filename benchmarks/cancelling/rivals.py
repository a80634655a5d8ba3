"""The methods that users have. Each gives its tunings, as functions from samples to samples.

`ranges` is where the interferer is, in cycles a sample, and `level` is the sensor's amplitude.
"""

from functools import partial
from itertools import product

import numba
import numpy as np
from scipy import ndimage, signal


def fir_notch(ranges, level):
    """A Kaiser design 70 dB deep, with transitions from 1/12,000 to 1/50 of the span."""

    def notch(x, transition):
        count, beta = signal.kaiserord(70, 2 * transition)
        times = np.arange(-(count // 2), count // 2 + 1)
        taps = (times == 0).astype(complex)
        for low, high in ranges:
            cutoff = min((high - low + transition) / 2, 0.499)
            passed = signal.firwin(len(times), cutoff, window=("kaiser", beta), fs=1)
            taps -= passed * np.exp(1j * np.pi * (low + high) * times)
        return signal.oaconvolve(x, taps, "same")

    return [partial(notch, transition=1 / n) for n in (12_000, 3000, 800, 200, 50)]


@numba.njit
def _line_enhancer(x, taps, step):
    """Normalised LMS: each sample less its prediction from those before."""
    weights, out = np.zeros(taps, np.complex128), x.copy()
    for n in range(taps, len(x)):
        power = 1e-12
        for k in range(taps):
            out[n] -= weights[k] * x[n - 1 - k]
            power += x[n - 1 - k].real ** 2 + x[n - 1 - k].imag ** 2
        push = out[n] * (step / power)
        for k in range(taps):
            weights[k] += push * x[n - 1 - k].conjugate()
    return out


@numba.njit
def _tracking_notch(x, pole, step):
    """One zero, which normalised LMS moves, and a pole just inside it."""
    zero, state, power, out = 0j, 0j, 1e-12, np.empty_like(x)
    for n in range(len(x)):
        last, state = state, x[n] + pole * zero * state
        out[n] = state - zero * last
        power += (abs(last) ** 2 + 1e-12 - power) * max(1 - pole, 1 / (n + 1))
        zero += step * out[n] * last.conjugate() / power
        zero /= max(abs(zero), 1.0)
    return out


def lms_notch(ranges, level):
    """Three forms: Widrow's, with a reference at each true frequency, a notch that finds its own
    frequency, and a line enhancer."""

    def with_references(x, step):
        for low, high in ranges:
            turn = np.exp(1j * np.pi * (low + high))
            x = signal.lfilter([1, -turn], [1, -(1 - step) * turn], x)
        return x

    tracking = (0.995, 0.002), (0.98, 0.01), (0.9, 0.03), (0.9, 0.1), (0.7, 0.3)
    return [
        *(partial(with_references, step=step) for step in (2e-4, 2e-3, 2e-2)),
        *(partial(_tracking_notch, pole=pole, step=step) for pole, step in tracking),
        *(partial(_line_enhancer, taps=n, step=s) for n, s in product((16, 64), (0.003, 0.1))),
    ]


def spectrogram_blanking(ranges, level):
    """Zeros in the cells that are 6 dB over the wanted signal's level, and in those around."""

    def blank(x, size, cells):
        options = {"window": "blackmanharris", "nperseg": size, "noverlap": size * 3 // 4}
        spectra = signal.stft(x, return_onesided=False, **options)[2]
        loud = np.abs(spectra) > 2 * level
        spectra[ndimage.maximum_filter(loud, (2 * cells + 1, 3), mode="wrap")] = 0
        return signal.istft(spectra, input_onesided=False, **options)[1][: len(x)]

    sizes = 64, 256, 1024, 4096, 32768
    return [partial(blank, size=size, cells=cells) for size, cells in product(sizes, (1, 3))]


def impulse_blanker(ranges, level):
    """Loud samples and their neighbours become zeros, or a straight line, or keep the magnitude
    that is around them."""

    def blank(x, ratio, guard, fill):
        struck = ndimage.maximum_filter1d(np.abs(x) > ratio * level, 2 * guard + 1)
        if fill == "zeros" or struck.all():
            return np.where(struck, 0, x)
        times = np.arange(len(x))
        line = np.interp(times, times[~struck], x[~struck])
        if fill == "line":
            return line
        return np.interp(times, times[~struck], np.abs(x[~struck])) * np.exp(1j * np.angle(line))

    grid = product((2, 5), (0, 2), ("zeros", "line", "magnitude"))
    return [partial(blank, ratio=ratio, guard=guard, fill=fill) for ratio, guard, fill in grid]


RIVALS = {
    "FIR notch": fir_notch,
    "LMS notch": lms_notch,
    "Spectrogram blanking": spectrogram_blanking,
    "Impulse blanker": impulse_blanker,
}

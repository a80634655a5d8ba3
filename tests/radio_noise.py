"""Noise as radios deliver it, and signals to put in it."""

import numpy as np

from tests.signals import noise

RESPONSES_DB = {  # of the frequency, in cycles a sample
    "white": lambda f: 0 * f,
    "stick": lambda f: 1.5 * f - 90 * f**4,
    "slope": lambda f: 30 * f,
    "roll-off": lambda f: -800 * np.maximum(abs(f) - 0.4, 0),
}


def filtered(x, gains):
    return np.fft.ifft(np.fft.fft(x) * gains(np.fft.fftfreq(len(x))))


def through(response, x):
    return filtered(x, lambda f: 10 ** (RESPONSES_DB[response](f) / 20))


def radio_noise(response, length, seed=0):
    """Of power 1 where the response is 0 dB."""
    return through(response, noise(np.random.default_rng(seed), length))


def block(length, low, high, snr_db, seed=1):
    """Flat noise between two frequencies, that far over a floor of 1."""
    x = noise(np.random.default_rng(seed), length, 10 ** (snr_db / 10))
    return filtered(x, lambda f: (low <= f) & (f <= high))


def carrier(frequencies, length=None):
    """Of amplitude 1, at one frequency or one for each sample."""
    return np.exp(2j * np.pi * np.cumsum(np.broadcast_to(frequencies, length or len(frequencies))))


def symbols(count, samples, seed=2, values=2):
    return np.random.default_rng(seed).integers(0, values, count).repeat(samples)


def placed(burst, start, length):
    return np.pad(burst, (start, length - start - len(burst)))


def db(x):
    return 10 * np.log10(np.mean(np.abs(x) ** 2) + 1e-30)


def loss_db(truth, out):
    """How much of the truth is missing from the output, whatever else that holds."""
    return -20 * np.log10(abs(np.vdot(truth, out) / np.vdot(truth, truth)) + 1e-9)

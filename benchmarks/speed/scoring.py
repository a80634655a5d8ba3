"""The SNR of what came out, worked out after the clock has stopped."""

import numpy as np


def snrs(truth_path, pieces):
    """The SNR in dB of (index, samples) pieces taken together, and that of the median piece."""
    truth = np.load(truth_path, mmap_mode="r")
    energies = []
    for index, samples in pieces:
        wanted = truth[(index + np.arange(len(samples))) % len(truth)]
        energies.append([np.sum(np.abs(v) ** 2) for v in (wanted, wanted - samples)])
    signal, error = np.maximum(energies, 1e-300).T
    overall, median = signal.sum() / error.sum(), np.median(signal / error)
    return float(10 * np.log10(overall)), float(10 * np.log10(median))

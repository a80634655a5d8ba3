from fractions import Fraction

import numpy as np
import pytest

from streamcs import StreamInfo, Window
from streamcs.blocks._signals.narrowing import Narrower, Passband
from tests.radio_noise import db
from tests.signals import noise

INFO, START, LENGTH = StreamInfo(sample_rate=1.0), 10**9, 400_000
RATIOS = pytest.mark.parametrize("ratio", ["1", "1/8", "1/10", "125/1024", "3/25"])


def windows_of(x):
    return [
        Window(info=INFO, sample_index=START + i, samples=x[i : i + 3072])
        for i in range(0, len(x), 3072)
    ]


def middle(ratio):
    return range(int((START + 100_000) * ratio), int((START + 300_000) * ratio))


@RATIOS
@pytest.mark.parametrize("width", [0.05, 0.8])
@pytest.mark.parametrize("center", [0.25, -0.4321987])
def test_a_tone_passes_with_its_phase_and_one_beyond_the_skirt_is_80_db_down(ratio, width, center):
    ratio = Fraction(ratio)
    band = Passband(center, ratio, width, min(width, 1 - width) / 2)
    times, outputs = START + np.arange(LENGTH), middle(ratio)

    def heard(offset):
        x = np.exp(2j * np.pi * ((center + offset * float(ratio)) * times % 1))
        return Narrower().narrow(windows_of(x), outputs, band)

    expected = np.exp(2j * np.pi * (0.49 * width * np.array(outputs) % 1))
    assert db(heard(0.49 * width) - expected) < -70
    assert db(heard(-width / 2 - band.skirt)) < -80


def test_spectra_that_are_shared_change_no_sample():
    windows = windows_of(noise(np.random.default_rng(0), LENGTH))
    ratio, shared = Fraction(1, 8), Narrower()
    for center, part in (0.1, windows[20:70]), (0.2, windows[40:]), (0.3, windows):
        band = Passband(center, ratio, 0.5, 0.25)
        alone = Narrower().narrow(part, middle(ratio), band)
        assert db(shared.narrow(part, middle(ratio), band) - alone) < db(alone) - 120

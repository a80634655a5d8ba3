"""The powers and depths that windows report."""

import numpy as np
import pytest

from streamcs import open_recording
from tests.radio_noise import block, carrier, db, radio_noise
from tests.signals import Samples, joined, part, receive, recorded

LENGTH, RATE = 2**17, 2.4e6


def listed_db(window):
    return 10 * np.log10(sum(10 ** (band.power_db / 10) for band in window.bands))


@pytest.mark.parametrize("settings", [{}, {"estimator": "spectral"}, {"ratio": 4}])
@pytest.mark.parametrize("frequency", [0, 0.1 / 4096, 0.25, 0.5, 0.5 / 256])
def test_a_tone_is_listed_at_its_power_wherever_it_lies_in_a_band(frequency, settings):
    x = 0.1 * carrier(frequency, LENGTH) + 1e-3 * radio_noise("white", LENGTH)
    listed = np.array([listed_db(w) for w in receive(x, **settings)[1:-1]])
    assert listed == pytest.approx(-20, abs=0.5)


def test_so_it_is_from_a_sparse_recording(tmp_path):
    recorded(receive(0.1 + 1e-3 * radio_noise("white", LENGTH)), tmp_path / "x.scs")
    with open_recording(tmp_path / "x.scs") as source:
        assert listed_db(receive(source)[10]) == pytest.approx(-20, abs=0.5)


@pytest.mark.parametrize("estimator", ["auto", "spectral"])
@pytest.mark.parametrize("between", [253_125, 246_000])  # a band's edge, and inside the tone's band
def test_two_touching_ranges_each_report_their_own(between, estimator):
    x = 0.1 * carrier(240e3 / RATE, LENGTH) + 1e-3 * radio_noise("white", LENGTH)
    cancel = (between, 300e3), (200e3, between)
    for window in receive(x, cancel=cancel, estimator=estimator)[1:-1]:
        ours, other = window.cancelled
        assert ours.high == pytest.approx(between) == other.low
        assert ours.power_db == pytest.approx(-20, abs=0.5) and other.power_db < -45


@pytest.mark.parametrize("estimator", ["auto", "spectral"])
@pytest.mark.parametrize("width", [0.02, 0.2, 0.4])
def test_a_wide_interferer_falls_to_the_noise_and_its_depth_is_true(width, estimator):
    wanted = block(LENGTH, -0.201, -0.2, 50, seed=3) + radio_noise("white", LENGTH)
    interferer, cancel = block(LENGTH, 0, width, 70), ((-12e3, width * RATE + 12e3),)
    windows = receive(wanted + interferer, cancel=cancel, keep="all", estimator=estimator)
    true = np.array([db(part(interferer, w)) - db(w.samples - part(wanted, w)) for w in windows])
    claimed = np.array([w.cancelled[0].depth_db for w in windows])
    assert true[1:-1].min() > 66
    assert abs(claimed - true)[1:-1].max() < 3 and abs(claimed - true).max() < 10


@pytest.mark.parametrize("length", [250_000, 262_144])
def test_cancelling_a_comb_leaves_no_click_at_either_end(length):
    comb = sum(200 * carrier(f, length) for f in np.arange(-0.452, 0.46, 0.08))
    x = Samples(comb + radio_noise("white", length), 250e3)
    out = joined(receive(x, cancel=("auto",), keep="all"))
    assert max(db(out[:16]), db(out[-16:]), db(out)) < 4

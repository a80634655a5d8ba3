"""The kernels that look at bands in time."""

import numpy as np
import pytest

from streamcs.cs._kernels import baseband, dft, gating, spectra, tones
from streamcs.cs._kernels.jit import part
from tests.cs.kernels.calling import call
from tests.radio_noise import carrier, db, symbols
from tests.signals import noise

N, J = 4096, 256
TABLES = baseband.transforms(N)


@part
def in_time(tables, bins, scratch, out):
    plan = baseband.plan_for(tables, bins.size)
    baseband.to_time(plan, bins, 2.0, scratch, out)
    return dft.size_of(plan)


@pytest.mark.parametrize(("rows", "length"), [(1, 64), (4, 128), (50, 1024), (256, 4096)])
def test_bands_become_a_series_with_room_to_spare(rows, length):
    bins = noise(np.random.default_rng(0), 16 * rows).reshape(rows, 16)
    scratch, out = np.full((2, 2, dft.room(N)), np.nan, np.float32)
    assert call(in_time, TABLES, bins, scratch, out) == length
    expected = 2 * length * np.fft.ifft(bins.ravel(), length)
    np.testing.assert_allclose(out[0, :length] + 1j * out[1, :length], expected, atol=1e-3)


def spectrum_of(signal):
    """In noise of power 1, and its levels."""
    bins = np.fft.fftshift(np.fft.fft(signal + noise(np.random.default_rng(0), N))).reshape(
        1, J, 16
    )
    return bins, np.mean(np.abs(bins) ** 2, axis=2) / N


ON = symbols(32, 128)


@pytest.mark.parametrize(
    ("lower", "upper", "bridged"),
    [(ON, 1 - ON, True), (ON, ON, False), (1, 1, False), (ON, (1 - ON) / 4, False)],
)
def test_only_tones_of_one_size_that_take_turns_are_bridged(lower, upper, bridged):
    bins, levels = spectrum_of(3 * (lower * carrier(-0.1, N) + upper * carrier(0.1, N)))
    gains = np.zeros((1, J))
    tones.bridge(TABLES, bins, levels, gains)
    assert gains[0].nonzero()[0].tolist() == (list(range(102, 153)) if bridged else [])


def gated(signal, whole=False):
    """The middle half of the span before the gate and after it."""
    bins, levels = spectrum_of(signal)
    gains, marks = 1.0 * (abs(np.arange(J) - 128) < 64)[None], np.full((1, J), whole)
    rows = spectra.take(bins, levels, gains, marks, np.zeros(1, int), np.ones(1), 1.0)

    def samples():
        bins[:] = 0
        bins[0, rows.support] = rows.bins
        return np.fft.ifft(np.fft.ifftshift(bins.ravel()), norm="ortho")

    before = samples()
    gating.gate(TABLES, np.ones(N, np.float32), N, rows)
    return before, samples()


BURST = (abs(np.arange(N) - 2000) < 500) * carrier(0.03, N)


def test_the_gate_lowers_the_noise_around_a_burst_and_leaves_the_burst():
    before, after = gated(3 * BURST)
    for quiet in slice(0, 1460), slice(2540, N):
        assert db(after[quiet]) == pytest.approx(db(0.15 * before[quiet]), abs=1.5)
    assert db((after - before)[1510:2490]) < -25


@pytest.mark.parametrize(
    ("signal", "whole"), [(carrier(0.03, N) / 2, False), (100 * BURST, False), (3 * BURST, True)]
)
def test_it_leaves_what_is_steady_or_very_loud_or_wanted_whole(signal, whole):
    np.testing.assert_array_equal(*gated(signal, whole))

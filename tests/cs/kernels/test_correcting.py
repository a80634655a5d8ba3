import numpy as np
import pytest

from streamcs.cs._correction import imbalance, offset
from streamcs.cs._correction.median import median
from streamcs.cs._kernels import correcting
from tests.signals import noise
from tests.support import snr_db

precisions = pytest.mark.parametrize("dtype", [np.complex64, np.complex128])


def samples(length, dtype):
    return (noise(np.random.default_rng(0), length, 0.1) + 0.2 - 0.1j).astype(dtype)


def reals(x):
    return x.view(x.real.dtype)


@precisions
def test_tapered_sums_leave_out_what_is_not_a_number(dtype):
    x = samples(300, dtype).reshape(3, 100)
    x[0, 5], x[2, 99] = np.nan, complex(0, np.inf)
    taper = np.random.default_rng(1).random(x.shape, np.float32)
    w, known = taper * np.isfinite(x), np.where(np.isfinite(x), x, 0).astype(complex)
    twin = [(w * term).sum(1) for term in (np.ones(100), known.real, known.imag, abs(known) ** 2)]
    np.testing.assert_allclose(correcting.tapered_sums(reals(x), taper, 1e38), twin, 1e-12)


@precisions
def test_frames_with_nan_or_a_clipped_sample_are_left_out(dtype):
    x, taper, out = samples(200, dtype), np.hanning(32), np.zeros((20, 64), np.float32)
    x[40], x[130] = np.nan, -2j
    frames = np.lib.stride_tricks.sliding_window_view(x, 32)[::16]
    twin = frames[(abs(frames.real) < 2).all(1) & (abs(frames.imag) < 2).all(1)] * taper
    assert correcting.tapered_frames(reals(x), np.repeat(taper, 2), 32, 2.0, out) == len(twin) == 7
    assert snr_db(twin, out[:7].view(np.complex64)) > 130


def test_mirror_sums_pair_each_bin_with_its_negative():
    y = samples(320, np.complex64).reshape(10, 32)
    powers, products = correcting.mirror_sums(reals(y))
    k = np.arange(1, 16)
    assert snr_db((abs(y) ** 2).sum(0), powers) > 120
    assert snr_db((y[:, k] * y[:, -k]).sum(0), products[k]) > 120


@precisions
def test_removal_keeps_the_same_values_at_the_rail(dtype):
    x = np.clip(reals(samples(1024, dtype)), -0.5, 0.5).view(dtype).reshape(4, 256)
    dc, iq, number = 0.05 - 0.02j, 0.03 + 0.04j, x.real.dtype.type
    twin = reals(x - dc - iq * np.conj(x - dc))
    twin = np.where(abs(reals(x)) >= 0.5, reals(x), twin.clip(-0.499, 0.499))
    out, terms = np.empty_like(reals(x)), reals(np.array([dc, iq], dtype))
    correcting.remove(reals(x), terms, number(0.5), number(0.499), out)
    np.testing.assert_allclose(out, twin, atol=4 * np.finfo(number).eps)


def test_a_weighted_median_is_that_of_the_values_repeated():
    rng = np.random.default_rng(0)
    for _ in range(20):
        values, counts = rng.normal(size=9), rng.integers(1, 6, 9)
        twin = np.quantile(np.repeat(values, counts), 0.5, method="inverted_cdf")
        assert median(values, counts.astype(float)) == twin


def test_the_estimates_are_the_same_without_the_compiler():
    x = samples(20 * 4096, np.complex64)
    blocks = (x + np.complex64(0.03j) * x.conj()).reshape(20, -1)
    levels = np.array([offset.level(block) for block in blocks])
    assert offset.estimate(levels, 4096) == pytest.approx(offset.estimate.py_func(levels, 4096))
    sums = sum(imbalance.evidence(block, 0.3, np.inf) for block in blocks)
    assert imbalance._agreed(*sums) == pytest.approx(imbalance._agreed.py_func(*sums))
    assert imbalance._agreed(*sums) == pytest.approx(0.03j, abs=0.01)
    spectra = correcting.mirror_sums(reals(np.fft.fft(blocks[0].reshape(64, 64))))
    twin = imbalance._weighed.py_func(*spectra, 64)
    assert snr_db(twin, imbalance._weighed(*spectra, 64)) > 100

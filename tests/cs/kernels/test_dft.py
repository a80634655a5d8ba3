import numpy as np
import pytest

from streamcs.cs._kernels import dft
from tests.cs.kernels.calling import call, joined, planar, stale
from tests.signals import noise

POWERS_OF_TWO = [64, 128, 256, 512, 4096, 32768]
OTHER_LENGTHS = [1, 2, 7, 32, 33, 63, 65, 96, 257, 1000, 4097]


@pytest.mark.parametrize("length", POWERS_OF_TWO + OTHER_LENGTHS)
@pytest.mark.parametrize(
    ("part", "twin"),
    [(dft.forward, np.fft.fft), (dft.backward, lambda x: np.fft.ifft(x) * len(x))],
    ids=["forward", "backward"],
)
def test_a_transform_is_the_dft_whatever_lies_past_its_end(part, twin, length):
    x, out = noise(np.random.default_rng(length), length), stale(length)
    call(part, dft.tables(length), length, planar(x, rest=np.nan), out)
    np.testing.assert_allclose(joined(out, length), twin(x), rtol=0, atol=2e-6 * np.sqrt(length))


@pytest.mark.parametrize("length", [1, 8, 61])
def test_a_product_runs_on_by_seven_numbers_at_most(length):
    a, b = noise(np.random.default_rng(0), 2 * length).reshape(2, -1)
    out = stale(length)
    call(dft.multiply, *planar(a), dft.planar(b), length, *out)
    np.testing.assert_allclose(joined(out, length), a * b, atol=1e-6)
    assert np.isnan(out[:, length + 7 :]).all()

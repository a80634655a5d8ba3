import hashlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcs.cs import paper
from streamcs.cs._sensing.architectures import ARCHITECTURES, integrate_and_dump
from streamcs.cs._sensing.front_end import FrontEnd
from streamcs.cs._sensing.seeded import signs
from tests import literal
from tests.support import snr_db

each_kind = pytest.mark.parametrize("kind", ARCHITECTURES)
shapes = st.integers(1, 200).flatmap(lambda L: st.tuples(st.just(L), st.integers(1, L)))


def sensing(kind, period, measurements, seed=0):
    return FrontEnd(kind=kind, period=period, measurements=measurements, seed=seed).sensing


@each_kind
@given(shapes)
def test_the_adjoint_passes_the_dot_test_at_any_shape(kind, shape):
    A, rng = sensing(kind, *shape), np.random.default_rng(0)
    x, y = (rng.standard_normal(2 * size).view(complex) for size in shape)
    assert (A.window, A.measurements, A.sparse) == (*shape, not ARCHITECTURES[kind].dense)
    assert np.vdot(y, A.forward(x)) == pytest.approx(np.vdot(A.adjoint(y), x), abs=1e-10)


@pytest.mark.parametrize("kind", sorted(set(ARCHITECTURES) - {"gaussian"}))
@given(shapes)
def test_energy_is_kept_on_average_and_no_measurement_is_wasted(kind, shape):
    A = sensing(kind, *shape).dense()
    assert (A**2).sum() == pytest.approx(shape[0])
    assert A.any(axis=1).all()


def test_gaussian_entries_have_variance_one_over_m():
    entries = sensing("gaussian", 1024, 100).dense() * 10
    assert [entries.mean(), entries.var(), (entries**4).mean()] == pytest.approx([0, 1, 3], abs=0.1)


@pytest.mark.parametrize("kind", [kind for kind, it in ARCHITECTURES.items() if not it.dense])
@given(shapes)
def test_sparse_rows_are_short_and_in_order_of_time(kind, shape):
    used = sensing(kind, *shape).dense() != 0
    assert (np.diff(used.argmax(axis=1)) >= 0).all()
    assert used.sum(axis=1).max() <= 16 * shape[0] / shape[1] + 1


@each_kind
def test_the_seed_changes_the_matrix(kind):
    assert not np.allclose(sensing(kind, 64, 16, 0).dense(), sensing(kind, 64, 16, 1).dense())


@pytest.mark.parametrize(
    ("kind", "digest"),
    [
        ("demodulator", "241c3ce7be2f"),
        ("gaussian", "e0def1bfc350"),
        ("sampling", "2f17ed386607"),
        ("filtering", "fc813772d88a"),
        ("convolution", "bb9442a3eb16"),
        ("mwc", "f0d9b154f492"),
    ],
)
def test_a_stored_description_rebuilds_the_same_matrix_for_good(kind, digest):
    entries = np.round(sensing(kind, 100, 23, seed=7).dense() * 1e6).astype("<i8")
    assert hashlib.sha256(entries.tobytes()).hexdigest()[:12] == digest


def test_random_filtering_reads_one_convolution_once_in_each_stretch():
    x = np.random.default_rng(0).standard_normal(64)
    response = np.convolve(signs("filtering", 0, 64), x)
    y = np.sign(sensing("filtering", 64, 16).dense()) @ x
    distances = np.abs(y[:, None] - response)
    assert distances.min(axis=1).max() < 1e-12
    stretches = np.searchsorted(np.arange(1, 17) * 127 // 16, distances.argmin(axis=1), "right")
    assert stretches.tolist() == list(range(16))


@pytest.mark.parametrize("period", [63, 64])
def test_random_convolution_samples_a_circular_all_pass_filter(period):
    A = sensing("convolution", period, 16).dense() * np.sqrt(16 / period)
    assert np.abs(np.fft.fft(A)) == pytest.approx(1)
    assert pytest.approx(np.eye(16)) == A @ A.T


def test_the_wideband_converter_repeats_sixteen_channels_of_chips():
    A = sensing("mwc", 512, 64).dense()
    assert np.abs(A[:16, :128]) == pytest.approx(1 / 4)
    assert np.array_equal(A, np.kron(np.eye(4), A[:16, :128]))


def test_a_multiplexer_fed_from_one_delay_line_is_the_demodulator():
    rng = np.random.default_rng(0)
    x, chips = rng.standard_normal(64), rng.choice([-1.0, 1.0], 64)
    multiplexed = sum(chips[channel::4] * x[channel::4] for channel in range(4))
    assert integrate_and_dump(chips, 16) @ x == pytest.approx(multiplexed)


@each_kind
@pytest.mark.parametrize("measurements", [128, 131])
def test_a_multiband_signal_comes_back_through_every_front_end(kind, measurements):
    A = sensing(kind, 1024, measurements)
    x, support = literal.multiband_signal(np.random.default_rng(1), 1024, 64, 2)
    solution = paper.bbcosamp(A, A.forward(x), bands=64, active=2)
    assert solution.support == support
    assert snr_db(x, solution.estimate) > 90  # k is 27, which holds 125 dB before sensing

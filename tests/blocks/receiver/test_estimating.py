"""The estimators and their efforts on a stream."""

import copy
import pickle

import numpy as np
import pytest

from benchmarks.hard_scenes import hard_scene, with_noise
from streamcs import InputError
from streamcs.cs._select import EFFORTS
from tests.signals import Samples, band_range, changing, joined, noise, noisy, receive
from tests.support import snr_db

LENGTH = 2**16


def struck():
    x = noisy(np.random.default_rng(0), changing(np.random.default_rng(0), 16, 4), 40)
    x[5000::9000] = 100
    return x


STREAMS = {
    "keyed": (lambda: with_noise(hard_scene("sensors", LENGTH)), {"ratio": 4, "window": 2048}),
    "wide": (lambda: with_noise(hard_scene("five-stations", LENGTH)), {"ratio": 2}),
    "loud": (
        lambda: with_noise(hard_scene("sensors", LENGTH)) + 100 * np.exp(2j * np.arange(LENGTH)),
        {"ratio": 4, "window": 1024},
    ),
    "fleeting": (lambda: with_noise(hard_scene("sensors", LENGTH)), {"window": 512}),
    "changing": (struck, {"ratio": 8, "window": 4096, "overlap": 0}),
    "repaired": (struck, {"repair": True}),
    "cancelled": (
        lambda: with_noise(hard_scene("chirp", LENGTH)),
        {"cancel": (band_range(170),), "keep": "all", "window": 1024},
    ),
}


def facts(windows):
    return [(w.sample_index, w.bands, w.flags, w.estimator) for w in windows]


@pytest.mark.parametrize("stream", STREAMS)
def test_chunks_and_threads_change_no_bit(stream):
    make, settings = STREAMS[stream]
    whole = receive(make(), threads=1, **settings)
    for sizes in ((997,), (7, 20_000, 1, 3000)):
        pieces = receive(Samples(make(), sizes=sizes), threads=2, **settings)
        assert facts(pieces) == facts(whole)
        np.testing.assert_array_equal(joined(pieces), joined(whole))


@pytest.mark.parametrize(
    ("estimator", "ratio"), [("auto", 4), ("bbcosamp", 1), ("bbcosamp", 4), ("spectral", 1)]
)
def test_the_rate_s_label_changes_no_sample_once_the_plan_is_given(estimator, ratio):
    x = with_noise(hard_scene("sensors", LENGTH))
    settings = {"window": 2048, "estimator": estimator, "ratio": ratio}
    slow, fast = (receive(Samples(x, rate), **settings) for rate in (250e3, 20e6))
    np.testing.assert_array_equal(joined(slow), joined(fast))
    assert {w.estimator for w in slow} == {"bbcosamp" if ratio > 1 else estimator}


def test_each_of_two_keyed_carriers_gets_a_truer_envelope_than_its_bands_give(monkeypatch):
    rng, times = np.random.default_rng(0), np.arange(2 * LENGTH)
    envelopes = {
        frequency: size * rng.integers(0, 2, len(times))[times // symbol]
        for frequency, size, symbol in [(-0.3, 1, 200), (0.17, 0.7, 250)]
    }
    x = sum(on * np.exp(2j * np.pi * frequency * times) for frequency, on in envelopes.items())
    x += noise(rng, len(x), 0.1)

    def snrs():
        spectrum, bins = np.fft.fft(joined(receive(x, ratio=8))), np.fft.fftfreq(len(x))
        return np.array([
            snr_db(on, np.abs(np.fft.ifft(spectrum * (np.abs(bins - frequency) < 0.2))))
            for frequency, on in envelopes.items()
        ])  # fmt: skip

    refined = snrs()
    monkeypatch.setitem(EFFORTS, "normal", EFFORTS["normal"]._replace(keyed_moves=0))
    assert (refined > snrs() + 0.2).all()


def test_more_effort_is_more_accurate_and_less_often_limited():
    truth = hard_scene("wide-block", LENGTH)
    runs = [receive(with_noise(truth), ratio=2, effort=name) for name in ("low", "normal", "high")]
    low, normal, high = (snr_db(truth, joined(windows)) for windows in runs)
    assert 3 < low < normal - 3 < high - 6
    assert all("limited" in w.flags for w in runs[0])
    assert not any("limited" in w.flags for w in runs[2][1:-1])


@pytest.mark.parametrize(
    ("settings", "cause"), [({"ratio": 4}, "needs Nyquist-rate"), ({"active": 2}, "--active")]
)
def test_the_spectral_estimator_is_refused_where_it_cannot_work(settings, cause):
    with pytest.raises(InputError, match=f"{cause}.*use --estimator bbcosamp"):
        receive(np.zeros(100), estimator="spectral", **settings)


@pytest.mark.parametrize("ratio", [1, 4])
def test_coefficients_on_demand_give_the_window_s_samples(ratio):
    for window in receive(with_noise(hard_scene("one-station", LENGTH)), ratio=ratio):
        assert snr_db(window.samples, window.coefficients.synthesize()) > 80


@pytest.mark.parametrize("duplicate", [copy.copy, lambda w: pickle.loads(pickle.dumps(w))])
def test_a_window_whose_bands_were_never_read_can_be_copied(duplicate):
    window = receive(with_noise(hard_scene("one-station", LENGTH)), ratio=4)[2]
    other = duplicate(window)
    assert other.bands and facts([other]) == facts([window])
    np.testing.assert_array_equal(other.coefficients.values, window.coefficients.values)

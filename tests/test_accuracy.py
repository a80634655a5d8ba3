"""The floors under the figures of docs/figures/accuracy.md and cancelling.md."""

import numpy as np
import pytest

from benchmarks.accuracy import decoding, quality
from benchmarks.cancelling import ranges
from streamcs import Emitter, Scene
from tests.signals import (
    N,
    Samples,
    band_numbers,
    band_range,
    changing,
    joined,
    multiband,
    noise,
    noisy,
    read,
    receive,
)
from tests.support import ism_recordings, run, snr_db

PAPER = ["--window", N, "--bands", 256, "--precision", "double", "--overlap", 0]


@pytest.fixture(scope="module")
def fifty_windows(tmp_path_factory):
    x = changing(np.random.default_rng(0), 50, 1)
    path = tmp_path_factory.mktemp("paper") / "x.cf64"
    x.tofile(path)
    return path, x


@pytest.mark.parametrize(
    ("front_end", "measurements", "active", "least_db"),
    [
        ("gaussian", 160, 5, 150),
        ("gaussian", 200, "auto", 200),
        ("demodulator", 160, 5, 100),
        ("demodulator", 160, "auto", 100),
        ("demodulator", 320, 5, 180),
    ],
)
def test_beats_the_paper_through_compress_and_replay(
    fifty_windows, tmp_path, front_end, measurements, active, least_db
):
    (path, x), stored, out = fifty_windows, tmp_path / "y.sigmf-meta", tmp_path / "out.cf64"
    sensing = ["--front-end", front_end, "--measurements", measurements]
    run("compress", path, "-s", "1M", "-o", stored, *sensing, *PAPER)
    run("replay", stored, "-o", out, "--active", active, *PAPER)
    pairs = zip(x.reshape(50, N), np.fromfile(out, complex).reshape(50, N), strict=True)
    assert np.percentile([snr_db(*pair) for pair in pairs], 5) > least_db


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("ratio", "least"), [(2, 10), (4, 9), (8, 9)])
def test_real_sensors_decode_after_the_demodulator(ratio, least, seed):
    failed, false = decoding.ism(ratio=ratio, seed=seed)
    assert 10 - len(failed) >= least and not false, failed


def test_real_sensors_decode_at_nyquist_rate():
    assert decoding.ism() == ([], 0)


@pytest.mark.parametrize("name", decoding.WIDEBAND)
def test_wideband_captures_decode_at_nyquist_rate(name):
    assert decoding.wideband(name)


@pytest.mark.parametrize("kind", ["carrier", "fm"])
def test_an_interferer_blocks_every_sensor(kind):
    assert len(ranges.cancelled_ism(kind, "none")) == 10


@pytest.mark.parametrize("kind", ["carrier", "fm"])
@pytest.mark.parametrize("how", ["range", "auto"])
@pytest.mark.parametrize("keep", ["active", "all"])
def test_cancelling_it_brings_them_back(kind, how, keep):
    side = 1 if keep == "active" else -1
    assert len(ranges.cancelled_ism(kind, how, side, keep=keep)) <= 1


@pytest.mark.parametrize(("kind", "how"), [("carrier", "auto"), ("fm", "range")])
def test_cancelling_brings_most_back_from_a_quarter_of_the_samples(kind, how):
    assert len(ranges.cancelled_ism(kind, how, ratio=4)) <= 2


def test_automatic_cancellation_spares_real_bursts():
    assert decoding.ism(cancel=("auto",)) == ([], 0)


@pytest.mark.parametrize("seed", range(2))
def test_a_neighbour_keeps_100_db_beside_an_interferer_80_db_up(seed):
    wanted, interferer = ranges.neighbours(1, seed)
    assert snr_db(wanted, ranges.cancel_band(wanted + interferer)) > 100


@pytest.mark.parametrize("active", ["auto", 2])
@pytest.mark.parametrize("ratio", [1, 8])
def test_each_window_reports_what_was_cancelled_and_how_deeply(ratio, active):
    rng = np.random.default_rng(0)
    wanted = multiband(rng, 6 * N, [60, 200], -40)
    x = wanted + multiband(rng, 6 * N, [100], 0) + noise(rng, 6 * N, 1e-8)
    windows = receive(x, cancel=(band_range(100),), window=N, ratio=ratio, active=active)
    assert snr_db(wanted, joined(windows)) > 40
    for window in windows:
        (cancelled,) = window.cancelled
        assert band_numbers(window) == [60, 200]
        assert (cancelled.low, cancelled.high) == band_range(100)
        assert cancelled.power_db == pytest.approx(0, abs=4)
        # What is left is the noise of about two bands, folded.
        assert cancelled.depth_db == pytest.approx(80 + 21 - 10 * np.log10(ratio), abs=5)


def tone_over_a_weak_one(turns):
    n = np.arange(100_000)
    wanted = 0.005 * np.exp(2j * np.pi * 0.1234 * n) + noise(
        np.random.default_rng(0), len(n), 2e-10
    )
    return wanted, Samples(wanted + 0.3 * np.exp(2j * np.pi * turns * n), sample_rate=250e3)


@pytest.mark.parametrize("edges", [(-125_002, -124_998), (120e3, 125e3), (-200e3, -120e3)])
def test_a_range_at_one_end_of_the_span_cancels_a_tone_that_lies_across_both(edges):
    wanted, source = tone_over_a_weak_one(0.5)
    assert snr_db(wanted, joined(receive(source, cancel=(edges,), keep="all"))) > 40


@pytest.mark.parametrize(
    ("turns", "window", "overlap"), [(0, 1024, 0.4), (0.3, 1000, 0.25), (0.5, 1000, 0.4)]
)
def test_auto_holds_a_tone_on_the_edge_between_two_bands(turns, window, overlap):
    source = tone_over_a_weak_one(turns)[1]
    out = joined(receive(source, cancel=("auto",), keep="all", window=window, overlap=overlap))
    assert np.abs(out).max() < 0.01


def test_keep_all_leaves_the_rest_with_its_noise():
    rng = np.random.default_rng(0)
    rest = noisy(rng, multiband(rng, 8 * N, [60, 103]), 10)
    out = ranges.cancel_band(rest + multiband(rng, 8 * N, [100], 50), "all", "single")
    assert snr_db(rest, out) > 30  # only the noise in under two bands of 256 is missing
    np.testing.assert_array_equal(joined(receive(rest, keep="all")), rest.astype(np.complex64))


@pytest.mark.parametrize("ratio", [1, 4])
def test_auto_cancels_what_persists_and_spares_a_long_keyed_burst(ratio):
    hum = Emitter("fm", -40e3, bandwidth=5e3, power_db=0)
    late = Emitter("tone", 90e3, power_db=-10, start=0.3, ramp=0.01)
    keyed = Emitter("ook", 30e3, bandwidth=3e3, power_db=-20, start=0.1)
    short = Emitter("tone", -90e3, power_db=-10, start=0.6, duration=0.2, ramp=0.01)
    scene = Scene([hum, late, keyed, short], sample_rate=250e3, noise_db=-50, length=260_000)
    out = joined(receive(scene, cancel=("auto",), ratio=ratio))
    assert snr_db(scene.clean(0, 180_000, emitters=[late, keyed, short]), out[:180_000]) > 15
    assert snr_db(scene.clean(215_000, 260_000, emitters=[keyed]), out[215_000:]) > 10


@pytest.mark.parametrize("settings", [{}, {"ratio": 8}, {"ratio": 8, "front_end": "gaussian"}])
def test_the_error_at_a_seam_is_within_3_db_of_that_mid_window(settings):
    assert quality.seams(**settings) < 3 < quality.seams(**settings, overlap=0)


@pytest.mark.parametrize("kind", ["rails", "magnitude"])
def test_repair_gains_25_db_on_a_clipped_scene(kind):
    truth, x = ranges.clipped_scene(kind)
    repaired = receive(x, repair=True)
    assert snr_db(truth, joined(repaired)) > snr_db(truth, joined(receive(x))) + 25
    assert all("repaired" in window.flags for window in repaired)


def clean_inputs():
    rng = np.random.default_rng(0)
    yield noisy(rng, multiband(rng, 5 * N, [3, 90, 91, 200]), 40)
    yield noise(rng, 5 * N)
    yield np.exp(2j * np.pi * np.arange(3 * N) / 64)  # it meets its peak exactly, again and again
    yield np.cos(2 * np.pi * np.arange(3 * N) / 16)
    for kind in ("ook", "fsk", "psk"):
        emitter = Emitter(kind, 1e5, bandwidth=2e4)
        yield Scene([emitter], sample_rate=2.4e6, noise_db=-40).render(0, 5 * N)


@pytest.mark.parametrize("x", list(clean_inputs()))
@pytest.mark.parametrize("keep", ["active", "all"])
def test_repair_changes_nothing_on_clean_input(x, keep):
    repaired = receive(x, repair=True, keep=keep)
    np.testing.assert_array_equal(joined(repaired), joined(receive(x, keep=keep)))
    assert not any("repaired" in window.flags for window in repaired)


def test_repair_rebuilds_impulses_and_short_gaps():
    rng = np.random.default_rng(0)
    truth = multiband(rng, 6 * N, [3, 90, 200])
    x = noisy(rng, truth, 40)
    x[[5000, 5001, 5002, 9000]] += 40

    class Holed(Samples):
        def __iter__(self):
            return (chunk for chunk in super().__iter__() if chunk.index != 15000)

    windows = receive(Holed(x, sizes=(15000, 200, 10**6)), repair=True, keep="all")
    assert snr_db(truth, joined(windows)) > 39
    assert [w.sample_index for w in windows if w.flags == ("repaired",)] == [3584, 6656, 12800]


@pytest.mark.parametrize(("rate", "ratio"), [(2.4e6, 1), (2.4e6, 8), (250e3, 2), (250e3, 8)])
def test_under_one_noise_window_in_a_hundred_reports_a_band(rate, ratio):
    assert quality.false_alarms(1000, rate, ratio=ratio) < 0.01


def test_the_snr_estimate_is_honest_from_easy_scenes_to_impossible_ones():
    found = quality.quality()
    assert found["under 3 dB"] > 200
    assert found["within 6 dB"] > 0.9
    assert found["of those, passed as good"] < 0.01
    assert found["over 10 dB, passed as good"] > 0.9


@pytest.mark.parametrize(("keep", "least_db"), [("active", 35), ("all", 33)])
@pytest.mark.parametrize("near", [103, 130])
def test_cancels_at_a_high_rate_too_and_spares_a_close_neighbour(keep, least_db, near):
    rng = np.random.default_rng(0)
    wanted = multiband(rng, 12 * N, [40, near])
    x = noisy(rng, wanted, 35) + multiband(rng, 12 * N, [100], 50)
    windows = receive(Samples(x, 20e6), window=N, cancel=(band_range(100, 20e6),), keep=keep)
    assert snr_db(wanted, joined(windows)) > least_db


@pytest.mark.parametrize(("precision", "least_db"), [("single", 75), ("double", 200)])
def test_a_windows_coefficients_give_its_samples_on_a_real_recording(precision, least_db):
    path = next(iter(ism_recordings()))
    for settings in ({}, {"ratio": 8}):
        windows = receive(Samples(read(path), 250e3), precision=precision, **settings)
        rebuilt = np.concatenate([window.coefficients.synthesize() for window in windows])
        assert snr_db(joined(windows), rebuilt) > least_db

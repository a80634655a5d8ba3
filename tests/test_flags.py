"""What `snr_db`, `weak` and `overfull` say behind a front end."""

import numpy as np
import pytest

from benchmarks.accuracy import quality
from benchmarks.accuracy.quality import is_good
from benchmarks.hard_scenes import hard_scene, with_noise
from streamcs import Emitter, Scene
from tests.signals import Samples, joined, noise, part, receive
from tests.support import snr_db


def overfull(windows):
    return np.array(["overfull" in window.flags for window in windows])


def tone(length, frequency=0.1234):
    return np.exp(2j * np.pi * frequency * np.arange(length))


@pytest.mark.parametrize("ratio", [2, 4, 8])
@pytest.mark.parametrize("name", quality.HARD)
def test_the_snr_estimate_is_near_the_truth_on_the_hard_scenes(name, ratio):
    over = quality.overstatement(name, ratio)
    assert abs(np.median(over)) < 5 and np.mean(over > 10) <= 0.05
    assert np.mean(abs(over) <= 6) >= (0.75 if name == "chirp" else 0.9)


@pytest.mark.parametrize(("name", "ratio"), [("five-stations", 4), ("clipped-tones", 8)])
def test_signals_taken_for_keyed_carriers_are_not_overrated(name, ratio):
    assert abs(np.median(quality.overstatement(name, ratio, rate=250e3))) < 4


@pytest.mark.parametrize(("name", "ratio"), [("one-station", 2), ("hopper", 4), ("chirp", 8)])
def test_a_scene_that_comes_out_well_is_not_flagged(name, ratio):
    assert all(map(is_good, receive(with_noise(hard_scene(name, 2**17)), ratio=ratio)))


@pytest.mark.parametrize("seed", range(3))
def test_a_steady_signal_too_wide_to_find_is_overfull(seed):
    windows = receive(with_noise(hard_scene("wide-block", 2**17, seed)), ratio=8)
    assert overfull(windows).mean() > 0.9 and not any(map(is_good, windows))


@pytest.mark.parametrize("rate", [250e3, 2.4e6])
def test_impulses_that_drown_the_tones_are_overfull(rate):
    rng, length = np.random.default_rng(0), 2**17
    x = 0.02 * (tone(length) + tone(length, -0.31))
    x[rng.integers(0, length, 1000)] += 5
    assert overfull(receive(Samples(with_noise(x), rate), ratio=8)).all()


@pytest.mark.parametrize("settings", [{}, {"active": 2}, {"front_end": "gaussian"}], ids=str)
def test_a_burst_as_white_as_the_noise_is_overfull_while_it_lasts(settings):
    x, burst = noise(np.random.default_rng(0), 60_000, 1e-6), np.zeros(60_000, bool)
    burst[20_000:40_000] = True
    windows = receive(Samples(x * np.where(burst, 3, 1), 250e3), ratio=4, **settings)
    during = [w for w in windows if part(burst, w).all()]
    apart = [w for w in windows if not 18_000 < w.sample_index < 42_000]
    assert overfull(during).all() and not overfull(apart).any()


def test_noise_that_a_strong_signal_had_suppressed_is_no_burst():
    x = noise(np.random.default_rng(0), 60_000, 1e-2)
    x[20_000:40_000] = 0.1 * x[20_000:40_000] + tone(20_000)
    windows = receive(Samples(x, 250e3), ratio=4)
    assert not overfull([w for w in windows if w.sample_index > 42_000]).any()


def test_flags_and_figures_are_the_same_for_any_chunks_and_threads():
    length = 700_000  # over one epoch
    wide = hard_scene("wide-block", length) * (np.arange(length) % 90_000 > 50_000)
    x = with_noise(wide + 2e-4 * tone(length))
    whole = receive(Samples(x, 250e3), ratio=4, threads=1)
    pieces = receive(Samples(x, 250e3, sizes=(700, 9001)), ratio=4, threads=2)
    assert [(w.flags, w.snr_db) for w in whole] == [(w.flags, w.snr_db) for w in pieces]
    assert 0.3 < overfull(whole).mean() < 0.6


@pytest.mark.parametrize("cheap", [False, True])
@pytest.mark.parametrize(
    ("windows", "rate", "ratio"),
    [(4000, 250e3, 2), (3000, 250e3, 8), (2000, 250e3, 16), (800, 2.4e6, 4), (800, 2.4e6, 16)],
)
def test_an_empty_band_is_never_flagged(windows, rate, ratio, cheap):
    counts = quality.flagged_when_empty(windows, rate, ratio, cheap)
    assert counts["weak"] == counts["overfull"] == 0
    assert cheap or not counts["bands"]


@pytest.mark.parametrize("settings", [{"precision": "double"}, {"overlap": 0}], ids=str)
def test_the_exact_fit_finds_no_chance_band_either(settings):
    x = quality.empty_band(2**19, cheap=False)
    assert not any(w.bands for w in receive(Samples(x, 250e3), ratio=2, **settings))


def test_a_carrier_that_no_single_window_proves_is_kept_and_weak():
    truth = 0.35 * tone(300_000)
    windows = receive(Samples(truth + noise(np.random.default_rng(0), len(truth)), 250e3), ratio=4)
    found = [w for w in windows if w.bands]
    assert len(found) > 0.6 * len(windows)
    assert np.mean(["weak" in w.flags for w in found]) > 0.6


def test_a_sensor_is_weak_where_its_output_is_poor_and_only_there():
    def outcome(noise_db):
        sensor = Emitter("ook", 30e3, bandwidth=30e3, power_db=0)
        scene = Scene([sensor], sample_rate=250e3, noise_db=noise_db, length=100_000)
        windows = receive(scene, ratio=4)
        weak = np.mean(["weak" in w.flags for w in windows if w.bands])
        return snr_db(scene.clean(0, 100_000), joined(windows)), weak

    (good, seldom), (poor, often) = outcome(-20), outcome(6)
    assert good > 10 and seldom < 0.02
    assert poor < 3 and often > 0.9


def test_weak_windows_are_commoner_in_real_runs_that_fail_to_decode():
    shares = quality.weak_by_outcome()
    pooled, mean = np.divide(shares["fails"], shares["decodes"])
    assert pooled > 2.4 and mean > 2.7

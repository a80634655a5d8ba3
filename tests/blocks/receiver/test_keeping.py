"""What the receiver keeps at Nyquist rate, so that it costs a decoder nothing."""

import numpy as np
import pytest

from streamcs import InputError, Settings
from tests.radio_noise import block, carrier, db, filtered, loss_db, placed, radio_noise, symbols
from tests.signals import Samples, band_numbers, band_range, busy, joined, read, receive, recorded
from tests.support import recordings, run, snr_db

LENGTH, START = 2**17, 60_000


def kept(burst, besides=0, **settings):
    """The input and the output of a burst in noise of power 1."""
    x = placed(burst, START, LENGTH) + radio_noise("white", LENGTH) + besides
    return x, joined(receive(x, **settings))


def test_the_bands_between_two_tones_are_kept():
    burst = 3 * carrier(0.3 * symbols(100, 300) - 0.15)
    windows = receive(placed(burst, START, LENGTH) + radio_noise("white", LENGTH))
    inside = [w for w in windows if START < w.sample_index < START + len(burst) - 4096]
    assert inside and all({*range(90, 166)} <= {*band_numbers(w)} for w in inside)


@pytest.mark.parametrize("keyed", [False, True])
def test_the_bands_between_two_unrelated_signals_are_not(keyed):
    on = [symbols(100, 300, seed) if keyed else np.ones(30_000) for seed in (1, 2)]
    burst = 3 * (on[0] * carrier(-0.15, 30_000) + on[1] * carrier(0.15, 30_000))
    windows = receive(placed(burst, START, LENGTH) + radio_noise("white", LENGTH))
    assert sum(128 in band_numbers(w) for w in windows) <= 2 < len(busy(windows)) / 4


@pytest.mark.parametrize("sweep", [500, 3000, 20_000])
def test_a_chirp_keeps_its_envelope(sweep):
    burst = 3 * carrier(np.arange(40_000) % sweep / sweep * 0.5 - 0.2)
    out = kept(burst)[1][START : START + len(burst)]
    along = np.convolve((out * burst.conj()).real / 9, np.ones(32) / 32, "valid")
    assert along.min() > 0.7


@pytest.mark.parametrize("amplitude", [2.5, 10])
@pytest.mark.parametrize("late", [0, 900, 1800])
def test_next_to_nothing_comes_before_a_burst_and_its_start_is_whole(amplitude, late):
    burst = np.pad(amplitude * carrier(0.2 * symbols(800, 12) - 0.1), (late, 0))
    out, start = kept(burst)[1], START + late
    assert db(out[start - 500 : start - 40]) < -15
    assert loss_db(burst[late:][:40], out[start:][:40]) < 1.5


def test_quietening_a_keyed_signal_spares_a_weaker_one_under_its_skirts():
    weak = 0.3 * carrier(0.135, LENGTH)
    out = kept(10 * symbols(150, 200) * carrier(0.1, 30_000), weak)[1]
    assert loss_db(weak[START:][:30_000], out[START:][:30_000]) < 0.5


def squitter(amplitude):
    """Pulse-position modulation, two samples a bit."""
    return amplitude * np.eye(2)[symbols(112, 1)].ravel() * carrier(0.01, 224)


@pytest.mark.parametrize("amplitude", [3, 30])
@pytest.mark.parametrize("beside", [0, 3])
def test_pulses_as_wide_as_the_span_come_through_unchanged(amplitude, beside, tmp_path):
    x = placed(squitter(amplitude), START, LENGTH) + radio_noise("white", LENGTH)
    x += beside * carrier(0.3, LENGTH)
    windows, there = receive(x), slice(START - 50, START + 300)
    assert snr_db(x[there], joined(windows)[there]) > 40 + 20 * (not beside)
    assert db((recorded(windows, tmp_path / "x.scs") - x)[there]) < -20
    assert sum(len(w.bands) > 100 for w in windows) <= 3


def test_a_lone_impulse_is_not_such_a_pulse():
    assert not kept(np.array([25, -15]))[1].any()


@pytest.mark.parametrize("number", [1, 2, 3])
def test_real_ads_b_messages_come_through_unchanged(number):
    x = read(recordings(f"corpus/adsb-{number}_1090M_2400k.cs16"))
    powers = np.mean(np.abs(x.reshape(-1, 128)) ** 2, axis=1)
    loud = np.repeat(powers > 4 * np.median(powers), 128)
    assert loud.any() and snr_db(x[loud], joined(receive(x))[loud]) > 25


def test_a_modulated_carrier_as_flat_as_noise_is_kept():
    truth = 10 * carrier(np.random.default_rng(0).uniform(-0.5, 0.5, LENGTH))
    assert snr_db(truth, joined(receive(truth + radio_noise("white", LENGTH)))) > 19.9


@pytest.mark.parametrize("rate", [6e3, 48e3, 250e3, 1e6])
def test_carriers_10_db_under_the_noise_of_2500_hz_are_kept_and_recorded(rate, tmp_path):
    length = int(rate * (12 if rate > 250e3 else 6))
    tones = [carrier(f, length) * (250 / rate) ** 0.5 for f in (-0.3137, 0.0, 0.2502)]
    windows = receive(Samples(sum(tones) + radio_noise("white", length), rate))
    for out in joined(windows), recorded(windows, tmp_path / "x.scs"):
        assert max(loss_db(t[length // 2 :], out[length // 2 :]) for t in tones) < 1
        assert db(out) < -7
    assert "weak" in windows[-2].flags


def test_a_slow_hopper_like_ft8_is_kept_15_db_under_the_noise_of_2500_hz():
    truth = carrier((1000 + 6.25 * symbols(79, 960, values=8)) / 6e3) * (79 / 6e3) ** 0.5
    out = joined(receive(Samples(truth + radio_noise("white", len(truth)), 6e3)))
    assert loss_db(truth[15_000:], out[15_000:]) < 1


def test_a_weak_carrier_is_let_go_when_it_ends():
    length = 3_000_000
    x = radio_noise("white", length) + placed(0.03 * carrier(0.2, 1_500_000), 0, length)
    windows = receive(x)
    assert 1_500_000 < windows[busy(windows)[-1]].sample_index < 2_300_000


@pytest.mark.parametrize("ratio", [1, 2])
@pytest.mark.parametrize(("threshold", "expected"), [(None, 2), (10, 2), (25, 1), (45, 0)])
def test_the_threshold_is_a_signal_s_height_over_its_noise(threshold, expected, ratio):
    x = block(LENGTH, -0.3, -0.28, 18) + block(LENGTH, 0.1, 0.12, 35) + radio_noise("white", LENGTH)
    windows = receive(x, threshold=threshold, ratio=ratio, window=4096)[1:-1]
    assert {len({54, 156} & {*band_numbers(w)}) for w in windows} == {expected}
    assert expected or not joined(windows).any()


def test_the_threshold_leaves_cancelling_and_kept_ranges_alone():
    x = block(LENGTH, -0.3, -0.28, 18) + radio_noise("white", LENGTH)
    cancel, keep = ((-0.31 * 2.4e6, -0.27 * 2.4e6),), (band_range(200),)
    windows = receive(x, threshold=40, cancel=cancel, keep_range=keep)[1:-1]
    assert all(band_numbers(w) == [200] and w.cancelled[0].depth_db > 10 for w in windows)


def test_a_kept_range_comes_out_and_is_recorded_whatever_it_holds(tmp_path):
    x, source = 0.01 * radio_noise("white", LENGTH), tmp_path / "x_100M_250k.cf32"
    x.astype(np.complex64).tofile(source)
    out, stored = tmp_path / "out_100M_250k.cf32", tmp_path / "x.scs"
    ranges = "--keep-range", "100.01M:100.02M", "--keep-range", "99.9M:99.91M"
    run("replay", source, "-o", out, "--record", stored, *ranges)
    f = np.fft.fftfreq(LENGTH, 1 / 250e3)
    inside = (abs(f - 15e3) < 4.9e3) | (abs(f + 95e3) < 4.9e3)
    wanted, direct, again = (np.fft.fft(v) for v in (x, read(out), read(stored)))
    assert snr_db(wanted[inside], direct[inside]) > 25
    assert snr_db(wanted[inside], again[inside]) > 5
    assert db(direct[~inside]) < db(wanted) - 15


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"keep_range": ((0, 1e3),), "ratio": 4}, "--keep-range needs Nyquist-rate"),
        ({"keep_range": ((0, 1e3),), "active": 2}, "drop --active"),
        ({"keep_range": ((4e6, 5e6),)}, "--keep-range 4000000:5000000 is outside the span"),
        ({"keep_range": (0, 1e3)}, "pairs in hertz"),
        ({"keep_range": ((2, 1),)}, "pairs in hertz"),
        ({"keep_range": ((0, 1),) * 65}, "at most 64"),
        ({"threshold": float("nan")}, "--threshold nan must be a number"),
        ({"threshold": "3"}, "must be a number"),
    ],
)
def test_what_cannot_be_kept_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        receive(np.zeros(100), **settings)


def test_ranges_may_be_lists_or_arrays():
    assert Settings(keep_range=np.array([[1.0, 2.0]])) == Settings(keep_range=[(1, 2)])


def test_the_threshold_does_not_hide_an_interferer_from_auto():
    x = Samples(4 * carrier(0.1, LENGTH) + radio_noise("white", LENGTH), 250e3)
    assert db(joined(receive(x, cancel=("auto",), keep="all", threshold=40))) < 0.1


def test_the_threshold_thins_a_sparse_recording_by_its_stored_noise(tmp_path):
    x = block(LENGTH, -0.3, -0.28, 18) + block(LENGTH, 0.1, 0.12, 35) + radio_noise("white", LENGTH)
    whole, thin = tmp_path / "whole.scs", tmp_path / "thin.scs"
    before = recorded(receive(x), whole)
    run("replay", whole, "--threshold", "25dB", "--record", thin)
    strong, inside = filtered(before, lambda f: f > 0), slice(4096, -8192)
    assert snr_db(strong[inside], read(thin)[inside]) > 35
    assert thin.stat().st_size < 0.7 * whole.stat().st_size


def test_such_pulses_are_kept_in_the_coarse_noise_of_a_low_gain():
    x = placed(squitter(8), START, LENGTH) + 0.5 * radio_noise("white", LENGTH)
    x, there = np.rint(x.view(float)).view(complex), slice(START, START + 224)
    assert snr_db(x[there], joined(receive(x))[there]) > 60

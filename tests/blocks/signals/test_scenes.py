"""The rows that the detector makes of what the receiver hears."""

import numpy as np
import pytest

from streamcs import transmissions
from streamcs.blocks._signals import detector, rows
from streamcs.blocks._signals.detector import Detector
from tests.radio_noise import carrier
from tests.signals import receive
from tests.support import ism_recordings
from tests.transmitting import (
    CENTER,
    NOISE_DB,
    RATE,
    cheap_radio,
    fsk,
    listed,
    on_air,
    ook,
    signals_of,
    source,
    tone,
)

RATES = pytest.mark.parametrize("rate", [250e3, 1e6, 2.4e6])


def edges(found):
    return found.start, found.start + found.duration


@RATES
def test_the_pulses_of_a_message_are_one_row_timed_to_a_millisecond(rate):
    x = on_air(0.4, (0.1234, ook(0.15, 61e3, rate=rate)), rate=rate)
    (found,) = listed(x, rate)
    assert edges(found) == pytest.approx((0.1234, 0.2734), abs=1.2e-3)
    assert found.peak_frequency == pytest.approx(CENTER + 61e3, abs=rate / 4096)
    assert found.low < CENTER + 61e3 < found.high and found.width < 60e3
    assert found.power_db == pytest.approx(-28, abs=1)
    noise_db = NOISE_DB + 10 * np.log10(found.width / rate)
    assert found.snr_db == pytest.approx(-28 - noise_db, abs=1)
    assert (found.kind, found.continuing) == ("signal", False)


@pytest.mark.parametrize("bit", [20e-6, 100e-6, 1e-3, 5e-3])
@pytest.mark.parametrize("offset", [0, 200e3])
def test_the_two_tones_of_fsk_are_one_row(bit, offset):
    (found,) = listed(on_air(0.4, (0.1, fsk(0.2, offset, bit=bit))))
    assert edges(found) == pytest.approx((0.1, 0.3), abs=2e-3)
    assert found.center == pytest.approx(CENTER + offset, abs=10e3) and found.width > 80e3


@RATES
@pytest.mark.parametrize("weaker_db", [0, 12])
@pytest.mark.parametrize("make", [ook, tone])
def test_two_senders_that_start_and_stop_together_are_two_rows(rate, weaker_db, make):
    more = [{"seed": seed} if make is ook else {} for seed in (1, 2)]
    one = make(0.2, 20e3, -15, rate=rate, **more[0])
    other = make(0.2, 90e3, -15 - weaker_db, rate=rate, **more[1])
    found = signals_of(listed(on_air(0.4, (0.1, one + other), rate=rate), rate))
    assert [each.center - CENTER for each in found] == pytest.approx([20e3, 90e3], abs=10e3)


@pytest.mark.parametrize("offset", [100e3, 102e3, 105e3])
@pytest.mark.parametrize("apart", [31e3, 50e3])
def test_neighbouring_channels_that_overlap_in_time_are_two_rows(offset, apart):
    bursts = (
        (0.05, tone(0.2, offset, -20, rate=2e6)),
        (0.2, tone(0.2, offset + apart, -20, rate=2e6)),
    )
    first, second = signals_of(listed(on_air(0.45, *bursts, rate=2e6), 2e6))
    assert (*edges(first), *edges(second)) == pytest.approx((0.05, 0.25, 0.2, 0.4), abs=2e-3)


@pytest.mark.parametrize(
    "burst",
    [fsk(0.008, -300e3, -30, apart=40e3), ook(0.1, -170e3, -28), ook(0.01, -510e3, -28)],
    ids=["brief", "at its mirror", "at its harmonic"],
)
def test_a_strong_carrier_hides_no_burst(burst):
    steady, short = listed(on_air(0.5, (0, tone(0.5, 170e3, -6)), (0.3, burst)))
    assert steady.width < 10e3 and steady.kind == short.kind == "signal"
    assert edges(short) == pytest.approx((0.3, 0.3 + len(burst) / RATE), abs=1e-3)


def test_a_much_weaker_sender_with_the_same_times_is_no_spur():
    bursts = (0.1, ook(0.2, 100e3, -10)), (0.105, ook(0.2, -330e3, -33, seed=3))
    assert len(signals_of(listed(on_air(0.4, *bursts)))) == 2


def test_a_weaker_preamble_is_in_its_message_s_row():
    (found,) = listed(on_air(0.4, (0.1, ook(0.04, 1e5, -30)), (0.14, ook(0.1, 1e5, -15, seed=3))))
    assert edges(found) == pytest.approx((0.1, 0.24), abs=1e-3)


@pytest.mark.parametrize("start", [0, 0.1])
@pytest.mark.parametrize(
    "sent", [ook(1.1, 0, -15), ook(1.1, 2e3, -15), fsk(1.1, 0, -15, apart=2e3, bit=1e-3)]
)
def test_a_long_signal_that_the_radio_is_tuned_to_is_no_spike(start, sent):
    assert [each.kind for each in listed(on_air(1.3, (start, sent)))] == ["signal"]


@pytest.mark.parametrize("start", [0.1, 0.1021, 0.1043])
@pytest.mark.parametrize("options", [{}, {"ratio": 2}, {"window": 16384}])
def test_a_few_milliseconds_of_fast_fsk_are_one_row(start, options):
    x = on_air(0.2, (start, fsk(0.004, -3e5, apart=120e3, bit=58e-6)))
    (found,) = signals_of(listed(x, **options))
    assert found.low < CENTER - 360e3 and found.high > CENTER - 240e3


def test_a_chirp_is_one_row_as_wide_as_its_sweep():
    sweep = 0.05 * carrier(0.1 + 0.125 * (np.arange(200_000) / 16_384 % 1))
    (found,) = listed(on_air(0.4, (0.1, sweep)))
    assert (found.low - CENTER, found.high - CENTER) == pytest.approx((100e3, 225e3), abs=8e3)


@RATES
@pytest.mark.parametrize("away", [0, 6e3])
def test_a_burst_on_a_weak_carrier_has_its_own_edges_and_leaves_it_whole(rate, away):
    steady, burst = tone(0.6, 50e3, -48, rate=rate), ook(0.1, 50e3 + away, -18, rate=rate)
    long, short = listed(on_air(0.6, (0, steady), (0.3, burst), rate=rate), rate)
    assert edges(long) == pytest.approx((0, 0.6), abs=0.02)
    assert edges(short) == pytest.approx((0.3, 0.4), abs=2e-3)


def test_a_radio_s_spike_and_image_are_named():
    found = listed(cheap_radio(on_air(0.5, (0.2, ook(0.1, 210e3, -10)))))
    assert [each.kind for each in found] == ["dc", "image", "signal"]
    peaks = [each.peak_frequency - CENTER for each in found]
    assert peaks == pytest.approx([0, -210e3, 210e3], abs=300)


def test_a_sensor_at_the_centre_is_not_taken_for_the_spike():
    found = listed(cheap_radio(on_air(0.5, (0.2, ook(0.1, 0, -15)))))
    assert [each.kind for each in found] == ["dc", "signal"]
    assert edges(found[1]) == pytest.approx((0.2, 0.3), abs=2e-3)


@pytest.mark.parametrize("make", [ook, tone])
def test_the_harmonics_of_a_clipped_burst_are_spurs(make):
    x = on_air(0.4, (0.1, make(0.2, 70e3, 10)))
    found = listed(np.clip(x.view(np.float32), -1, 1).view(np.complex64))
    (signal,) = signals_of(found)
    assert signal.peak_frequency == pytest.approx(CENTER + 70e3, abs=300)
    assert any(
        each.kind == "spur" and abs(each.peak_frequency - CENTER + 210e3) < 300 for each in found
    )


@pytest.mark.parametrize("ratio", [1, 2, 4])
def test_an_empty_band_through_a_cheap_radio_has_no_signal(ratio):
    assert {each.kind for each in listed(cheap_radio(on_air(2)), ratio=ratio)} == {"dc"}


@pytest.mark.parametrize("ratio", [2, 4])
def test_bursts_are_listed_behind_a_front_end(ratio):
    x = on_air(0.4, (0.05, ook(0.2, -300e3, -20)), (0.15, ook(0.2, 150e3, -23, seed=1)))
    first, second = signals_of(listed(x, ratio=ratio))
    assert (*edges(first), *edges(second)) == pytest.approx((0.05, 0.25, 0.15, 0.35), abs=2e-3)


def test_rows_do_not_depend_on_batches_or_on_looking_at_what_is_ongoing(monkeypatch):
    bursts = (0.05, ook(0.2, -300e3, -10)), (0.15, fsk(0.1, 150e3)), (0.3, tone(0.02, 4e5))
    windows = receive(source(cheap_radio(on_air(0.5, *bursts))))

    def found_while(looking):
        finder, found = Detector(), []
        for window in windows:
            found += finder.add_window(window)
            later = finder.ongoing() if looking else []
            assert all(each.sample_index >= finder.horizon for each in later)
        last = finder.ongoing()
        assert finder.flush() == last
        return found + last

    usual = found_while(looking=False)
    monkeypatch.setattr(detector, "_BATCH_SLICES", 3)
    assert found_while(looking=True) == usual and len(signals_of(usual)) == 3


def test_a_hopper_s_rows_take_bounded_work(monkeypatch):
    looks = []
    waveform = rows.waveform
    monkeypatch.setattr(rows, "waveform", lambda *a: looks.append(1) or waveform(*a))
    monkeypatch.setattr("streamcs.blocks._signals.waveform._MOST_LOOKS", 4)
    hops = np.random.default_rng(0).uniform(-0.45, 0.45, 400).repeat(1000)
    found = listed(on_air(0.4, (0, 0.1 * carrier(hops))))
    assert len(found) > 30 and len(looks) <= 4 + 0.4 * RATE / 3072 / 4


#: The bursts that a spectrogram shows, where that is not one. Model-labelled.
BURSTS = {"ambient_weather": 5}


def test_real_sensors_give_about_one_row_for_each_burst():
    for path in ism_recordings():
        found = signals_of(transmissions(path, samples=False))
        assert len(found) == pytest.approx(BURSTS.get(path.name.split("_433")[0], 1), abs=1), (
            path.name
        )

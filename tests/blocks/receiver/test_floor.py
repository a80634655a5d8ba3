"""The noise floor at Nyquist rate: what is taken for noise, and what is not."""

import numpy as np
import pytest

from streamcs import Chunk, Settings, Source, StreamInfo
from streamcs.blocks._receiver.learning import remembered_samples
from streamcs.blocks._receiver.plan import choose
from tests.radio_noise import (
    RESPONSES_DB,
    block,
    carrier,
    db,
    filtered,
    loss_db,
    placed,
    radio_noise,
    symbols,
    through,
)
from tests.signals import Samples, band_numbers, busy, joined, noise, part, receive, recorded
from tests.support import snr_db

LENGTH = 2**19


@pytest.mark.parametrize("rate", [24e3, 250e3, 20e6])
@pytest.mark.parametrize("response", RESPONSES_DB)
def test_noise_of_any_shape_is_quiet_from_the_first_window(response, rate):
    x = radio_noise(response, LENGTH)
    windows = receive(Samples(x, rate))
    assert not any(w.bands or w.flags for w in windows)
    assert np.median([w.noise_db for w in windows]) == pytest.approx(db(x), abs=0.3)


def test_an_empty_band_is_recorded_in_under_a_kilobyte_a_second(tmp_path):
    x = 0.01 * radio_noise("stick", 2_400_000) + 0.01
    assert not recorded(receive(x, correct="dc"), tmp_path / "x.scs").any()
    assert (tmp_path / "x.scs").stat().st_size < 1000


def test_a_dc_spike_is_a_signal_and_does_not_raise_the_floor():
    x = radio_noise("stick", LENGTH)
    windows = receive(x + 1)
    assert all({127, 128} <= {*band_numbers(w)} <= {*range(110, 146)} for w in windows[1:-1])
    assert np.median([w.noise_db for w in windows]) == pytest.approx(db(x), abs=0.3)


@pytest.mark.parametrize("gain", [0.1, 0.5, 1.3, 2, 10])
def test_a_step_of_gain_shows_in_no_later_window_and_hides_no_signal(gain):
    gains, tone = np.where(np.arange(LENGTH) < LENGTH // 2, 1, gain), carrier(0.21, 50_000) / 3
    x = gains * (radio_noise("roll-off", LENGTH) + placed(tone, 400_000, LENGTH))
    windows = receive(x)
    assert len(busy(w for w in windows if w.sample_index < 390_000)) <= 2
    assert windows[100].noise_db - windows[50].noise_db == pytest.approx(db(gain), abs=0.5)
    assert loss_db(gain * tone, joined(windows)[400_000:450_000]) < 0.5


def test_a_gain_that_drifts_is_no_signal():
    assert not busy(receive(radio_noise("stick", LENGTH) * np.logspace(0, 1.5, LENGTH)))


@pytest.mark.parametrize("correct", [(), "dc,iq"])
@pytest.mark.parametrize("power", [0.1, 0.3])
@pytest.mark.parametrize("offset", [0, 0.5])
def test_noise_of_under_one_step_of_the_converter_is_no_signal(offset, power, correct):
    x = noise(np.random.default_rng(0), LENGTH, power).view(float)
    assert not busy(receive((np.rint(x + offset) - offset).view(complex), correct=correct))


@pytest.mark.parametrize("snr", [10, 30])
@pytest.mark.parametrize("edges", [(-0.25, 0.25), (-0.5, 0), (-0.45, -0.1), (-0.36, 0.36)])
def test_a_steady_signal_over_much_of_the_span_is_kept_and_its_snr_is_true(edges, snr):
    truth = block(LENGTH, *edges, snr)
    windows = receive(truth + radio_noise("white", LENGTH))
    assert snr_db(truth, joined(windows)) > snr - 1
    assert np.median([w.snr_db for w in windows]) == pytest.approx(snr, abs=1)
    assert np.median([w.noise_db for w in windows]) == pytest.approx(0, abs=0.5)


def test_a_burst_is_not_learned_as_floor_however_smooth_and_long():
    hump = np.fft.fft(noise(np.random.default_rng(1), 400_000))
    hump = np.fft.ifft(hump * 3 * np.cos(np.pi * np.fft.fftfreq(len(hump))) ** 2)
    out = joined(receive(placed(hump, 100_000, LENGTH) + radio_noise("white", LENGTH)))
    assert loss_db(hump[-50_000:], out[450_000:500_000]) < 0.3


def test_a_clipping_burst_does_not_spoil_the_floor_after_it():
    x = 0.1 * radio_noise("stick", LENGTH) + placed(5 * carrier(0.1, 20_000), 20_000, LENGTH)
    assert max(busy(receive(np.clip(x.view(float), -1, 1).view(complex)))) <= 13


@pytest.mark.parametrize("frequency", [-0.4, 0.4])
def test_a_signal_is_found_rated_and_recorded_against_its_own_floor(frequency, tmp_path):
    truth = through("slope", block(LENGTH, frequency - 0.01, frequency + 0.01, 15))
    windows = receive(truth + radio_noise("slope", LENGTH))
    assert snr_db(truth, joined(windows)) > 14
    assert np.median([w.snr_db for w in windows]) == pytest.approx(15, abs=1.5)
    assert snr_db(truth, recorded(windows, tmp_path / "x.scs")) > 12


def test_auto_cancels_nothing_of_rolled_off_noise_and_its_bursts():
    burst = 30 * symbols(300, 200) * carrier(0.1, 60_000)
    x = radio_noise("roll-off", LENGTH) + placed(burst, 200_000, LENGTH)
    windows = receive(Samples(x, 250e3), cancel=("auto",), keep="all")
    assert not any(w.cancelled for w in windows)
    np.testing.assert_array_equal(joined(windows), x.astype(np.complex64))


def test_auto_judges_a_carrier_by_its_own_floor():
    """Each is 17 dB or 25 dB over the noise in its band, at the two ends of a slope of 30 dB."""
    weak, strong = (
        carrier(f, LENGTH) * 10 ** (snr / 20) / 16 for f, snr in ((0.402, 17), (-0.402, 25))
    )
    x = through("slope", weak + strong + radio_noise("white", LENGTH))
    windows = receive(Samples(x, 250e3), cancel=("auto",))
    assert all([c.high < 0 for c in w.cancelled] == [True] for w in windows[1:-1])


class Broken(Source):
    """Pieces of a stream, each at its own index and centre."""

    def __init__(self, *pieces):
        self.pieces, self.info = pieces, StreamInfo(sample_rate=250e3, center_frequency=1e8)

    def __iter__(self):
        for x, index, centre in self.pieces:
            info = StreamInfo(sample_rate=250e3, center_frequency=centre)
            yield Chunk(data=x, index=index, info=info)


def test_a_retune_starts_afresh():
    before, after = radio_noise("slope", LENGTH), radio_noise("slope", LENGTH).conj()
    assert not busy(receive(Broken((before, 0, 1e8), (after, LENGTH, 2e8))))


def test_a_weak_carrier_is_still_known_after_a_short_gap():
    x = radio_noise("white", 3 * LENGTH) + 0.03 * carrier(0.2, 3 * LENGTH)
    resumed = 2 * LENGTH + 5000
    windows = receive(Broken((x[: 2 * LENGTH], 0, 1e8), (x[resumed:], resumed, 1e8)))
    assert all(w.bands for w in windows if w.sample_index >= resumed)


def test_nothing_is_remembered_from_further_back_than_stated():
    settings, info = {"window": 1024, "estimator": "spectral"}, StreamInfo(sample_rate=2.4e6)
    memory = remembered_samples(choose(info, Settings(**settings)))
    length, skipped = memory + 300_000, 100 * 768 + 5
    x = radio_noise("stick", length) + 0.02 * carrier(0.2, length) + block(length, -0.3, -0.2, 5)
    x[200_000:230_000] = np.nan
    whole = receive(x, **settings)
    later = receive(Samples(x[skipped:], index=skipped), **settings)
    first = {w.sample_index: w for w in whole}
    same = [np.array_equal(w.samples, first[w.sample_index].samples) for w in later[1:]]
    assert not same[0] and all(same[memory // 768 :])
    assert db(part(x, whole[-9])) > db(whole[-9].samples) > -10


@pytest.mark.parametrize("response", ["white", "stick"])
@pytest.mark.parametrize(("width", "snr"), [(0.5, 7), (0.25, 3), (0.125, 3)])
def test_a_weak_steady_signal_with_soft_edges_is_kept(response, width, snr):
    def raised_cosine(f):
        return np.cos(np.pi / 2 * np.clip((abs(f) / width - 0.325) / 0.35, 0, 1))

    truth = through(response, filtered(block(LENGTH, -1, 1, snr), raised_cosine))
    assert loss_db(truth, joined(receive(truth + radio_noise(response, LENGTH)))) < 1.5


@pytest.mark.parametrize("edge", [0.33, 0.375, 0.39, 0.42])
@pytest.mark.parametrize("snr", [12, 30])
def test_a_signal_over_most_of_a_sloping_passband_is_kept(edge, snr):
    truth = through("stick", block(LENGTH, -edge, edge, snr))
    assert loss_db(truth, joined(receive(truth + radio_noise("stick", LENGTH)))) < 0.5


def test_stations_that_leave_only_narrow_valleys_are_kept():
    truth = filtered(block(LENGTH, -1, 1, 20), lambda f: f * 10 % 1 < 0.8)
    assert loss_db(truth, joined(receive(truth + radio_noise("white", LENGTH)))) < 0.2

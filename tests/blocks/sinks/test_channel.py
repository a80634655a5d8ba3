from fractions import Fraction

import numpy as np
import pytest
from msgspec.structs import replace

from streamcs._errors import InputError
from streamcs._options.bridges import BridgeOptions
from streamcs._stream import GAP, INVALID, RETUNED, Band, StreamInfo, Window
from streamcs.blocks._sinks.channel import Channel, ChannelSink
from tests.interop import INFO, noise, windows
from tests.running import Kept
from tests.support import snr_db

BAND = (433.93e6, 433.95e6)
RATES = [None, 24_000, 48_000, 250_000]


def extract(stream, band=BAND, rate=None):
    kept = Kept()
    with ChannelSink(Channel(stream[0].info, band, sample_rate=rate), [kept]) as sink:
        for window in stream:
            sink.write(window)
    assert kept.closed
    return kept.windows


def joined(stream):
    return np.concatenate([window.samples for window in stream])


def tone(hertz, count, rate=250e3, index=0):
    first = float(Fraction(hertz) * index / Fraction(rate) % 1)
    return np.exp(2j * np.pi * (first + hertz / rate * np.arange(count)))


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("index", [0, 2**33 + 5])
def test_a_tone_anywhere_in_the_range_keeps_its_level_phase_and_time(rate, index):
    for offset in (-10_000, 1234, 10_000):
        out = extract(
            windows(tone(20_000 + offset, 6000, index=index), 1000, index=index), rate=rate
        )
        first, y = out[0], joined(out)
        assert (first.sample_rate, first.center_frequency) == (rate or 25_000, 433.94e6)
        assert 0 <= first.time_ns - INFO.time_ns(index) <= 1e9 / first.sample_rate
        assert len(y) == 6000 * first.sample_rate / 250e3
        truth = tone(offset, len(y), first.sample_rate, first.sample_index)
        middle = slice(len(y) // 3, -len(y) // 3)
        assert snr_db(truth[middle], y[middle]) > 78  # the ripple of an 80 dB filter


@pytest.mark.parametrize("rate", RATES)
def test_all_beyond_the_skirt_is_80_db_down(rate):
    for offset in [*np.arange(15_000, 16_000, 150), -15_000, 25_000, -50_000, 100_000, -140_000]:
        y = joined(extract(windows(tone(20_000 + offset, 6000), 6000), rate=rate))
        assert np.abs(y[len(y) // 3 : -len(y) // 3]).max() < 1e-4, offset


@pytest.mark.parametrize("rate", RATES)
def test_the_output_does_not_depend_on_window_sizes(rate):
    x = noise(1501)
    whole = joined(extract(windows(x, len(x), index=7), rate=rate))
    assert whole.dtype == np.complex64
    for size in (1, 7, 768):
        out = extract(windows(x, size, index=7), rate=rate)
        assert np.array_equal(joined(out), whole)
        ends = [w.sample_index + w.length for w in out]
        assert [w.sample_index for w in out[1:]] == ends[:-1]


@pytest.mark.parametrize(("missing", "flags"), [(5000, ()), (3, (GAP,)), (0, (GAP,))])
def test_nothing_leaks_across_a_gap_and_the_next_window_tells_of_it(missing, flags):
    before = windows(noise(2000), 500)
    after = windows(np.zeros(2000, np.complex64), 500, index=2000 + missing, flags=flags)
    out = extract(before + after)
    assert [w.flags for w in out] == [()] * 4 + [(GAP,)] + [()] * 3
    assert np.array_equal(joined(out[:4]), joined(extract(before)))
    assert not joined(out[4:]).any()
    assert out[4].sample_index == -(-(2000 + missing) // 10)


def test_the_range_stays_put_through_retunes_and_is_silent_while_out_of_reach(caplog):
    def tuned(center, rate, index):
        start = INFO.time_ns(index) - round(index * 1e9 / rate)
        info = StreamInfo(sample_rate=rate, center_frequency=center, start_time_ns=start)
        return windows(tone(433.941e6 - center, 5000, rate), 5000, index=index, info=info)

    out = extract(
        tuned(433.92e6, 250e3, 0)
        + tuned(434.0e6, 250e3, 5000)
        + tuned(868e6, 250e3, 10_000)
        + tuned(433.9e6, 1024e3, 15_000)
    )
    assert [w.flags for w in out] == [(), (GAP,), (GAP, RETUNED)]
    assert [w.sample_index for w in out] == [0, 500, 1000]
    assert out[2].time_ns == pytest.approx(INFO.time_ns(15_000), abs=40_000)
    for window in out:
        y = window.samples[40:-40]
        hertz = np.angle(np.vdot(y[:-1], y[1:])) / (2 * np.pi) * window.sample_rate
        assert window.center_frequency + hertz == pytest.approx(433.941e6, abs=1)
    assert "no output until the next retune" in caplog.text


def test_the_flags_of_a_window_too_short_to_have_output_go_to_the_next():
    stream = windows(noise(30), 3)
    stream[1].flags = (INVALID,)
    assert [w.flags for w in extract(stream)] == [(), (INVALID,), ()]


def test_a_narrowed_window_keeps_its_estimator():
    window = Window(info=INFO, sample_index=0, samples=noise(99), estimator="spectral")
    assert [out.estimator for out in extract([window])] == ["spectral"]


def test_bands_are_cut_to_the_range_and_follow_an_unknown_centre():
    bands = Band(-5e3, 5e3, -10), Band(25e3, 35e3, -20)
    info = replace(INFO, center_frequency=None)
    window = Window(info=info, sample_index=0, samples=noise(99), bands=bands, noise_db=-30)
    (out,) = extract([window], (10e3, 30e3))
    assert (out.center_frequency, out.bands, out.noise_db) == (None, (Band(5e3, 10e3, -20),), -40)


def test_the_whole_span_passes_unchanged():
    x = noise(999)
    assert np.array_equal(joined(extract(windows(x, 100), (433.795e6, 434.045e6))), x)


@pytest.mark.parametrize(
    ("band", "rate", "message"),
    [
        ((10e3, 20e3), None, "not within the stream's 433795000 to 434045000 Hz"),
        (BAND, 20e3, "outside 21000 to 250000"),
        (BAND, 1e6, "outside 21000 to 250000"),
        (BAND, 44_101, "no simple fraction.*try 50000"),
        ((433.92e6, 433.92e6 + 1), None, "widen the range"),
    ],
)
def test_what_cannot_be_extracted_is_refused(band, rate, message):
    with pytest.raises(InputError, match=message):
        Channel(INFO, band, sample_rate=rate)


@pytest.mark.parametrize(
    "options",
    [
        {"extract_rate": 1e3},
        {"extract": BAND, "extract_rate": 0},
        {"rtl_tcp_tuning": "first"},
        {"rtl_tcp": "1234", "rtl_tcp_tuning": "first", "extract": BAND},
        {"rtl_tcp": "localhost"},
    ],
)
def test_options_that_do_not_fit_together_are_refused(options):
    with pytest.raises(InputError):
        BridgeOptions(**options)

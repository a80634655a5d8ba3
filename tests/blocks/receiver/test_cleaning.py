"""Tones, moving carriers, loud things and damage. The wanted signal has amplitude 1 throughout."""

import logging

import numpy as np
import pytest
from scipy.signal import sawtooth

from streamcs import Chunk, Receiver, Settings, Source, StreamInfo
from streamcs.blocks._receiver.front_end import Measured
from streamcs.blocks._receiver.plan import choose
from streamcs.cs._interference.ridges import Spectrogram
from tests.radio_noise import block, carrier, db, symbols
from tests.signals import Samples, joined, noise, part, receive

RATE, LENGTH = 250e3, 230_000
TIMES = np.arange(LENGTH) / RATE
BURST = slice(170_000, 210_000)
AUTO, ABOVE = {"cancel": ("auto",)}, {"cancel_above": 12}
NOISE = noise(np.random.default_rng(0), LENGTH, 3e-3)


def tone(hertz):
    return carrier(hertz / RATE, LENGTH)


def pulses(seconds, period):
    return TIMES % period < seconds


WANTED = NOISE.copy()
WANTED[BURST] += (tone(10e3) * symbols(LENGTH // 125, 125))[BURST]


def cleaned(x, rate=RATE, **settings):
    return receive(Samples(x, rate), **({} if "ratio" in settings else {"keep": "all"}), **settings)


def worst_db(error, length=32):
    return 10 * np.log10(np.convolve(np.abs(error) ** 2, np.ones(length) / length).max())


def kinds(windows):
    return {(one.kind, one.reason) for window in windows for one in window.cancelled}


def sweep(period, rising=0.5):
    return tone(1e5 * sawtooth(2 * np.pi * TIMES / period + 1, rising))


def comb():
    return sum(10 * tone(17e3 + k * (20e3 + 3 * TIMES)) for k in range(-6, 6))


def walk():
    return 30 * tone(13e3 + np.cumsum(np.random.default_rng(1).normal(0, 0.1, LENGTH)))


def struck():
    return 30 * np.convolve(np.random.default_rng(1).random(LENGTH) < 1e-3, [1, -0.5], "same")


NAMED = {"cancel_tone": (10.14e3,)}
CASES = {  # the interferer, the option, the kind reported, and the most error in dB
    "beside": (lambda: 1000 * tone(12e3), AUTO, "tone", -22),
    "weak": (lambda: 0.3 * tone(12e3), AUTO, "tone", -22),
    "on the signal": (lambda: 30 * tone(10.1e3), NAMED, "tone", -22),
    "under the signal": (lambda: 0.3 * tone(10.1e3), NAMED, "tone", -22),
    "named, drifting": (lambda: 30 * tone(10.14e3 + 1e4 * TIMES), NAMED, "tone", -35),
    "drifting across": (lambda: 30 * tone(-13e3 + 3e4 * TIMES), AUTO, "tone", -22),
    "jumping": (lambda: 30 * tone(-30e3 + 1e4 * (TIMES % 0.7)), AUTO, "tone", -22),
    "wandering": (walk, AUTO, "tone", -20),
    "comb": (comb, AUTO, "tone", -22),
    "triangle": (lambda: 30 * sweep(0.3), AUTO, "moving", -25),
    "sawtooth": (lambda: 30 * sweep(0.05, 1), AUTO, "moving", -25),
    "hard pulses": (lambda: 30 * tone(30e3) * pulses(2e-3, 0.0103), ABOVE, "loud", -28),
    "close pulses": (lambda: 30 * tone(15e3) * pulses(2e-3, 0.0103), ABOVE, "loud", -15),
    "noise bursts": (lambda: 600 * NOISE[::-1] * pulses(2e-4, 0.01), ABOVE, "loud", -20),
    "band pulses": (lambda: block(LENGTH, 0.2, 0.25, 43) * pulses(5e-3, 0.02), ABOVE, "loud", -15),
    "loud sweep": (lambda: 30 * sweep(0.3), ABOVE, "loud", -18),
}


@pytest.mark.parametrize("case", CASES)
def test_an_interferer_goes_and_the_signal_stays_and_each_window_says_so(case):
    make, settings, kind, most_db = CASES[case]
    interferer = make()
    windows = cleaned(WANTED + interferer, **settings)
    error = joined(windows) - WANTED
    assert max(db(error), db(error[BURST])) < most_db
    reason = "persistent" if settings is AUTO else "above" if settings is ABOVE else "named"
    assert kinds(windows) == {(kind, reason)}
    surplus = []
    for window in windows[1:-1]:
        if (before := db(part(interferer, window))) > db(interferer) - 3:
            powers = np.array([10 ** (one.power_db / 10) for one in window.cancelled])
            left = powers @ [10 ** (-one.depth_db / 10) for one in window.cancelled]
            assert 10 * np.log10(powers.sum()) == pytest.approx(before, abs=2)
            surplus.append(db(part(error, window)) - 10 * np.log10(left))
    assert np.mean(np.array(surplus) > 10) < 0.1 and np.median(surplus) > -20


@pytest.mark.parametrize(("rate", "hertz"), [(6e3, 45), (48e3, -45), (20e6, 45)])
def test_a_named_tone_is_found_within_50_hz_at_any_rate(rate, hertz):
    windows = cleaned(NOISE + 30 * carrier(0.2, LENGTH), rate, cancel_tone=(0.2 * rate + hertz,))
    assert db(joined(windows) - NOISE) < -45
    assert all(w.cancelled[0].low < 0.2 * rate < w.cancelled[0].high for w in windows)


UNTOUCHED = {
    "a carrier 70 Hz from the name": (lambda: NOISE + tone(10.07e3), NAMED),
    "a burst near the name": (lambda: WANTED, NAMED),
    "a long keyed carrier": (lambda: NOISE + tone(1e3) * symbols(LENGTH // 50, 50), AUTO),
    "a short sweep": (lambda: NOISE + 30 * sweep(0.3) * (abs(TIMES - 0.4) < 0.15), AUTO),
    "signals under the level": (lambda: 2 * WANTED + block(LENGTH, 0.1, 0.3, 12), ABOVE),
}


@pytest.mark.parametrize("case", UNTOUCHED)
def test_what_was_not_asked_for_is_left_bit_for_bit(case):
    make, settings = UNTOUCHED[case]
    windows = cleaned(make(), **settings)
    np.testing.assert_array_equal(joined(windows), make().astype(np.complex64))
    assert not kinds(windows)


@pytest.mark.parametrize("hertz", [10.003e3, 10.1e3])
def test_auto_spares_a_burst_that_lands_on_a_weaker_tone(hertz):
    wanted = NOISE + tone(10e3) * (abs(TIMES - 0.75) < 0.13)
    out = joined(cleaned(wanted + 0.05 * tone(hertz), **AUTO))
    assert db((out - wanted)[:100_000]) < -45 and db((out - wanted)[BURST]) < -18


@pytest.mark.parametrize(("start", "stop", "settings"), [(0.243, 0.657, NAMED), (0, 0.61, AUTO)])
def test_a_tone_that_comes_and_goes_stays_30_db_down_at_its_edges(start, stop, settings):
    x = NOISE + 30 * tone(10.14e3) * ((start <= TIMES) & (stop > TIMES))
    assert worst_db(joined(cleaned(x, **settings)) - NOISE) < 0


@pytest.mark.parametrize("front_end", ["demodulator", "sampling"])
@pytest.mark.parametrize(("drift", "settings"), [(0, NAMED), (1e4, AUTO)])
def test_tones_go_behind_a_front_end(front_end, drift, settings):
    sensing = {"ratio": 4, "front_end": front_end, "window": 1024}
    windows = cleaned(WANTED + 30 * tone(10.1e3 + drift * TIMES), **settings, **sensing)
    assert db((joined(windows) - joined(cleaned(WANTED, **sensing)))[BURST]) < -20
    assert {kind for kind, _ in kinds(windows)} == {"tone"}


class Chunks(Source):
    def __init__(self, x, *edges):
        self.info = StreamInfo(sample_rate=RATE)
        self.chunks = [Chunk(data=x[a:b], index=a, info=self.info) for a, b in edges]

    def __iter__(self):
        return iter(self.chunks)


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize("gap", [(20_000, 20_050), (19_950, 20_010)])  # in a period, and across
def test_impulses_and_gaps_are_repaired_behind_a_front_end(stored, gap):
    truth, settings = (tone(31e3) + tone(-52e3))[:40_000], Settings(ratio=4, repair=True)
    source = Chunks(truth + (NOISE + 3 * struck())[:40_000], (0, gap[0]), (gap[1], 40_000))
    if stored:
        source = Measured(source, choose(source.info, settings).front_end)
    with Receiver(source, settings) as receiver:
        windows = list(receiver)
    error, counters = joined(windows) - truth, receiver.counters
    assert db(error) < -25 and db(error[slice(*gap)]) < -18
    assert {flag for window in windows for flag in window.flags} == {"repaired"}
    assert counters.samples_in == counters.samples_processed == 40_000 - (gap[1] - gap[0])


def test_a_tone_stays_cancelled_across_gaps_and_not_a_number():
    x = NOISE + 30 * tone(12e3 + 50 * TIMES)
    x[[30_000, 200_000]] = np.nan
    edges = (0, 150_000), (150_100, 150_900), (155_000, 160_000), (161_000, LENGTH)
    windows = receive(Chunks(x, *edges), keep="all", **AUTO)
    assert sum(w.length for w in windows) == sum(b - a for a, b in edges)
    assert sum("invalid" in w.flags for w in windows) == 2
    assert max(db(w.samples) for w in windows) < -15


def test_clipping_is_still_flagged_once_the_tone_that_caused_it_is_gone():
    x = (NOISE + 30 * tone(10.14e3))[:60_000]
    x[31_000] = 40
    windows = receive(Samples(x, RATE, full_scale=40), **NAMED)
    assert [w.sample_index for w in windows if "clipped" in w.flags] == [28_160]


@pytest.mark.parametrize("more", [{"keep": "all", **ABOVE}, {"ratio": 3}])
def test_chunks_and_threads_change_no_bit(more):
    x = WANTED + 30 * tone(10.1e3) + 10 * sweep(0.3) * ("ratio" not in more) + 10 * struck()
    x += 30 * tone(-60e3) * pulses(2e-3, 0.05)

    def facts(sizes, threads):
        settings = {**AUTO, **NAMED, **more, "repair": True, "threads": threads}
        windows = receive(Samples(x, RATE, sizes=sizes, index=2**33 + 5), **settings)
        return [(w.sample_index, w.flags, w.cancelled, w.samples.tobytes()) for w in windows]

    assert facts((2**18,), 1) == facts((7, 20_000, 1, 3000), 2)


@pytest.mark.parametrize("length", [1, 100, 3000])
@pytest.mark.parametrize("scale", [0, 1e-18, 1e18])
def test_any_length_and_scale_comes_out_whole(length, scale):
    x = scale * (NOISE + 30 * tone(10.14e3))[:length]
    out = joined(cleaned(x, **AUTO, **NAMED, **ABOVE, repair=True))
    assert len(out) == length and np.abs(out).max() <= 2 * np.abs(x).max()


SWITCHES = {
    "set_cancel_tone": ((40e3,), ()),
    "set_cancel_above": (12, None),
    "set_cancel": (((39e3, 41e3),), ()),
}


def steered(x, changes, **settings):
    """`changes` has the method that is called at each of some samples, and its argument."""

    class Steered(Samples):
        def __iter__(self):
            for chunk in super().__iter__():
                if chunk.index in changes:
                    method, value = changes[chunk.index]
                    getattr(receiver, method)(value)
                yield chunk

    with Receiver(Steered(x, RATE, sizes=(4000,)), Settings(keep="all", **settings)) as receiver:
        return joined(list(receiver))


@pytest.mark.parametrize("method", SWITCHES)
def test_cancelling_starts_and_stops_without_a_click(method):
    x, (on, off) = 30 * tone(40e3) + NOISE / 30, SWITCHES[method]
    out = steered(x, {40_000: (method, on), 160_000: (method, off)})
    assert len(out) == LENGTH and db(out[60_000:90_000]) < -30
    np.testing.assert_array_equal(out[-20_000:], x[-20_000:].astype(np.complex64))
    # A step would change the envelope by all of its 30 from one sample to the next.
    assert np.abs(np.diff(out / tone(40e3))).max() < 0.5


def test_a_range_is_widened_and_narrowed_without_a_click():
    x, narrow, wide = 30 * (tone(40e3) + tone(43.4e3)) + NOISE / 30, (39e3, 41e3), (39e3, 45e3)
    changes = {40_000: ("set_cancel", (wide,)), 160_000: ("set_cancel", (narrow,))}
    out = steered(x, changes, cancel=(narrow,))
    assert db(out[60_000:90_000]) < -30 and db(out[-20_000:]) > 29
    assert np.abs(np.diff(out / tone(43.4e3)))[2000:-2000].max() < 0.5


def test_a_steady_tone_and_weak_spurs_need_no_spectrogram_once_it_is_found(monkeypatch):
    frames, ridge = [], Spectrogram.ridge

    def watched(spectrogram, *args, **keywords):
        frames.append(len(spectrogram.times) * spectrogram.hop)
        return ridge(spectrogram, *args, **keywords)

    monkeypatch.setattr(Spectrogram, "ridge", watched)
    wanted = NOISE + 0.01 * tone(-70e3)
    assert db(joined(cleaned(wanted + 30 * tone(12e3 + 5 * TIMES), **AUTO)) - wanted) < -55
    assert frames and min(frames) > 0.5 * RATE  # only the first block is so long


@pytest.mark.filterwarnings("error")
def test_infinite_samples_in_long_windows_raise_no_warning():
    x = NOISE[:60_000].copy()
    x[20_000:20_050] = np.inf
    assert any("invalid" in window.flags for window in cleaned(x, 20e6, **AUTO))


@pytest.mark.parametrize(("hertz", "warnings"), [(10.1e3, 0), (10.5e3, 1)])
def test_a_named_tone_that_is_not_there_is_warned_of_once(hertz, warnings, caplog):
    cleaned(NOISE + tone(hertz), **NAMED)
    assert caplog.text.count("no carrier within 50 Hz of 10140 ") == warnings


def test_auto_says_once_what_it_took_and_why(caplog):
    x = NOISE + 30 * tone(12e3) + 3 * tone(52e3) + block(LENGTH, -0.3, -0.27, 35)
    with caplog.at_level(logging.INFO, "streamcs.cancel"):
        windows = cleaned(x, **AUTO)
    assert kinds(windows) == {("tone", "persistent"), ("range", "persistent")}
    band, tones = (record.getMessage() for record in caplog.records if "auto" in record.msg)
    assert "a range in -7" in band and "2 tones in 119" in tones and "30 dBFS, for being" in tones

import itertools
import logging
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from streamcs import Chunk, InputError, Receiver, Settings, Source, StreamcsError, StreamInfo
from streamcs.blocks._receiver import operators
from streamcs.cs._bbcosamp import search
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
    part,
    receive,
)
from tests.support import snr_db

SMALL = {"window": 512, "bands": 32}
WAYS = {
    "nyquist": SMALL,
    "no overlap": {**SMALL, "overlap": 0},
    "fixed count": {**SMALL, "active": 2},
    "demodulator": {**SMALL, "ratio": 4},
    "any M": {**SMALL, "measurements": 151},
    "sampling": {**SMALL, "ratio": 3, "front_end": "sampling", "overlap": 0.5},
    "gaussian": {**SMALL, "ratio": 4, "front_end": "gaussian"},
    "dense blocks": {**SMALL, "ratio": 4, "front_end": "gaussian", "overlap": 0.25},
    "converter": {**SMALL, "ratio": 3, "front_end": "mwc"},
}
ways = pytest.mark.parametrize("way", WAYS)
INFO = StreamInfo(sample_rate=1e6)


def scene(length, seed=0):
    rng = np.random.default_rng(seed)
    truth = multiband(rng, length, [5, 20], bands=32)
    return truth, noisy(rng, truth, 40).astype(np.complex64)


class Chunks(Source):
    def __init__(self, chunks, info=INFO):
        self.chunks, self.info = chunks, info

    def __iter__(self):
        return iter(self.chunks)


def counted(source, **settings):
    with Receiver(source, Settings(**settings)) as receiver:
        return list(receiver), receiver.counters


@ways
@hypothesis_settings(max_examples=6)
@given(sizes=st.lists(st.sampled_from([1, 7, 128, 383, 512, 5000]), min_size=1, max_size=4))
def test_output_is_the_same_bit_for_bit_however_the_input_is_chunked(way, sizes):
    x = np.concatenate([scene(2000)[1], noise(np.random.default_rng(0), 900), scene(1700, 1)[1]])
    whole, pieces = receive(x, **WAYS[way]), receive(Samples(x, sizes=sizes), **WAYS[way])
    assert [(w.sample_index, w.bands, w.flags) for w in pieces] == [
        (w.sample_index, w.bands, w.flags) for w in whole
    ]
    np.testing.assert_array_equal(joined(pieces), joined(whole))


@pytest.mark.parametrize("settings", [{}, {"ratio": 8, "window": N}, {"cancel": ("auto",)}])
def test_output_is_the_same_for_any_number_of_threads(settings):
    rng = np.random.default_rng(0)
    x = noisy(rng, changing(rng, 600, 200), 30)  # at least three epochs
    one, three = (joined(receive(x, threads=threads, **settings)) for threads in (1, 3))
    np.testing.assert_array_equal(one, three)


def test_output_is_the_same_when_operators_must_be_built_again(monkeypatch):
    x, settings = scene(20_000)[1], {**WAYS["any M"], "threads": 1}
    kept = joined(receive(x, **settings))
    monkeypatch.setattr(operators, "_KEPT_BYTES", 0)
    np.testing.assert_array_equal(joined(receive(x, **settings)), kept)


@ways
@pytest.mark.parametrize("length", [1, 100, 511, 512, 513, 2000])
@pytest.mark.parametrize("index", [0, 2**32 + 77])
def test_every_sample_comes_out_once_at_its_index(way, length, index):
    truth, x = scene(length)
    windows, counters = counted(Samples(x, index=index), **WAYS[way])
    edges = np.cumsum([index] + [window.length for window in windows]).tolist()
    assert [window.sample_index for window in windows] == edges[:-1]
    assert edges[-1] == index + length
    assert counters.samples_in == counters.samples_processed == length
    assert counters.windows == len(windows)
    assert np.isfinite(joined(windows)).all()
    if length > 500:
        assert snr_db(truth, joined(windows)) > 12


@ways
def test_no_window_spans_a_gap_and_the_samples_beside_it_are_good(way):
    truth, x = scene(9000)
    chunks = [
        Chunk(data=x[:2001], index=0, info=INFO),
        Chunk(data=x[2500:4444], index=2500, info=INFO),
        Chunk(data=x[:0], index=4444, info=INFO, dropped=156),
        Chunk(data=x[5000:7000], index=5000, info=INFO, dropped=400),
        Chunk(data=x[7000:], index=7000, info=INFO, gap=True),
    ]
    windows, counters = counted(Chunks(chunks), **WAYS[way])
    assert [w.sample_index for w in windows if "gap" in w.flags] == [2500, 5000, 7000]
    assert {2001, 4444, 7000} <= {w.sample_index + w.length for w in windows}
    assert (counters.gaps, counters.samples_missing, counters.samples_dropped) == (3, 499, 556)
    assert counters.samples_processed == sum(w.length for w in windows) == 9000 - 499 - 556
    assert counters.samples_in == counters.samples_processed + counters.samples_dropped
    assert snr_db(np.concatenate([part(truth, w) for w in windows]), joined(windows)) > 18


def test_no_old_sample_carries_the_new_frequency():
    x = scene(3000)[1]
    tunings = [StreamInfo(sample_rate=1e6, center_frequency=f) for f in (100e6, 200e6)]
    chunks = [Chunk(data=x[:1234], index=0, info=tunings[0])]
    chunks += [Chunk(data=0 * x[1234:], index=1234, info=tunings[1])]
    windows = receive(Chunks(chunks, tunings[0]), **SMALL)
    assert [w.sample_index for w in windows if "retuned" in w.flags] == [1234]
    for window in windows:
        assert window.center_frequency == (100e6 if window.sample_index < 1234 else 200e6)
        assert window.samples.any() == (window.sample_index < 1234)
    assert windows[0].bands[0].low == 100e6 - 0.5e6 + 5 * 1e6 / 32


@ways
@pytest.mark.parametrize("poison", [np.nan, np.inf, 3e38])
def test_windows_with_nan_are_flagged_and_counted_and_the_rest_unharmed(way, poison):
    truth, x = scene(5000)
    x[[1990, 2000]] = poison
    windows, counters = counted(Samples(x), **WAYS[way])
    invalid = [w for w in windows if "invalid" in w.flags]
    assert any(w.sample_index <= 2000 < w.sample_index + w.length for w in invalid)
    assert len(invalid) <= 2 and not joined(invalid).any()
    assert counters.samples_rejected == sum(w.length for w in invalid)
    assert counters.samples_processed == 5000 - counters.samples_rejected
    assert all(snr_db(part(truth, w), w.samples) > 20 for w in windows if w not in invalid)


@ways
def test_zeros_dc_clipping_and_noise_give_finite_output_and_honest_flags(way):
    rng, automatic = np.random.default_rng(0), "active" not in WAYS[way]
    zeros = receive(np.zeros(2000), **WAYS[way])
    assert not joined(zeros).any() and not any(w.bands or w.flags for w in zeros)

    steady = receive(np.full(2048, 0.5), **WAYS[way])
    assert snr_db(np.full(2048, 0.5), joined(steady)) > 60 and not any(w.flags for w in steady)

    hiss = receive(noise(rng, 4096), **WAYS[way])
    assert all(not w.bands if automatic else "weak" in w.flags for w in hiss)

    square = np.sign(scene(2000)[0].view(float)).view(complex)
    clipped = receive(Samples(square, full_scale=1.0), **WAYS[way])
    assert np.abs(joined(clipped)).max() < 4
    assert all(("clipped" in w.flags) == (w.ratio == 1) for w in clipped)


@ways
@pytest.mark.parametrize("scale", [1e-18, 1e18])
def test_the_scale_of_the_input_does_not_matter(way, scale):
    truth, x = scene(2048)
    assert snr_db(truth * scale, joined(receive(x * scale, **WAYS[way]))) > 30


@pytest.mark.parametrize("settings", [{}, {"ratio": 8}])
@pytest.mark.parametrize(
    ("precision", "scene_db"), [("single", 40), ("single", 85), ("double", 300)]
)
def test_a_steady_scene_is_searched_once(settings, precision, scene_db, monkeypatch):
    rng, settings = np.random.default_rng(0), {**settings, "precision": precision, "window": N}
    x = noisy(rng, multiband(rng, 40 * N, [9, 70, 71, 140, 222]), scene_db)
    receive(x[:N], **settings)
    searches, run = [], search.Search.run
    monkeypatch.setattr(search.Search, "run", lambda *a: searches.append(1) or run(*a))
    windows = receive(x, **settings)
    # One false alarm is allowed for, which costs a search to add its band and one to drop it.
    assert sum(band_numbers(w) != [9, 70, 71, 140, 222] for w in windows) <= 1
    assert len(searches) <= 4 < len(windows) / 10


@pytest.mark.parametrize("settings", [{}, {"ratio": 8}, {"ratio": 8, "active": 4}])
@pytest.mark.parametrize("band", [71, 180])
def test_a_weak_newcomer_beside_strong_signals_is_found_in_its_first_window(settings, band):
    rng = np.random.default_rng(band)
    x = noisy(rng, multiband(rng, 10 * N, [9, 70, 140]), 65)
    x[6 * N :] += multiband(rng, 4 * N, [band], -50)
    found = [band_numbers(w) for w in receive(x, window=N, overlap=0, **settings)]
    assert found[6:] == 4 * [sorted([9, 70, 140, band])]
    assert "active" in settings or found[:6] == 6 * [[9, 70, 140]]


@pytest.mark.parametrize("edge", [-0.5, 0.25])
@pytest.mark.parametrize("noise_power", [6e-5, 2e-4, 6e-4])
def test_a_tone_that_either_of_two_bands_explains_is_kept(edge, noise_power):
    tone = 0.3 * np.exp(2j * np.pi * edge * np.arange(20_000))
    x = tone + noise(np.random.default_rng(0), len(tone), noise_power)
    assert snr_db(tone, joined(receive(x, window=1024, ratio=4))) > 25


def test_loud_neighbours_keep_their_true_powers():
    rng = np.random.default_rng(0)
    x = noisy(rng, multiband(rng, 200 * N, [20, 77, 130, 131, 200], -20), 90)
    assert max(band.power_db for window in receive(x) for band in window.bands) < -14


@pytest.mark.parametrize("settings", [{}, {"ratio": 8}])
def test_bands_that_end_are_dropped_at_once(settings):
    rng = np.random.default_rng(0)
    x = noise(rng, 9 * N, 1e-4)
    x[: 6 * N] += multiband(rng, 6 * N, [30])
    x[: 3 * N] += multiband(rng, 3 * N, [99])
    found = [band_numbers(w) for w in receive(x, window=N, overlap=0, **settings)]
    assert found == 3 * [[30, 99]] + 3 * [[30]] + 3 * [[]]


@pytest.mark.parametrize("settings", [{}, {"ratio": 8}])
@pytest.mark.parametrize("tone_db", [-20, -55])
def test_levels_are_true(settings, tone_db):
    tone = 10 ** (tone_db / 20) * np.exp(2j * np.pi * np.arange(30 * N) * (40.4 / 256))
    windows = receive(tone + noise(np.random.default_rng(0), 30 * N, 1e-5), **settings)
    powers = [max(band.power_db for band in w.bands) for w in windows]
    assert np.mean(powers) == pytest.approx(tone_db, abs=0.6)
    assert np.mean([w.noise_db for w in windows]) == pytest.approx(-50, abs=0.5)


def test_samples_not_wanted_are_still_there_when_read():
    x = scene(3000)[1]
    with Receiver(Samples(x), Settings(**SMALL)) as receiver:
        receiver.wants_samples = False
        np.testing.assert_array_equal(joined(list(receiver)), joined(receive(x, **SMALL)))


def test_the_user_is_told_once_what_to_change_when_the_spectrum_is_too_full(caplog):
    rng = np.random.default_rng(0)
    x = multiband(rng, 20 * N, rng.choice(256, 60, replace=False))
    with caplog.at_level(logging.WARNING):
        windows = receive(x, ratio=8)
    assert np.mean(["overfull" in w.flags for w in windows]) > 0.8
    assert len(caplog.messages) == 1 and "--ratio 4" in caplog.messages[0]


def endless(taken):
    x = scene(4096)[1]
    for n in itertools.count():
        taken.append(n)
        yield Chunk(data=x, index=4096 * n, info=INFO)


def test_a_slow_consumer_holds_the_source_back_and_stop_accounts_for_everything():
    taken, threads = [], threading.active_count()
    with Receiver(Chunks(endless(taken)), Settings(threads=2, **SMALL)) as receiver:
        windows = iter(receiver)
        length = next(windows).length
        receiver._pipeline._reader.join(0.3)
        assert 4096 * len(taken) < 4 * receiver.plan.epoch
        receiver.stop()
        length += sum(window.length for window in windows)
    counters = receiver.counters
    assert counters.samples_in == 4096 * len(taken) == length + counters.samples_dropped
    assert counters.samples_processed == length
    assert threading.active_count() == threads


def test_what_was_read_before_a_source_fails_still_comes_out():
    def failing():
        yield Chunk(data=scene(1000)[1], index=0, info=INFO)
        raise StreamcsError("the disk is gone")

    lengths = []
    with pytest.raises(StreamcsError, match="disk"):
        for window in Receiver(Chunks(failing()), Settings(**SMALL)):
            lengths.append(window.length)
    assert sum(lengths) == 1000


def test_cancelled_ranges_can_change_while_running():
    x, go = scene(4000)[1], threading.Event()

    def waiting():
        yield Chunk(data=x[:2000], index=0, info=INFO)
        go.wait(60)
        yield Chunk(data=x[2000:], index=2000, info=INFO)

    with Receiver(Chunks(waiting()), Settings(**SMALL)) as receiver:
        windows = iter(receiver)
        assert band_numbers(next(windows)) == [5, 20]
        with pytest.raises(InputError, match="outside the span"):
            receiver.set_cancel(((5e6, 6e6),))
        receiver.set_cancel((band_range(5, 1e6, 32),))
        go.set()
        assert band_numbers(list(windows)[-1]) == [20]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"window": 32}, "64 to 65536"),
        ({"window": 4096, "bands": 100}, "try 64 or 128"),
        ({"window": 65536, "bands": 256}, "memory budget"),
        ({"window": 65536, "ratio": 4, "front_end": "gaussian"}, "memory budget"),
        ({"bands": 16, "active": 17}, "more than the 16 bands"),
        ({"active": 200}, "limit of 40"),
        ({"ratio": 0.5}, "--ratio"),
        ({"ratio": float("nan")}, "--ratio"),
        ({"ratio": 1e9}, "--ratio"),
        ({"measurements": 5000}, "--measurements"),
        ({"overlap": 1}, "--overlap"),
        ({"ratio": 4, "keep": "all"}, "--keep active"),
        ({"ratio": 4, "front_end": "gaussian", "repair": True}, "use the demodulator"),
        ({"ratio": 4, "cancel_above": -20}, "--cancel-above needs Nyquist"),
        ({"cancel_above": float("nan")}, "number of dBFS"),
        ({"cancel_tone": (433e6,)}, "outside the span.*-f"),
        ({"cancel_tone": 1e3}, "takes frequencies"),
        ({"cancel": ((433e6, 434e6),)}, "-f"),
        ({"cancel": (1, 2)}, "pairs"),
    ],
)
def test_impossible_settings_are_refused_with_a_remedy(settings, words):
    with pytest.raises(InputError, match=words):
        Receiver(Samples(np.zeros(10)), Settings(**settings))


def test_a_window_with_a_nan_is_still_flagged_clipped_and_an_infinity_is_no_clipping():
    x = 0.5 * np.exp(0.3j * np.arange(4096))
    x[[1000, 3000]], x[1010] = np.inf, 1
    windows = receive(Samples(x, full_scale=1.0), window=512, repair=True)
    flags = [w.flags for at in (1000, 3000) for w in windows if 0 <= at - w.sample_index < w.length]
    assert flags == [("clipped", "repaired"), ("repaired",)]


def test_samples_that_too_few_others_are_left_to_rebuild_are_not_called_repaired():
    x = np.exp(0.3j * np.arange(4096))
    x[1280:1480] = x[1600:1792] = np.nan  # most of one window, but little of its kept part
    windows = receive(x, window=512, overlap=0.75, repair=True)
    for window in windows:
        assert "invalid" in window.flags or np.abs(window.samples).min() > 0.5

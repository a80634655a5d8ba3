"""The detector on made-up bands, with no coefficients, as the monitor has them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcs._stream import GAP, Band, StreamInfo, Window
from streamcs.blocks._signals.detector import Detector

INFO = StreamInfo(sample_rate=100e3, center_frequency=1e6)
LENGTH = 1000  # 10 ms
EDGE, WIDTH = 950e3, 1e3


def window(number, levels, *, info=INFO, flags=()):
    bands = tuple(Band(EDGE + b * WIDTH, EDGE + (b + 1) * WIDTH, db) for b, db in levels.items())
    samples = np.zeros(LENGTH)
    return Window(
        info=info, sample_index=number * LENGTH, samples=samples, bands=bands, flags=flags
    )


def merge(windows):
    detector = Detector()
    found = [signal for w in windows for signal in detector.add_window(w)] + detector.flush()
    return sorted(found, key=lambda signal: (signal.start, signal.low))


def signals(*rows):
    return merge(window(number, levels) for number, levels in enumerate(rows))


def test_adjacent_bands_and_consecutive_windows_make_one_signal():
    both = {10: -20, 11: -20, 40: -30}
    wide, narrow = signals({}, both, both, both, {40: -30}, {})
    assert (wide.sample_index, wide.duration, wide.center, wide.width) == (1000, 0.03, 961e3, 2e3)
    assert wide.power_db == pytest.approx(-20 + 10 * np.log10(2))
    assert (narrow.duration, narrow.width, narrow.power_db) == (0.04, 1e3, pytest.approx(-30))


def test_a_short_pause_is_bridged_and_a_long_one_is_not():
    on = {5: -20}
    assert [s.duration for s in signals(on, {}, {}, on, {}, {}, {}, on)] == [0.04, 0.01]


def test_a_signal_is_handed_back_within_a_tenth_of_a_second_of_its_end():
    detector = Detector()
    ended = [detector.add_window(window(n, {5: -20} if n < 2 else {})) for n in range(12)]
    assert sum(map(len, ended[:4])) == 0 and sum(map(len, ended)) == 1
    assert not detector.ongoing()


def test_a_carrier_that_never_ends_gets_a_row_each_minute():
    found = merge(window(n, {5: -20}).replace(noise_db=-40) for n in range(15_000))
    assert [(s.start, s.duration) for s in found] == [(0, 60), (60, 60), (120, 30)]
    assert [(s.kind, s.continuing) for s in found] == [("signal", c) for c in (True, True, False)]


def test_two_halves_become_one_when_the_band_between_fills():
    (signal,) = signals({3: -20, 5: -20}, {3: -20, 4: -20, 5: -20})
    assert (signal.start, signal.width) == (0, 3e3)


def test_weak_skirts_do_not_widen_a_signal():
    (signal,) = signals({3: -60, 4: -50, 5: -10, 6: -50})
    assert (signal.low, signal.high, signal.peak_db) == (955e3, 956e3, -10)


def test_a_carrier_does_not_swallow_a_burst_that_touches_it():
    alone, burst = {50: -50}, {50: -48, 51: -45, 52: -10, 53: -45}
    carrier, packet = signals(*[alone] * 150, *[burst] * 5, *[alone] * 20)
    assert (carrier.duration, carrier.center) == (1.75, 1000.5e3)
    assert (packet.sample_index, packet.duration, packet.center) == (150_000, 0.05, 1002.5e3)


@pytest.mark.parametrize(
    "second",
    [
        window(1, {5: -20}, flags=(GAP,)),
        window(2, {5: -20}),
        window(1, {5: -20}, info=StreamInfo(sample_rate=100e3, center_frequency=1.001e6)),
    ],
)
def test_no_signal_spans_a_gap_or_a_retune(second):
    assert len(merge([window(0, {5: -20}), second])) == 2


@given(st.lists(st.dictionaries(st.integers(0, 9), st.integers(-60, 0)), max_size=30))
def test_the_signals_hold_all_the_energy(rows):
    energy = sum(10 ** (db / 10) * LENGTH for row in rows for db in row.values())
    found = sum(10 ** (s.power_db / 10) * s.length for s in signals(*rows))
    assert found == pytest.approx(energy)


def test_a_blip_that_noise_could_make_is_left_out():
    # A window lasts 30 dB of samples, so these stand 10 and 20 dB over the noise density.
    blips = window(0, {10: -60, 50: -50}).replace(noise_db=-40)
    assert [signal.low for signal in merge([blips])] == [EDGE + 50 * WIDTH]
    assert merge([blips.replace(ratio=4)]) == []

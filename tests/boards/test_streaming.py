"""The receiver behind a board."""

import numpy as np
import pytest

import streamcs
from streamcs._stream import GAP, UNLOCKED
from streamcs.blocks._receiver.plan import choose
from tests.boards.designs import (
    DESIGNS,
    Measurements,
    demodulator,
    measured,
    multicoset,
    oracle_db,
    signals,
    tones,
    with_noise,
    written,
)
from tests.signals import joined, noise, receive
from tests.support import snr_db

LENGTH, INSIDE = 49152, slice(8192, -8192)


def scene(folder, design, seed=0, length=LENGTH, chip_phase=41):
    rng = np.random.default_rng(seed)
    channels, (x, centres) = design(rng), signals(rng, length)
    y = with_noise(rng, measured(channels, x, chip_phase))
    return written(folder / "board.toml", channels, chip_phase="auto"), x, y, channels, centres


@pytest.mark.parametrize("design", DESIGNS.values())
def test_with_unknown_alignment_each_board_is_within_6_db_of_an_oracle(tmp_path, design):
    path, x, y, channels, centres = scene(tmp_path, design)
    with streamcs.Receiver(Measurements(path, y)) as receiver:
        windows = list(receiver)
    assert snr_db(x[INSIDE], joined(windows)[INSIDE]) > oracle_db(channels, x, y, centres, 41) - 6
    assert not any(UNLOCKED in window.flags for window in windows)
    assert receiver.plan.front_end.board.chip_phase == (0 if design is multicoset else 41)


def test_a_real_board_is_within_6_db_of_an_oracle_and_gives_real_samples(tmp_path):
    rng = np.random.default_rng(1)
    channels, (x, centres) = demodulator(rng), signals(rng, LENGTH, [0.083, 0.301])
    y = with_noise(rng, measured(channels, x := x.real, 300))
    path = written(tmp_path / "board.toml", channels, real=True, chip_phase="auto")
    out = joined(receive(Measurements(path, y)))
    best = oracle_db(channels, x, y, [*centres, *np.negative(centres)], 300)
    assert snr_db(x[INSIDE], out[INSIDE]) > best - 6 > 35
    assert np.std(out.imag[INSIDE]) < 0.01 * np.std(out.real)


def test_a_measured_complex_matrix_streams(tmp_path):
    rng = np.random.default_rng(2)
    A, (x, _) = noise(rng, 12 * 96).reshape(12, 96), signals(rng, LENGTH)
    np.save(tmp_path / "a.npy", A)
    path = written(tmp_path / "board.toml", [], matrix="a.npy")
    out = joined(receive(Measurements(path, with_noise(rng, x.reshape(-1, 96) @ A.T))))
    assert snr_db(x[INSIDE], out[INSIDE]) > 40


def test_chips_that_repeat_less_often_than_any_window_stream(tmp_path):
    rng = np.random.default_rng(3)
    channels, (x, _) = demodulator(rng, chips=4095), signals(rng, 24576, [0.1])
    y = with_noise(rng, measured(channels, x, 4000))
    source = Measurements(written(tmp_path / "board.toml", channels), y, chip_phase="auto")
    assert snr_db(x[INSIDE], joined(receive(source, window=2048))[INSIDE]) > 40


def test_signals_whose_ghosts_coincide_are_told_apart(tmp_path):
    rng = np.random.default_rng(4)
    channels, (x, _) = multicoset(rng), signals(rng, 2 * LENGTH, np.array([-29, -16, 10.1]) / 64)
    source = Measurements(
        written(tmp_path / "b.toml", channels), with_noise(rng, measured(channels, x))
    )
    assert snr_db(x[INSIDE], joined(receive(source))[INSIDE]) > 38


def test_output_is_the_same_for_any_chunks_and_threads(tmp_path):
    path, _, y, *_ = scene(tmp_path, demodulator, length=2 * LENGTH)
    y[:5000] = with_noise(np.random.default_rng(0), y)[:5000] - y[:5000]
    one = receive(Measurements(path, y, steps=len(y)), threads=1)
    other = receive(Measurements(path, y, steps=37), threads=3)
    assert [(w.sample_index, w.flags) for w in one] == [(w.sample_index, w.flags) for w in other]
    np.testing.assert_array_equal(joined(one), joined(other))


@pytest.mark.parametrize("spur", [0, 3])
def test_noise_or_a_spur_after_the_chips_gives_flagged_zeros_and_says_so(tmp_path, caplog, spur):
    path, rng = scene(tmp_path, demodulator)[0], np.random.default_rng(5)
    y = (noise(rng, 12_345) + tones(rng, 12_345, [0.123], spur) + 2)[:, None]
    with streamcs.Receiver(Measurements(path, y)) as receiver:
        windows = list(receiver)
    assert {window.flags for window in windows} == {(UNLOCKED,)}
    assert not joined(windows).any() and len(joined(windows)) == 8 * len(y)
    assert receiver.counters.windows_unlocked == len(windows)
    assert caplog.text.count("not yet locked") == 1


def test_a_signal_that_starts_late_is_rebuilt_from_its_start(tmp_path):
    rng = np.random.default_rng(6)
    channels, start = demodulator(rng), 6 * 2**15 - 320
    x = np.append(np.zeros(start), signals(rng, LENGTH)[0])
    y = measured(channels, x, 500) + noise(rng, len(x) // 8, 1e-6)[:, None]
    windows = receive(Measurements(written(tmp_path / "b.toml", channels), y, chip_phase="auto"))
    unlocked = [window.sample_index for window in windows if UNLOCKED in window.flags]
    assert unlocked and max(unlocked) < start - 8192
    assert snr_db(x[start:][INSIDE], joined(windows)[start:][INSIDE]) > 35


def test_the_lock_outlasts_a_known_gap_and_is_found_again_after_an_unknown_one(tmp_path, caplog):
    path, x, y, *_ = scene(tmp_path, demodulator, length=3 * LENGTH)
    caplog.set_level("INFO", "streamcs")
    stretches = (0, y[:5000], False), (5003, y[5003:11000], False), (11000, y[11021:], True)
    windows = receive(Measurements(path, *stretches, chip_phase=41))
    kept = [x[: 8 * 5000], x[8 * 5003 : 8 * 11000], x[8 * 11021 :]]
    for truth, out in zip(
        kept, np.split(joined(windows), np.cumsum([*map(len, kept)])), strict=False
    ):
        assert snr_db(truth[INSIDE], out[INSIDE]) > 40
    assert [w.sample_index for w in windows if GAP in w.flags] == [8 * 5003, 8 * 11000]
    assert [r.args for r in caplog.records if r.msg.startswith("locked")] == [(41 + 8 * 21,)]


@pytest.mark.parametrize("steps", [1, 3, 700])
@pytest.mark.parametrize("chip_phase", [0, "auto"])
def test_the_shortest_inputs_come_out_whole(tmp_path, steps, chip_phase):
    path, _, y, *_ = scene(tmp_path, DESIGNS["converter"], length=24 * 700)
    assert len(joined(receive(Measurements(path, y[:steps], chip_phase=chip_phase)))) == 24 * steps


def test_nan_spoils_only_its_window_and_repair_mends_it_and_a_short_gap(tmp_path):
    path, x, y, *_ = scene(tmp_path, demodulator)
    y[2000] = np.nan
    plain = receive(Measurements(path, y, chip_phase=41))
    assert sum("invalid" in window.flags for window in plain) == 1
    stretches = (0, y[:4000], False), (4002, y[4002:], False)
    mended = receive(Measurements(path, *stretches, chip_phase=41), repair=True)
    assert sum("repaired" in window.flags for window in mended) == 2
    assert snr_db(x[INSIDE], joined(mended)[INSIDE]) > 25


@pytest.mark.parametrize("design", [demodulator, multicoset])
@pytest.mark.parametrize("how", ["range", "tone"])
def test_an_interferer_is_cancelled(tmp_path, design, how):
    rng = np.random.default_rng(7)
    channels, (x, _) = design(rng), signals(rng, LENGTH, [-0.21])
    y = measured(channels, x + tones(rng, LENGTH, [0.1], 1.5))
    options = {"cancel": ((24.8e3, 25.2e3),)} if how == "range" else {"cancel_tone": (25e3,)}
    source = Measurements(written(tmp_path / "board.toml", channels, 250e3), with_noise(rng, y, 70))
    assert snr_db(x[INSIDE], joined(receive(source, **options))[INSIDE]) > 30


@pytest.mark.parametrize("delay", [-4096, 4096])
def test_at_the_longest_delay_all_that_a_window_gives_out_is_measured_in_it(tmp_path, delay):
    path = written(tmp_path / "b.toml", [{"decimation": 4, "chips": [1, -1, -1], "delay": delay}])
    plan = choose(Measurements(path).info, streamcs.Settings())
    assert plan.guard >= plan.front_end.board.reach


def test_filters_that_would_take_gigabytes_are_refused(tmp_path):
    taps = np.random.default_rng(0).normal(size=4096)
    source = Measurements(written(tmp_path / "b.toml", [{"decimation": 4, "filter": taps}]))
    with pytest.raises(streamcs.InputError, match="too much memory; shorten the filters"):
        streamcs.Receiver(source)

import json

import numpy as np
import pytest

import streamcs
from streamcs._formats.board import read_board
from streamcs.cs._sensing.conditioning import conditioning
from tests.boards.designs import (
    DESIGNS,
    RATE,
    Measurements,
    aligned_db,
    demodulator,
    measured,
    multicoset,
    signals,
    tones,
    with_noise,
    written,
)
from tests.running import command, running
from tests.signals import joined, noise, receive

FREQUENCIES = np.array([-0.3711, -0.1043, 0.0507, 0.2389, 0.4172])


def as_built(design, corner):
    channels = design(np.random.default_rng(0), corner)
    for number, channel in enumerate(channels):
        channel["gain"] = (1.1, 0.9, 0.9)[number % 3]
        channel["delay"] = channel.get("delay", 0) + (0.3, -0.3)[number % 2]
        channel["offset"] = 0.001 * (number + 1)
    return channels


def recorded(folder, channels, x, chip_phase=0):
    y = with_noise(np.random.default_rng(1), measured(channels, x, chip_phase))
    np.save(folder / "tones.npy", y)
    return folder / "tones.npy"


@pytest.mark.parametrize(
    ("name", "corner"), [("demodulator", 0.8), ("converter", 1.2), ("multicoset", 1)]
)
def test_unknown_tones_bring_a_board_within_6_db_of_its_true_file(tmp_path, name, corner):
    rng, built = np.random.default_rng(2), as_built(DESIGNS[name], corner)
    design = written(
        tmp_path / "design.toml", DESIGNS[name](np.random.default_rng(0)), chip_phase="auto"
    )
    path = recorded(tmp_path, built, tones(rng, 2**15, FREQUENCIES), 29)
    found = streamcs.calibrate(path, tmp_path / "corrected.toml", board=design)
    np.testing.assert_allclose([hertz for hertz, _ in found.tones], FREQUENCIES * RATE, atol=5)
    assert (
        found.snr_before_db < 15 and found.snr_after_db > 28
    )  # an ideal skew needs an endless sinc

    x = signals(rng, 36864)[0]
    y = with_noise(rng, measured(built, x, 29))
    files = written(tmp_path / "true.toml", built), tmp_path / "corrected.toml"
    true, corrected = (
        aligned_db(x, joined(receive(Measurements(f, y, chip_phase=29)))) for f in files
    )
    assert corrected > true - 6 > 20


def test_stated_tones_give_the_gain_too_and_an_rc_filter_stays_short(tmp_path, capsys):
    built = demodulator(np.random.default_rng(0), 1.2)
    built[0]["gain"] = 7.0
    path = recorded(tmp_path, built, tones(np.random.default_rng(3), 2**15, FREQUENCIES[:3], 0.1))
    design = written(tmp_path / "design.toml", demodulator(np.random.default_rng(0)))
    stated = [f"--tone={915e6 + 300 + frequency * RATE}:-20" for frequency in FREQUENCIES[:3]]
    line = "calibrate", path, "--board", design, "-f", "915M", "-o", tmp_path / "new.toml", *stated
    code, out, _ = command(capsys, *line, "--json")
    assert code == 0 and json.loads(out)["snr_after_db"] > 39
    board = read_board(tmp_path / "new.toml").board
    taps, delay = board.channels[0].response()
    np.testing.assert_allclose(abs(taps[:8]), 7 * built[0]["filter"][:8], atol=0.03)
    assert delay == 0 and len(conditioning(board).board.channels[0].filter) == 8
    assert "SNR" in command(capsys, *line, "--force")[1]


def test_a_real_board_and_a_filter_of_another_shape_are_corrected(tmp_path):
    rng, built = np.random.default_rng(4), demodulator(np.random.default_rng(0))
    design = written(tmp_path / "design.toml", built, real=True)
    built[0]["filter"] = np.convolve(built[0]["filter"], [0.5, 0.3, 0.2, 0, -0.1])
    path = recorded(tmp_path, built, tones(rng, 2**15, abs(FREQUENCIES)).real)
    found = streamcs.calibrate(path, tmp_path / "new.toml", board=design)
    assert len(found.tones) == 5 and found.snr_before_db < 10 and found.snr_after_db > 39.5
    assert read_board(tmp_path / "new.toml").board.real


@pytest.mark.parametrize(("last", "warned"), [(0.25, True), (0.2389, False)])
def test_a_tone_that_is_taken_for_offsets_is_warned_of(tmp_path, caplog, last, warned):
    x = tones(np.random.default_rng(5), 2**14, [*FREQUENCIES[:3], last])
    path = recorded(tmp_path, as_built(multicoset, 1), x)
    design = written(tmp_path / "design.toml", multicoset(None))
    streamcs.calibrate(path, tmp_path / "new.toml", board=design)
    assert ("a multiple of 312500 Hz from the centre" in caplog.text) == warned


@pytest.mark.parametrize(
    ("x", "flags", "message"),
    [
        (noise(np.random.default_rng(0), 2**15), [], "holds no steady tone"),
        (np.zeros(2**15, complex), [], "holds no steady tone"),
        (np.ones(640, complex), [], "too short"),
        (np.full(2**15, np.nan, complex), [], "NaN"),
        (np.exp(1j * np.arange(2**15)), ["--tone", "7.77M:-3"], "no tone near 7770000 Hz"),
        (np.ones(2**15, complex), ["--tone", "915M:-3"], "outside the span"),
        (np.ones(2**15, complex), ["--tone", "5M:-3"], "measures it as an offset"),
        (np.ones(2**15, complex), ["--tone", "1M"], "FREQ:DBFS"),
    ],
)
def test_what_cannot_be_calibrated_is_refused_and_nothing_is_written(
    tmp_path, capsys, x, flags, message
):
    design, output = written(tmp_path / "b.toml", multicoset(None)), tmp_path / "new.toml"
    path = recorded(tmp_path, multicoset(None), x)
    code, _, err = command(capsys, "calibrate", path, "--board", design, "-o", output, *flags)
    assert code == 2 and message in err and not output.exists()


def test_a_tone_that_skews_make_look_like_its_alias_is_found(tmp_path):
    rng, built = np.random.default_rng(0), multicoset(None)
    for channel in built:
        channel["gain"] = 1 + 0.1 * rng.choice([-1, 1])
        channel["delay"] += 0.3 * rng.choice([-1, 1])
    frequencies = np.array([-0.4475, 0.0393, 0.2843, 0.3917])
    path = recorded(tmp_path, built, tones(rng, 2**15, frequencies))
    design = written(tmp_path / "design.toml", multicoset(None))
    found = streamcs.calibrate(path, tmp_path / "new.toml", board=design)
    np.testing.assert_allclose([hertz for hertz, _ in found.tones], frequencies * RATE, atol=5)


def test_measurements_that_another_streamcs_sends_are_calibrated(tmp_path):
    built, endpoint = as_built(multicoset, 1), f"ipc://{tmp_path}/feed"
    path = recorded(tmp_path, built, tones(np.random.default_rng(2), 2**15, FREQUENCIES))
    design = written(tmp_path / "design.toml", multicoset(None))
    options = {"board": design, "send": "measurements", "publish": endpoint, "wait_for": 1}
    with running(path, **options):
        sent = streamcs.calibrate(endpoint, tmp_path / "sent.toml")
    stored = streamcs.calibrate(path, tmp_path / "stored.toml", board=design)
    assert sent.snr_after_db == pytest.approx(stored.snr_after_db, abs=0.01)

"""The board file, the ways in which measurements come, and what is written of them."""

import json
import re

import numpy as np
import pytest

import streamcs
from streamcs._formats import board as board_file
from streamcs._formats import messages
from streamcs._formats.board import board_text, read_board
from tests.boards.designs import DESIGNS, RATE, demodulator, measured, multicoset, signals, written
from tests.running import command
from tests.signals import Samples, read
from tests.support import run, snr_db
from tests.surface import GOLDEN

LEAST = "version = 1\nsample-rate = 1e6\n[[channel]]\ndecimation = 4\n"
GOLDEN_CHANNELS = [
    {"decimation": 4, "chips": [1, -1, -1, 1, -1, 1, 1, -1], "filter": [1, 0.5, 0.25j], "delay": 1,
     "gain": 0.9 + 0.1j, "offset": 0.01},
    {"decimation": 4, "chips": [1, -0.5, 0]},
]  # fmt: skip


def test_the_golden_board_file_and_recording_mean_what_they_did(tmp_path):
    x, path = np.exp(0.01j * np.arange(300) ** 2), GOLDEN / f"board-v{board_file.VERSION}.toml"
    expected = measured(GOLDEN_CHANNELS, x, 5)
    streamcs.compress(Samples(x, 2e6), tmp_path / "y.npy", board=path)
    np.testing.assert_allclose(np.load(tmp_path / "y.npy"), expected, atol=1e-6)
    with streamcs.open_recording(GOLDEN / "files" / "v1-board.sigmf-meta") as source:
        assert source.info.front_end.board == read_board(path).board
        np.testing.assert_allclose(next(iter(source)).data, expected, atol=1e-6)


def test_a_written_board_reads_back_the_same(tmp_path):
    board, rate, _ = read_board(GOLDEN / "board-v1.toml", "auto")
    (tmp_path / "again.toml").write_text(board_text(board, rate))
    assert read_board(tmp_path / "again.toml")[:2] == (board, rate)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_board_file_saved_on_windows_is_the_same(tmp_path, encoding):
    text = (GOLDEN / "board-v1.toml").read_text()
    (tmp_path / "board.toml").write_text(text, encoding, newline="\r\n")
    assert read_board(tmp_path / "board.toml") == read_board(GOLDEN / "board-v1.toml")


def test_chips_and_filters_may_be_files_beside_it(tmp_path):
    np.save(tmp_path / "taps.npy", [[2.0], [1.0]])
    (tmp_path / "chips.csv").write_text("1,0,0\n")
    (tmp_path / "board.toml").write_text(LEAST + 'chips = "chips.csv"\nfilter = "taps.npy"')
    (channel,) = read_board(tmp_path / "board.toml").board.channels
    assert (channel.chips, channel.filter) == ((1, -1, -1), (2, 1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LEAST.replace("version = 1", "version = 2"), "version 2 is not one"),
        (LEAST.replace("version = 1", ""), "version is missing"),
        (LEAST.replace("sample-rate", "sample_rate"), "did you mean sample-rate?"),
        (LEAST.replace("1e6", "-1"), "sample-rate -1 is not a rate"),
        (LEAST.replace("1e6", "nan"), "sample-rate nan is not a rate"),
        (LEAST.replace("[[channel]]", "[channel]"), "double brackets"),
        (LEAST.replace("[[channel]]", ""), "decimation is in the wrong place"),
        (LEAST.replace("decimation = 4", ""), "channel 1: decimation is missing"),
        (LEAST.replace("= 4", "= 4.5"), "decimation: 4.5 is not a whole number"),
        (LEAST.replace("= 4", "= true"), "decimation: True is not a number"),
        (LEAST + "chip-phase = 3", "chip-phase is in the wrong place"),
        ("chip-phase = 0.5\n" + LEAST, "chip-phase: '0.5' is not a chip phase"),
        ('real = "yes"\n' + LEAST, "real cannot be"),
        ("real = true\n" + LEAST + "gain = [1, 1]", "real is true, but"),
        ('matrix = "a.npy"\n' + LEAST, "either a [[channel]] table"),
        (LEAST + "fliter = [1]", "channel 1: unknown key 'fliter'; did you mean filter?"),
        (LEAST + "filter = []", "filter has 0 taps"),
        (LEAST + "filter = [0, 0]", "filter is zero"),
        (LEAST + "filter = [1, inf]", "filter holds NaN, Inf"),
        (LEAST + "filter = 1", "filter: 1 is neither a list"),
        (LEAST + 'filter = "absent.npy"', "absent.npy: No such file"),
        (LEAST + 'filter = "square.npy"', "filter: square.npy has shape (3, 2)"),
        (LEAST + 'filter = "text.npy"', "filter: text.npy is not a whole .npy"),
        (LEAST + 'chips = "+-0"', "chips: '+-0' is not only + and -"),
        (LEAST + 'chips = ""', "chips: '' is not only"),
        (LEAST + f'chips = "{"+" * 65535}"', "only every 262140 samples"),
        (LEAST + "gain = [1, 2, 3]", "gain: [1, 2, 3] is not a number"),
        (LEAST + "gain = 0", "gain is zero"),
        (LEAST + "delay = 1e9", "delay 1e+09 is outside"),
        (LEAST + "[[channel]]\ndecimation = 8", "channel 2: decimation is 8"),
        (LEAST + "[[channel]]\ndecimation = 4\n" * 4, "5 channels at decimation 4"),
        ('version = 1\nsample-rate = 1\nmatrix = "square.npy"', "matrix: its shape is (3, 2)"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_wrong_key_shape_or_value_is_refused_by_name(tmp_path, text, message):
    np.save(tmp_path / "square.npy", np.ones((3, 2)))
    (tmp_path / "text.npy").write_text("1 2 3")
    (tmp_path / "board.toml").write_text(text)
    with pytest.raises(streamcs.InputError, match=f"board.toml: .*{re.escape(message)}"):
        read_board(tmp_path / "board.toml")


@pytest.fixture
def eight(tmp_path):
    """A board of eight channels, and measurements that every format holds exactly."""
    y = np.random.default_rng(0).integers(-99, 99, (5000, 16)).astype(float).view(complex) / 128
    return written(tmp_path / "board.toml", multicoset(None)), y


def sigmf(path, y, channels, datatype="cf32_le", captures=()):
    top = {"core:datatype": datatype, "core:num_channels": channels, "core:sample_rate": RATE / 64}
    y.tofile(path.with_suffix(".sigmf-data"))
    path.write_text(json.dumps({"global": top, "captures": list(captures)}))
    return path


def test_each_container_gives_the_same_measurements_and_any_part_of_them(tmp_path, eight):
    board, y = eight
    np.save(tmp_path / "rows.npy", y)
    np.save(tmp_path / "columns.npy", np.asfortranarray(y, "c8"))
    (128 * y.view(float)).astype("i1").tofile(tmp_path / "raw.cs8")
    sigmf(tmp_path / "y.sigmf-meta", y.astype("c8"), 8)
    for name in "rows.npy", "columns.npy", "raw.cs8", "y.sigmf-meta":
        np.testing.assert_array_equal(read(tmp_path / name, board=board), y)
        part = read(tmp_path / name, board=board, start=64 * 4321 / RATE, count=64 * 5)
        np.testing.assert_array_equal(part, y[4321:4326])


def test_info_counts_a_boards_measurements_in_nyquist_samples(tmp_path, eight, capsys):
    np.save(tmp_path / "y.npy", eight[1])
    out = command(capsys, "info", tmp_path / "y.npy", "--board", eight[0], "--json")[1]
    assert (json.loads(out)["samples"], json.loads(out)["sample_rate"]) == (64 * 5000, RATE)


def test_a_gap_in_multichannel_sigmf_is_counted_in_nyquist_samples(tmp_path, eight):
    board, y = eight
    captures = [{"core:sample_start": 0}, {"core:sample_start": 100, "core:global_index": 130}]
    path = sigmf(tmp_path / "y.sigmf-meta", y[:300].astype("c8"), 8, captures=captures)
    with streamcs.open_recording(path, board=board) as source:
        assert [(chunk.index, chunk.length) for chunk in source] == [(0, 6400), (8320, 12800)]


def test_real_measurements_are_read_one_number_at_a_time(tmp_path, eight, caplog):
    board, y = written(tmp_path / "real.toml", multicoset(None), real=True), eight[1].real
    (32768 * y).astype("<i2").tofile(tmp_path / "y.bin")
    np.save(tmp_path / "y.npy", y)
    sigmf(tmp_path / "y.sigmf-meta", y.astype("f4"), 8, "rf32_le")
    for name, format in ("y.bin", "rs16"), ("y.npy", None), ("y.sigmf-meta", None):
        np.testing.assert_array_equal(read(tmp_path / name, board=board, format=format), y)
    assert not caplog.text
    with pytest.raises(streamcs.InputError, match="give --format rs16"):
        read(tmp_path / "y.bin", board=board, format="cs16")
    with pytest.raises(streamcs.InputError, match="write real = true"):
        read(tmp_path / "y.npy", board=eight[0])


def test_measurements_of_another_shape_are_refused(tmp_path, eight):
    board, y = eight
    np.save(tmp_path / "wide.npy", y.T)
    np.save(tmp_path / "y.npy", y)
    for name, options, message in [
        ("wide.npy", {"board": board}, "transpose it"),
        (sigmf(tmp_path / "y.sigmf-meta", y.astype("c8"), 4), {"board": board}, "has 4 channels"),
        ("y.sigmf-meta", {}, "give their --board"),
        ("y.npy", {}, "give its --board"),
        (GOLDEN / "files/v1-demodulator.sigmf-meta", {"board": board}, "another front end"),
        (GOLDEN / "files/v1-demodulator.sigmf-meta", {"chip_phase": 3}, "carries no board"),
        (GOLDEN / "sparse-v1.scs", {"board": board}, "rebuilt already"),
    ]:
        with pytest.raises(streamcs.InputError, match=message):
            read(tmp_path / name, **options)


def test_a_pipe_of_measurements_is_rebuilt(tmp_path):
    rng = np.random.default_rng(0)
    channels, (x, _) = demodulator(rng), signals(rng, 2**15)
    board, y = written(tmp_path / "board.toml", channels), measured(channels, x, 77).astype("c8")
    flags = "--format", "cf32", "--board", board, "--chip-phase", "auto", "--output-format", "cf32"
    done = run("replay", "-", *flags, "-o", "-", input=y.tobytes(), text=False)
    assert snr_db(x[4096:-4096], np.frombuffer(done.stdout, "c8")[4096:-4096]) > 45
    assert b"--chip-phase 77" in done.stderr


def test_a_simulated_board_has_its_errors_and_its_recording_carries_the_design(
    tmp_path, capsys, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    design = written(tmp_path / "design.toml", DESIGNS["converter"](rng), chip_phase="auto")
    (x := signals(rng, 24_000)[0]).astype("c8").tofile("x_20Msps.cf32")
    errors = "--corner-error=20%", "--gain-error=0.1", "--skew-error=0.3", "--offset-error=0.01"
    line = "compress", "x_20Msps.cf32", "--board", design, *errors, "--board-noise=-70"
    streamcs.compress(
        Samples(x, RATE), "y.sigmf-meta", board=design, corner_error="20%", gain_error=0.1,
        skew_error=0.3, offset_error=0.01, board_noise=-70, true_board="true.toml",
    )  # fmt: skip
    assert command(capsys, *line, "-o", "y.sigmf-meta", "--check", "--force")[0] == 0
    with streamcs.open_recording("y.sigmf-meta") as source:
        assert source.info.front_end.board == read_board(design).board
    built = read_board(tmp_path / "true.toml").board
    assert sorted(channel.gain[0] for channel in built.channels) == [0.9, 1.1, 1.1]
    assert sorted(round(channel.delay % 1, 9) for channel in built.channels) == [0.3, 0.3, 0.7]
    widths = [
        np.sum(channel.taps**2)
        for channel in (built.channels[0], read_board(design).board.channels[0])
    ]
    assert widths[0] / widths[1] == pytest.approx(1.2, rel=0.001)
    streamcs.compress(Samples(x, RATE), "clean.npy", board="true.toml")
    assert 10 * np.log10(np.var(read("y.sigmf-meta") - np.load("clean.npy"))) == pytest.approx(
        -70, abs=0.3
    )
    with streamcs.open_recording("y.sigmf-meta", board="true.toml") as source:
        assert source.info.front_end.board == built


def test_measurements_on_the_wire_carry_their_board():
    with streamcs.open_recording(GOLDEN / "files" / "v1-board.sigmf-meta") as source:
        chunk = next(iter(source))
    header = messages.measurements_header(chunk, messages.Position("one"))
    again = messages.decode_measurements(header, chunk.data.tobytes())[1]
    assert again.info.front_end == chunk.info.front_end
    np.testing.assert_array_equal(again.data, chunk.data)


@pytest.mark.parametrize(
    ("channels", "warning"),
    [
        ([{"decimation": 64, "filter": [1], "delay": 8 * n} for n in range(8)], "100% alike"),
        ([{"decimation": 64, "filter": [1], "delay": n} for n in range(8)], "312500 Hz apart"),
        ([{"decimation": 8, "chips": [1, -1], "filter": np.hanning(64)}], "less sensitive"),
        *((design(np.random.default_rng(0)), None) for design in DESIGNS.values()),
    ],
)
def test_check_warns_of_a_weak_design_alone(tmp_path, capsys, caplog, channels, warning):
    board = written(tmp_path / "board.toml", channels)
    assert command(capsys, "capture", "--board", board, "--check")[0] == 0
    assert warning in caplog.text if warning else not caplog.text

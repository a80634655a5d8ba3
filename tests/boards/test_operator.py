"""A board's operator, and the simpler board that the receiver fits."""

import numpy as np
import pytest

from streamcs._formats.board import read_board
from streamcs.blocks._receiver.front_end import measurer_of
from streamcs.cs._boards.design import weaknesses
from streamcs.cs._sensing.board_operator import BoardOperator, moved
from streamcs.cs._sensing.conditioning import Conditioner, conditioning
from streamcs.cs._sensing.front_end import of_board
from tests.boards.designs import DESIGNS, demodulator, measured, multicoset, written
from tests.signals import noise
from tests.support import snr_db


def unusual(rng):
    """Complex taps, chips of several lengths and levels, and delays outside a step."""
    return [
        {"decimation": 6, "chips": rng.normal(size=9), "filter": noise(rng, 17), "delay": 20},
        {"decimation": 6, "chips": [1, 0, 1, 1], "delay": -3, "gain": 2 - 1j, "offset": 0.5j},
    ]


each_design = pytest.mark.parametrize("design", [*DESIGNS.values(), unusual])


def board_of(folder, channels, **keys):
    return read_board(written(folder / "board.toml", channels, **keys)).board


def forward(board, x):
    operator = BoardOperator(board, 0, len(x) // board.decimation)
    y = operator.forward(moved(x, 0, operator.start, operator.length))
    return y + [complex(*channel.offset) for channel in board.channels]


@each_design
def test_forward_is_the_formula(tmp_path, design):
    rng = np.random.default_rng(0)
    channels, x = design(rng), noise(rng, 1536)
    y = forward(board_of(tmp_path, channels, chip_phase=31), x)
    np.testing.assert_allclose(y, measured(channels, x, 31), atol=1e-12)


@each_design
def test_adjoint_passes_the_dot_test_and_the_rows_are_the_same_operator(tmp_path, design):
    rng = np.random.default_rng(1)
    channels = design(rng)
    channels[0]["delay"] = 2.3
    operator = BoardOperator(board_of(tmp_path, channels, chip_phase=5), 17, 40)
    x, y = noise(rng, operator.length), noise(rng, 40 * len(channels)).reshape(40, -1)
    assert np.vdot(operator.forward(x), y) == pytest.approx(np.vdot(x, operator.adjoint(y)))
    np.testing.assert_allclose(operator.rows() @ x, operator.forward(x).ravel(), atol=1e-12)


@pytest.mark.parametrize("delay", [0.5, -0.3, 7.9])
def test_a_fractional_delay_is_ideal_to_70_db_over_92_percent_of_the_span(tmp_path, delay):
    channels = [{"decimation": 4, "filter": [1.0], "delay": delay}]
    for frequency in -0.46, 0.1, 0.46:
        y = forward(board_of(tmp_path, channels), np.exp(2j * np.pi * frequency * np.arange(400)))
        ideal = np.exp(2j * np.pi * frequency * (4 * np.arange(100) + delay))
        assert snr_db(ideal[20:80], y[20:80, 0]) > 70


@each_design
def test_a_simulated_board_gives_the_same_for_any_chunks(tmp_path, design):
    rng = np.random.default_rng(2)
    board, x = board_of(tmp_path, design(rng)), noise(rng, 1536)
    measurer = measurer_of(of_board(board), 0)
    parts = [*map(measurer.push, np.split(x, [1, 2, 700, 701, 1530])), measurer.finish()]
    assert sum(span for _, span in parts) == len(x)
    np.testing.assert_allclose(np.concatenate([y for y, _ in parts]), forward(board, x), atol=1e-12)


@each_design
def test_conditioned_measurements_are_those_of_the_simpler_board(tmp_path, design):
    rng = np.random.default_rng(3)
    board, x = board_of(tmp_path, design(rng)), noise(rng, 24576)
    conditioner = Conditioner(board)
    y = np.concatenate([conditioner.push(part) for part in np.split(forward(board, x), [1, 9])])
    assert snr_db(forward(conditioning(board).board, x)[8:], y[8:]) > 65
    assert np.sum(abs(y) ** 2) == pytest.approx(np.sum(abs(x) ** 2), rel=0.1)


@pytest.mark.parametrize("corner", [0.4, 1, 1.5])
def test_an_rc_filter_is_cut_to_one_step(tmp_path, corner):
    board = board_of(tmp_path, demodulator(np.random.default_rng(0), corner))
    assert len(conditioning(board).board.channels[0].filter) == board.decimation


def test_coherence_is_that_of_the_sampling_pattern(tmp_path):
    channels = multicoset(None)
    pattern = np.abs(np.fft.fft(np.bincount([c["delay"] for c in channels], minlength=64))) / 8
    found = weaknesses(board_of(tmp_path, channels))
    assert found.coherence == pytest.approx(pattern[1:].max())
    assert pattern[round(64 * found.apart)] == pytest.approx(found.coherence)
    assert not found.blind

"""A board before a radio's channels."""

import numpy as np
import pytest

import streamcs
from tests.boards.designs import converter, measured, signals, with_noise, written
from tests.capturing import PATIENT
from tests.signals import read
from tests.support import run, snr_db

LENGTH = 24 * 4000


@pytest.fixture
def board(tmp_path):
    rng = np.random.default_rng(0)
    channels, (x, _) = converter(rng), signals(rng, LENGTH)
    with_noise(rng, measured(channels, x, 50)).astype("c8").tofile(tmp_path / "y.cf32")
    return written(tmp_path / "board.toml", channels, 2.4e6, chip_phase="auto"), x


def test_capture_rebuilds_the_span_from_a_radios_channels(virtual_radio, board, tmp_path):
    path, x = board
    device = virtual_radio.device(file=tmp_path / "y.cf32", channels=3)
    output = tmp_path / "x.sigmf-meta"
    run(
        "capture", "-d", device, "-f", "100M", "--board", path, "-n", LENGTH, "-o", output, *PATIENT
    )
    assert snr_db(x[8192:-8192], read(output)[8192:-8192]) > 40


def test_another_rate_than_the_boards_is_refused(open_radio, board):
    with pytest.raises(streamcs.InputError, match="the board gives 100000"):
        open_radio({"channels": 3}, board=board[0], sample_rate=2.4e6)

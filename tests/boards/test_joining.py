"""A stated chip phase holds only up to a gap of unknown length, even for one who never sees it."""

import numpy as np
import pytest

import streamcs
from streamcs._archive.pieces import can_split
from streamcs.blocks._receiver.forwarder import Forwarder
from tests.boards.designs import RATE, Measurements, demodulator, measured, signals, written
from tests.boards.test_files import sigmf
from tests.signals import joined, receive
from tests.support import snr_db

STEPS, INSIDE = 2001, slice(4096, -4096)


@pytest.fixture
def halves(tmp_path):
    """A board at phase 0, a signal, and its measurements at that phase and at another."""
    rng = np.random.default_rng(0)
    channels, (x, _) = demodulator(rng), signals(rng, 8 * STEPS)
    first, second = (measured(channels, x, phase).astype("c8") for phase in (0, 100))
    return written(tmp_path / "board.toml", channels), x, first, second


def phases(source):
    return [chunk.info.front_end.board.chip_phase for chunk in source]


def test_a_start_after_such_a_gap_finds_the_phase(tmp_path, halves):
    board, x, *both = halves
    captures = [{"core:sample_start": 0}, {"core:sample_start": STEPS, "streamcs:gap": True}]
    path = sigmf(tmp_path / "y.sigmf-meta", np.concatenate(both), 1, captures=captures)
    (folder := tmp_path / "folder").mkdir()
    for name, y in zip("ab", both, strict=True):
        np.save(folder / f"{name}.npy", y)
    for name in path, folder:
        with streamcs.open_recording(name, board=board, start=80 / RATE) as source:
            assert phases(source) == [0, 0]
        with streamcs.open_recording(name, board=board, start=(len(x) + 80) / RATE) as source:
            assert snr_db(x[80:][INSIDE], joined(receive(source))[INSIDE]) > 40


def test_a_stream_that_begins_with_such_a_gap_finds_the_phase(halves):
    board, x, _, y = halves
    assert snr_db(x[INSIDE], joined(receive(Measurements(board, (0, y, True))))[INSIDE]) > 40


def test_measurements_sent_after_such_a_gap_state_no_phase(halves):
    board, _, y, _ = halves
    stretches = [(3000 * number, y, number == 2) for number in range(4)]
    assert phases(Forwarder(Measurements(board, *stretches), None)) == [0, 0, None, None]


@pytest.mark.parametrize(
    ("chip_phase", "gap", "splits"), [(0, False, True), (0, True, False), ("auto", False, False)]
)
def test_archive_cuts_a_recording_only_if_its_phase_is_known(
    tmp_path, halves, chip_phase, gap, splits
):
    captures = [{"core:sample_start": 0}, {"core:sample_start": 9, "streamcs:gap": gap}]
    path = sigmf(tmp_path / "y.sigmf-meta", halves[2], 1, captures=captures)
    with streamcs.open_recording(path, board=halves[0], chip_phase=chip_phase) as source:
        assert can_split(source, streamcs.Settings()) == splits

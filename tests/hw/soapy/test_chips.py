"""A radio behind a real random demodulator, which these tests compute by hand."""

import numpy as np
import pytest

from streamcs._errors import InputError
from streamcs._formats.chips import read_chips
from streamcs._options.settings import Settings
from streamcs.blocks._receiver.receiver import Receiver
from tests.support import snr_db
from tests.virtual_radio import numbers, read_until
from tests.waiting import wait_until

PERIOD, RATIO, OFFSET = 1024, 4, 37
WIDTH = PERIOD // RATIO
CHIPS = np.random.default_rng(5).choice([-1, 1], PERIOD)


@pytest.fixture
def front_end(tmp_path):
    np.savetxt(tmp_path / "chips.txt", CHIPS)
    return {"chips": tmp_path / "chips.txt", "chip_rate": RATIO * 100e3, "chip_offset": OFFSET}


def test_the_signal_before_the_front_end_is_recovered(open_radio, front_end, tmp_path):
    truth = 0.1 * np.exp(2j * np.pi * 0.3137 * np.arange(16 * PERIOD))
    measured = (truth * np.tile(CHIPS, 16)).reshape(-1, RATIO).sum(axis=1)
    np.concatenate([np.ones(OFFSET), measured]).astype(np.complex64).tofile(tmp_path / "y.cf32")
    radio = open_radio({"file": tmp_path / "y.cf32", "read": "odd"}, **front_end)
    with Receiver(radio, Settings(window=PERIOD, bands=64, active=2)) as receiver:
        windows = read_until(receiver, lambda window: window.sample_index >= 8 * PERIOD)
    assert (windows[0].sample_rate, windows[0].ratio) == (400e3, RATIO)
    samples = np.concatenate([window.samples for window in windows])[: 8 * PERIOD]
    assert snr_db(truth[: 8 * PERIOD], samples) > 40  # One sample out of step gives about 0 dB.


@pytest.mark.parametrize("timestamps", [0, 1])
def test_periods_stay_aligned_through_every_kind_of_gap(
    open_radio, virtual_radio, front_end, timestamps
):
    radio = open_radio({"counter": 1, "timestamps": timestamps}, **front_end)
    stream = iter(radio)
    chunks = [next(stream), next(stream)]  # two stamps, which agree with the count

    def read_past_a_break():
        while True:
            end = chunks[-1].index + chunks[-1].length
            chunks.append(next(stream))
            if chunks[-1].gap or chunks[-1].index > end:
                return

    virtual_radio.inject("overflow", 1001)
    read_past_a_break()
    assert chunks[-1].gap == (not timestamps)
    radio.retune(200e6)
    read_past_a_break()
    virtual_radio.inject("crash-read")
    read_past_a_break()
    for chunk in chunks:
        assert chunk.index % PERIOD == 0 and chunk.length == len(chunk.data) * PERIOD
        assert np.all(numbers(chunk) % WIDTH == (OFFSET + np.arange(WIDTH)) % WIDTH)


def test_shedding_is_counted_in_nyquist_samples(open_radio, front_end):
    radio = open_radio(buffer=0.05, **front_end)
    stream = iter(radio)
    first = next(stream)
    wait_until(lambda: radio._ring.backlog > 20_000)
    chunks = [first, *read_until(stream, lambda chunk: chunk.dropped)]
    assert (
        chunks[-1].index
        == sum(chunk.length + chunk.dropped for chunk in chunks) - chunks[-1].length
    )
    assert numbers(chunks[-1])[0, 0] == OFFSET + chunks[-1].index // RATIO


def test_rates_that_do_not_fit_the_chips_are_refused(open_radio, front_end):
    with pytest.raises(InputError, match=r"1024 chips last 341\.333 samples"):
        open_radio(**front_end | {"chip_rate": 300e3})


@pytest.mark.parametrize(
    "saved",
    [
        b"+--+\n",
        b"# one period\r\n+-\r\n-+\r\n",
        b"1001",
        b"[1, -1, -1, 1]",
        b"1.0e+00\n-1.0e+00\n-1.0e+00\n+1\n",
        b'\xef\xbb\xbf"1";"0";"0";"1"',
        "1\t−1\t−1\t1".encode("utf-16"),
    ],
)
def test_chips_are_read_as_people_save_them(tmp_path, saved):
    (tmp_path / "chips").write_bytes(saved)
    assert read_chips(tmp_path / "chips") == "+--+"


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        ("", "2 to 65536 chips"),
        ("+" * 65537, "2 to 65536 chips"),
        ("1\n2\n", "line 2: '2' is not a chip"),
        ("1,0\n-1,0\n", "mixes 0 and -1"),
        ("1,,-1,1", "a cell is empty"),
        ("1,-1,#REF!,1", "'#REF!' is not a chip"),
    ],
    ids=["empty", "long", "level", "decimal commas", "hole", "error"],
)
def test_unusable_chips_are_refused(tmp_path, saved, message):
    (tmp_path / "chips").write_text(saved)
    with pytest.raises(InputError, match=message):
        read_chips(tmp_path / "chips")


@pytest.mark.parametrize(
    ("saved", "warned"),
    [
        ("1,-1,\n-1,1,\n", True),
        ("1;\n-1;-1\n1;\n", True),
        ("1,-1,\n-1,1\n", False),
        ("1,-1,-1\n1,,\n", False),
    ],
    ids=["empty column", "empty cell", "wrapped list", "short last row"],
)
def test_an_empty_last_cell_gets_a_warning(tmp_path, caplog, saved, warned):
    (tmp_path / "chips").write_text(saved)
    assert read_chips(tmp_path / "chips") == "+--+"
    assert ("line 1: the last cell is empty, so 4 chips" in caplog.text) == warned

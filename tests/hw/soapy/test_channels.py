"""Several channels of one radio, in one stream."""

import logging

import numpy as np
import pytest

from streamcs._errors import InputError
from tests.virtual_radio import read_until
from tests.waiting import wait_until

STEPS = 10_007
PLAYED = (np.arange(STEPS)[:, None] + 1j * np.arange(4)).astype(np.complex64)
"""A time step's number, and the channel's."""


@pytest.fixture
def four_channels(tmp_path):
    PLAYED.tofile(tmp_path / "four.cf32")
    return {"file": tmp_path / "four.cf32", "channels": 4}


def assert_played(chunks, columns):
    for chunk in chunks:
        steps = (chunk.index // 8 + np.arange(len(chunk.data))) % STEPS
        np.testing.assert_array_equal(chunk.data, PLAYED[steps, columns], strict=True)


@pytest.mark.parametrize(("first", "count"), [(0, 4), (1, 2), (3, 1)])
def test_each_channel_is_a_column_and_a_gap_is_in_nyquist_samples(
    open_radio, virtual_radio, four_channels, first, count
):
    stream = iter(open_radio(four_channels | {"read": "odd"}, count, channel=first))
    chunks = read_until(stream, lambda chunk: chunk.index > 40_000)
    virtual_radio.inject("overflow", 777)
    chunks += read_until(
        stream, lambda chunk: chunk.index > sum(c.length for c in chunks) + 160_000
    )
    assert_played(chunks, slice(first, first + count))
    assert chunks[-1].index == sum(chunk.length for chunk in chunks[:-1]) + 8 * 777


def test_channels_stay_in_step_when_the_buffer_wraps_and_sheds(open_radio, four_channels):
    radio = open_radio(four_channels, 4, sample_rate=2e6, buffer=0.05)
    stream = iter(radio)
    wait_until(lambda: radio._ring.taken > 2 * radio._ring.capacity)
    chunks = read_until(stream, lambda chunk: chunk.index > 8 * 3 * radio._ring.capacity)
    assert_played(chunks, slice(4))
    dropped = sum(chunk.dropped for chunk in chunks)
    assert 0 < dropped == chunks[-1].index - sum(chunk.length for chunk in chunks[:-1])


def test_every_channel_is_set(open_radio, caplog):
    caplog.set_level(logging.DEBUG, "streamcs.radio")
    radio = open_radio({"channels": 4}, 2, channel=1, gain="LNA=7", antenna="LOOP", bandwidth=8e4)
    radio.retune(200e6)
    next(iter(radio))
    wait_until(lambda: "channel=2" in caplog.text)
    values = "rate=100000", "frequency=200000000", "LNA=7", "antenna=LOOP", "bandwidth=80000"
    for value in values:
        channels = [n for n in range(4) if f"channel {n}: {value}" in caplog.text]
        assert channels == [1, 2], value


def test_too_few_channels_or_too_much_memory_is_refused(open_radio):
    with pytest.raises(InputError, match=r"2 receive channels .* driver=virtual,serial=1 has 2 in"):
        open_radio(None, 2, channel=1)
    with pytest.raises(InputError, match="on 8 channels passes the limit of 4 GiB"):
        open_radio(None, 8, sample_rate=10e6)

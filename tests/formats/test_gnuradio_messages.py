import struct
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcs._errors import InputError
from streamcs._formats import gnuradio
from streamcs._formats.gnuradio import Message, Tag
from streamcs._formats.gnuradio_timeline import Timeline
from tests.interop import mutations

GOLDEN = (Path(__file__).parents[1] / "golden" / "gnuradio-v1.bin").read_bytes()
TAGS = {
    "rx_rate": 250e3,
    "rx_freq": 433.92e6,
    "rx_time": (1_700_000_000, 0.25),
    "streamcs_index": 2**33,
    "streamcs_gap": True,
}
SAMPLES = np.array([1, -0.5j, 0.25 + 2j], np.complex64)


def with_value(pmt):
    return struct.pack("<HBQQQ", 0x5FF0, 1, 0, 1, 0) + b"\x02\0\x01k" + pmt + b"\x01" + bytes(8)


def test_the_golden_message_is_read_and_written_alike():
    offset, tags, samples = gnuradio.decode(GOLDEN, tagged=True)
    assert (offset, tags) == (2**33, [Tag(0, key, value) for key, value in TAGS.items()])
    assert np.array_equal(samples, SAMPLES)
    assert gnuradio.encode(2**33, TAGS, SAMPLES) == GOLDEN


@settings(max_examples=150)
@given(
    st.lists(
        mutations(GOLDEN) | mutations(with_value(b"\x09\x07\0\0\x0a\1\0\0\0\1\1\0\7")), max_size=4
    )
)
def test_any_bytes_end_in_an_error_or_in_every_sample_in_order(frames):
    timeline, end = Timeline(sample_rate=None, center_frequency=None), 0
    timeline.learn([Tag(0, "rx_rate", 1e3)])
    for frame in frames:
        try:
            message = gnuradio.decode(frame, tagged=True)
        except InputError:
            timeline.interrupt()
            continue
        chunks = list(timeline.chunks(message)) if len(message.samples) else []
        assert b"".join(chunk.data.tobytes() for chunk in chunks) == message.samples.tobytes()
        for chunk in chunks:
            assert chunk.index == end or (chunk.index > end and chunk.gap)
            assert 0 < chunk.info.sample_rate < np.inf
            assert np.isfinite(chunk.info.center_frequency or 0)
            end = chunk.index + chunk.length


@pytest.mark.parametrize(
    "frame",
    [
        with_value(b"\x0c\0\0\0\1" * 10_000 + b"\0"),
        with_value(b"\x07" * 10_000),
        with_value(b"\x08\xff\xff\xff\xff" + bytes(2**17)),
        with_value(b"\x0a\x0b\xff\xff\xff\xff\0"),
        GOLDEN[:2] + b"\x02" + GOLDEN[3:],
    ],
    ids=["deep tuple", "deep pair", "long vector", "long array", "future version"],
)
def test_a_message_past_the_limits_is_refused(frame):
    with pytest.raises(InputError):
        gnuradio.decode(frame, tagged=True)


def test_a_new_rate_keeps_the_clock_running():
    timeline = Timeline(sample_rate=None, center_frequency=None)
    tags = [Tag(0, "rx_rate", 1e3), Tag(0, "rx_time", (1_700_000_005, 0.0)), Tag(2, "rx_rate", 4e3)]
    timeline.learn(tags)
    before, after = timeline.chunks(Message(0, tags, SAMPLES))
    assert (before.info.sample_rate, after.info.sample_rate, after.gap) == (1e3, 4e3, False)
    assert after.info.time_ns(2) == 1_700_000_005_002_000_000


def test_a_clock_that_counts_from_power_up_gives_no_date_but_shows_gaps():
    timeline = Timeline(sample_rate=1e3, center_frequency=None)
    times = (0, 0.5), (0, 0.501), (86_400, 0.0)
    tags = [Tag(place, "rx_time", time) for place, time in enumerate(times)]
    chunks = timeline.chunks(Message(0, tags, SAMPLES))
    assert [(c.index, c.gap, c.info.start_time_ns) for c in chunks] == [
        (0, False, None),
        (2, True, None),
    ]

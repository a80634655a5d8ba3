"""Every sample that the radio delivered is in a counter, whatever the receiver is doing."""

import threading

import pytest

from streamcs import Receiver, Settings
from streamcs.blocks._receiver.forwarder import Forwarder
from streamcs.blocks._receiver.plan import choose
from streamcs.blocks._receiver.tally import Tally
from streamcs.hw._limit import Head
from tests.waiting import background, wait_until


@pytest.fixture
def reader(monkeypatch):
    """Until it is set, the reader's thread stands still after its first chunk."""
    awake, read = threading.Event(), Tally.read
    monkeypatch.setattr(Tally, "read", lambda *given: (read(*given), awake.wait(60))[0])
    yield awake
    awake.set()


def forwarding(source):
    return Forwarder(source, choose(source.info, Settings(ratio=4)))


@pytest.mark.parametrize("make", [Receiver, forwarding])
def test_samples_are_counted_while_the_reader_stands_still(open_radio, reader, make):
    radio = open_radio({}, sample_rate=4e6, buffer=0.05)
    with make(radio) as receiver:
        output = background(list, receiver)
        wait_until(lambda: radio._ring.taken > 2 * radio._ring.capacity)
        before, counted, after = radio._ring.taken, receiver.counters.samples_in, radio._ring.taken
        assert before <= counted <= after
        receiver.stop()
        reader.set()
        output.result(60)


def test_what_was_never_read_is_dropped_at_the_end(open_radio, reader):
    radio = open_radio({})
    with Receiver(radio) as receiver:
        windows = background(list, receiver)
        wait_until(lambda: radio._ring.taken > 50_000)
        delivered = radio._ring.taken
        receiver.stop()
        assert windows.result(60) == []
    assert receiver.counters.samples_dropped == receiver.counters.samples_in >= delivered


@pytest.mark.parametrize("make", [Receiver, forwarding])
def test_a_stop_loses_nothing_that_the_radio_had_delivered(open_radio, reader, make, monkeypatch):
    for module in "pipeline", "forwarder":
        monkeypatch.setattr(f"streamcs.blocks._receiver.{module}.DRAIN_SECONDS", 60)
    radio = open_radio({})
    with make(radio) as receiver:
        output = background(list, receiver)
        wait_until(lambda: radio._ring.taken > 20_000)
        delivered = radio._ring.taken
        receiver.stop()
        reader.set()
        length = sum(part.length for part in output.result(60))
    assert length == receiver.counters.samples_processed == receiver.counters.samples_in
    assert length >= delivered


def test_no_more_is_counted_than_was_asked_for(open_radio, reader):
    radio = open_radio({})
    with Receiver(Head(radio, 10_000)) as receiver:
        windows = background(list, receiver)
        wait_until(lambda: radio._ring.taken > 20_000)
        assert receiver.counters.samples_in == 10_000
        reader.set()
        assert sum(window.length for window in windows.result(60)) == 10_000


def test_the_buffer_is_how_long_samples_may_wait(open_radio):
    assert Head(open_radio(buffer=7), 1).longest_wait_seconds == 7

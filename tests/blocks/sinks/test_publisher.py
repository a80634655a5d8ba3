import contextlib
import itertools
import json
import threading
import time

import numpy as np
import pytest

from streamcs._client import Subscriber
from streamcs._errors import InputError, StreamcsError
from streamcs._formats import messages
from streamcs._formats.messages import COEFFICIENTS, HEALTH, MONITOR, WINDOWS
from streamcs._options.publish import PublishOptions
from streamcs._stream import GAP, Cancelled, Window
from streamcs._zmq.inlet import Inlet
from streamcs.blocks._sinks.publisher import Publisher
from tests.link import ANY_PORT, HOP, INFO, PATIENCE, bulky, frozen, plain, play, window
from tests.waiting import background, wait_until

TIGHT = {"queue": 10**6, "window": 2**15}  # the shortest queue, of 16 messages


def headers_to_the_end(socket, pause=0.0):
    headers = [json.loads(socket.recv_multipart()[1])]
    while not headers[-1].get("end"):
        time.sleep(pause)
        headers.append(json.loads(socket.recv_multipart()[1]))
    return headers


def test_no_topic_is_a_prefix_of_another():
    for topic in messages.TOPICS:
        assert [other for other in messages.TOPICS if other.startswith(topic)] == [topic]


def test_a_window_arrives_exactly_at_any_index():
    sent = window(
        0,
        sample_index=2**40 + 1,
        cancelled=(Cancelled(1.0, 2.0, -3.0, 40.0),),
        snr_db=np.float32(12.5),
        ratio=4.0,
        flags=("clipped",),
    )
    publisher = Publisher(ANY_PORT, wait_for=1, name='roof "north"\n')
    done = play(publisher, [sent])
    [got] = Subscriber(publisher.endpoint, timeout=PATIENCE)
    done.result(PATIENCE)
    np.testing.assert_array_equal(got.samples, sent.samples)
    assert got.samples.flags.writeable and got.samples.flags.aligned
    assert got.info.name == 'roof "north"\n'
    for key in Window.__slots__:
        if key not in ("_samples", "coefficients", "info", "sparse"):
            assert getattr(got, key) == getattr(sent, key), key
    assert (got.time_ns, got.center_frequency) == (sent.time_ns, sent.center_frequency)


def test_the_caller_may_reuse_its_buffer():
    def reusing():
        buffer = np.empty(2**15, np.complex128)
        for number in range(30):
            buffer[:] = number
            yield Window(info=INFO, sample_index=number * len(buffer), samples=buffer)

    publisher = Publisher(ANY_PORT, wait_for=1)
    done = play(publisher, reusing())
    got = list(Subscriber(publisher.endpoint, timeout=PATIENCE))
    done.result(PATIENCE)
    assert [set(w.samples.tolist()) for w in got] == [{number} for number in range(30)]


def test_samples_are_synthesised_only_while_someone_wants_them():
    with Publisher(ANY_PORT) as publisher, plain(publisher.endpoint, MONITOR, COEFFICIENTS):
        assert publisher.wait(1, timeout=PATIENCE)
        lazy = [window(number) for number in range(10)]
        for item in lazy:
            publisher.write(item)
        assert not publisher.wants_samples
        assert all(item._samples is None for item in lazy)
        with plain(publisher.endpoint, WINDOWS):
            wait_until(lambda: publisher.wants_samples)
        wait_until(lambda: not publisher.wants_samples)
        publisher.stop()


def test_a_subscriber_of_two_topics_counts_once():
    with Publisher(ANY_PORT, live=True) as publisher, plain(publisher.endpoint, HEALTH, WINDOWS):
        wait_until(lambda: publisher._outlet.wanted == {HEALTH, WINDOWS})
        assert not publisher.wait(2, timeout=0.05)
        with plain(publisher.endpoint, WINDOWS):
            assert publisher.wait(2, timeout=PATIENCE)
        wait_until(lambda: publisher.subscribers == 1)


def test_subscribing_to_everything_brings_only_windows():
    publisher = Publisher(ANY_PORT, wait_for=1)
    publisher.write_health({"up": True})
    with plain(publisher.endpoint, b"") as socket:
        done = play(publisher, map(window, range(8)))
        assert [socket.recv_multipart()[0] for _ in range(9)] == [WINDOWS] * 9
    done.result(PATIENCE)


@pytest.mark.parametrize("topic", [WINDOWS, COEFFICIENTS, MONITOR, HEALTH])
def test_every_topic_announces_the_end_with_the_totals(topic):
    publisher = Publisher(ANY_PORT, wait_for=1)
    with plain(publisher.endpoint, topic) as socket:
        done = play(publisher, [window(0), window(1), window(5)])
        end = headers_to_the_end(socket)[-1]
    done.result(PATIENCE)
    assert (end["sequence"], end["samples_before"], end["sample_index"]) == (3, 3 * HOP, 6 * HOP)
    assert end["reason"] == "finished"


def test_health_and_held_windows_go_out_while_the_source_stalls():
    with Publisher(ANY_PORT, live=True) as publisher:
        monitor = Inlet(publisher.endpoint, topic=MONITOR, health=True)
        with (
            contextlib.closing(monitor),
            Subscriber(publisher.endpoint, receive="coefficients") as thin,
        ):
            wait_until(lambda: len(publisher._outlet.wanted) == 3)
            publisher.write_health({"fill": np.float32(0.5)})
            assert monitor.receive(PATIENCE).health == {"fill": 0.5}
            publisher.write(window(0, ()))
            assert monitor.receive(PATIENCE).header.length == HOP
            assert next(iter(thin)).length == HOP


@pytest.mark.parametrize("transport", ["tcp", "ipc"])
def test_a_replay_loses_nothing_to_a_slow_subscriber(transport, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    publisher = Publisher("ipc://s" if transport == "ipc" else ANY_PORT, wait_for=1, **TIGHT)
    with plain(publisher.endpoint, WINDOWS, rcvhwm=1) as socket:
        done = play(publisher, [*map(bulky, range(60)), *map(window, range(60))])
        headers = headers_to_the_end(socket, pause=0.008)
    done.result(PATIENCE)
    assert [header["sequence"] for header in headers] == list(range(121))


def test_a_replay_ends_though_its_subscriber_stays(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for endpoint in ANY_PORT, "ipc://s":
        publisher = Publisher(endpoint, wait_for=1, window=64)
        with plain(publisher.endpoint, WINDOWS) as socket:
            play(publisher, map(window, range(5))).result(PATIENCE)
            assert len(headers_to_the_end(socket)) == 6


@pytest.mark.parametrize("monitors", [0, 1])
def test_a_replay_does_not_end_while_the_kernel_holds_its_tail(monitors):
    publisher = Publisher(ANY_PORT, wait_for=1 + monitors)
    with (
        Subscriber(publisher.endpoint, timeout=PATIENCE) as subscriber,
        frozen(publisher.endpoint, *[MONITOR] * monitors),
    ):
        done = play(publisher, map(window, range(300)))  # a few more than its queue takes
        with pytest.raises(TimeoutError):
            done.result(2)
        assert len(list(subscriber)) == 300
    done.result(PATIENCE)


def test_stop_interrupts_a_blocked_write():
    publisher = Publisher(ANY_PORT, wait_for=1, **TIGHT)
    with frozen(publisher.endpoint, WINDOWS):
        done = play(publisher, map(bulky, range(200)))
        with pytest.raises(TimeoutError):
            done.result(0.5)
        publisher.stop()
        done.result(PATIENCE)


def test_stop_interrupts_the_wait_for_subscribers():
    with Publisher(ANY_PORT, wait_for=1) as publisher:
        waiting = background(publisher.wait)
        publisher.stop()
        assert waiting.result(PATIENCE) is False


@pytest.mark.parametrize("topics", [[WINDOWS], [WINDOWS, MONITOR]])
def test_a_frozen_monitor_neither_holds_up_a_replay_nor_costs_a_window(topics):
    def lingering():
        return {thread for thread in threading.enumerate() if thread.name == "streamcs-linger"}

    before = lingering()
    publisher = Publisher(ANY_PORT, wait_for=2, **TIGHT)
    with frozen(publisher.endpoint, MONITOR), plain(publisher.endpoint, *topics, rcvhwm=1) as slow:
        wait_until(lambda: publisher.subscribers == 2 and len(publisher._outlet.wanted) == 2)
        # Each window follows a gap, so each is a frame: 6 MB, more than the kernel holds.
        done = play(publisher, [window(2 * number) for number in range(1200)])
        sequences = []
        while len(sequences) < 1201:
            topic, header, _ = slow.recv_multipart()
            if topic == WINDOWS:
                sequences.append(json.loads(header)["sequence"])
        assert sequences == list(range(1201))
        done.result(PATIENCE)
        wait_until(lambda: lingering() <= before)


def test_eight_frozen_subscribers_hurt_no_healthy_one_and_can_tell_what_they_missed():
    with contextlib.ExitStack() as stack:
        publisher = stack.enter_context(
            Publisher(ANY_PORT, live=True, queue=9 * 10**6, window=2**15)
        )
        stuck = [stack.enter_context(frozen(publisher.endpoint, WINDOWS)) for _ in range(8)]
        healthy = stack.enter_context(Subscriber(publisher.endpoint, timeout=PATIENCE))
        assert publisher.wait(9, timeout=PATIENCE)
        for number in range(200):
            publisher.write(bulky(number))
            assert next(iter(healthy)).sample_index == bulky(number).sample_index
        assert healthy.losses.windows_missed == 0

        stuck[0].rcvtimeo, sequences, number = 50, [], 200
        while not sequences or sequences[-1] < 200:
            if stuck[0].poll(50):
                sequences.append(json.loads(stuck[0].recv_multipart()[1])["sequence"])
            else:
                publisher.write(bulky(number))
                number += 1
        # The budget's 33 windows, and what the kernel's buffers hold: at most 8 MiB.
        assert 33 <= len(sequences) - 1 <= 33 + 32
        assert sequences[:-1] == list(range(len(sequences) - 1))


def test_a_late_subscriber_counts_what_was_published_apart_from_the_sources_gaps():
    with Publisher(ANY_PORT) as publisher:
        for number in 0, 1, 7:
            publisher.write(window(number))
        subscriber = Subscriber(publisher.endpoint, timeout=PATIENCE)
        received = background(list, subscriber)
        publisher.wait(1)
        publisher.write(window(8))
        publisher.write(window(9))
    assert [w.flags for w in received.result(PATIENCE)] == [(GAP,), ()]
    assert (subscriber.losses.windows_missed, subscriber.losses.samples_missed) == (3, 3 * HOP)


def test_a_failure_reaches_the_subscriber():
    def failing():
        yield window(0)
        raise OSError("the disk is gone")

    publisher = Publisher(ANY_PORT, wait_for=1)
    done = play(publisher, failing())
    windows = iter(Subscriber(publisher.endpoint, timeout=PATIENCE))
    assert next(windows).sample_index == 0
    with pytest.raises(StreamcsError, match="failed"):
        next(windows)
    assert isinstance(done.exception(PATIENCE), OSError)


@pytest.mark.parametrize("parts", [1, 2, 3])
def test_ctrl_c_in_the_middle_of_a_message_does_not_swallow_the_end(parts):
    publisher = Publisher(ANY_PORT, wait_for=1)
    send, sent = publisher._outlet._send, itertools.count(1)

    def interrupted(*arguments):
        send(*arguments)
        if next(sent) == parts:
            raise KeyboardInterrupt

    publisher._outlet._send = interrupted
    done = play(publisher, [window(0)])
    subscriber = Subscriber(publisher.endpoint, timeout=PATIENCE)
    assert len(list(subscriber)) == parts // 3 == 1 - subscriber.losses.windows_missed
    assert isinstance(done.exception(PATIENCE), KeyboardInterrupt)


def test_writing_after_closing_is_an_error():
    publisher = Publisher(ANY_PORT)
    publisher.close()
    publisher.close()
    with pytest.raises(StreamcsError, match="closed"):
        publisher.write(window(0))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"publish": ANY_PORT, "no_publish": True}, "contradict"),
        ({"wait_for": -1}, "--wait-for"),
        ({"queue": 10}, "--queue"),
        ({"send": "all"}, "choose from samples"),
        ({"name": "x" * 201}, "--name"),
        ({"key": "a.key_secret"}, "--allow"),
        ({"allow": ("a.key",)}, "--key"),
    ],
)
def test_bad_options_name_the_flag(options, words):
    with pytest.raises(InputError, match=words):
        PublishOptions(**options)

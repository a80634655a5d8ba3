import json
import subprocess
import sys

import numpy as np
import pytest

from streamcs._client import Subscriber
from streamcs._errors import InputError, StreamcsError
from streamcs._formats import messages
from streamcs._formats.messages import Position
from streamcs._options.settings import Settings
from streamcs._stream import GAP, Chunk, Source, StreamInfo, Window
from streamcs.blocks._receiver.front_end import Measured
from streamcs.blocks._receiver.plan import choose
from streamcs.blocks._receiver.receiver import Receiver
from streamcs.blocks._sinks.publisher import Publisher
from streamcs.hw._network.link import open_link
from tests.link import ANY_PORT, HOP, INFO, PATIENCE, bare_publisher, play, window
from tests.overloading import solver  # noqa: F401
from tests.support import STREAMCS, snr_db
from tests.waiting import background, wait_until


def joined(windows):
    return np.concatenate([w.samples for w in windows])


class Tone(Source):
    """Two stretches with a gap between, neither of which starts on a period of the front end."""

    info = StreamInfo(sample_rate=250e3, center_frequency=1e8, start_time_ns=10**18)

    def __iter__(self):
        for start, stop in (5, 30_000), (30_100, 33_333):
            samples = np.exp(0.7j * np.arange(start, stop)).astype(np.complex64)
            yield Chunk(data=samples, index=start, info=self.info)


def measured():
    return Measured(Tone(), choose(Tone.info, Settings(ratio=4)).front_end)


def send_measurements(publisher):
    with publisher:
        for chunk in measured():
            publisher.write_measurements(chunk)


@pytest.mark.parametrize("chooser", ["publisher", "subscriber"])
def test_coefficients_are_rebuilt_whichever_end_chose_them(chooser):
    sent = [window(number, (3, 4) if number % 50 < 30 else ()) for number in range(300)]
    send, receive = ("coefficients", "samples")[:: 1 if chooser == "publisher" else -1]
    publisher = Publisher(ANY_PORT, wait_for=1, send=send)
    done = play(publisher, sent)
    subscriber = Subscriber(publisher.endpoint, receive=receive, timeout=PATIENCE)
    got, lines = zip(*[(w, json.loads(subscriber.describe(w))) for w in subscriber], strict=True)
    done.result(PATIENCE)
    assert all(w.coefficients is not None for w in got)
    assert [(line["sequence"], line["samples_before"]) for line in lines] == [
        (number, number * HOP) for number in range(300)
    ]
    assert [(w.time_ns, len(w.bands)) for w in got] == [(w.time_ns, len(w.bands)) for w in sent]
    assert (
        snr_db(joined(sent), joined(got)) > 36
    )  # the signal is 33 dB above the noise in its bands


@pytest.mark.parametrize("send", ["samples", "coefficients"])
def test_each_window_arrives_with_its_estimator_and_flags(send):
    made = [("bbcosamp", ("limited",)), ("spectral", ("degraded",)), (None, ()), ("spectral", ())]
    sent = [
        window(number, () if number > 1 else (3,), estimator=estimator, flags=flags)
        for number, (estimator, flags) in enumerate(made)
    ]
    publisher = Publisher(ANY_PORT, wait_for=1, send=send)
    done = play(publisher, sent)
    subscriber = Subscriber(publisher.endpoint, timeout=PATIENCE)
    got = [(w.estimator, w.flags, json.loads(subscriber.describe(w))) for w in subscriber]
    done.result(PATIENCE)
    assert [(estimator, flags) for estimator, flags, _ in got] == made
    assert all(line["estimator"] == estimator for estimator, _, line in got)


def test_what_a_subscriber_sheds_of_live_measurements_counts_as_missed(solver):  # noqa: F811
    first, second = (chunk for chunk in measured() if chunk.length > 1000)
    with Publisher(ANY_PORT, wait_for=1, send="measurements", live=True) as publisher:
        subscriber = Subscriber(publisher.endpoint, timeout=PATIENCE, settings=Settings(threads=1))
        solver.hold()
        windows = background(list, subscriber)
        publisher.write_measurements(first)
        wait_until(lambda: solver.calls and subscriber._inlet.position.samples_before > 20_000)
        solver.now += 2
        publisher.write_measurements(second)
        wait_until(
            lambda: subscriber._inlet.position.samples_before == first.length + second.length
        )
        solver.release()
    received = sum(w.length for w in windows.result(PATIENCE))
    assert subscriber.losses.samples_missed == first.length + second.length - received > 15_000


@pytest.mark.parametrize("far_end", ["subscriber", "receiver"])
def test_measurements_solved_far_away_give_the_same_windows(far_end):
    with Receiver(measured()) as receiver:
        near = list(receiver)
    publisher = Publisher(ANY_PORT, wait_for=1, send="measurements", window=64)
    done = background(send_measurements, publisher)
    if far_end == "subscriber":
        far = list(Subscriber(publisher.endpoint, timeout=PATIENCE))
    else:
        far = list(Receiver(open_link(publisher.endpoint)))
    done.result(PATIENCE)
    assert [(w.sample_index, w.time_ns, w.flags) for w in far] == [
        (w.sample_index, w.time_ns, w.flags) for w in near
    ]
    # The link cuts the chunks anew, and the solver's rounding follows the size of its batches.
    np.testing.assert_allclose(joined(near), joined(far), atol=2e-5)
    assert np.abs(joined(far)).mean() > 0.9


def test_measurements_cross_the_link_bit_for_bit():
    publisher = Publisher(ANY_PORT, wait_for=1, send="measurements", window=64)
    done = background(send_measurements, publisher)
    with open_link(publisher.endpoint) as source:
        sent, got = list(measured()), list(source)
    done.result(PATIENCE)
    assert source.info == sent[0].info and len(got) > len(sent)
    assert sum(chunk.length for chunk in got) == sum(chunk.length for chunk in sent)
    assert b"".join(c.data.tobytes() for c in got) == b"".join(c.data.tobytes() for c in sent)


def test_asking_a_relay_of_samples_for_coefficients_brings_samples():
    with Publisher(ANY_PORT, wait_for=1) as publisher:
        received = background(list, Subscriber(publisher.endpoint, receive="coefficients"))
        publisher.write(Window(info=INFO, sample_index=0, samples=np.ones(HOP)))
        wait_until(lambda: publisher.wants_samples)
        publisher.write(Window(info=INFO, sample_index=HOP, samples=np.ones(HOP)))
    assert [(w.sample_index, w.flags) for w in received.result(PATIENCE)] == [(HOP, (GAP,))]


def test_measurements_need_a_compressive_stream():
    with Publisher(ANY_PORT, send="measurements") as publisher:
        with pytest.raises(InputError, match="--ratio"):
            publisher.write_measurements(next(iter(Tone())))
        with pytest.raises(InputError, match="write_measurements"):
            publisher.write(window(0))


def test_a_receiver_passes_on_a_links_windows():
    sent = [window(0), window(1), window(4, flags=(GAP,))]
    publisher = Publisher(ANY_PORT, wait_for=1, live=True)
    done = play(publisher, sent)
    source = open_link(publisher.endpoint)
    with Receiver(source) as receiver:
        got = list(receiver)
    done.result(PATIENCE)
    assert source.live and receiver.counters.samples_missing == 2 * HOP
    assert [(w.bands, w.flags) for w in got] == [(w.bands, w.flags) for w in sent]
    np.testing.assert_array_equal(joined(got), joined(sent))


def test_a_restart_is_told_from_a_gap(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    subscriber = Subscriber("ipc://stream", timeout=PATIENCE)
    with bare_publisher() as (dying, _):
        dying.bind("ipc://stream")
        dying.recv()
        header = messages.window_header(window(0), Position("first"))
        dying.send_multipart([messages.WINDOWS, header, window(0).samples])
        assert next(iter(subscriber)).flags == ()
    received = background(list, subscriber)
    wait_until(lambda: "before its stream ended" in caplog.text)
    play(Publisher("ipc://stream", wait_for=1), map(window, range(2))).result(PATIENCE)
    assert [w.flags for w in received.result(PATIENCE)] == [(GAP,), ()]
    assert vars(subscriber.losses) == {
        "windows_missed": 0,
        "samples_missed": 0,
        "messages_skipped": 0,
        "restarts": 1,
    }


def test_silence_ends_in_a_timeout_or_a_stop():
    with Publisher(ANY_PORT) as publisher:
        with pytest.raises(StreamcsError, match=r"nothing came from .* for 0.1 s"):
            list(Subscriber(publisher.endpoint, timeout=0.1))
        subscriber = Subscriber(publisher.endpoint)
        received = background(list, subscriber)
        subscriber.stop()
        assert received.result(PATIENCE) == []


def test_the_command_prints_lines_and_writes_samples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sent = list(map(window, range(40)))
    outputs = ["out.cf32"], ["-", "--output-format", "cf32"], ["unread.cf32"]
    children = [
        subprocess.Popen([*STREAMCS, "subscribe", "ipc://s", "-o", *output], stdout=subprocess.PIPE)
        for output in outputs
    ]
    try:
        children[2].stdout.close()
        done = play(Publisher("ipc://s", wait_for=3), sent)
        piped, lines = (children[n].communicate(timeout=PATIENCE)[0] for n in (1, 0))
        assert [child.wait(PATIENCE) for child in children] == [0, 0, 0]
    finally:
        for child in children:
            child.kill()
    done.result(PATIENCE)
    assert piped == (tmp_path / "unread.cf32").read_bytes()
    assert piped == (tmp_path / "out.cf32").read_bytes() == joined(sent).tobytes()
    last = json.loads(lines.splitlines()[-1])
    assert len(lines.splitlines()) == 40
    assert (last["sequence"], last["sample_rate"]) == (39, INFO.sample_rate)
    assert last["bands"][0]["low"] == sent[-1].bands[0].low


def test_a_subscriber_that_is_never_closed_does_not_hang_the_program():
    with Publisher(ANY_PORT) as publisher:
        program = f"import gc, streamcs; streamcs.Subscriber({publisher.endpoint!r}); gc.collect()"
        subprocess.run([sys.executable, "-c", program], check=True, timeout=PATIENCE)

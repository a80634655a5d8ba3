import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from streamcs import (
    InputError,
    Receiver,
    Settings,
    StreamcsError,
    Subscriber,
    Window,
    open_recording,
)
from streamcs._app.running import summary
from streamcs._formats.sparse import solved_chunk
from streamcs._options.publish import PublishOptions
from streamcs._service import outputs
from streamcs._service.config import Config
from streamcs._service.pacing import Paced
from streamcs._service.runner import run
from streamcs._service.sections import REPLAY
from streamcs._stream import Chunk, Sink, Source, StreamInfo
from streamcs.blocks._receiver.front_end import Measured
from streamcs.blocks._receiver.intake import Intake
from streamcs.cs._sensing.front_end import FrontEnd
from tests.link import ANY_PORT
from tests.running import RATE, Fed, Kept, get, read_stats, recording, running, tones
from tests.support import free_port, snr_db
from tests.waiting import wait_until


def received(path, **settings):
    with Receiver(open_recording(path), Settings(**settings)) as receiver:
        return np.concatenate([window.samples for window in receiver])


def test_every_output_of_a_run_gets_the_receivers_stream(tmp_path):
    path, kept = recording(tmp_path), Kept()
    files = {"output": tmp_path / "a.cf32", "record": tmp_path / "a.scs", "stats": tmp_path / "s"}
    with running(path, sinks=[kept], publish=ANY_PORT, wait_for=1, **files) as service:
        with Subscriber(service.status()["publish"], timeout=60) as subscriber:
            published = np.concatenate([window.samples for window in subscriber])
        stats = service.result()
    expected = received(path)
    assert np.array_equal(published, expected)
    assert np.array_equal(np.fromfile(files["output"], np.complex64), expected)
    assert snr_db(tones(30_000), received(files["record"])) > 30  # the noise is 40 dB down
    assert stats == read_stats(files["stats"])
    assert (stats["samples_processed"], stats["windows"]) == (30_000, len(kept.windows))
    assert kept.closed


def test_a_subscriber_that_started_first_gets_a_short_file_whole(tmp_path):
    path, endpoint = recording(tmp_path, 5000), f"tcp://127.0.0.1:{free_port()}"
    expected = received(path)  # which also leaves the run with nothing to set up
    with Subscriber(endpoint, timeout=60) as subscriber, running(path, publish=endpoint):
        assert np.array_equal(np.concatenate([w.samples for w in subscriber]), expected)


def test_a_lost_tail_cannot_pass_for_overload(tmp_path, monkeypatch):
    monkeypatch.setattr(Intake, "finish", lambda self: iter(()))
    with pytest.raises(StreamcsError, match="did not come out"):
        run(recording(tmp_path, 5000), no_publish=True, stats=tmp_path / "s")
    assert read_stats(tmp_path / "s")["samples_dropped"] > 0


def test_seconds_leave_out_the_wait_for_subscribers(tmp_path):
    with running(recording(tmp_path, 5000), publish=ANY_PORT, wait_for=1) as service:
        time.sleep(0.2)
        status = service.status()
        assert (status["state"], status["counters"]["samples_in"]) == ("waiting", 0)
        began = time.perf_counter()
        with Subscriber(status["publish"], timeout=60) as subscriber:
            list(subscriber)
        assert 0 < service.result()["seconds"] < time.perf_counter() - began


@pytest.mark.parametrize(
    ("options", "publishing"),
    [
        ({}, True),
        ({"rtl_tcp": "0"}, True),
        ({"no_publish": True}, False),
        ({"output": "a.cf32"}, False),
        ({"record": "a.scs"}, False),
        ({"record": "a.scs", "publish": ANY_PORT}, True),
        ({"output": "a.cf32", "wait_for": 1}, True),
        ({"output": "a.cf32", "wait_for": 1, "rtl_tcp": "0"}, False),
    ],
)
def test_it_publishes_unless_it_writes_a_file(options, publishing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config = Config(REPLAY, options)
    assert outputs.Outputs(config, []).publishing == publishing
    assert config[PublishOptions].publish == options.get("publish")


def test_a_file_for_another_program_waits_for_it_and_can_be_narrowed(tmp_path):
    port, out = free_port(), tmp_path / "a.cu8"
    options = {"extract": "433.94M:433.96M", "extract_rate": "25k", "gain_out": 0}
    run(recording(tmp_path), output=out, **options)
    with running(recording(tmp_path), rtl_tcp=str(port), no_publish=True, **options):
        time.sleep(0.1)
        with socket.create_connection(("127.0.0.1", port), 60) as client:
            served = client.makefile("rb").read()
    assert out.stat().st_size == 2 * 3000
    assert served[12:] == out.read_bytes()


def test_samples_are_synthesised_only_while_an_output_wants_them():
    class Fickle(Sink):
        wants_samples = False

        def write(self, window):
            pass

    source, sink = Fed(), Fickle()
    with running(source, sinks=[sink]) as service:
        assert service.status()["publish"] is None
        source.feed()
        wait_until(lambda: not service._receiver.wants_samples)
        sink.wants_samples = True
        source.feed()
        wait_until(lambda: service._receiver.wants_samples)


def test_measurements_cross_a_thin_link_unsolved_and_are_rebuilt(tmp_path):
    path, out = recording(tmp_path, 10_000), tmp_path / "out.cf32"
    edge = {"ratio": 4, "send": "measurements", "publish": ANY_PORT, "wait_for": 1}
    with running(path, **edge) as service:
        far = run(service.status()["publish"], output=out, timeout=60)
        near = service.result()
    assert near["samples_processed"] == far["samples_processed"] == 10_000
    assert near["windows"] == 0 < far["windows"]
    assert np.allclose(received(path, ratio=4), np.fromfile(out, np.complex64), atol=1e-4)


def test_the_stats_count_windows_by_estimator_and_by_flag():
    source = Fed()
    made = [("spectral", ()), ("bbcosamp", ("limited",)), ("bbcosamp", ("limited", "degraded"))]
    for number, (estimator, flags) in enumerate([*made, ("bbcosamp", ()), (None, ())]):
        fields = {"samples": tones(9), "estimator": estimator, "flags": flags}
        source._chunks.put(
            solved_chunk(Window(info=source.info, sample_index=9 * number, **fields))
        )
    source.stop()
    stats = run(source, no_publish=True)
    kinds = "spectral", "bbcosamp", "limited", "degraded"
    assert [stats[f"windows_{kind}"] for kind in kinds] == [1, 3, 2, 1]
    assert summary(stats).endswith("none lost; 1 of 5 windows degraded")


def test_the_status_and_the_metrics_show_the_estimator_and_the_effort():
    with running(Fed(), no_publish=True, ratio=4, effort="low", metrics="0") as service:
        status = service.status()
        exposed = get(status["metrics"], "/metrics")[1]
    assert (status["estimator"], status["effort"]) == ("bbcosamp", "low")
    assert 'streamcs_plan_info{effort="low",estimator="bbcosamp"} 1.0' in exposed


def test_a_forwarder_counts_what_its_source_lost():
    source = Fed()
    with running(source, ratio=4, send="measurements", publish=ANY_PORT) as service:
        source.feed(5000)
        source.feed(3000, dropped=700)
        source.stop()
        stats = service.result()
    counts = [stats[key] for key in ("samples_in", "samples_processed", "samples_dropped", "gaps")]
    assert counts == [8700, 8000, 700, 1]


@pytest.mark.parametrize("compressive", [False, True])
def test_pacing_is_never_early_and_changes_no_sample(tmp_path, compressive):
    def source():
        plain = open_recording(recording(tmp_path), start=0.001)
        front_end = FrontEnd(kind="demodulator", period=256, measurements=64)
        return Measured(plain, front_end) if compressive else plain

    began, end, data = time.monotonic(), 250, []
    for chunk in Paced(source()):
        assert chunk.index == end and chunk.length <= 0.011 * RATE
        end += chunk.length
        assert time.monotonic() - began >= (end - 250) / RATE - 1e-3
        data.append(chunk.data)
    assert end == 30_000
    assert np.array_equal(np.concatenate(data), np.concatenate([c.data for c in source()]))


def test_a_failure_closes_everything_tells_subscribers_and_leaves_stats(tmp_path):
    class Broken(Sink):
        def write(self, window):
            raise StreamcsError("broken")

    source, kept, stats = Fed(), Kept(), tmp_path / "stats.json"
    options = {"sinks": [Broken(), kept], "publish": ANY_PORT, "wait_for": 1, "stats": stats}
    with running(source, **options) as service, ThreadPoolExecutor(1) as pool:
        source.feed()
        heard = pool.submit(list, Subscriber(service.status()["publish"], timeout=60))
        with pytest.raises(StreamcsError, match="broken"):
            service.result()
        with pytest.raises(StreamcsError, match="fail"):
            heard.result()
    assert source.closed and kept.closed
    assert read_stats(stats)["samples_dropped"] > 0


def test_a_refused_run_closes_the_source_and_sinks_that_it_was_given():
    source, kept = Fed(), Kept()
    with pytest.raises(InputError, match="outside the span"):
        run(source, sinks=[kept], cancel="1M:2M")
    assert source.closed and kept.closed


def test_nan_is_rejected_and_counted_and_later_windows_are_unharmed(tmp_path):
    path, out = recording(tmp_path), tmp_path / "out.cf32"
    samples = tones(30_000)
    samples[[5000, 5001]] = np.nan, np.inf
    samples.tofile(path)
    stats = run(path, output=out, window=1024)
    rebuilt = np.fromfile(out, np.complex64)
    assert 0 < stats["samples_rejected"] <= 2048
    assert stats["samples_processed"] + stats["samples_rejected"] == len(rebuilt) == 30_000
    assert np.isfinite(rebuilt).all() and snr_db(samples[8000:], rebuilt[8000:]) > 30


@pytest.mark.parametrize("ratio", [None, 4])
@pytest.mark.parametrize("kind", ["zeros", "dc", "clipped", "noise", "short", "one sample"])
def test_awkward_input_gives_finite_output_of_its_own_length(tmp_path, kind, ratio):
    noise = np.random.default_rng(0).normal(size=(6000, 2)) @ [0.1, 0.1j]
    samples = {
        "zeros": np.zeros(6000),
        "dc": np.ones(6000),
        "clipped": np.sign(tones(6000).view(np.float32)).view(np.complex64),
        "noise": noise,
        "short": tones(50),
        "one sample": tones(1),
    }[kind]
    path, out = tmp_path / "in_250k.cf32", tmp_path / "out.cf32"
    samples.astype(np.complex64).tofile(path)
    stats = run(path, ratio=ratio, output=out, record=tmp_path / "a.scs")
    rebuilt = np.fromfile(out, np.complex64)
    assert len(rebuilt) == stats["samples_processed"] == len(samples)
    assert np.isfinite(rebuilt).all() and rebuilt.any() <= samples.any()


def test_indices_past_32_bits_reach_a_subscriber_exactly(tmp_path):
    path = tmp_path / "in.cs8"
    with path.open("wb") as file:
        file.truncate(2 * (2**32 + 5000))  # a hole, which takes no room
    part = {"sample_rate": 2**20, "start": 4096 - 2**-8}
    with running(path, **part, publish=ANY_PORT, wait_for=1) as service:
        windows = list(Subscriber(service.status()["publish"], timeout=60))
    path.unlink()
    ends = [window.sample_index + window.length for window in windows]
    assert [window.sample_index for window in windows] == [2**32 - 4096, *ends[:-1]]
    assert ends[-1] == 2**32 + 5000


def test_earlier_stats_are_replaced_and_no_other_file_is(tmp_path):
    path, stats = recording(tmp_path, 5000), tmp_path / "stats.json"
    for count in (100, 200):
        run(path, no_publish=True, stats=stats, count=count)
        assert read_stats(stats)["samples_in"] == count
    stats.write_text(json.dumps({"precious": 1}))
    with pytest.raises(InputError, match="--force"):
        run(path, no_publish=True, stats=stats)


def test_append_continues_a_sparse_recording(tmp_path):
    path, record = recording(tmp_path, 5000), tmp_path / "a.scs"
    for _ in range(2):
        run(path, record=record, append=True)
    assert len(received(record)) == 10_000


def test_numpy_numbers_in_options_and_sources_reach_every_output(tmp_path):
    class Own(Source):
        info = StreamInfo(sample_rate=np.float32(RATE), start_time_ns=np.int64(10**18))

        def __iter__(self):
            yield Chunk(data=tones(5000), index=np.int64(700), info=self.info)

    files = {"output": tmp_path / "a.sigmf-meta", "record": tmp_path / "a.scs"}
    options = {"window": np.int64(1024), "active": np.int8(4), "cancel": np.array([[29e3, 31e3]])}
    run(Own(), stats=tmp_path / "stats.json", publish=ANY_PORT, **files, **options)
    assert read_stats(tmp_path / "stats.json")["samples_processed"] == 5000
    for path in files.values():
        with open_recording(path) as stored:
            first = next(iter(stored))
            assert (first.index, first.info.start_time_ns, stored.length) == (700, 10**18, 5000)
    assert repr(Settings(**options)) == repr(
        Settings(window=1024, active=4, cancel=((29e3, 31e3),))
    )


def test_a_seed_leaves_a_sparse_recording_as_it_is(tmp_path):
    run(recording(tmp_path), record=(path := tmp_path / "a.scs"), window=1024)
    assert np.array_equal(received(path, seed=3), received(path))


def test_a_recording_that_a_run_has_closed_cannot_pass_for_an_empty_one(tmp_path):
    run(path := recording(tmp_path), record=tmp_path / "a.scs")
    for source in map(open_recording, (path, tmp_path / "a.scs")):
        assert run(source, no_publish=True)["samples_processed"] == 30_000
        with pytest.raises(StreamcsError, match="is closed; open it again"):
            run(source, no_publish=True)

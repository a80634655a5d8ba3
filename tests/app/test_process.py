"""What only a real process shows: signals, its standard streams and a full disk.

The limits on time here are generous; benchmarks/service.py measures the real ones.
"""

import fcntl
import os
import resource
import signal
import subprocess
import termios
from contextlib import suppress
from functools import partial

import numpy as np
import psutil
import pytest
import zmq

from streamcs import Publisher, Subscriber, open_recording
from streamcs._formats.messages import WINDOWS
from tests.capturing import PATIENT
from tests.link import ANY_PORT, window
from tests.running import command, get, hear, launched, read_stats, recording, tones
from tests.signals import noise
from tests.support import STREAMCS, run
from tests.virtual_radio import virtual_radio  # noqa: F401
from tests.waiting import wait_until

ENDLESS = ["/dev/zero", "--format", "cf32", "-s", "250k"]


def length(path):
    with open_recording(path) as source:
        return sum(chunk.length for chunk in source)


def has_grown(path):
    return wait_until(lambda: path.exists() and path.stat().st_size > 20_000, 180)


def is_full(pipe):
    waiting = int.from_bytes(fcntl.ioctl(pipe, termios.FIONREAD, bytes(4)), "little")
    return waiting > fcntl.fcntl(pipe, fcntl.F_GETPIPE_SZ) - 8192


@pytest.mark.parametrize(
    ("stop", "name", "pace", "code"),
    [
        (signal.SIGTERM, "a.wav", ["--realtime"], 0),  # as with a radio, the usual way to end
        (signal.SIGINT, "a.sigmf-data", [], 130),  # a script must see that the file was cut short
    ],
)
def test_a_signal_leaves_valid_outputs(tmp_path, stop, name, pace, code):
    path, out, record, stats = (tmp_path / n for n in ("in_250k.cf32", name, "a.scs", "s.json"))
    tones(25_000).tofile(path)
    os.truncate(path, 2**36)  # a hole, which takes no room
    with launched(
        "replay", path, *pace, "-o", out, "--record", record, "--stats", stats
    ) as process:
        has_grown(out)
        process.send_signal(stop)
        assert process.finish() == code
    path.unlink()
    assert length(out) == length(record) == read_stats(stats)["samples_processed"] > 0
    assert "stopped after" in process.log[-1]


def test_a_signal_ends_a_run_whose_input_is_silent(tmp_path):
    out, stats = tmp_path / "a.sigmf-data", tmp_path / "s.json"
    pipe = ["-", "--format", "cf32", "-s", "250k", "-o", out, "--stats", stats]
    with launched("replay", *pipe, stdin=subprocess.PIPE) as process:
        process.stdin.write(tones(20_000).tobytes())
        process.stdin.flush()
        has_grown(out)
        process.terminate()
        assert process.finish() == 0
    assert length(out) == read_stats(stats)["samples_processed"] > 0


def test_a_signal_ends_the_wait_for_an_input(tmp_path):
    with zmq.Context() as context, context.socket(zmq.XPUB) as silent:
        silent.bind(f"ipc://{tmp_path}/in")
        silent.rcvtimeo, silent.linger = 180_000, 0
        with launched("replay", f"ipc://{tmp_path}/in", "-o", tmp_path / "a.cf32") as process:
            silent.recv()
            process.terminate()
            assert process.finish() == 128 + signal.SIGTERM
    assert not (tmp_path / "a.cf32").exists()


def test_a_signal_ends_a_run_whose_output_and_subscriber_are_frozen(tmp_path):
    record, stats, endpoint = tmp_path / "a.scs", tmp_path / "s.json", f"ipc://{tmp_path}/out"
    outputs = ["-o", "-", "--output-format", "cf32", "--record", record, "--stats", stats]
    outputs += ["--publish", endpoint, "--wait-for", 1]
    with (
        zmq.Context() as context,
        context.socket(zmq.SUB) as frozen,
        launched("replay", *ENDLESS, *outputs, stdout=subprocess.PIPE) as process,
    ):
        frozen.linger = 0
        frozen.subscribe(WINDOWS)
        frozen.connect(endpoint)
        wait_until(lambda: is_full(process.stdout), 180)
        process.terminate()
        assert process.finish() == 0
    counted = read_stats(stats)
    assert length(record) == counted["samples_processed"] and counted["samples_dropped"] > 0
    assert f"{counted['samples_dropped']:,} dropped" in process.log[-1]


def test_a_closed_output_ends_the_run_quietly(tmp_path):
    outputs = ["-o", "-", "--output-format", "cu8", "--record", tmp_path / "a.scs"]
    with launched("replay", *ENDLESS, *outputs, stdout=subprocess.PIPE) as process:
        assert len(process.stdout.read(1000)) == 1000
        process.stdout.close()
        assert process.finish() == 0
    assert [line for line in process.log if "starting" not in line and "running" not in line] == []
    assert length(tmp_path / "a.scs") >= 500


def test_streams_that_are_closed_at_launch_end_the_run_and_spoil_no_file(tmp_path):
    outputs = ["-o", "-", "--output-format", "cu8", "--record", tmp_path / "a.scs"]
    closing = ["sh", "-c", 'exec "$@" <&- >&- 2>&-', "sh", *STREAMCS]
    assert subprocess.run([*closing, "replay", *ENDLESS, *outputs], timeout=180).returncode == 0
    assert length(tmp_path / "a.scs") > 0


def test_a_blocked_standard_error_stalls_neither_capture_nor_exit(virtual_radio, tmp_path):  # noqa: F811
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    with suppress(BlockingIOError):
        while True:
            os.write(writer, bytes(4096))
    os.set_blocking(writer, True)
    radio = ["-d", virtual_radio.device(), "-s", "250k", "-n", 50_000, *PATIENT]
    outputs = ["-o", tmp_path / "a.cf32", "--metrics", 0]
    with launched("capture", *radio, *outputs, stderr=writer) as process:
        assert process.wait(180) == 0
    os.close(reader), os.close(writer)
    assert (tmp_path / "a.cf32").stat().st_size == 8 * 50_000


def test_a_full_disk_ends_a_replay_with_one_line(tmp_path, capsys):
    (tmp_path / "a.cf32").symlink_to("/dev/full")
    code, _, err = command(capsys, "replay", recording(tmp_path), "-o", tmp_path / "a.cf32")
    assert code == 1 and "No space left on device" in err.splitlines()[-1]


@pytest.mark.parametrize("room", [100_000, 700_000, 1_590_000])
def test_a_replay_that_fills_the_disk_keeps_what_fits_and_counts_the_rest(tmp_path, room):
    x = noise(np.random.default_rng(0), 200_000).astype(np.complex64)
    source, out, stats = tmp_path / "x.cf32", tmp_path / "out.cf32", tmp_path / "s.json"
    x.tofile(source)
    options = "-s", "1M", "--keep", "all", "-o", out
    run("replay", source, *options)  # so that the limit meets no compiling
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (room, room))
    failed = run("replay", source, *options, "--force", "--stats", stats, code=1, preexec_fn=limit)
    written, counted = np.fromfile(out, np.complex64), read_stats(stats)
    assert "cannot write" in failed.stderr and room - 8 * 4096 < written.nbytes <= room
    np.testing.assert_array_equal(written, x[: len(written)])
    assert counted["samples_processed"] - counted["samples_unrecorded"] == len(written)


def test_a_daemon_keeps_publishing_when_its_disk_is_full(virtual_radio, tmp_path):  # noqa: F811
    out, stats, endpoint = tmp_path / "a.sigmf-data", tmp_path / "s.json", f"ipc://{tmp_path}/out"
    radio = ["-d", virtual_radio.device(tones="30k:-20"), "-s", "250k", *PATIENT]
    outputs = ["-o", out, "--publish", endpoint, "--metrics", 0, "--stats", stats]
    with launched("capture", *radio, *outputs) as process:
        has_grown(out)
        limit = out.stat().st_size + 50_001
        psutil.Process(process.pid).rlimit(psutil.RLIMIT_FSIZE, (limit, limit))
        assert "The stream goes on" in process.says("error: cannot write")
        with Subscriber(endpoint, timeout=60) as subscriber:
            assert next(iter(subscriber)).sample_index >= length(out) > 0
        code, verdict = get(process.says("metrics on").split("/")[2], "/healthz")
        assert code == 503 and "cannot write" in verdict
        process.terminate()
        assert process.finish() == 1
    counted = read_stats(stats)
    assert length(out) + counted["samples_unrecorded"] == counted["samples_processed"]
    assert f"{counted['samples_unrecorded']} samples were not recorded" in process.log[-1]


@pytest.mark.parametrize(
    ("live", "stop", "code"),
    [(True, signal.SIGTERM, 0), (False, signal.SIGTERM, 143), (True, signal.SIGHUP, 0)],
)
def test_a_signal_is_a_subscribers_usual_end_only_on_a_live_stream(tmp_path, live, stop, code):
    with Publisher(ANY_PORT, live=live, wait_for=1) as publisher:
        flags = publisher.endpoint, "-o", tmp_path / "x.cf32"
        with launched("subscribe", *flags, stdout=subprocess.PIPE, preexec_fn=hear) as process:
            publisher.write(sent := window(0))
            process.stdout.readline()
            process.send_signal(stop)
            assert process.finish() == code
    assert (tmp_path / "x.cf32").stat().st_size == 8 * sent.length

"""A pipe is read while the solver is compiled. Each writer here has more than a pipe can hold."""

import errno
import os
import threading

import numpy as np
import pytest

from streamcs import run
from streamcs._app.running import summary
from streamcs._pause import pause
from streamcs.blocks._receiver import warm_up
from streamcs.hw._files import spool
from streamcs.hw._files.stream import Opened
from tests.waiting import background, wait_until

DATA = np.random.default_rng(0).bytes(3 << 20)


@pytest.fixture
def fifo(tmp_path):
    os.mkfifo(tmp_path / "x_250k.cu8")
    return tmp_path / "x_250k.cu8"


def read(stream, count):
    view = memoryview(bytearray(count))
    return bytes(view[: stream.fill(view)])


def spooling():
    return [thread for thread in threading.enumerate() if thread.name == "streamcs-pipe"]


def test_a_writer_never_waits_from_a_pause_until_the_reader_has_caught_up(fifo):
    stream = Opened(fifo)
    with fifo.open("wb", buffering=0) as pipe:
        for _ in "at the start", "within the run":
            with pause:
                background(pipe.write, DATA).result(60)
            assert read(stream, 1000) == DATA[:1000]
            background(pipe.write, DATA).result(60)
            assert read(stream, 2 * len(DATA) - 1000) == DATA[1000:] + DATA
            reading = background(read, stream, len(DATA))
            wait_until(lambda: not spooling())
            pipe.write(DATA)
            assert reading.result(60) == DATA
    assert read(stream, 1) == b""
    stream.close()


def test_closing_ends_the_spool(fifo):
    stream, watchers = Opened(fifo), len(pause.watchers)
    with fifo.open("wb"), pause:
        assert spooling()
        stream.close()
    assert not spooling() and len(pause.watchers) == watchers - 1


@pytest.mark.parametrize("room", ["enough", "limit", "full disk"])
def test_a_run_says_none_lost_only_if_its_pipe_was_always_read(fifo, monkeypatch, caplog, room):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    def compile_(*_):
        with pause:
            wait_until(lambda: not spooling())

    monkeypatch.setattr(warm_up, "_usual_path", compile_)
    if room == "limit":
        monkeypatch.setattr(spool, "MOST_BYTES", 100_001)
    if room == "full disk":
        monkeypatch.setattr(os, "pwrite", full)
    background(fifo.write_bytes, DATA)
    out = fifo.with_name("y_250k.cu8")
    stats = run(fifo, no_publish=True, keep="all", output=out)
    assert out.read_bytes() == DATA
    unread = room != "enough"
    assert (stats["pipe_unread_seconds"] > 0) == unread == ("was not read for" in caplog.text)
    assert ("none lost" in summary(stats)) != unread

"""Runs of the receiver for tests: in this process, on a thread, or as a program."""

import json
import queue
import signal
import subprocess
import threading
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from streamcs._app.console import console
from streamcs._app.main import exit_code, program
from streamcs._service.runner import run
from streamcs._stream import Chunk, Sink, Source, StreamInfo
from tests.support import STREAMCS
from tests.waiting import wait_until

RATE, CENTER = 250e3, 433.92e6


def tones(count, start=0):
    """A tone 30 kHz above the centre and one 60 kHz below it, 40 dB over noise."""
    time = np.arange(start, start + count) / RATE
    noise = np.random.default_rng(start).normal(size=(count, 2)) @ [1, 1j]
    both = np.exp(2j * np.pi * 30e3 * time) + np.exp(-2j * np.pi * 60e3 * time)
    return (0.25 * (both + 0.01 * noise)).astype(np.complex64)


def recording(folder, count=30_000):
    path = folder / "in_433.92M_250k.cf32"
    tones(count).tofile(path)
    return path


def command(capsys, *arguments):
    """The command line, without the cost of a process: its exit code, output and errors."""
    words = list(map(str, arguments))
    code = exit_code(lambda: program.main(words, prog_name="streamcs", standalone_mode=False))
    console.flush()
    return code, *capsys.readouterr()


class Fed(Source):
    """A live, tunable source that gives samples only when it is fed."""

    live = True
    longest_wait_seconds = 600  # so that a busy machine sheds nothing

    def __init__(self):
        self.info = StreamInfo(sample_rate=RATE, center_frequency=CENTER, name="fed")
        self.index, self.gain, self.closed = 0, None, False
        self._chunks = queue.SimpleQueue()

    def feed(self, count=20_000, **fields):
        self.index += fields.get("dropped", 0)
        data = tones(count, self.index)
        self._chunks.put(Chunk(data=data, index=self.index, info=self.info, **fields))
        self.index += count

    def __iter__(self):
        return iter(self._chunks.get, None)

    def retune(self, hertz):
        self.info = StreamInfo(sample_rate=RATE, center_frequency=hertz, name="fed")

    def set_gain(self, gain):
        self.gain = gain

    def stop(self):
        self._chunks.put(None)

    def close(self):
        self.closed = True


class Kept(Sink):
    def __init__(self):
        self.windows, self.closed = [], False

    def write(self, window):
        self.windows.append(window)

    def close(self):
        self.closed = True


@contextmanager
def running(source, **options):
    """The run's service, once it listens. `service.result()` waits for its stats."""
    started = queue.SimpleQueue()
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(run, source, on_start=started.put, **options)
        future.add_done_callback(lambda _: started.put(None))
        service = started.get() or future.result()
        service.result = lambda: future.result(120)
        try:
            yield service
        finally:
            service.stop()


@contextmanager
def launched(*arguments, **options):
    """A streamcs process. Unless told otherwise, its errors gather in `process.log`."""
    options = {"stderr": subprocess.PIPE, **options}
    with subprocess.Popen([*STREAMCS, *map(str, arguments)], **options) as process:
        process.log = []

        def read():
            for line in process.stderr or ():
                process.log.append(line.decode())

        def finish():
            code = process.wait(60)
            reader.join()
            assert "Traceback" not in "".join(process.log), process.log
            return code

        def says(text):
            return wait_until(lambda: next((s for s in process.log if text in s), None), 180)

        process.finish, process.says = finish, says
        reader = threading.Thread(target=read)
        reader.start()
        try:
            yield process
        finally:
            process.kill()
            reader.join()


def get(address, path, **headers):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    opener.addheaders = list(headers.items())
    try:
        with opener.open(f"http://{address}{path}", timeout=60) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


def metrics(address):
    families = text_string_to_metric_families(get(address, "/metrics")[1])
    return {sample.name: sample.value for family in families for sample in family.samples}


def read_stats(path):
    """The stats, whose counters must add up."""
    stats = json.loads(path.read_text())
    parts = ("samples_processed", "samples_dropped", "samples_rejected")
    assert stats["samples_in"] == sum(stats[part] for part in parts)
    return stats


def hear():
    """In a child process: undo a ``nohup`` that the tests were started under."""
    signal.signal(signal.SIGHUP, signal.SIG_DFL)

import errno
import os
import random
import subprocess
import sys
import time

import numpy as np
import pytest
from msgspec.structs import replace

from streamcs._errors import InputError, StreamcsError
from streamcs._formats import scs
from streamcs._stream import GAP, StreamInfo
from streamcs.blocks._receiver.receiver import Receiver
from streamcs.blocks._sinks.files import FileSink
from streamcs.blocks._sinks.sparse import SparseSink
from streamcs.hw._files import open_recording
from streamcs.hw._files.sparse_source import SparseSource
from tests.link import HOP, INFO, window
from tests.support import ROOT, ism_recordings, rtl_433
from tests.waiting import wait_until

RATE = INFO.sample_rate


@pytest.fixture
def path(tmp_path):
    return tmp_path / "band.scs"


def record(path, windows, **options):
    with SparseSink(path, **options) as sink:
        for item in windows:
            sink.write(item)


def read(path):
    with SparseSource(path) as source:
        return [chunk.solved for chunk in source]


def blocks(path):
    with path.open("rb") as file:
        return list(scs.Container(file.fileno(), path).blocks())


def test_the_ism_captures_shrink_tenfold_and_all_still_decode(tmp_path):
    original = sparse = 0
    for capture, messages in ism_recordings().items():
        path, output = tmp_path / f"{capture.stem}.scs", tmp_path / capture.name
        record(path, Receiver(open_recording(capture)))
        with FileSink(output) as sink:
            for item in Receiver(open_recording(path)):
                sink.write(item)
        assert output.stat().st_size == capture.stat().st_size
        assert rtl_433(output) == messages, capture.name
        original += capture.stat().st_size
        sparse += path.stat().st_size
    assert sparse <= original / 10


def test_quiet_time_costs_almost_nothing(path):
    jitter = np.random.default_rng(0).normal(-30, 0.3, 2500)  # 30 s
    record(path, [window(number, (), noise_db=noise) for number, noise in enumerate(jitter)])
    assert path.stat().st_size < 200 * 30
    assert [w.sample_index for w in read(path)] == list(range(0, 2500 * HOP, HOP))


def test_appending_follows_a_gap_and_keeps_true_times(path):
    later = replace(INFO, start_time_ns=INFO.start_time_ns + 3600 * 10**9)
    second = [window(number, (), info=later) for number in range(80)]
    record(path, map(window, range(3)), append=True)
    with path.open("ab") as file:
        file.write(path.read_bytes()[12:70])  # what a kill leaves of a block
    record(path, second, append=True, info=later)
    with SparseSource(path) as source:
        got = [chunk.solved for chunk in source]
    assert (source.length, source.damaged) == (83 * HOP, 0)
    assert [w.sample_index for w in got] == list(range(0, 83 * HOP, HOP))
    assert [n for n, w in enumerate(got) if w.flags] == [3] and got[3].flags == (GAP,)
    assert [w.time_ns for w in got[3:]] == [w.time_ns for w in second]


def test_no_file_is_harmed_unasked(path):
    path.write_text("precious")
    with pytest.raises(InputError, match="--force"):
        SparseSink(path)
    with pytest.raises(InputError, match="not a sparse recording"):
        SparseSink(path, append=True)
    assert path.read_text() == "precious"
    with SparseSink(path, force=True) as first:
        first.write(window(0))
        with pytest.raises(InputError, match="another program"):
            SparseSink(path, force=True)
    assert len(read(path)) == 1
    with pytest.raises(InputError, match=r"ends in \.scs"):
        SparseSink(path.with_suffix(".cf32"))


def test_a_future_version_is_refused_for_reading_and_appending(path):
    path.write_bytes(scs.MAGIC + b"\2\0\0\0" + bytes(100))
    for use in SparseSource, lambda path: SparseSink(path, append=True):
        with pytest.raises(InputError, match="version 2"):
            use(path)


@pytest.mark.parametrize("where", [3, 20, 60])
@pytest.mark.parametrize("victim", [0, 2])
def test_a_damaged_block_costs_only_itself(path, victim, where, caplog):
    record(path, map(window, range(250)))
    block = blocks(path)[victim]
    data = bytearray(path.read_bytes())
    data[block.offset + where] ^= 1
    data[1] ^= 1  # and the signature
    path.write_bytes(data)
    lost = range(block.sample_index, block.sample_index + block.length)
    got = read(path)
    assert [w.sample_index for w in got] == [i for i in range(0, 250 * HOP, HOP) if i not in lost]
    assert [w.sample_index for w in got if GAP in w.flags] == [lost.stop]
    assert len(lost) < RATE and "damaged" in caplog.text


def test_a_part_is_exact_and_found_without_reading_the_rest(path, monkeypatch):
    record(path, [window(n, sample_index=2**33 + n * HOP + 50 * (n > 1010)) for n in range(2000)])
    whole = np.concatenate([w.samples for w in read(path)[1000:1020]])
    bodies, body = [], scs.Container.body
    monkeypatch.setattr(scs.Container, "body", lambda *block: bodies.append(1) or body(*block))
    with SparseSource(path) as source:
        part = source.part(1000 * HOP, 1020 * HOP).part(7, 3000)
        chunks = list(part)
    assert (part.length, chunks[0].index) == (2993, 2**33 + 1000 * HOP + 7)
    np.testing.assert_array_equal(np.concatenate([chunk.data for chunk in chunks]), whole[7:3000])
    assert len(bodies) <= 6 < len(blocks(path)) / 5


def test_windows_reach_the_disk_while_the_source_stalls(path):
    with SparseSink(path, info=INFO) as sink:
        with SparseSource(path) as empty:
            assert (empty.length, empty.info.sample_rate, list(empty)) == (0, RATE, [])
        sink.write(window(0))
        wait_until(lambda: len(read(path)) == 1)


def test_a_full_disk_leaves_a_valid_recording(path, monkeypatch, caplog):
    def filling(descriptor, data, offset, pwrite=os.pwrite):
        if offset >= 20_000:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return pwrite(descriptor, data[: 20_000 - offset], offset)

    monkeypatch.setattr(os, "pwrite", filling)
    with pytest.raises(StreamcsError, match=r"band\.scs: No space left"):
        record(path, map(window, range(500)))
    assert path.stat().st_size == blocks(path)[-1].end > 10_000
    assert read(path) and not caplog.text


RECORDER = """
import itertools, os, sys
from streamcs.blocks._sinks.sparse import SparseSink
from tests.link import INFO, window
windows = [window(0), window(1, ())]
for line in sys.stdin:
    if not os.fork():
        progress = os.open(line.strip() + ".count", os.O_WRONLY | os.O_CREAT)
        sink = SparseSink(line.strip(), info=INFO)
        for number in itertools.count():
            os.pwrite(progress, b"%12d" % number, 0)
            if not number:
                print(os.getpid(), flush=True)
            windows[number % 2].sample_index = number * windows[0].length
            sink.write(windows[number % 2])
    os.wait()
    print("gone", flush=True)
"""


def test_a_hundred_kills_each_cost_under_a_second(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    delays, longest = random.Random(0), 0
    with subprocess.Popen([sys.executable, "-c", RECORDER], cwd=ROOT, **pipes) as parent:
        for number in range(100):
            path = tmp_path / f"{number}.scs"
            print(path, file=parent.stdin)
            recorder = int(parent.stdout.readline())
            least, progress = delays.randrange(150), path.with_suffix(".scs.count")
            while int(progress.read_text()) < least:
                time.sleep(0.001)
            os.kill(recorder, 9)
            assert parent.stdout.readline() == "gone\n"
            written = HOP * int(progress.read_text())
            with SparseSource(path) as source:
                assert written - RATE <= source.length == sum(chunk.length for chunk in source)
            longest = max(longest, written)
    assert longest > RATE


def test_each_block_carries_its_own_tuning(path):
    other = StreamInfo(sample_rate=8000.0)
    record(path, [window(0), window(1, info=other, flags=("retuned",))])
    with SparseSource(path) as source:
        assert source.info.center_frequency == INFO.center_frequency
        assert replace(source.part(HOP).info, name="") == other

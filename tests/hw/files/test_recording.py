"""Raw files and pipes: parts, size, doubts about the format, and stopping."""

import gzip
import os
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from streamcs._errors import InputError
from streamcs._options.values import seconds
from streamcs.blocks._receiver.receiver import Receiver
from streamcs.blocks._sinks.sparse import SparseSink
from streamcs.hw._files import open_recording
from tests import iq_files as make
from tests.iq_files import chunks_of, fmt, kiwi, listed, put, read, riff, signal, stored

X = signal(2000)


@pytest.fixture
def fifo(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    return tmp_path / "pipe"


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({}, "-s RATE"),
        ({"sample_rate": 0}, "-s/--sample-rate"),
        ({"sample_rate": -1}, "-s/--sample-rate"),
        ({"sample_rate": float("nan")}, "-s/--sample-rate"),
        ({"sample_rate": 1000, "format": "u8"}, "choose from cu8"),
        ({"sample_rate": 1000, "count": 0}, "--count"),
        ({"sample_rate": 1000, "start": 2}, "lasts 2 s"),
        ({"sample_rate": 1000, "duration": -1}, "--duration"),
    ],
)
def test_bad_options_name_their_flag(tmp_path, options, reason):
    with pytest.raises(InputError, match=reason):
        open_recording(put(tmp_path / "x.cu8", stored(X, "u1")), **options)


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        open_recording(tmp_path / "x.cu8")
    with pytest.raises(InputError, match="is a folder"):
        open_recording(tmp_path)


def test_times_are_read_as_people_type_them():
    typed = ["1.5", "200ms", " 2 min", "1:30", "1:00:00.5", "1e-3"]
    assert [seconds(text) for text in typed] == [1.5, 0.2, 120, 90, 3600.5, 0.001]
    with pytest.raises(InputError, match="not a time"):
        seconds("1,5")


def test_a_flag_overrides_the_name_and_says_so(tmp_path, caplog):
    _, info = read(put(tmp_path / "x_433.92M_250k.cu8", stored(X, "u1")), sample_rate=1e6)
    assert (info.sample_rate, info.center_frequency) == (1e6, 433.92e6)
    assert "1M by -s but 250k by the file name" in caplog.text


def test_a_file_larger_than_memory_is_read_in_place_with_exact_indices(tmp_path):
    path = tmp_path / "x_1Msps.cs8"
    with path.open("wb") as file:
        file.seek(2 * 2**36)
        file.write(stored(X, "i1"))
    tracemalloc.start()
    with open_recording(path) as source:
        for chunk in source.part(2**36 - 2**24):
            last = chunk
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert last.index == 2**36
    np.testing.assert_array_equal(last.data, X)
    assert peak < 16 << 20  # of the 128 MiB of samples that passed


def test_a_file_that_shrinks_while_it_is_read_is_reported(tmp_path, caplog):
    path = put(tmp_path / "x_1k.cf32", bytes(1 << 20))
    with open_recording(path) as source:
        os.truncate(path, 1 << 19)
        assert sum(chunk.length for chunk in source) == 1 << 16
    assert "cut off" in caplog.text


def test_a_pipe_yields_each_whole_sample_as_soon_as_it_arrives(fifo, caplog):
    data = stored(X, "<i2")
    with open_recording(fifo, sample_rate=1000, format="cs16") as source:
        chunks = iter(source)
        with fifo.open("wb", buffering=0) as writer:
            for start, stop, first, count in [(0, 7, 0, 1), (7, 8, 1, 1), (8, 103, 2, 23)]:
                writer.write(data[start:stop])
                chunk = next(chunks)
                assert chunk.index == first
                np.testing.assert_array_equal(chunk.data, X[first : first + count])
        assert list(chunks) == []
    assert "last 3 bytes" in caplog.text


def test_stop_ends_a_read_that_is_waiting(fifo):
    with open_recording(fifo, sample_rate=1, format="cu8") as source, ThreadPoolExecutor() as pool:
        reading = pool.submit(list, source)
        with pytest.raises(TimeoutError):
            reading.result(0.15)
        source.stop()
        assert reading.result(30) == []


@pytest.mark.parametrize(
    ("format", "data", "warning"),
    [
        ("wav", kiwi(stored(X, "<i2")), ""),
        ("wav", riff(fmt(), make.chunk(b"data", stored(X.real * (1 + 1j), "<i2"))), "audio"),
        ("cu8", stored(X, "i1"), "give --format cs8"),
        ("cu8", b"0.5,0.1\n" * 500, "with text"),
    ],
    ids=["wav", "audio", "wrong sign", "text"],
)
def test_a_pipe_is_read_like_a_file(fifo, caplog, format, data, warning):
    with ThreadPoolExecutor() as pool:
        pool.submit(fifo.write_bytes, data)
        chunks = chunks_of(fifo, sample_rate=48000, format=format, start=0.01)
    assert (chunks[0].index, sum(chunk.length for chunk in chunks)) == (480, 1520)
    assert warning in caplog.text if warning else not caplog.text


def test_a_header_in_a_pipe_is_named(fifo, caplog):
    with ThreadPoolExecutor() as pool:
        pool.submit(fifo.write_bytes, b"TDSm" + stored(X, "i1"))
        chunks_of(fifo, sample_rate=48000, format="cs8")
    assert "TDMS" in caplog.text


def test_a_sparse_recording_opens_like_any_other(tmp_path):
    path, tone = tmp_path / "x.scs", np.exp(1j * np.arange(20000)) + signal(20000) / 100
    with Receiver(listed(tone)) as receiver, SparseSink(path) as sink:
        for window in receiver:
            sink.write(window)
    chunks = chunks_of(path, start=0.02, count=7000)
    assert (chunks[0].index, sum(chunk.length for chunk in chunks)) == (5000, 7000)
    with pytest.raises(InputError, match="drop -s"):
        open_recording(path, sample_rate=1)
    packed = gzip.compress(path.read_bytes())
    for other in put(tmp_path / "x.scs.gz", packed), path.rename(tmp_path / "x.bin"):
        with pytest.raises(InputError, match="is a sparse recording"):
            open_recording(other, format="cu8", sample_rate=1)

import errno
import os
from functools import partial

import numpy as np
import pytest

from streamcs import Receiver, StreamcsError, open_recording
from streamcs._service import recordings
from streamcs._service.runner import run
from streamcs.blocks._sinks.files import output
from tests.link import ANY_PORT
from tests.running import Fed, read_stats, recording, running
from tests.waiting import wait_until


def samples_of(path):
    with open_recording(path) as source:
        return np.concatenate([chunk.data for chunk in source])


def refusing(listing, folder, path):
    assert str(path) != str(folder)
    return listing(path)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


@pytest.mark.parametrize("name", ["x_433.92M_250k.cf32", "x.sigmf-meta", "x.wav"])
def test_pieces_keep_to_their_size_and_join_into_the_whole(tmp_path, folder, name):
    path = recording(tmp_path, 50_000)
    run(path, output=tmp_path / "whole.cf32", window=1024)
    run(path, output=folder / name, window=1024, rotate_size="100k")
    pieces = sorted(folder.glob("x_*" + name[name.rindex(".") :]))
    assert len(pieces) == 5  # of 400 kB and some headers
    assert all(file.stat().st_size <= 100_000 for file in folder.iterdir())
    joined = np.concatenate([samples_of(piece) for piece in pieces])
    assert np.array_equal(joined, np.fromfile(tmp_path / "whole.cf32", np.complex64))
    with open_recording(pieces[-1]) as last:
        assert (last.info.sample_rate, last.info.center_frequency) == (250e3, 433.92e6)


def test_sparse_pieces_last_the_time_asked_for(tmp_path, folder):
    run(recording(tmp_path, 60_000), record=folder / "x.scs", rotate_time="100ms", window=1024)
    lengths = []
    for piece in sorted(folder.iterdir()):
        with Receiver(open_recording(piece)) as receiver:
            windows = list(receiver)
        assert windows[0].sample_index == sum(lengths)
        lengths.append(sum(window.length for window in windows))
    assert sum(lengths) == 60_000 and len(lengths) == 3
    assert all(25_000 <= length < 25_000 + 1024 for length in lengths[:-1])


def test_a_retune_starts_a_new_piece(folder):
    source = Fed()
    with running(source, output=folder / "x.sigmf-meta", rotate_time="1h") as service:
        source.feed(5000)
        source.retune(868e6)
        source.feed(6000)
        source.stop()
        service.result()
    assert [len(samples_of(piece)) for piece in sorted(folder.glob("*-meta"))] == [5000, 6000]


def test_the_budget_deletes_the_oldest_of_its_own_files_and_no_others(tmp_path, folder):
    own = folder / "x_000007_20200101T000000Z.cf32"
    others = ["x.cf32", "x_1.cf32", f"a{own.name}", f"{own.name}.keep", f"{own.stem}.wav"]
    for name in [own.name, *others]:
        (folder / name).write_bytes(bytes(300_000))
    path = recording(tmp_path, 200_000)
    link = folder / "x_000001_20200101T000000Z.cf32"
    link.symlink_to(path)
    sizes = []

    class Meter(recordings.Sink):
        def write(self, window):
            sizes.append(sum(f.stat().st_size for f in folder.glob("x_0*.cf32") if f != link))

    run(path, output=folder / "x.cf32", disk_budget="1M", sinks=[Meter()])
    assert 850_000 < max(sizes) <= 1_000_000
    assert link.exists() and all((folder / name).exists() for name in others)
    numbers = sorted(int(f.name[2:8]) for f in folder.glob("x_0*.cf32") if f != link)
    assert numbers == list(range(numbers[0], numbers[-1] + 1)) and numbers[0] > 8


def test_a_new_piece_does_not_read_the_folder_again(folder, monkeypatch):
    (folder / "x_000007_20200101T000000Z.cf32").write_bytes(bytes(500_000))
    source = Fed()
    with running(source, output=folder / "x.cf32", disk_budget="1M", window=1024) as service:
        for name in ("listdir", "scandir"):
            monkeypatch.setattr(os, name, partial(refusing, getattr(os, name), folder))
        source.feed(100_000)
        source.stop()
        service.result()
    monkeypatch.undo()
    assert [int(file.name[2:8]) for file in sorted(folder.iterdir())] == list(range(8, 17))


def test_a_piece_that_is_moved_away_during_the_run_is_kept_and_so_is_a_link_to_it(tmp_path, folder):
    piece, source = folder / "x_000007_20200101T000000Z.cf32", Fed()
    piece.write_bytes(bytes(500_000))
    with running(source, output=folder / "x.cf32", disk_budget="1M", window=1024) as service:
        piece.symlink_to(piece.rename(tmp_path / "kept"))
        source.feed(100_000)
        source.stop()
        service.result()
    assert piece.stat().st_size == 500_000 and len(list(folder.iterdir())) == 10


@pytest.mark.parametrize("name", ["x.cf32", "x.sigmf-meta", "x.scs"])
def test_a_piece_that_is_moved_while_it_is_written_does_not_grow_for_ever(tmp_path, folder, name):
    class Mover(recordings.Sink):
        def write(self, window):
            if not any(tmp_path.glob("x_0*")):
                for file in folder.iterdir():
                    file.rename(tmp_path / file.name)

    output = {"record" if name == "x.scs" else "output": folder / name}
    run(recording(tmp_path, 50_000), **output, window=1024, rotate_size="100k", sinks=[Mover()])
    assert 0 < sum(file.stat().st_size for file in tmp_path.glob("x_0*")) <= 100_000
    assert any(folder.glob("x_000002_*"))


def test_the_budget_spares_a_piece_that_is_the_input(tmp_path, folder):
    piece = recording(tmp_path, 130_000).rename(folder / "x_000001_20200101T000000Z.cf32")
    run(piece, sample_rate=250e3, output=folder / "x.cf32", disk_budget="1M")
    assert piece.stat().st_size == 8 * 130_000


def test_a_rotating_recording_resumes_once_the_disk_has_room(folder, monkeypatch):
    write, full = output.Output.write, []

    def write_unless_full(self, data):
        if full:
            raise StreamcsError("No space left on device")
        write(self, data)

    class Disk:
        free = property(lambda _: 0 if full else 10**9)

    monkeypatch.setattr(output.Output, "write", write_unless_full)
    monkeypatch.setattr(recordings.shutil, "disk_usage", lambda _: Disk())
    monkeypatch.setattr(recordings, "RETRY_SECONDS", 0)
    source = Fed()
    with running(source, output=folder / "x.cf32", rotate_time="1h") as service:
        source.feed()
        wait_until(lambda: list(folder.iterdir()))
        full.append(True)
        source.feed(40_000)
        wait_until(lambda: service.status()["counters"]["samples_unrecorded"] > 20_000)
        assert service.status()["recording"] is False and len(list(folder.iterdir())) == 1
        full.clear()
        source.feed()
        source.stop()
        stats = service.result()
    written = sum(file.stat().st_size // 8 for file in folder.iterdir())
    assert len(list(folder.iterdir())) == 2
    assert written + stats["samples_unrecorded"] == stats["samples_processed"] == 80_000


def test_the_block_that_a_full_disk_costs_a_sparse_recording_is_counted(folder, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    source, path, stats = Fed(), folder / "x.scs", folder / "stats.json"
    with running(source, record=path, publish=ANY_PORT, stats=stats) as service:
        monkeypatch.setattr(os, "pwrite", refuse)
        source.feed()
        wait_until(lambda: service.status()["recording"] is False or source.feed(3000))
        source.stop()
        with pytest.raises(StreamcsError, match="were not recorded"):
            service.result()
    assert read_stats(stats)["samples_unrecorded"] == source.index

"""File outputs beside another writer, and on a disk that is full from the start."""

import errno
import os
import subprocess
import sys

import pytest

from streamcs import FileSink, InputError, StreamcsError, Subscriber, open_recording
from streamcs._service import recordings
from streamcs._service.runner import run
from tests.link import ANY_PORT, window
from tests.running import Fed, command, recording, running
from tests.waiting import wait_until

RECORDINGS = [
    ("output", "x.cf32"),
    ("output", "x.wav"),
    ("output", "x.sigmf-meta"),
    ("record", "x.scs"),
]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


@pytest.mark.parametrize(("option", "name"), RECORDINGS[2:])
def test_a_second_run_on_a_series_is_refused_until_the_first_ends(tmp_path, folder, option, name):
    path, options = recording(tmp_path), {"disk_budget": "1M", "force": True}
    with running(source := Fed(), **{option: folder / name}, **options) as first:
        source.feed()
        wait_until(lambda: list(folder.glob("x_*")))
        with pytest.raises(InputError, match="another program is recording the series"):
            run(path, **{option: folder / name.replace("-meta", "-data")}, **options)
        run(path, **{option: folder / f"other_{name}"}, **options)
        source.stop()
        first.result()
    before = set(folder.glob("x_*"))
    run(path, **{option: folder / name}, **options)
    assert min(set(folder.glob("x_*")) - before) > max(before)


def test_a_configuration_can_be_checked_while_its_series_is_recorded(tmp_path, folder, capsys):
    flags = "--record", folder / "x.scs", "--rotate-time", "1h"
    with running(Fed(), record=folder / "x.scs", rotate_time="1h"):
        assert command(capsys, "replay", recording(tmp_path), *flags, "--check")[0] == 0
        assert command(capsys, "replay", recording(tmp_path), *flags)[0] != 0


def test_force_does_not_replace_a_file_that_another_program_is_writing(folder):
    code = """if True:
        import pathlib, sys
        from streamcs.blocks._sinks.files.output import Output
        Output(pathlib.Path(sys.argv[1]), False).write(b"12345678")
        print(flush=True)
        sys.stdin.read()
    """
    path, pipes = folder / "x.cf32", {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, path], **pipes) as other:
        other.stdout.readline()
        with pytest.raises(InputError, match="another program"), FileSink(path, force=True) as sink:
            sink.write(window(0))
    assert path.read_bytes() == b"12345678"


@pytest.fixture
def room(folder, monkeypatch):
    """Holds the size that a file in the folder may reach; None if none can even be created."""
    room = [0]

    def refuse_unless(fits, path):
        if str(path).startswith(str(folder)) and not fits:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def limited(write):
        def written(descriptor, data, *offset):
            fits = os.fstat(descriptor).st_size + len(data) <= (room[0] or 0)
            refuse_unless(fits, os.path.realpath(f"/dev/fd/{descriptor}"))
            return write(descriptor, data, *offset)

        return written

    def opened(path, flags, *mode, open=os.open, **options):
        refuse_unless(room[0] is not None or not flags & os.O_CREAT, path)
        return open(path, flags, *mode, **options)

    monkeypatch.setattr(os, "write", limited(os.write))
    monkeypatch.setattr(os, "pwrite", limited(os.pwrite))
    monkeypatch.setattr(os, "open", opened)
    return room


@pytest.mark.parametrize("size", [0, None])
@pytest.mark.parametrize(("option", "name"), [*RECORDINGS, ("signals", "x.csv")])
def test_a_daemon_started_on_a_full_disk_publishes_and_says_so(folder, room, size, option, name):
    room[0], source = size, Fed()
    with running(source, **{option: folder / name}, publish=ANY_PORT, wait_for=1) as service:
        with Subscriber(service.status()["publish"], timeout=60) as subscriber:
            source.feed()
            assert next(iter(subscriber)).sample_index == 0
            (problem,) = wait_until(lambda: service.status()["problems"])
            source.stop()
        assert "No space left" in problem
        with pytest.raises(StreamcsError, match="20000 samples were not recorded"):
            service.result()
    assert not list(folder.iterdir())


def test_a_replay_started_on_a_full_disk_fails_and_leaves_nothing(tmp_path, folder, room):
    for option, name in RECORDINGS:
        with pytest.raises(StreamcsError, match="No space left"):
            run(recording(tmp_path), **{option: folder / name})
    assert not list(folder.iterdir())


@pytest.mark.parametrize("size", [0, 500], ids=["nothing", "a header"])
@pytest.mark.parametrize(("option", "name"), RECORDINGS)
def test_a_full_disk_leaves_no_piece_that_cannot_be_read(
    folder, room, monkeypatch, size, option, name
):
    monkeypatch.setattr(recordings, "RETRY_SECONDS", 0)
    room[0], source = size, Fed()
    with running(source, **{option: folder / name}, rotate_time="100ms") as service:
        source.feed(40_000)
        wait_until(lambda: service.status()["counters"]["samples_unrecorded"] > 20_000)
        room[0] = 10**9
        source.feed(40_000)
        source.stop()
        stats = service.result()
    lengths = []
    for piece in folder.iterdir():
        with open_recording(piece, **{"sample_rate": 250e3} if name == "x.cf32" else {}) as opened:
            lengths += [opened.length] * (piece.suffix != ".sigmf-data")
    assert all(lengths) and sum(lengths) + stats["samples_unrecorded"] == 80_000
